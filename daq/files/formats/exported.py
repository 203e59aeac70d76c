"""Recognises a table that pvstation itself exported, so that it reads back exactly."""

from daq.errors import InputError
from daq.files.formulas import unguarded
from daq.files.job import Job
from daq.files.tables.headings import name_of
from daq.files.tables.plan import Plan, general_plan
from daq.files.tables.sheet import Sheet
from daq.settings.units import kind_of

_READINGS = ("device", "period", "lag", "source", "marks", "origin", "boot", "reason")
_ESTIMATES = ("array", "flags", "model", "quantity", "origin")


def plan_for(job: Job, sheet: Sheet) -> Plan | None:
    """The plan for an export, or None for any other table."""
    names = [name_of(name).replace(" ", "_") for name in sheet.names]
    if "origin" not in names or not {"period", "array"} & set(names):
        return None
    plan = general_plan(job, sheet)
    plan.format, plan.exported, plan.ungrouped = "pvstation table", True, True
    plan.possible_device = None
    metadata = _ESTIMATES if "array" in names else _READINGS
    for index, name in enumerate(names):
        if index in sheet.time_columns or not name:
            continue
        if name not in metadata and not kind_of(name):
            name = unguarded(sheet.names[index])
        if name in plan.metadata or name in plan.known:
            raise InputError(f"has two columns named {name}; rename or remove one")
        if name in metadata:
            plan.metadata[name] = index
        else:
            plan.known[name] = [index]
    plan.required = set(plan.known)
    return plan
