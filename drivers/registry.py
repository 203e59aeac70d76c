"""Finds device families by name, and checks a device's settings against its family."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from drivers.addresses import check_address, is_serial
from drivers.contract import Device, Family, Options, SettingError

ENTRY_POINT_GROUP = "pvstation.drivers"

_BUILT_IN = {
    "davis": "drivers.davis",
    "aeconversion": "drivers.aeconversion",
    "aeconversion-binary": "drivers.aeconversion.binary",
    "sunspec": "drivers.sunspec",
    "modbus": "drivers.modbus",
    "enphase": "drivers.enphase",
    "command": "drivers.command",
}
_LINE_SETTINGS = ("baudrate", "parity", "stopbits")


def names() -> list[str]:
    """Every driver's name: the built-in ones, then those of other installed packages."""
    return [*_BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(_BUILT_IN))]


@cache
def family(name: str) -> Family:
    """The family of that name, imported on first use."""
    if name in _BUILT_IN:
        built_in: Family = import_module(_BUILT_IN[name]).FAMILY
        return built_in
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            loaded = entry.load()
        except Exception as error:
            raise SettingError(
                f"driver: {name!r} failed to load from {entry.value} ({error}); "
                "reinstall the package that provides it"
            ) from error
        if not isinstance(loaded, Family):
            raise SettingError(f"driver: {entry.value} is not a drivers.contract.Family")
        return loaded
    raise SettingError(f"driver: {name!r} is unknown; choose from {', '.join(names())}")


def describe(
    driver: str,
    address: str,
    unit: int | None = None,
    options: Mapping[str, object] | None = None,
    *,
    timezone: str = "UTC",
    interval: int = 60,
    folders: Sequence[Path] = (),
) -> Device:
    """Check a device's settings. Files that options name are looked up in `folders`, in order."""
    kind = family(driver)
    (kind.link.check if kind.link else check_address)(address)
    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise SettingError(
            f"timezone: {timezone!r} is unknown; use a name such as Europe/Madrid"
        ) from None
    return Device(
        driver,
        address,
        _checked_unit(driver, kind, unit),
        _checked_options(driver, kind, options or {}, folders),
        timezone,
        interval,
    )


def check_link(devices: Iterable[Device]) -> None:
    """Refuse devices that have the same address and cannot share it."""
    links: dict[str, list[Device]] = {}
    for device in devices:
        neighbours = links.setdefault(device.address, [])
        for neighbour in neighbours:
            _check_pair(neighbour, device)
        neighbours.append(device)


def files(device: Device) -> dict[str, str]:
    """The settings that name files, as absolute paths, for a copy of them in another folder."""
    return {name: str(value) for name, value in device.options if isinstance(value, Path)}


def _checked_unit(driver: str, kind: Family, unit: int | None) -> int | None:
    if kind.units is None:
        if unit is not None:
            raise SettingError(f"unit: the {driver} driver takes no unit; leave it out")
        return None
    choices = f"a number from {kind.units[0]} to {kind.units[-1]}"
    unit = kind.default_unit if unit is None else unit
    if unit is None:
        if kind.unit_optional:
            return None
        raise SettingError(f"unit: the {driver} driver needs one; give {choices}")
    if unit not in kind.units:
        raise SettingError(f"unit: {unit!r} is not valid for {driver}; give {choices}")
    return unit


def _checked_options(
    driver: str, kind: Family, options: Mapping[str, object], folders: Sequence[Path]
) -> Options:
    try:
        return kind.options.model_validate(dict(options), context={"folders": tuple(folders)})
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            setting = ".".join(map(str, problem["loc"]))
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
                choices = ", ".join(sorted(kind.options.model_fields))
                message = f"not a setting of the {driver} driver; choose from {choices}"
            elif problem["type"] == "missing":
                message = f"the {driver} driver needs this setting"
            named = not setting or message.startswith(f"{setting}:")
            problems.append(message if named else f"{setting}: {message}")
        raise SettingError("; ".join(problems)) from None


def _member(device: Device) -> str | None:
    """What tells a device from the others at its address, in words."""
    kind = family(device.driver)
    if kind.link and kind.link.member:
        return kind.link.member(device)
    return None if device.unit is None else f"unit {device.unit}"


def _are_parts_of_one_unit(first: Device, second: Device) -> bool:
    part = family(first.driver).part
    return first.driver == second.driver and part is not None and part(first) != part(second)


def _check_pair(first: Device, second: Device) -> None:
    address = first.address
    members = _member(first), _member(second)
    if None in members or family(first.driver).link != family(second.driver).link:
        raise SettingError(
            f"address: {first.driver} and {second.driver} cannot share {address}; "
            "give each device its own port"
        )
    if members[0] == members[1] and not _are_parts_of_one_unit(first, second):
        meter = ", or set model for a meter on it" if first.driver == "sunspec" else ""
        raise SettingError(
            f"{members[0]} is used twice on {address}; give each device on a link its own{meter}"
        )
    if link := family(first.driver).link:
        for setting in link.common:  # not shown, since one may be a secret put in by mistake
            if getattr(first.options, setting) != getattr(second.options, setting):
                raise SettingError(f"{setting}: devices on {address} differ; make them the same")
    elif is_serial(address):
        for setting in _LINE_SETTINGS:
            one, other = getattr(first.options, setting), getattr(second.options, setting)
            if one != other:
                raise SettingError(
                    f"{setting}: devices on {address} have {one} and {other}; make them the same"
                )
