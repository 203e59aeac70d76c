"""Simulated weather, written as each kind of logger and spreadsheet would save it."""

import csv
import io
import sqlite3
import struct
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daq.files.reading import read_file
from daq.settings.files import FileSettings

ZONE = "Europe/Madrid"
POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
METRIC, US = ("°C", "km/h", "hPa", "mm"), ("°F", "mph", "inHg", "in")
# From the station's unit: the factor, the offset, and the decimals that WeatherLink prints.
_PRINTED = {
    "°C": (1, 0, 1),
    "°F": (1.8, 32, 1),
    "km/h": (3.6, 0, 1),
    "mph": (3600 / 1609.344, 0, 1),
    "m/s": (1, 0, 1),
    "knots": (3600 / 1852, 0, 1),
    "hPa": (0.01, 0, 1),
    "inHg": (1 / 3386.39, 0, 3),
    "mmHg": (1 / 133.322, 0, 1),
    "mm": (1, 0, 2),
    "in": (1 / 25.4, 0, 2),
}
ROUNDING = {
    "ghi": 0,
    "temp_air": 0.051,
    "relative_humidity": 0,
    "wind_speed": 0.051,
    "wind_direction": 0,
    "pressure_sea_level": 7,
    "rain": 0.005,
}


def weather(start="2021-02-12 20:30", count=48, minutes=30, zone=ZONE):
    """Means at a console's own resolution, in the station's units, by UTC time."""
    time = pd.date_range(start, periods=count, freq=f"{minutes}min", tz=zone)
    random = np.random.default_rng(count)
    sun = np.cos((time.hour + time.minute / 60 - 13.4).to_numpy() * np.pi / 12)
    columns = {
        "ghi": np.round(np.clip(sun - 0.3, 0, 1) * random.uniform(500, 900, count)),
        "temp_air": (np.round(42 + 16 * sun + random.normal(0, 1, count), 1) - 32) / 1.8,
        "relative_humidity": np.round(60 - 25 * sun + random.normal(0, 2, count)),
        "wind_speed": random.integers(1, 15, count) * 0.44704,
        "wind_direction": random.integers(0, 16, count) * 22.5,
        "pressure_sea_level": np.round(29.9 + random.normal(0, 0.1, count), 3) * 3386.39,
        "rain": random.choice([0, 0, 0, 0, 1, 2], count) * 0.254,
    }
    return pd.DataFrame(columns, index=time.tz_convert("UTC"))


@dataclass(frozen=True)
class Style:
    date: str = "%-d/%m/%y"
    clock: str = "%-H:%M"
    """With `{half}` for a or p."""
    midnight_ends_day: bool = False
    separator: str | None = None
    mark: str = "."
    units: tuple = METRIC
    missing: str = ""
    zone: str = ZONE


def _stamps(table, style):
    for time in table.index.tz_convert(style.zone).tz_localize(None).to_pydatetime():
        if style.midnight_ends_day and (time.hour, time.minute) == (0, 0):
            yield (time - pd.Timedelta(days=1)).strftime(style.date), "24:00"
        else:
            clock = time.strftime(style.clock).format(half="ap"[time.hour >= 12])
            yield time.strftime(style.date), clock


def _printed(table, style, missing):
    """Every column that any of the formats has, as text."""
    degrees, speed, pressure, depth = style.units
    minutes = (table.index[1] - table.index[0]).seconds // 60

    def text(values, unit=None, decimals=0):
        factor, offset, decimals = _PRINTED.get(unit, (1, 0, decimals))
        return [
            f"{value:.{decimals}f}".replace(".", style.mark) if value == value else missing
            for value in (np.zeros(len(table)) + values * factor + offset).tolist()
        ]

    vapour = table["relative_humidity"] / 100 * 10 ** (7.5 / (237.3 / table["temp_air"] + 1))
    dew = 237.3 / (7.5 / np.log10(vapour) - 1)
    per_hour = table["wind_speed"] * _PRINTED["km/h" if speed == "m/s" else speed][0]
    below_base = (18.33 - table["temp_air"]) * _PRINTED[degrees][0] * minutes / 1440
    dates, clocks = zip(*_stamps(table, style), strict=True)
    return {
        "date": dates,
        "clock": clocks,
        "stamp": [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)],
        "temp": text(table["temp_air"], degrees),
        "high": text(table["temp_air"] + 0.5, degrees),
        "inside": text(21, degrees),
        "humidity": text(table["relative_humidity"]),
        "dew": text(dew, degrees),
        "wind": text(table["wind_speed"], speed),
        "gust": text(table["wind_speed"] + 3 * 0.44704, speed),
        "run": text(per_hour * minutes / 60, decimals=2),
        "point": [POINTS[int(d / 22.5)] if d == d else missing for d in table["wind_direction"]],
        "degrees": text(table["wind_direction"], decimals=1),
        "bar": text(table["pressure_sea_level"], pressure),
        "rain": text(table["rain"], depth),
        "rate": text(table["rain"] * 4 * _PRINTED[depth][0], decimals=1 + (depth == "in")),
        "solar": text(table["ghi"]),
        "peak": text(table["ghi"] * 1.1),
        "heating": text(below_base.clip(lower=0), decimals=3),
        "cooling": text((-below_base).clip(lower=0), decimals=3),
        "interval": text(minutes),
        "none": [missing] * len(table),
    }


