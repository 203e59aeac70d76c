"""Reads the data of a sheet according to its plan."""

import re
from collections.abc import Iterable

import numpy as np

from daq.errors import InputError
from daq.files import solar_checks
from daq.files.formulas import unguarded
from daq.files.job import HOUR, UNNAMED, Array, Job, Rows
from daq.files.limits import LimitError
from daq.files.tables.body import Body, read_columns
from daq.files.tables.cells import Numbers
from daq.files.tables.plan import Plan
from daq.files.tables.row_times import RowTimes
from daq.files.tables.sheet import Sheet
from daq.files.tables.values import Values
from daq.settings.units import is_electrical, is_weather, kind_of

_TEXT = re.compile(r"^(?![-+]?[\d.,]+(?:[eE][-+]?\d+)?$).+", re.M)
_ORIGINS = {"measured", "replayed", "simulated"}


def read_sheet(job: Job, sheet: Sheet, plan: Plan) -> Rows:
    body = _read_body(job, sheet, plan)
    times = RowTimes(job, sheet, plan, body)
    values = _read_values(job, plan, body, Values(job, plan, body, times))
    metadata = {
        name: body.numbers.parse(body.columns[index], body.lines)
        if name == "lag"
        else body.columns[index].map(unguarded, object)
        for name, index in plan.metadata.items()
        if name not in ("period", "minutes", "reason")
    }
    origin = _origin(metadata.pop("origin")) if "origin" in metadata else None
    if "device" not in metadata:
        _assign_to_mapped_devices(values)
    time = times.time
    if plan.shift_by_closure or plan.shift:
        time = time + _shift(job, plan, time, values.values())
    rows = Rows(plan.format, body.lines, time, times.period, values, metadata, origin)
    rows.location, rows.published, rows.typical = plan.location, plan.published, times.typical
    return rows


def _read_body(job: Job, sheet: Sheet, plan: Plan) -> Body:
    numeric = plan.value_columns() | set(plan.evidence)
    numeric |= {at for name, at in plan.metadata.items() if name in ("lag", "period", "minutes")}
    wanted = {*numeric, *sheet.time_columns, *plan.metadata.values()}
    wanted |= {at for entry in plan.mapped.values() for at in entry.where}
    if plan.possible_device is not None:
        wanted.add(plan.possible_device)
    columns, lines = read_columns(job, sheet, plan.headings, wanted, has_note_rows=plan.published)
    numbers = Numbers(
        job,
        [columns[index] for index in numeric],
        semicolons=sheet.separator == ";",
        ungrouped=plan.ungrouped,
    )
    return Body(columns, lines, numbers)


def _read_values(job: Job, plan: Plan, body: Body, reader: Values) -> dict[str, dict[str, Array]]:
    values: dict[str, dict[str, Array]] = {UNNAMED: {}}
    errors = []
    for name, indices in plan.known.items():
        if not kind_of(name) and body.columns[indices[0]].find(_TEXT):
            job.notes.append(f"not read: {name!r}, which holds text")
            continue
        try:
            values[UNNAMED][name] = reader.known(name, indices)
        except InputError as error:
            if name in plan.required or isinstance(error, LimitError):
                raise
            errors.append(error)
            job.notes.append(f"warning: {name} is not read: {error}")
    for (device, name), entry in plan.mapped.items():
        values.setdefault(device, {})[name] = reader.mapped(name, entry)
    if errors and not any(values.values()):
        raise errors[0]
    if assumed := [f"{name} in {unit}" for name, unit in reader.assumed_units.items()]:
        job.notes.append(f"where no unit is stated, read {', '.join(assumed)}")
    return values


def _assign_to_mapped_devices(values: dict[str, dict[str, Array]]) -> None:
    """Give a value without a device to the only mapped device that measures such things."""
    weather, electrical = (
        [device for device, named in values.items() if device and any(map(is_kind, named))]
        for is_kind in (is_weather, is_electrical)
    )
    for name in list(values[UNNAMED]):
        owners = (
            weather
            if is_weather(name)
            else electrical
            if is_electrical(name)
            else electrical or weather
        )
        if len(owners) == 1:
            values[owners[0]][name] = values[UNNAMED].pop(name)


def _origin(column: Array) -> str:
    origins = set(column)
    if len(origins) > 1 or not origins <= _ORIGINS:
        raise InputError(
            f"its origin column holds {', '.join(sorted(map(repr, origins))[:4])}; all rows of"
            " a file are measured, or all replayed, or all simulated"
        )
    return str(origins.pop())


def _shift(job: Job, plan: Plan, time: Array, devices: Iterable[dict[str, Array]]) -> int:
    """Seconds from the written times to the moment of the irradiance."""
    stated = plan.shift or 0
    if not plan.shift_by_closure:
        job.notes.append(f"times are moved by {stated / 60:+.1f} minutes, as the header says")
        return stated
    values = {name: column for named in devices for name, column in named.items()}
    closure = plan.location and solar_checks.closure_shift(time, values, plan.location)
    if not closure:
        job.notes.append(
            "warning: the header does not give the exact time of the irradiance, and GHI, DNI and"
            " DHI do not show it either, so the times may be wrong; download the whole year as CSV"
        )
        return stated
    # The header has the minutes and seconds right, but not always the hours.
    exact = stated + round((closure.shift - stated) / (HOUR / 2)) * HOUR // 2
    agrees = plan.shift is not None and abs(exact - closure.shift) <= 180
    shift = exact if agrees else int(np.round(closure.shift / 60)) * 60
    job.notes.append(f"times are moved by {shift / 60:+.1f} minutes, where GHI, DNI and DHI agree")
    return shift
