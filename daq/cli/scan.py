from typing import Annotated

import typer

from daq.cli.common import DriverOptions, Json, driver_options, note, print_json, progress
from daq.errors import InputError, StationError


def scan(
    addresses: Annotated[
        list[str],
        typer.Argument(
            help="Serial paths, tcp://host:port or gateways' URLs. Nothing else is tried."
        ),
    ],
    driver: Annotated[list[str] | None, typer.Option(help="Try only this driver.")] = None,
    unit: Annotated[
        list[int] | None, typer.Option(help="Try only this unit number (bus address).")
    ] = None,
    option: DriverOptions = None,
    json: Json = False,
) -> None:
    """Find devices on the ports or hosts named, and print their settings."""
    from dataclasses import asdict

    import tomli_w

    from drivers.clocks import SystemClock
    from drivers.contract import DeviceError, Found, SettingError
    from drivers.scan import scan as scan_address

    found: list[Found] = []
    for address in addresses:
        try:
            with progress(address) as advance:
                here = scan_address(
                    address,
                    SystemClock(),
                    driver,
                    unit,
                    lambda _, done, of: advance(done / of),
                    driver_options(option),
                )
        except SettingError as error:
            raise InputError(str(error)) from None
        except DeviceError as error:
            note(str(error))
            continue
        note(f"{address}: found {len(here)}")
        found += here
    if json:
        print_json({"devices": [asdict(device) for device in found]})
    else:
        for number, device in enumerate(found, start=1):
            block = {"driver": device.driver, "address": device.address, "unit": device.unit}
            given = {key: value for key, value in block.items() if value is not None}
            # The description is the device's own text, and must stay inside its comment.
            print("#", "".join(filter(str.isprintable, device.description)))
            name = f"{device.driver}-{number}"
            print(tomli_w.dumps({"devices": {name: given | dict(device.options)}}))
    if not found:
        raise StationError(
            "no device answered. Check the cable, stop any other program on the port,"
            " try inverters in daylight, name unusual bus addresses with --unit,"
            " and give a slow device more time with --option timeout=5."
        )