def _lines(rows, separator, quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    return out.getvalue().splitlines()


def _body(table, style, keys, missing=""):
    columns = _printed(table, style, style.missing or missing)
    return list(zip(*(columns[key] for key in keys), strict=True))


_DESKTOP = (
    "//date /Time/clock Temp/Out/temp Hi/Temp/high Low/Temp/temp Out/Hum/humidity Dew/Pt./dew"
    " Wind/Speed/wind Wind/Dir/point Wind/Run/run Hi/Speed/gust Hi/Dir/point Wind/Chill/temp"
    " Heat/Index/high THW/Index/high THSW/Index/none /Bar/bar /Rain/rain Rain/Rate/rate"
    " Solar/Rad./solar Solar/Energy/run Hi_Solar/Rad./peak UV/Index/none UV/Dose/none Hi/UV/none"
    " Heat/D-D/heating Cool/D-D/cooling In/Temp/inside In/Hum/humidity In/Dew/none In/Heat/inside"
    " In/EMC/run In_Air/Density/none /ET/run Wind/Samp/humidity Wind/Tx/interval"
    " ISS/Recept/humidity Arc./Int./interval"
).replace("//date", "/Date/date")


def _desktop(table, style):
    cells = (column.replace("_", " ").split("/") for column in _DESKTOP.split())
    upper, lower, keys = zip(*cells, strict=True)
    return [upper, lower], _body(table, style, keys, "---")


def padded(table, style):
    head, body = _desktop(table, style)
    widths = [1 + max(map(len, column)) for column in zip(*head, *body, strict=True)]
    widths = [max(width, 7) for width in widths]
    head, body = (["".join(map(str.rjust, row, widths)) for row in part] for part in (head, body))
    return [*head, "-" * len(head[0])], body


def tabbed(table, style):
    return [_lines(part, style.separator or "\t") for part in _desktop(table, style)]


def _delimited(table, style, columns, above=(), below=(), **how):
    head = [*above, list(columns), *below]
    body = _body(table, style, columns.values(), how.pop("missing", ""))
    return [_lines(part, style.separator or ",", **how) for part in (head, body)]


def website(table, style):
    degrees, speed, pressure, depth = style.units
    columns = {
        "Date & Time": "stamp",
        f"Barometer - {pressure.replace('Hg', ' Hg')}": "bar",
        f"Inside Temp - {degrees}": "inside",
        f"Temp - {degrees}": "temp",
        f"High Temp - {degrees}": "high",
        "Hum - %": "humidity",
        f"Dew Point - {degrees}": "dew",
        f"Avg Wind Speed - {speed}": "wind",
        "Prevailing Wind Direction": "point",
        f"High Wind Speed - {speed}": "gust",
        f"Rain - {depth}": "rain",
        f"Rain Rate - {depth}/h": "rate",
        "Solar Rad - W/m^2": "solar",
        "High Solar Rad - W/m^2": "peak",
    }
    above = [["Tejado"], ["12/2/21 12:00 AM : 1 Month"], ["", *["Vantage Pro2, Cabled"] * 13]]
    return _delimited(table, style, columns, above, missing="--", quoting=csv.QUOTE_ALL)


def toa5(table, style):
    degrees, speed, pressure, depth = style.units
    columns = {
        "TIMESTAMP": "stamp",
        "SlrW_Avg": "solar",
        f"AirT{degrees[1]}_Avg": "temp",
        "RH": "humidity",
        "wind_speed_Avg": "wind",
        "WindDir_D1_WVT": "degrees",
        "pressure_sea_level": "bar",
        f"Rain_{depth}_Tot": "rain",
    }
    above = [["TOA5", "roof", "CR1000", "1", "CR1000.Std.32", "CPU:roof.CR1", "1", "Table1"]]
    units = ["TS", "W/m^2", f"Deg {degrees[1]}", "%", speed, "degrees", pressure, depth]
    below = [units, ["", "Avg", "Avg", "Smp", "Avg", "WVc", "Smp", "Tot"]]
    return _delimited(table, style, columns, above, below, missing="NAN")


def named(table, style):
    """The station's own names, with units in brackets."""
    degrees, speed, pressure, depth = style.units
    columns = {
        "time": "stamp",
        "ghi": "solar",
        f"temp_air ({degrees})": "temp",
        "relative_humidity": "humidity",
        f"wind_speed [{speed}]": "wind",
        "wind_direction": "degrees",
        f"pressure_sea_level ({pressure})": "bar",
        f"rain ({depth})": "rain",
    }
    return _delimited(table, style, columns)


MAPPING = {
    "ghi": "Irradiancia",
    "temp_air": "Temperatura del año",
    "relative_humidity": "Humedad",
    "wind_speed": "Anemómetro",
    "wind_direction": "Veleta",
    "pressure_sea_level": "Presión",
    "rain": "Pluviómetro",
}


def mapped(table, style):
    """A lab's own headings over a row of units. It needs `MAPPING`."""
    keys = ("date", "clock", "solar", "temp", "humidity", "wind", "point", "bar", "rain")
    columns = dict(zip(("Fecha", "Hora", *MAPPING.values()), keys, strict=True))
    degrees, speed, pressure, depth = style.units
    units = ["", "", "W/m²", degrees, "%", speed, "", pressure, depth]
    return _delimited(table, style, columns, below=[units])


TEXT_FORMATS = (padded, tabbed, website, toa5, named, mapped)


def text_of(form, table, **style):
    head, body = form(table, Style(**style))
    return "\n".join([*head, *body, ""])


def wlk(table):
    """One month of whole days, with the offsets of Davis's "Readme 6.0"."""
    local = table.index.tz_convert(ZONE).tz_localize(None)
    days = (local - pd.Timedelta(seconds=1)).normalize()
    index, records = [(0, 0)] * 32, []
    for day in days.unique():
        index[day.day] = (2 + int((days == day).sum()), len(records))
        records += [b"\2".ljust(88, b"\0"), b"\3".ljust(88, b"\0")]
        for time, row in zip(local[days == day], table[days == day].itertuples(), strict=True):
            record = bytearray(b"\xff" * 88)
            minute, tenths = int((time - day).total_seconds()) // 60, row.temp_air * 18 + 320
            struct.pack_into("<BBxxhh", record, 0, 1, 30, minute, round(tenths))
            bar, humidity = round(row.pressure_sea_level / 3.38639), int(row.relative_humidity * 10)
            struct.pack_into("<hhxxH", record, 14, bar, humidity, 0x1000 | round(row.rain / 0.254))
            wind, sector = round(row.wind_speed / 0.044704), int(row.wind_direction / 22.5)
            struct.pack_into("<hxxBxxxh", record, 24, wind, sector, int(row.ghi))
            records.append(bytes(record))
    header = b"WDAT5.3".ljust(16, b"\0") + struct.pack("<i", len(records))
    return header + b"".join(struct.pack("<hi", *entry) for entry in index) + b"".join(records)


def weewx_archive(table, path):
    """In the METRICWX system."""
    names = "radiation, outTemp, outHumidity, windSpeed, windDir, barometer, rain"
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"CREATE TABLE archive (dateTime, usUnits, interval, {names})")
        rows = table.assign(pressure_sea_level=table["pressure_sea_level"] / 100).itertuples()
        db.executemany(
            f"INSERT INTO archive VALUES (?, 17, 30{', ?' * 7})",
            [(int(time.timestamp()), *values) for time, *values in rows],
        )
    return path


