from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import (
    DriverOptions,
    Json,
    TraceFile,
    driver_options,
    note,
    print_json,
    print_table,
)
from daq.errors import InputError, StationError


def read(
    driver: Annotated[str, typer.Argument(help="davis, aeconversion, sunspec, modbus, ...")],
    address: Annotated[
        str,
        typer.Argument(
            help="A serial path, tcp://host:port, a gateway's URL, or a command that prints a"
            " reading."
        ),
    ],
    unit: Annotated[
        int | None, typer.Option(help="The device's unit number (bus address).")
    ] = None,
    option: DriverOptions = None,
    trace: TraceFile = None,
    json: Json = False,
) -> None:
    """Take one reading from a device. Needs no settings file."""
    import time
    from contextlib import closing

    from daq.acquire.trace import tracing
    from daq.resources import shipped
    from daq.times import iso
    from drivers import registry
    from drivers.clocks import SystemClock
    from drivers.contract import DeviceError, SettingError
    from drivers.transports import open_transport

    options = driver_options(option)
    try:
        device = registry.describe(
            driver, address, unit, options, folders=(Path(), shipped("config"))
        )
        with (
            tracing(trace) as tracer,
            closing(open_transport(device, SystemClock(), tracer(address))) as transport,
        ):
            reading = registry.family(driver).driver(transport, device).read()
    except SettingError as error:
        raise InputError(str(error)) from None
    except DeviceError as error:
        raise StationError(str(error)) from None
    if reading is None:
        raise StationError("the device answers, but has no reading to give; try again in daylight")
    for warning in reading.warnings:
        note(f"warning: {warning}")
    about = {"period": reading.period, "marks": " ".join(reading.marks), "serial": reading.serial}
    flat: dict[str, object] = {"time": iso(reading.time or time.time()), **reading.values}
    flat |= {name: value for name, value in about.items() if value}
    if json:
        print_json(flat)
    else:
        print_table(["name", "value"], [(name, str(value)) for name, value in flat.items()])
