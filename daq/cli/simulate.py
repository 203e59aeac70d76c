"""`pvstation simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import Config, Example, Json, note, print_json, print_table, settings_from
from daq.cli.replay import Seed, WithFaults


def simulate(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Recorded files. Without any, generated days.")
    ] = None,
    config: Config = None,
    example: Example = None,
    at: Annotated[
        str | None,
        typer.Option(
            help="The plant's local time to start at.  [default: now, or the files' start]"
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Folder for a settings file that connects to the simulators."),
    ] = None,
    faults: WithFaults = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Serve the plant's devices, simulated, on pseudo-terminals and loopback until stopped."""
    import sys
    import time
    from contextlib import ExitStack

    from daq.clock import ShiftedClock
    from daq.replay import recording
    from daq.replay.sandbox import sandbox
    from daq.service import stop_on_signals
    from daq.times import parse_time
    from drivers import registry
    from drivers.simulation import Faults, Line

    settings = settings_from(config, example)
    start = None if at is None else parse_time(at, settings.site.timezone, "--at")
    if files:
        days = recording.from_files(settings, files, start, None)
    else:
        days = recording.generated(settings, start or int(time.time()), None)
    for source in days.sources.values():
        source(days.start)  # so that no client waits for the day to be generated
    clock = ShiftedClock(days.start if files or at else time.time())
    with stop_on_signals() as stop, ExitStack() as servers:
        served, listed = {}, []
        for link in settings.links():
            members = [(device, days.sources[name]) for name, device in link.items()]
            line = Line(members, clock, Faults(seed) if faults else None)
            line.shift_timestamps(time.time() - clock.time())  # gateways show the real time
            address = servers.enter_context(line.serve())
            for name, device in link.items():
                moved = registry.files(device) | {"address": address}
                served[name] = settings.devices[name].model_copy(update=moved)
                listed.append(
                    {"name": name, "driver": device.driver, "address": address, "unit": device.unit}
                )
        if out:
            forward = settings.influxdb is not None
            sandbox(settings, out, days.origin, influxdb=forward, served=served)
            note(f"Log them with: pvstation acquire --config {out / 'station.toml'}")
        for text in days.notes:
            note(text)
        if json:
            print_json({"devices": listed, "origin": days.origin})
        else:
            rows = [["" if cell is None else str(cell) for cell in row.values()] for row in listed]
            print_table(["name", "driver", "address", "unit"], rows)
            sys.stdout.flush()
        stop.wait()
