"""Finds the devices on one serial port or host, by reading only."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

from drivers import registry
from drivers.addresses import is_serial
from drivers.contract import Clock, Device, DeviceError, Found, Probe, SettingError
from drivers.transports import open_transport

__all__ = ["Found", "scan"]

Progress = Callable[[str, int, int], None]
"""Is called with what is being tried, the number of tries done, and the most there can be."""

_INTERVAL = 10
"""Seconds. Drivers wait for a busy device for less than one polling interval."""
_LINE_SETTINGS = {"baudrate", "parity", "stopbits"}
_NOT_ITS_ADDRESS = ("address:", "driver:", "unit: name")


def scan(
    address: str,
    clock: Clock,
    drivers: Sequence[str] | None = None,
    units: Sequence[int] | None = None,
    progress: Progress | None = None,
    options: Mapping[str, object] | None = None,
) -> list[Found]:
    """Try each driver that can use the address, and stop at the first that finds something.

    `options` are settings that the user knows, such as a login. Drivers without them are not tried.
    Raises `SettingError` when there is nothing to try, and `LinkError` when the address cannot
    be opened.
    """
    options = options or {}
    rounds = list(_rounds(address, drivers, units, options))
    total, done = sum(len(devices) for _, devices in rounds), 0
    found: list[Found] = []
    for probe, devices in rounds:
        all_answer = True
        with closing(open_transport(devices[0], clock)) as transport:
            if not done:
                transport.drain()  # a link that does not open is an error, not an empty result
            for device in devices:
                if progress:
                    unit = "" if device.unit is None else f" unit {device.unit}"
                    progress(device.driver + unit, done, total)
                done += 1
                try:
                    found += [
                        _with_settings(each, device, options)
                        for each in probe.identify(transport, device)
                    ]
                except DeviceError:
                    all_answer = False
        if found:
            return _without_duplicates(found) if all_answer else found
    return []


def _without_duplicates(found: list[Found]) -> list[Found]:
    """Many Modbus TCP devices answer on every unit. A serial number shows that they are one."""
    return [
        each
        for at, each in enumerate(found)
        if ", serial " not in each.description
        or each not in [replace(earlier, unit=each.unit) for earlier in found[:at]]
    ]


def _rounds(
    address: str,
    drivers: Sequence[str] | None,
    units: Sequence[int] | None,
    given: Mapping[str, object],
) -> Iterator[tuple[Probe, list[Device]]]:
    """The devices to try, in groups that share a driver and line settings.

    Each driver's usual line settings come before any unusual ones, and small groups come first.
    """
    rounds, refusals = [], []
    for name in drivers or registry.names():
        try:
            rounds += [
                (turn, each)
                for turn, each in enumerate(_family_rounds(name, address, units, given))
                if drivers or each[0].suits(address)
            ]
        except SettingError as error:
            if drivers:
                raise
            refusals.append(error)
    if not rounds:
        # A driver that takes the address knows best what else is wrong.
        raise min(refusals, key=lambda error: str(error).startswith(_NOT_ITS_ADDRESS))
    for _, each in sorted(rounds, key=lambda entry: (entry[0], len(entry[1][1]))):
        yield each


def _family_rounds(
    name: str, address: str, units: Sequence[int] | None, given: Mapping[str, object]
) -> list[tuple[Probe, list[Device]]]:
    family = registry.family(name)
    if (probe := family.probe) is None:
        raise SettingError(f"driver: {name} cannot be found by a scan; describe it in the settings")
    candidates = probe.units
    if units and family.units:
        candidates = [unit for unit in units if unit in family.units]
    if not candidates:
        raise SettingError(f"unit: name the units to try for {name}, within its range")
    variants: list[Mapping[str, object]] = []
    for options in probe.options:
        if not is_serial(address):
            options = {key: value for key, value in options.items() if key not in _LINE_SETTINGS}
        if (options := {**options, **given}) not in variants:
            variants.append(options)
    return [
        (
            probe,
            [
                registry.describe(name, address, unit, options, interval=_INTERVAL)
                for unit in candidates
            ],
        )
        for options in variants
    ]


def _with_settings(found: Found, device: Device, given: Mapping[str, object]) -> Found:
    """Add the user's settings, and those of the line where they are not the driver's defaults."""
    line = device.options.model_dump(include=_LINE_SETTINGS, exclude_defaults=True)
    return replace(found, options={**given, **line, **found.options})
