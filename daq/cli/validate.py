"""`pvstation validate`."""

import sys
from typing import Annotated

import typer

from daq.cli.common import (
    Config,
    From,
    Json,
    To,
    note,
    print_json,
    progress,
    settings_from,
    time_range,
)
from daq.errors import InputError

FromInfluxDB = Annotated[
    bool, typer.Option("--influxdb", help="Read from InfluxDB instead of the store; write nothing.")
]


def validate(
    config: Config = None,
    start: From = None,
    end: To = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Update the results as new readings arrive.")
    ] = False,
    influxdb: FromInfluxDB = False,
    json: Json = False,
) -> None:
    """Compare the readings with the model: errors, energy, gain and notes on the data."""
    if follow and (start or end or influxdb or json):
        raise InputError("--follow takes no --from, --to, --influxdb or --json; leave them out")
    settings = settings_from(config)
    if follow:
        from daq.service import stop_on_signals

        if "pandas" not in sys.modules:
            # pandas would load pyarrow if it is installed: a fifth of the service's memory.
            sys.modules["pyarrow"] = None  # type: ignore[assignment]
        with stop_on_signals() as stop:
            from daq.analysis.follow import follow as serve

            serve(settings, stop)
        return
    first, last = time_range(start, end, settings.site.timezone)

    from daq.analysis import batch
    from daq.cli import validate_output as output

    with progress("validating") as advance:
        result = batch.validate(settings, first, last, advance, influxdb=influxdb)
    if json:
        print_json(output.to_json(result))
    else:
        output.print_result(result)
    if settings.influxdb and not influxdb:
        from daq.influx.client import InfluxError
        from daq.influx.forward import Forwarder

        try:
            with Forwarder(settings, "derived") as forwarder:
                forwarder.drain()
        except InfluxError as error:
            note(f"warning: {error}. The estimates stay in the store, and go with the next run.")
