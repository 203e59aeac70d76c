"""The table of named formats whose files the general reader can split into columns.

Each row says how a format is recognised, which column holds which quantity, and what its times
mean. To add a format, add a row. Time zones, coordinates and units that a file states in its header
or headings need no entry, because the general reader finds them.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from daq.errors import InputError
from daq.files.job import HOUR, Job, Location
from daq.files.tables.cells import plain
from daq.files.tables.headings import is_unit, matching, name_of, offset_zone
from daq.files.tables.plan import Plan, Stamp
from daq.files.tables.sheet import Sheet, cell_at


@dataclass(frozen=True)
class Source:
    name: str
    columns: Mapping[str, tuple[str, str]]
    """For each quantity, its headings and the unit that applies if the file states none.

    Headings are in lower case, without unit and punctuation. `|` separates alternatives, of which
    the first that the file has is used. `+` joins columns that add up.
    """
    signature: str = "(?!)"
    """A regular expression for the rows above the data, in the form of `_outline`."""
    stamp: Stamp | None = None
    zone: str | None = None
    time: str | None = None
    """The heading of the time column, in a format that has several."""
    device: str | None = None
    published: bool = True
    """False for a logger of the plant itself."""
    typical: bool = False
    adjust: Callable[[Job, Sheet, Plan], None] = lambda *_: None
    """Applies what else the header says."""


def _pvgis_year(job: Job, sheet: Sheet, plan: Plan) -> None:
    """The irradiance is a satellite's sample some minutes after each full hour."""
    hours = sheet.header.number("irradiance time offset")
    if hours is None or abs(hours) > 24:  # older files do not state it
        plan.shift_by_closure = True
    else:
        plan.shift = round(hours * HOUR)


def _pvgis_hourly(job: Job, sheet: Sheet, plan: Plan) -> None:
    """The irradiance is for the plane that the user asked PVGIS for."""
    slope, azimuth = (sheet.header.number(key) for key in ("slope", "azimuth"))
    if slope == 0 and azimuth is not None and "poa_global" in plan.known:
        plan.known["ghi"] = plan.known.pop("poa_global")
        if diffuse := matching("Gd(i)", plan.names):
            plan.known["dhi"] = diffuse
    else:
        plane = "a tracker"
        if slope is not None and azimuth is not None:
            plane = f"tilt {slope:g}° and azimuth {(azimuth + 180) % 360:g}°"
        job.notes.append(
            f"warning: its irradiance is in the plane of {plane}, and suits only such an array;"
            " for ghi, download it with slope 0"
        )


def _sam(job: Job, sheet: Sheet, plan: Plan) -> None:
    """Without a minute column, a row is the mean over the hour that starts at its time."""
    hours = sheet.header.number("^(?:time zone|timezone|tz)")
    plan.zone = None if hours is None else offset_zone(hours)
    if "minute" not in sheet.date_parts:
        # SAM's first row is always the year's first hour, but some files number that hour 1.
        first = [cell_at(sheet.first, at) for at in sheet.time_columns - {sheet.date_column}]
        plan.stamp, plan.period = "end" if set(first) == {"1"} else "start", HOUR
    plan.typical = bool(sheet.header.find(r"^(source|version): .*(t[mgd]y|iwec)"))


def _cams(job: Job, sheet: Sheet, plan: Plan) -> None:
    if sheet.header.find(r"time reference.*(true solar|\bTST\b)"):
        raise InputError("is in true solar time; download it again in universal time")


def _nasa_power(job: Job, sheet: Sheet, plan: Plan) -> None:
    """Its "local solar time" is UTC plus the whole hours nearest to the longitude."""
    plan.period = HOUR
    if sheet.header.find(r"(\bin|standard:) UTC\b"):
        plan.zone = "UTC"
    elif plan.location and (sheet.header.find(r"\bLST\b") or job.options.timezone != "UTC"):
        plan.zone = offset_zone(round(plan.location.longitude / 15))
        if not sheet.header.find(r"\bLST\b"):
            job.notes.append(
                "the header names no time standard, so local solar time, which is NASA's default,"
                " is assumed; if you chose UTC, add --timezone UTC"
            )


def _solaranywhere(job: Job, sheet: Sheet, plan: Plan) -> None:
    """The first line is that of TMY3: station, name, state, UTC offset, latitude, longitude."""
    number = r"(-?\d+(?:[.,]\d+)?)"
    if site := sheet.header.find(rf" {number} {number} {number} {number}( [a-z]|$)"):
        hours, north, east = (float(text.replace(",", ".")) for text in site.groups()[:3])
        plan.zone, plan.location = plan.zone or offset_zone(hours), Location(north, east)
    plan.date_order = "mdy"
    _averaging_method(job, sheet, plan)


