"""The plan for reading a sheet: which column holds which quantity, and what its times mean.

`general_plan` makes the plan that any table gets. A named format then adds what it knows, and
`daq.files.tables.mapping` adds the user's mapping last.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from daq.errors import InputError
from daq.files.job import Array, Job, Location
from daq.files.tables.body import Body
from daq.files.tables.cells import plain
from daq.files.tables.headings import made_unique, name_of, split_unit, zone_in
from daq.files.tables.sheet import DATE_PATTERN, Sheet, cell_at
from daq.files.tables.splitting import PADDED, Row
from daq.settings.files import Column
from daq.settings.units import find_unit, kind_of, units_of

Stamp = Literal["spot", "start", "middle", "end"]
"""Rows are spot samples, or means whose time is the start, middle or end of their interval."""
UnitInference = Callable[[str, Array], Array | None]
"""Converts a named quantity that has no stated unit, or returns None if it has no rule for it."""

_COMMON_NAMES = {
    "ghi": r"global horiz(ontal)?( irradiance)?",
    "dni": r"direct normal( irradiance)?",
    "dhi": r"diffuse horiz(ontal)?( irradiance)?",
    "poa_global": r"poa( irradiance)?|plane of array( irradiance)?",
    "temp_air": r"(ambient|air) temp(erature)?",
    "temp_module": r"module temp(erature)?",
    "relative_humidity": r"rel humidity",
    "pressure": r"(barometric|station) pressure",
}
_DEVICE_HEADING = re.compile(
    r"((numero|nombre|nome)( d[ei]l?)? )?(device|dispositivo|inverter|inversor|gerat|sensor|serial)"
    r"( (id|name|number|no|sn))?"
)


class Mapped(NamedTuple):
    """One entry of the user's mapping, with its headings found in the file."""

    column: Column
    indices: list[int]
    where: dict[int, str]


@dataclass
class Plan:
    names: Row
    """The headings as the file writes them."""
    headings: Row
    """The same, made unique so that each can be named in a mapping."""
    units: Row
    """The unit that the file states for each column, or empty text."""
    format: str = "table"
    known: dict[str, list[int]] = field(default_factory=dict)
    """The quantities that need no mapping, and the columns that add up to each."""
    required: set[str] = field(default_factory=set)
    """Those of `known` whose errors stop the reading. The others are left out with a warning."""
    repeated: set[str] = field(default_factory=set)
    """Those of `known` that more than one column is named after."""
    mapped: dict[tuple[str, str], Mapped] = field(default_factory=dict)
    """By device and name."""
    metadata: dict[str, int] = field(default_factory=dict)
    """Columns that are not measurements, such as `device` and `period`."""
    possible_device: int | None = None
    """A column that is taken as the device if rows with the same time differ in it."""
    evidence: list[int] = field(default_factory=list)
    """Columns that are read only for `infer_units`."""
    infer_units: Callable[[Body, Array], UnitInference] | None = None
    """Called with the data and the period of each row."""
    stamp: Stamp | None = None
    period: int | None = None
    zone: str | None = None
    date_order: str | None = None
    shift: int | None = None
    """Seconds from each row's time to the moment of its irradiance, if the header gives them."""
    shift_by_closure: bool = False
    """True if the format's times cannot be trusted, so that the irradiance must settle them."""
    location: Location | None = None
    published: bool = False
    typical: bool = False
    ungrouped: bool = False
    """True if the format never writes a thousands separator."""
    exported: bool = False
    """True for pvstation's own export, whose values are read exactly as they stand."""

    def value_columns(self) -> set[int]:
        groups = [*self.known.values(), *(entry.indices for entry in self.mapped.values())]
        return {index for group in groups for index in group}

    def stated_unit(self, index: int, name: str) -> str | None:
        """The unit that the file gives for a column that is read as `name`."""
        heading, text, kind = self.headings[index], self.units[index], kind_of(name)
        unit = find_unit(text)
        if kind == "pressure" and unit in ("in", "mm"):
            unit += "Hg"
        if unit in units_of(kind):
            return unit
        is_label = len(text) == 1 and heading.endswith(f" {text}")  # as in "Power A"
        if kind not in (None, "direction") and re.search(r"[\w%]", text) and not is_label:
            raise InputError(
                f"column {heading!r} is in {text!r}, which is no known unit of {name}; give the"
                f" unit with --column {name}=HEADING:UNIT, as one of {', '.join(units_of(kind))},"
                " or give a scale under [files.devices]"
            )
        # As in ac_power_kw_1137. One letter, or "in", is too likely to mean something else.
        words = (word for word in plain(heading).split()[:0:-1] if len(word) > 1 and word != "in")
        return next((unit for unit in map(find_unit, words) if unit in units_of(kind)), None)


def general_plan(job: Job, sheet: Sheet, names: Row | None = None) -> Plan:
    """The headings, their units, and what the file says about its times and its location.

    `names` replaces the sheet's row of names.
    """
    if names is None:
        names = sheet.names
        if (
            sheet.separator == PADDED
            and len(names) == len(sheet.first) - 1
            and sheet.time_of_day_column
        ):
            names = [*names[: sheet.time_of_day_column], "", *names[sheet.time_of_day_column :]]
    names = names + [""] * (max(sheet.time_columns) + 1 - len(names))
    below = sheet.header_rows[sheet.names_at + 1 :]
    unit_row = next((row for row in below if any(map(find_unit, row))), [])
    units = [split_unit(name)[1] or cell_at(unit_row, at) for at, name in enumerate(names)]
    plan = Plan(names, made_unique(names, sheet.header_rows[: sheet.names_at]), units)
    about_time = [cell_at(row, at) for row in (names, *below) for at in sorted(sheet.time_columns)]
    zones = (zone_in(text, job.options.timezone) for text in about_time)
    plan.zone = next(filter(None, zones), None) or sheet.header.zone(job.options.timezone)
    if pattern := DATE_PATTERN.search(" ".join(about_time)):
        plan.date_order = "dmy" if pattern[1] else "mdy"
    plan.location = sheet.header.location()
    for index, name in reversed(list(enumerate(names))):
        if _DEVICE_HEADING.fullmatch(plain(name)):
            plan.possible_device = index
    return plan


def add_usual_names(plan: Plan, sheet: Sheet) -> None:
    """Add the columns that have the station's own names, or common English ones."""
    names = {
        index: name_of(re.sub(r"__\d+$", "", name))  # NREL's PVDAQ appends a sensor's number
        for index, name in enumerate(plan.names)
        if index not in sheet.time_columns
    }
    for index, name in names.items():
        name = name.replace(" ", "_")
        if name in ("device", "period"):
            plan.metadata.setdefault(name, index)
        elif name in plan.required:
            plan.repeated.add(name)
        elif kind_of(name) and name not in plan.known:
            plan.known[name] = [index]
            plan.required.add(name)
    for quantity, pattern in _COMMON_NAMES.items():
        columns = [index for index, name in names.items() if re.fullmatch(pattern, name)]
        if len(columns) == 1:
            plan.known.setdefault(quantity, columns)
