"""Decides which kind of table a sheet is, and which of its columns to read as what."""

import difflib
import re
from dataclasses import dataclass, field

from daq.errors import InputError
from daq.files.formats import campbell, weatherlink
from daq.files.job import Job
from daq.files.tables.cells import plain
from daq.files.tables.sheet import Sheet
from daq.files.tables.splitting import PADDED, Row
from daq.files.writing import unguarded
from daq.settings.files import Column
from daq.settings.units import UNITS, find_unit, kind_of

EXPORT = "pvstation table"
_EXPORTED_READINGS = ("device", "period", "lag", "source", "marks", "origin", "boot", "reason")

_EXPORTED_ESTIMATES = ("array", "flags", "model", "origin")


@dataclass
class Plan:
    format: str
    headings: Row
    units: Row
    """The unit that the file writes for each column, or empty text."""
    means: bool = False
    """Whether the format's rows are means that end at their stamp."""
    davis: dict[str, int] = field(default_factory=dict)
    named: dict[str, int] = field(default_factory=dict)
    """Columns that already have the station's names."""
    bookkeeping: dict[str, int] = field(default_factory=dict)
    mapped: dict[tuple[str, str], tuple[Column, list[int]]] = field(default_factory=dict)
    """By device and name."""

    def value_columns(self) -> set[int]:
        mapped = (index for _, indices in self.mapped.values() for index in indices)
        return {*self.davis.values(), *self.named.values(), *mapped}

    def stated_unit(self, index: int, name: str) -> str | None:
        text = self.units[index]
        unit, kind = find_unit(text), kind_of(name)
        if kind == "pressure" and unit in ("in", "mm"):
            unit += "Hg"
        if unit is not None and UNITS[unit].kind == kind:
            return unit
        if kind is not None and kind != "direction" and re.search(r"\w", text):
            raise InputError(
                f"column {self.headings[index]!r} is in {text!r}, which is no known unit of"
                f" {name}; map it under [files.devices] with a unit or a scale"
            )
        return None


def make_plan(job: Job, sheet: Sheet) -> Plan:
    names = sheet.names
    if sheet.separator == PADDED and len(names) == len(sheet.first) - 1 and sheet.clock_column:
        names = [*names[: sheet.clock_column], "", *names[sheet.clock_column :]]
    joined = weatherlink.two_row_headings(sheet)
    toa5 = "".join(sheet.row_at(-1)[:1]).upper() == "TOA5"
    desktop = not toa5 and weatherlink.known(joined) > max(1, weatherlink.known(names))
    headings = joined if desktop else names
    last = max(sheet.date_column, sheet.clock_column or 0)
    headings = headings + [""] * (last + 1 - len(headings))
    plan = Plan("table", headings, _units(headings, sheet.row_at(1), toa5))
    _map_columns(job, plan)
    own = [plain(weatherlink.split_unit(heading)[0]).replace(" ", "_") for heading in headings]
    # "Wind Speed" and "Rain" are Davis's headings as well as the station's names.
    ours = any(
        kind_of(name) and ("_" in heading or not weatherlink.meaning(heading))
        for name, heading in zip(own, headings, strict=True)
        if name != "pressure"
    )
    website = own[sheet.date_column] == "date_time" and any(" - " in cell for cell in headings)
    alike = not (toa5 or ours or plan.mapped) and weatherlink.known(headings) >= 3
    if desktop or (website and not ours) or alike:
        plan.format = "weatherlink.com table" if website else "WeatherLink table"
        plan.means, plan.davis = True, weatherlink.find_columns(headings, job.notes)
        if absent := [name for name in weatherlink.USUAL if name not in plan.davis]:
            job.notes.append(f"found no column for {', '.join(absent)}")
    elif toa5 and not plan.mapped:
        for name, (index, unit) in campbell.find_columns(headings).items():
            plan.named[name], plan.units[index] = index, plan.units[index] or unit
            job.notes.append(f"{name} is {headings[index]!r}")
    else:
        _find_own_names(plan, own, sheet)
    if toa5:
        plan.format = "Campbell TOA5 table"
        processing = sheet.row_at(2)
        kinds = {cell.lower() for i in plan.value_columns() for cell in processing[i : i + 1]}
        plan.means = bool(kinds - {"smp", ""})
    found = plan.mapped or plan.named or plan.davis.keys() & weatherlink.VALUES.keys()
    if not found and plan.format != EXPORT:
        raise InputError(
            f"has no column that pvstation knows among {_listed(headings)}; say which is which"
            " with --column ghi=HEADING, or under [files.devices] in the settings"
        )
    unread = set(range(len(headings))) - plan.value_columns() - set(plan.bookkeeping.values())
    unread -= {sheet.date_column, sheet.clock_column}
    if not plan.davis and not plan.mapped and any(headings[index] for index in unread):
        job.notes.append(f"not read: {_listed([headings[index] for index in sorted(unread)])}")
    return plan


def _listed(headings: Row) -> str:
    shown = [repr(heading[:40]) for heading in headings if heading]
    return ", ".join(shown[:20]) + (f" and {len(shown) - 20} more" if len(shown) > 20 else "")


def _units(headings: Row, below: Row, toa5: bool) -> Row:
    if not toa5 and not any(map(find_unit, below)):
        below = []
    below = below + [""] * len(headings)
    return [weatherlink.split_unit(heading)[1] or below[at] for at, heading in enumerate(headings)]


def _find_own_names(plan: Plan, own: Row, sheet: Sheet) -> None:
    exported = "origin" in own and ("period" in own or "array" in own)
    kept: tuple[str, ...] = ("device", "period")
    if exported:
        plan.format, plan.mapped = EXPORT, {}
        kept = _EXPORTED_ESTIMATES if "array" in own else _EXPORTED_READINGS
    elif plan.mapped:
        return
    for index, name in enumerate(own):
        if index in (sheet.date_column, sheet.clock_column) or not name:
            continue
        if name in kept or kind_of(name) or exported:
            found = plan.bookkeeping if name in kept else plan.named
            name = name if name in kept or kind_of(name) else unguarded(plan.headings[index])
            if name in found:
                raise InputError(f"has two columns named {name}; rename or remove one")
            found[name] = index


def _map_columns(job: Job, plan: Plan) -> None:
    """Apply what the file has columns for. A mapping may serve several kinds of file."""
    for device, columns in job.options.devices.items():
        places = {
            name: [_place(source, plan.headings) for source in column.sources]
            for name, column in columns.items()
        }
        for name, indices in places.items():
            found = [index for index in indices if index is not None]
            if len(found) == len(indices):
                plan.mapped[device, name] = columns[name], found
            elif any(None not in others for others in places.values()) or found:
                absent = columns[name].sources[indices.index(None)]
                close = difflib.get_close_matches(absent, plan.headings, n=1)
                hint = f" (it has {close[0]!r})" if close else ""
                job.notes.append(f"warning: no column {absent!r}{hint}, so no {name} from it")


def _place(source: str, headings: Row) -> int | None:
    for same in (
        lambda heading: heading == source.strip(),
        lambda heading: plain(heading) == plain(source),
        lambda heading: plain(weatherlink.split_unit(heading)[0]) == plain(source),
    ):
        found = [index for index, heading in enumerate(headings) if heading and same(heading)]
        if len(found) > 1:
            raise InputError(f"has {len(found)} columns named {source!r}; rename all but one")
        if found:
            return found[0]
    return None
