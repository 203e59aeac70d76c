"""Recognises a Campbell TOA5 table, and the names that logger programs commonly give to weather."""

import re

from daq.files.job import Job
from daq.files.tables.cells import plain
from daq.files.tables.plan import Plan, general_plan
from daq.files.tables.sheet import Sheet, cell_at
from daq.settings.units import find_unit, kind_of

# Names in lower case, without separators and without the processing, such as _Avg. The group is
# the unit, which counts if the row of units is empty. Earlier patterns are preferred.
_NAMES = {
    "ghi": (r"slr(?:fd)?(k?w)", r"(?:global|ghi|solar(?:rad)?)(k?wm2)?", r"slr(?:tf)?([km]j)"),
    "dni": (r"(?:direct|dni)(k?wm2)?",),
    "dhi": (r"(?:diffuse|dhi)(k?wm2)?",),
    "poa_global": (r"poa(k?wm2)?",),
    "temp_air": (r"(?:airt|airtemp|tair|ambtemp|ambienttemp)(?:deg)?([cf])?",),
    "relative_humidity": (r"(?:rh|relhum|relhumidity)(pct)?",),
    "wind_speed": (r"(?:ws|windspeed|windspd|wspd)(ms|mph|kph|kmh|knots?)?",),
    "wind_direction": (r"(?:winddir|wdir|winddirection|wd)(deg)?",),
    "pressure": (r"(?:bp|pressure|baro|airpress)(mbar|mb|hpa|kpa|mmhg|inhg)?",),
    "rain": (r"(?:rain|precip)(mm|in)?",),
}
_UNITS = {"w": "W/m2", "kw": "kW/m2", "kwm2": "kW/m2", "kj": "kJ/m2", "mj": "MJ/m2", "ms": "m/s"}
_PROCESSING = re.compile(r"_(avg|mean|tot|s_wvt|d1_wvt)$")


def plan_for(job: Job, sheet: Sheet) -> Plan | None:
    """The plan for a TOA5 table, or None for any other table."""
    if cell_at(sheet.row_at(-1), 0).upper() != "TOA5":
        return None
    plan = general_plan(job, sheet)
    plan.format = "Campbell TOA5 table"
    plan.units = [cell_at(sheet.row_at(1), at) or unit for at, unit in enumerate(plan.units)]
    stems = [_PROCESSING.sub("", plain(name).replace(" ", "_")) for name in plan.names]
    found = {stem: (at, "") for at, stem in reversed(list(enumerate(stems))) if kind_of(stem)}
    # Temp_C is any thermocouple's name, but beside a hygrometer it is the air temperature.
    names = [stem.replace("_", "") for stem in stems]
    air = (r"temp([cf])",) if "rhpct" in names else ()
    for quantity, patterns in (_NAMES | {"temp_air": _NAMES["temp_air"] + air}).items():
        for pattern in patterns:
            for index, name in enumerate(names):
                if match := re.fullmatch(pattern, name):
                    unit = _UNITS.get(match[1]) or find_unit(match[1] or "") or ""
                    found.setdefault(quantity, (index, unit))
    for quantity, (index, unit) in found.items():
        plan.known[quantity], plan.units[index] = [index], plan.units[index] or unit
    return plan


def set_stamp(sheet: Sheet, plan: Plan) -> None:
    """The rows are means if the logger averaged or summed any column that is read."""
    processing = {cell_at(sheet.row_at(2), index).lower() for index in plan.value_columns()}
    plan.stamp = "end" if processing - {"smp", ""} else None