def _averaging_method(job: Job, sheet: Sheet, plan: Plan) -> None:
    """SolarAnywhere's comment says what kind of series it is, in its own format and in TMY3."""
    if found := sheet.header.find(r"averaging method: (beginning|start|middle|top)"):
        plan.stamp = "start" if found[1].lower() in ("beginning", "start") else "middle"
    if found := sheet.header.find(r"\btype: *(\w+)"):
        plan.typical = not found[1].lower().startswith("time")


def _sma(job: Job, sheet: Sheet, plan: Plan) -> None:
    plan.ungrouped = True  # so 2.400 kW is not 2400 kW


def _row_with(*cells: str) -> str:
    """A signature: one row has a cell that matches each of these patterns, in any order."""
    return "^" + "".join(rf"(?=.*\|(?:{cell})\|)" for cell in cells)


_PVGIS_WEATHER = {
    "temp_air": ("t2m", "degC"),
    "relative_humidity": ("rh", "%"),
    "wind_speed": ("ws10m", "m/s"),
    "wind_direction": ("wd10m", "deg"),
    "pressure": ("sp", "Pa"),
}
_PVLIB_NAMES = {
    **{name: (name, "W/m2") for name in ("ghi", "dni", "dhi")},
    "temp_air": ("temp air", "degC"),
    "relative_humidity": ("relative humidity", "%"),
    "wind_speed": ("wind speed", "m/s"),
    "wind_direction": ("wind direction", "deg"),
    "pressure": ("pressure", "hPa"),
}

# pvlib reads these, and `pvlib_files` recognises them.
EPW = Source(
    "EPW", _PVLIB_NAMES | {"pressure": ("atmospheric pressure", "Pa")}, stamp="end", typical=True
)
TMY3 = Source("TMY3", _PVLIB_NAMES, stamp="end", typical=True, adjust=_averaging_method)
SURFRAD = Source("SURFRAD", _PVLIB_NAMES, stamp="end", zone="UTC")

SOURCES = (
    Source(
        "PVGIS typical",
        {"ghi": ("g h", "W/m2"), "dni": ("gb n", "W/m2"), "dhi": ("gd h", "W/m2")} | _PVGIS_WEATHER,
        signature=_row_with("time utc", "g h"),
        stamp="spot",
        zone="UTC",
        typical=True,
        adjust=_pvgis_year,
    ),
    Source(
        "PVGIS hourly",
        {"poa_global": ("g i|gb i+gd i+gr i", "W/m2")} | _PVGIS_WEATHER,
        signature=_row_with("time", "gb? i", "h sun"),
        stamp="spot",
        zone="UTC",
        adjust=_pvgis_hourly,
    ),
    Source(
        "NSRDB or SAM",
        {
            "ghi": ("ghi|gh|global|global horizontal|global horizontal irradiance", "W/m2"),
            "dni": ("dni|dn|beam|direct normal|direct normal irradiance", "W/m2"),
            "dhi": ("dhi|df|diffuse|diffuse horizontal|diffuse horizontal irradiance", "W/m2"),
            "poa_global": ("poa|plane of array", "W/m2"),
            "temp_air": ("temperature|tdry|dry bulb|dry bulb temperature|ambient", "degC"),
            "relative_humidity": ("relative humidity|rh|rhum|humidity", "%"),
            "wind_speed": ("wind speed|wspd", "m/s"),
            "wind_direction": ("wind direction|wdir", "deg"),
            "pressure": ("pressure|pres", "hPa"),
        },
        signature=_row_with("lat(itude)?", "time ?zone|tz")
        + r"(?s:.*)"
        + _row_with("year", "hour"),
        stamp="spot",
        adjust=_sam,
    ),
    Source(
        "CAMS",
        {"ghi": ("ghi", "Wh/m2"), "dni": ("bni", "Wh/m2"), "dhi": ("dhi", "Wh/m2")},
        signature=_row_with("observation period", "toa"),
        stamp="end",
        zone="UTC",
        adjust=_cams,
    ),
    Source(
        "NASA POWER",
        {
            "ghi": ("allsky sfc sw dwn", "Wh/m2"),
            "dni": ("allsky sfc sw dni", "Wh/m2"),
            "dhi": ("allsky sfc sw diff", "Wh/m2"),
            "temp_air": ("t2m", "degC"),
            "relative_humidity": ("rh2m", "%"),
            "wind_speed": ("ws10m|ws2m", "m/s"),
            "wind_direction": ("wd10m|wd2m", "deg"),
            "pressure": ("ps", "kPa"),
        },
        signature=r"^\|nasa power|" + _row_with("year", "mo", "dy", "hr", "allsky.*|t2m"),
        stamp="start",
        adjust=_nasa_power,
    ),
    Source(
        "Solcast",
        {
            **{name: (name, "W/m2") for name in ("ghi", "dni", "dhi")},
            "temp_air": ("air temp|airtemp", "degC"),
            "relative_humidity": ("relative humidity|relativehumidity", "%"),
            "wind_speed": ("wind speed 10m|windspeed10m", "m/s"),
            "wind_direction": ("wind direction 10m|winddirection10m", "deg"),
            "pressure": ("surface pressure|surfacepressure", "hPa"),
        },
        signature=_row_with("period ?end", "period", "ghi|dni|gti|air ?temp"),
        stamp="end",
        time="period end|periodend",
    ),
    Source(
        "SolarAnywhere",
        {
            "ghi": ("global horizontal irradiance ghi", "W/m2"),
            "dni": ("direct normal irradiance dni", "W/m2"),
            "dhi": ("diffuse horizontal irradiance dif", "W/m2"),
            "temp_air": ("ambienttemperature", "degC"),
            "relative_humidity": ("relative humidity", "%"),
            "wind_speed": ("windspeed", "m/s"),
            "wind_direction": ("wind direction|winddirection", "deg"),
        },
        signature=_row_with("observationtime (lst|gmt)"),
        stamp="end",
        adjust=_solaranywhere,
    ),
    Source(
        "SMA",
        {
            "p_ac": ("power|leistung|potencia|gridms totw avg|gridms totw", "W"),
            "energy_total": ("total yield|gesamtertrag|metering totwhout", "Wh"),
            "frequency": ("gridms hz avg|gridms hz", "Hz"),
        },
        signature=_row_with(r"version csv\d\b.tool.*"),
        stamp="end",
        published=False,
        adjust=_sma,
    ),
    Source(
        "FusionSolar",
        {
            "p_ac": ("active power", "kW"),
            "p_dc": ("total input power", "kW"),
            "energy_total": ("total yield", "kWh"),
            "frequency": ("grid frequency", "Hz"),
            "temp_inverter": ("internal temperature", "degC"),
            "temp_module": ("pv temperature", "degC"),
        },
        signature=_row_with("manageobject", "start time"),
        time="start time",
        device="manageobject",
        published=False,
    ),
)


