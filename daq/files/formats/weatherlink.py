"""Recognises WeatherLink's text export and weatherlink.com's CSV, and finds their columns.

Many loggers have headings such as "Wind Speed" and "Rain". So a table counts as WeatherLink's only
if it also has headings that no other logger uses, or the website's exact style.
"""

import re
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise

from daq.files.formats.weatherlink_units import unit_inference
from daq.files.job import Job
from daq.files.tables.cells import plain
from daq.files.tables.headings import split_unit
from daq.files.tables.plan import Plan, general_plan
from daq.files.tables.sheet import Sheet, cell_at
from daq.files.tables.splitting import PADDED, Row

_SYNONYMS = {
    "temp": "temperature temperatura temperatur",
    "out": "outside outdoor ext exterior exterieure externa est esterna aussen ambiente air aire",
    "in": "inside indoor int interior interieure interna innen interval intervalo",
    "hi": "high max maxima",
    "hum": "humidity humedad humidite umidade umid umidita feuchte rh hr",
    "dew": "rocio rosee orvalho rugiada taupunkt",
    "wind": "viento vent vento",
    "speed": "vel velocidad velocidade velocita vit vitesse",
    "dir": "direction direccion direcao direzione",
    "run": "rec recorrido",
    "bar": "barometer barometro barometre barometric barometrica",
    "pressure": "presion pression pressao pressione",
    "absolute": "abs absoluta",
    "rain": "rainfall lluvia pluie chuva pioggia regen precipitacion",
    "solar": "solaire solare",
    "rad": "radiation radiacion radiacao radiazione ray rayonnement",
    "soil": "suelo",
    "leaf": "hoja",
    "arc": "archive",
    "density": "densidad",
    "": "avg average mean media prevailing predominante relative relativa pt pto point punto de",
}
_WORDS = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split()}

VALUES = {
    "ghi": "solar rad",
    "temp_air": "temp out, temp",
    "relative_humidity": "out hum, hum",
    "wind_speed": "wind speed, speed",
    "wind_direction": "wind dir, dir",
    "pressure": "absolute pressure",
    "pressure_sea_level": "bar, bar pressure",
    "rain": "rain",
    **{
        f"temp_extra_{probe}": f"temp {place}, temp {probe + 1}a"
        for probe, place in enumerate(("2nd", "3rd", "4th", "5th", "6th", "7th", "8th"), start=1)
    },
    **{f"temp_{kind}_{n}": f"{kind} temp {n}" for kind in ("soil", "leaf") for n in (1, 2, 3, 4)},
}
USUAL = [name for name in VALUES if name != "pressure" and not name[-1].isdigit()]
EVIDENCE = {
    "dew": "dew, dew out",
    "temp_in": "in temp",
    "humidity_in": "in hum",
    "dew_in": "in dew",
    "density": "in air density",
    "heating": "heat d, heating degree days, grad d calor",
    "cooling": "cool d, cooling degree days, grad d frio",
    "gust": "hi speed, hi wind speed",
    "run": "wind run",
    "rain_rate": "rain rate, in rain",
    "interval": "arc in",
}
"""Columns that are read only to work out the units and periods of the others."""


def _key(heading: str) -> frozenset[str]:
    return frozenset(_WORDS.get(word, word) for word in plain(heading).split()) - {""}


_MEANINGS = {
    _key(heading): name
    for name, headings in (VALUES | EVIDENCE).items()
    for heading in headings.split(",")
}
_WORD = re.compile(r"(?:Hi (?=Solar)|In (?=Air))?\S+(?: \d(?!\S))?")
_CELL = re.compile(r"\S+(?:\s[ap]\.?\s?m\b\.?)?", re.I)
# Davis's own abbreviations, and the quantities that only its program exports.
_DAVIS_HEADING = re.compile(
    r"temp out|out hum|hi speed|hi dir|hi solar rad|in hum|wind samp|iss recept|ths?w index"
    r"|temp ext|hum ext"
)
_DAVIS_MEANINGS = {"run", "interval", "heating", "cooling", "density", "dew_in"}


