"""WeatherLink's columns, as its desktop program and weatherlink.com name them."""

import math
import re
from collections.abc import Callable, Sequence

from daq.files.tables.cells import Cells, number, plain
from daq.files.tables.sheet import Sheet
from daq.files.tables.splitting import PADDED, Row
from daq.settings.units import find_unit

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
CLUES = {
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
"""Columns that are read only for what they tell about the others."""


def _key(heading: str) -> frozenset[str]:
    return frozenset(_WORDS.get(word, word) for word in plain(heading).split()) - {""}


_MEANINGS = {
    _key(heading): name
    for name, headings in (VALUES | CLUES).items()
    for heading in headings.split(",")
}
_WORD = re.compile(r"(?:Hi (?=Solar)|In (?=Air))?\S+(?: \d(?!\S))?")
_CELL = re.compile(r"\S+(?:\s[ap]\.?\s?m\b\.?)?", re.I)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\s[-\u2013]\s(.*)|[(\[](.*)[)\]])")
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"


def split_unit(heading: str) -> tuple[str, str]:
    """`Temp - °C`, `Temp (°C)` or `Temp °C` as the name and the unit's text, which may be empty."""
    if found := _WITH_UNIT.fullmatch(heading[:200]):
        return found[1], found[2] or found[3] or ""
    name, _, last = heading.rpartition(" ")
    return (name, last) if name and last != "In" and find_unit(last) else (heading, "")


def meaning(heading: str) -> str | None:
    return _MEANINGS.get(_key(split_unit(heading)[0]))


def known(headings: Sequence[str]) -> int:
    return len(set(map(meaning, headings)) - {None})


def two_row_headings(sheet: Sheet) -> Row:
    """Each column's upper and lower heading joined, as the desktop program means them."""
    if sheet.separator == PADDED:
        return _padded_headings(sheet)
    upper, lower = sheet.row_at(-1), sheet.names
    # An editor that trims the line takes away the empty cells above the date and the time.
    return max((_joined([""] * lost + upper, lower) for lost in (0, 2, 1)), key=known)


def _joined(upper: Row, lower: Row) -> Row:
    return [
        f"{above} {below}".strip()
        for above, below in zip(upper + [""] * len(lower), lower, strict=False)
    ]


def _padded_headings(sheet: Sheet) -> Row:
    """Words stand right-aligned over their column, but a whole line may be out of place."""
    lines = ["", *sheet.lines_above][sheet.names_at : sheet.names_at + 2]
    upper, lower = (list(_WORD.finditer(line[:2000])) for line in lines)
    if len(lower) == len(sheet.first):
        edges, below = [word.end() for word in lower], [word[0] for word in lower]
    else:
        edges = [cell.end() for cell in _CELL.finditer(sheet.first_line[:2000])]
        below = _under(lower, edges, 0)
    shifts = sorted(range(-4, 25), key=abs)
    return max((_joined(_under(upper, edges, shift), below) for shift in shifts), key=known)


def _under(words: list[re.Match[str]], edges: list[int], shift: int) -> Row:
    cells = [""] * len(edges)
    for word in words:
        nearest = min(range(len(edges)), key=lambda index: abs(edges[index] - word.end() - shift))
        cells[nearest] = f"{cells[nearest]} {word[0]}".strip()
    return cells


def find_columns(headings: Row, notes: list[str]) -> dict[str, int]:
    """Where each of `VALUES` and `CLUES` stands."""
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


def compass(cells: Cells, headings: Row) -> Callable[[str], float]:
    """A parser of degrees or compass points. O is east in German and west in Spanish."""
    romance = re.search(r"\b(fecha|viento|vento?)\b", plain(" ".join(headings)))

    def seen(letters: str) -> bool:
        return cells.find(re.compile(rf"^[NSZ]*[{letters}][NSZEWOL]*$", re.M | re.I)) is not None

    o = "W" if romance or seen("EL") else "E" if seen("W") else "?"
    english = str.maketrans("OLZ", f"{o}ES")
    degrees = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}

    def parse(text: str) -> float:
        if text.lower() in ("calm", "calma"):
            return math.nan
        return degrees.get(plain(text).replace(" ", "").upper().translate(english), number(text))

    return parse