def epw(table):
    """From hourly means, for a site at UTC+1."""
    head = ["LOCATION,Tejado,-,ESP,made up,0,40.4,-3.7,1.0,600.0", "DESIGN CONDITIONS,0"]
    head += ["TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0", "HOLIDAYS/DAYLIGHT SAVINGS,No"]
    head += ["COMMENTS 1,año", "COMMENTS 2,", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    body = [
        f"{t.year},{t.month},{t.day},{t.hour + 1},60,?9,{row.temp_air:.1f},1.0,"
        f"{row.relative_humidity:.0f},94000,0,0,300,{row.ghi:.0f},9999,0,0,0,0,0,"
        f"{row.wind_direction},{row.wind_speed:.1f}{',0' * 13}"
        for t, row in zip(table.index, table.itertuples(), strict=True)
    ]
    return head, body


def tmy3(table):
    head = ['1,"TEJADO AÑO",ES,1.0,40.400,-3.700,600']
    head += [
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),"
        "RHum (%),Pressure (mbar),Wdir (degrees),Wspd (m/s)"
    ]
    body = [
        f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{row.ghi:.0f},-9900,0,{row.temp_air:.1f},"
        f"{row.relative_humidity:.0f},940,{row.wind_direction},{row.wind_speed:.1f}"
        for t, row in zip(table.index, table.itertuples(), strict=True)
    ]
    return head, body


def read(path, content=None, form=None, site=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    if form is mapped:
        options["devices"] = {"": MAPPING}
    return read_file(path, FileSettings(**{"timezone": ZONE} | options), site=site)


def assert_same(found, truth):
    """Equal times, and values equal but for the rounding of the print."""
    assert list(found.index) == list(truth.index)
    for name in truth:
        np.testing.assert_allclose(found[name], truth[name], atol=ROUNDING[name], err_msg=name)
