"""Adds the user's mapping of columns to a plan. It never removes what is read without it.

The mapping of the device `UNNAMED` is the one from `--column`. The others are from the settings,
where one mapping may serve several kinds of file.
"""

import difflib
import math

from daq.errors import InputError
from daq.files.job import UNNAMED, Job
from daq.files.tables.dates import duration
from daq.files.tables.headings import listed, matching, name_of
from daq.files.tables.plan import Mapped, Plan
from daq.files.tables.sheet import Sheet, cell_at
from daq.settings.files import Column


def add_mapping(job: Job, sheet: Sheet, plan: Plan) -> None:
    """Complete the plan, or raise `InputError` if it then has nothing to read."""
    if plan.exported:
        return
    absent = _add_entries(job, sheet, plan)
    _remove_replaced(job, sheet, plan)
    _choose_columns(job, sheet, plan)
    if not plan.known and not plan.mapped:
        problem = "has no column that pvstation knows"
        if absent:
            problem += f", and none of the mapped columns {listed(dict.fromkeys(absent), 5)}"
        raise InputError(
            f"{problem}; say which is which with --column ghi=HEADING, or under [files.devices] in"
            f" the settings. Its headings are {listed(plan.headings)}"
        )
    renamed = [
        f"{name} is {listed(plan.headings[at] for at in indices)}"
        for name, indices in plan.known.items()
        if name_of(plan.names[indices[0]]).replace(" ", "_") != name
    ]
    if renamed and not (plan.published or plan.evidence):
        job.notes.append("; ".join(renamed))
    used = plan.value_columns() | sheet.time_columns | set(plan.metadata.values())
    unread = [heading for at, heading in enumerate(plan.headings) if heading and at not in used]
    if unread and not (plan.mapped or plan.published or plan.evidence):
        job.notes.append(f"not read: {listed(unread, 40)}")


def _find(wanted: str, sheet: Sheet, plan: Plan) -> int | None:
    """The column with this heading, in the row of names or together with a row above it."""
    upper = [
        [f"{cell_at(row, at)} {name}" for at, name in enumerate(plan.names)]
        for row in reversed(sheet.header_rows[: sheet.names_at][-4:])
    ]
    for headings in (plan.headings, plan.names, *upper):
        found = matching(wanted, headings)
        if len(found) > 1:
            choices = listed(plan.headings[index] for index in found)
            raise InputError(f"has {len(found)} columns named {wanted!r}; name one of {choices}")
        if found:
            return found[0]
    return None


def _not_found(wanted: str, plan: Plan) -> str:
    close = difflib.get_close_matches(wanted, plan.headings, n=1)
    heading, _, unit = wanted.rpartition(":")
    if heading and matching(heading, plan.headings):
        return f"no column {wanted!r} (it has {heading!r}, but {unit!r} is not a known unit)"
    return f"no column {wanted!r}" + (f" (it has {listed(close)})" if close else "")


def _add_entries(job: Job, sheet: Sheet, plan: Plan) -> list[str]:
    """Add each entry whose columns the file has, and return the headings that it lacks."""
    absent: list[str] = []
    for device, columns in job.options.devices.items():
        lacking: dict[str, str] = {}
        applies = False
        for name, column in columns.items():
            wanted = (*column.headings, *column.where)
            places = {heading: _find(heading, sheet, plan) for heading in wanted}
            found = {heading: at for heading, at in places.items() if at is not None}
            applies = applies or any(heading in found for heading in column.headings)
            if len(found) == len(places):
                plan.mapped[device, name] = _entry(column, found)
            else:
                lacking[name] = next(heading for heading in places if heading not in found)
        if device == UNNAMED and lacking and not (applies or job.one_of_several):
            problems = " and ".join(_not_found(heading, plan) for heading in lacking.values())
            raise InputError(f"has {problems}. Its headings are {listed(plan.headings)}")
        if applies or device == UNNAMED:
            job.notes += [
                f"warning: {_not_found(heading, plan)}, so no {name} is read from it"
                for name, heading in lacking.items()
            ]
        absent += lacking.values()
    return absent


def _entry(column: Column, places: dict[str, int]) -> Mapped:
    where = {places[heading]: str(text) for heading, text in column.where.items()}
    return Mapped(column, [places[heading] for heading in column.headings], where)


def _remove_replaced(job: Job, sheet: Sheet, plan: Plan) -> None:
    """A mapping decides the columns and the quantities that it names. An option beats a setting."""
    by_option = [entry.indices for (device, _), entry in plan.mapped.items() if device == UNNAMED]
    plan.mapped = {
        (device, name): entry
        for (device, name), entry in plan.mapped.items()
        if device == UNNAMED or entry.indices not in by_option
    }
    names = {name for _, name in plan.mapped}
    # A voltage stays a voltage when the mapping multiplies it by a current.
    taken = {entry.indices[0] for entry in plan.mapped.values() if entry.column.column}
    taken |= {at for heading in job.options.ignore for at in matching(heading, plan.names)}
    taken |= {at for heading in job.options.ignore for at in matching(heading, plan.headings)}
    if plan.mapped:
        plan.required.clear()
    for name, indices in list(plan.known.items()):
        if name in names or (len(indices) == 1 and indices[0] in taken):
            del plan.known[name]
        elif name in plan.repeated:
            problem = f"has two columns named {name}; choose one with --column {name}=HEADING"
            choices = listed(plan.headings[at] for at in matching(name, plan.names))
            if name in plan.required:
                raise InputError(f"{problem}, from {choices}")
            job.notes.append(f"warning: {problem}, from {choices}")
            del plan.known[name]
    for name, at in list(plan.metadata.items()):
        # In a foreign table, "Period" may count half hours and "Device" may name the logger.
        is_foreign = name in ("period", "device") and plan.mapped and plan.names[at] != name
        if at in taken or (is_foreign and math.isnan(duration(cell_at(sheet.first, at)))):
            del plan.metadata[name]


def _choose_columns(job: Job, sheet: Sheet, plan: Plan) -> None:
    """Apply `device_column`, and say so if it or `time` names a column that is absent."""
    options = job.options
    if options.device_column:
        if (found := _find(options.device_column, sheet, plan)) is not None:
            plan.metadata["device"] = found
        else:
            job.notes.append(f"warning: {_not_found(options.device_column, plan)} for the device")
    if options.time and sheet.date_column not in matching(options.time, plan.names):
        job.notes.append(
            f"warning: no column {options.time!r} with dates, so the times are read from"
            f" {listed([plan.headings[sheet.date_column]]) or 'a column without a heading'}"
        )