def _outline(sheet: Sheet) -> str:
    """The rows above the data as lines of |cell|cell|, in lower case and without punctuation."""
    return "\n".join(f"|{'|'.join(filter(None, map(plain, row)))}|" for row in sheet.header_rows)


def recognise(sheet: Sheet) -> Source | None:
    outline = _outline(sheet)
    return next((each for each in SOURCES if re.search(each.signature, outline, re.M)), None)


def find_columns(headings: str, names: list[str]) -> list[int]:
    """The columns of the first alternative in `headings` whose names each occur exactly once."""
    for alternative in headings.split("|"):
        parts = alternative.split("+")
        if all(names.count(part) == 1 for part in parts):
            return [names.index(part) for part in parts]
    return []


def choose_time_column(source: Source, job: Job, sheet: Sheet) -> None:
    found = find_columns(source.time or "?", [plain(name) for name in sheet.names])
    if found and not matching(job.options.time or "", sheet.names):
        sheet.date_column = found[0]


def add_to_plan(source: Source, job: Job, sheet: Sheet, plan: Plan) -> None:
    names = [name_of(name) for name in plan.names]
    legend = _legend(sheet)
    for index, name in enumerate(names):
        plan.units[index] = plan.units[index] or legend.get(name, "")
    for quantity, (headings, unit) in source.columns.items():
        if found := find_columns(headings, names):
            plan.known[quantity] = found
        for index in found:
            plan.units[index] = plan.units[index] or unit
    if source.device and (found := find_columns(source.device, names)):
        plan.possible_device = found[0]
    plan.format, plan.stamp, plan.zone = source.name, source.stamp, source.zone or plan.zone
    plan.published, plan.typical = source.published, source.typical
    source.adjust(job, sheet, plan)


def _legend(sheet: Sheet) -> dict[str, str]:
    """Units from header lines such as `PS  Surface Pressure (kPa)` or `7. GHI. Global (Wh/m2)`."""
    lines = re.findall(
        r"^(?:#\W*\d+\. ([^.\n]+)\.|([A-Z][A-Z\d_]+) ).*\(([^()\n]+)\)\W*$", sheet.header.text, re.M
    )
    # NASA POWER writes an hour's irradiation as MJ/hr, and an hour's rain as mm/hour.
    per_hour = {"MJ/hr": "MJ/m2", "mm/hour": "mm", "mm/hr": "mm"}
    return {plain(a or b): per_hour.get(unit, unit) for a, b, unit in lines if is_unit(unit)}