def plan_for(job: Job, sheet: Sheet) -> Plan | None:
    """The plan for a WeatherLink table, or None for any other table."""
    joined = _two_row_headings(sheet)
    names = joined if _count_known(joined) > _count_known(sheet.names) else sheet.names
    with_units = [name for name in names if " - " in name and meaning(name)]
    is_website = re.fullmatch(r"\w+ & \w+", cell_at(names, sheet.date_column)) and with_units
    signs = {name for name in map(plain, names) if _DAVIS_HEADING.fullmatch(name)}
    signs |= _DAVIS_MEANINGS & set(map(meaning, names))
    if not (is_website or len(signs) >= 2):
        return None
    plan = general_plan(job, sheet, joined if names is joined else None)
    places = _find_columns(plan.names, job.notes)
    plan.format = "weatherlink.com table" if is_website else "WeatherLink table"
    plan.stamp, plan.evidence = "end", list(places.values())
    plan.known = {name: [places[name]] for name in VALUES if name in places}
    plan.required = set(plan.known)
    plan.infer_units = partial(unit_inference, job, places)
    if "interval" in places:
        plan.metadata["minutes"] = places["interval"]
    if absent := [name for name in USUAL if name not in places]:
        job.notes.append(f"found no column for {', '.join(absent)}")
    return plan


@lru_cache(maxsize=4096)
def meaning(heading: str) -> str | None:
    """The key in `VALUES` or `EVIDENCE` that a heading stands for, in any known language."""
    return _MEANINGS.get(_key(split_unit(heading.partition(" - ")[0])[0]))


def _count_known(headings: Sequence[str]) -> int:
    return len(set(map(meaning, headings)) - {None})


def _two_row_headings(sheet: Sheet) -> Row:
    """The desktop program spreads each heading over two rows. This joins them."""
    if sheet.separator == PADDED:
        return _padded_headings(sheet)
    upper, lower = sheet.row_at(-1), sheet.names
    # An editor that trims the line takes away the empty cells above the date and the time.
    return max((_joined([""] * lost + upper, lower) for lost in (0, 2, 1)), key=_count_known)


def _joined(upper: Row, lower: Row) -> Row:
    return [
        f"{above} {below}".strip()
        for above, below in zip(upper + [""] * len(lower), lower, strict=False)
    ]


def _padded_headings(sheet: Sheet) -> Row:
    """Words are right-aligned over their column, but a whole line may be shifted."""
    lines = ["", *sheet.lines_above][sheet.names_at : sheet.names_at + 2]
    upper, lower = (list(_WORD.finditer(line[:2000])) for line in lines)
    if len(lower) == len(sheet.first):
        edges, below = [word.end() for word in lower], [word[0] for word in lower]
    else:
        edges = [cell.end() for cell in _CELL.finditer(sheet.first_line[:2000])]
        below = _under(lower, edges, 0)
    shifts = sorted(range(-4, 25), key=abs)
    return max((_joined(_under(upper, edges, shift), below) for shift in shifts), key=_count_known)


def _under(words: list[re.Match[str]], edges: list[int], shift: int) -> Row:
    """The words above each column, given where the columns end in the line."""
    cells = [""] * len(edges)
    middles = [(left + right) / 2 for left, right in pairwise(edges)]
    for word in words:
        nearest = bisect_left(middles, word.end() + shift)
        cells[nearest] = f"{cells[nearest]} {word[0]}".strip()
    return cells


def _find_columns(headings: Row, notes: list[str]) -> dict[str, int]:
    """The column of each of `VALUES` and `EVIDENCE` that the table has."""
    places: dict[str, list[int]] = {}
    for index, heading in enumerate(headings):
        if name := meaning(heading):
            places.setdefault(name, []).append(index)
    # weatherlink.com lists every sensor of a station. The outdoor one is beside the wind.
    wind = places.get("wind_speed", [0])[0]
    found = {name: min(among, key=lambda at: abs(at - wind)) for name, among in places.items()}
    notes += [
        f"{len(among)} columns could be {name}; took column {found[name] + 1}"
        for name, among in places.items()
        if len(among) > 1 and name in VALUES
    ]
    return found
