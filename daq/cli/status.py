from typing import TYPE_CHECKING

import typer

from daq.cli.common import Config, Json, print_json, print_table, settings_from
from daq.times import iso

if TYPE_CHECKING:
    from daq.acquire.status import DeviceStatus, Status

_SHOWN = ("p_ac", "p_dc", "ghi", "poa_global", "temp_air")


def status(config: Config = None, json: Json = False) -> None:
    """Show the state of the station, and any problem with its remedy. Exits with 1 if unhealthy."""
    import time

    from daq.acquire.status import station_status

    found = station_status(settings_from(config), time.time())
    if json:
        print_json(_document(found))
    else:
        _print(found)
    if not found.healthy:
        raise typer.Exit(1)


def _document(found: "Status") -> dict[str, object]:
    return {
        "healthy": found.healthy,
        "problems": found.problems,
        "notes": found.notes,
        "plant": found.plant,
        "origin": found.origin,
        "logging": found.logging,
        "devices": {name: _device_document(device) for name, device in found.devices.items()},
        "clock_synchronised": found.clock_synchronised,
        "validated_until": None if found.validated_until is None else iso(found.validated_until),
        "disk_free": found.disk_free,
        "backlog": found.backlog,
        "unsettled": found.unsettled,
        "stranded": found.stranded,
        "rejected": found.rejected,
        "set_aside": found.set_aside,
        "journal": [{"time": iso(entry.time), "text": entry.text} for entry in found.journal],
    }


def _device_document(device: "DeviceStatus") -> dict[str, object]:
    last = device.last_reading
    return {
        "state": device.state,
        "detail": device.detail,
        "warnings": device.warnings,
        "last_reading": {"time": iso(last.time), **last.values} if last else None,
        "availability": device.availability,
    }


def _print(found: "Status") -> None:
    rows = []
    for name, device in found.devices.items():
        last = device.last_reading
        values = last.values if last else {}
        shown = ", ".join(f"{key} {values[key]:g}" for key in _SHOWN if key in values)
        available = "-" if device.availability is None else f"{device.availability:.1%}"
        rows.append((name, device.state, iso(last.time) if last else "-", available, shown))
    header = ["device", "state", "last reading", "availability, 24 h", "values"]
    print_table(header, rows, f"{found.plant} ({found.origin} readings)")
    clock = {True: "trusted", False: "NOT synchronised", None: "unknown"}
    print(f"\nclock: {clock[found.clock_synchronised]}")
    print(f"disk: {found.disk_free / 1e9:.1f} GB free")
    if found.validated_until is not None:
        print(f"estimates: made up to {iso(found.validated_until)}")
    if found.backlog is not None:
        print(f"backlog: at most {found.backlog} readings to send to InfluxDB")
    for label, count, meaning in (
        ("unsettled", found.unsettled - found.stranded, "readings wait for their true time"),
        ("rejected", found.rejected, "points were refused by InfluxDB, and are kept"),
        ("set aside", found.set_aside, "originals of corrected readings, and duplicates, are kept"),
    ):
        if count:
            print(f"{label}: {count} {meaning}")
    for text in found.notes:
        print(f"note: {text}")
    for name, device in found.devices.items():
        for warning in device.warnings:
            print(f"warning: {name}: {warning}")
    for problem in found.problems:
        print(f"PROBLEM: {problem}")
    print("healthy" if found.healthy else "unhealthy")
