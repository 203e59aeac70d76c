import typer

from daq.cli.common import Config, Json, TraceFile, print_json, print_table, settings_from


def check(config: Config = None, trace: TraceFile = None, json: Json = False) -> None:
    """Try each device, the clock, the store and InfluxDB, and explain each failure."""
    from daq.acquire.checks import check_station
    from daq.acquire.trace import tracing

    settings = settings_from(config)
    with tracing(trace) as tracer:
        findings = check_station(settings, tracer)
    ok = all(finding.ok for finding in findings)
    if json:
        print_json({"ok": ok, "checks": [finding._asdict() for finding in findings]})
    else:
        rows = [(name, "ok" if good else "FAILED", detail) for name, good, detail in findings]
        print_table(["part", "result", "detail"], rows)
    if not ok:
        raise typer.Exit(1)
