"""One simulated clear day, written in the layout of each published source.

The irradiance components close exactly at the true time, by pvlib's solar position.
"""

import json
from functools import cache

import numpy as np
import pandas as pd
from pvlib.solarposition import get_solarposition

NORTH, EAST = 39.75, -105.25


@cache
def day(start="2021-06-14 00:00", count=24, minutes=60):
    """Spot samples at UTC times."""
    time = pd.date_range(start, periods=count, freq=f"{minutes}min", tz="UTC")
    cos_zenith = np.cos(np.radians(get_solarposition(time, NORTH, EAST)["zenith"])).clip(lower=0)
    dni, dhi = (900 * cos_zenith**0.25).round(1), (90 * cos_zenith**0.5).round(1)
    table = pd.DataFrame({"ghi": (dhi + dni * cos_zenith).round(1), "dni": dni, "dhi": dhi})
    return table.assign(temp_air=(10 * cos_zenith - 2.5).round(1), wind_speed=2.5, pressure=79_100)


def _rows(table, line, hours=0.0):
    times = table.index.tz_localize(None) + pd.Timedelta(hours=hours)
    return [line(time, row) for time, row in zip(times, table.itertuples(), strict=True)]


# Each function gives the lines of a file, the table of true values, and the period of a row.
def pvgis_csv(offset_line=True):
    table = day("2021-06-14 00:15")
    head = [f"Latitude (decimal degrees): {NORTH}", f"Longitude (decimal degrees): {EAST}"]
    head += ["Elevation (m): 1800.0", *["Irradiance Time Offset (h): 0.25"] * offset_line]
    head += ["month,year", "6,2021", "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m,SP"]
    body = _rows(
        table,
        lambda t, r: f"{t:%Y%m%d:%H00},{r.temp_air},{r.ghi},{r.dni},{r.dhi},2.5,{r.pressure}.0",
    )
    legend = ["", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS (c) EU, 2001-2025"]
    return [*head, *body, *legend], table, 0


def old_pvgis_csv():
    return pvgis_csv(offset_line=False)


def pvgis_hourly(slope=0):
    table = day("2021-06-14 00:10")
    head = [f"Latitude (decimal degrees):\t{NORTH}", f"Longitude (decimal degrees):\t{EAST}"]
    head += ["Elevation (m):\t1800", "Radiation database:\tPVGIS-NSRDB", "", ""]
    head += [
        f"Slope: {slope} deg. ",
        "Azimuth: 0 deg. ",
        "time,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
    ]
    body = _rows(
        table,
        lambda t, r: (
            f"{t:%Y%m%d:%H%M},5.0,{r.ghi - r.dhi:.1f},{r.dhi},0.0,9.5,{r.temp_air},2.5,0.0"
        ),
    )
    lines = [*head, *body, "", "Gb(i): Beam (direct) irradiance on the inclined plane (W/m2)"]
    return lines, table.drop(columns=["dni", "pressure"]), 0


def pvgis_epw():
    table = day("2021-06-14 00:10")
    head = [f"LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,{NORTH},{EAST},-7,1800"]
    head += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    head += ["HOLIDAYS/DAYLIGHT SAVING,No,0,0,0", "COMMENTS 1,", "COMMENTS 2", "DATA PERIODS,1,1"]
    body = _rows(
        table,
        lambda t, r: (
            f"{t.year},{t.month},{t.day},{t.hour + 1},0,B8,{r.temp_air},1,50,{r.pressure},"
            f"9999,9999,300,{r.ghi},{r.dni},{r.dhi},0,0,0,0,120,2.5{',0' * 13}"
        ),
    )
    return [*head, *body], table, 0


def nsrdb():
    table = day("2021-06-14 00:30")
    head = ["Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Version"]
    head += [f"NSRDB,1,{NORTH},{EAST},0,1800,-7,4.0"]
    head += ["Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,DNI,DHI,Temperature,Wind Speed,Pressure"]
    body = _rows(
        table,
        lambda t, r: f"{t:%Y,%-m,%-d,%-H,%-M},1,{r.ghi},{r.dni},{r.dhi},{r.temp_air},2.5,791",
    )
    return [*head, *body], table, 0


def sam():
    table = day("2021-06-14 00:30")
    head = ["Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation"]
    head += [f"TMY2,1,Cañon,CO,USA,{NORTH},{EAST},-7,1800"]
    head += ["Year,Month,Day,Hour,GHI,DNI,DHI,Tdry,Pres,Wspd"]
    body = _rows(
        table, lambda t, r: f"{t:%Y,%-m,%-d,%-H},{r.ghi},{r.dni},{r.dhi},{r.temp_air},791,2.5", -7
    )
    return [*head, *body], table, 3600


def cams():
    table = day("2021-06-14 12:07:30", 56, 15)[["ghi", "dni", "dhi"]]
    head = [f"# Latitude (positive North, ISO 19115): {NORTH}"]
    head += [f"# Longitude (positive East, ISO 19115): {EAST}", "# Altitude (m): 1800.00"]
    head += ["# Time reference: Universal time (UT)"]
    head += ["# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s"]
    head += ["# 3. Clear sky GHI. Clear sky global irradiation (Wh/m2)", "#"]
    head += ["# Observation period;TOA;Clear sky GHI;GHI;DHI;BNI"]
    half = pd.Timedelta(seconds=450)
    body = _rows(
        table,
        lambda t, r: (
            f"{(t - half).isoformat()}.0/{(t + half).isoformat()}.0;1.0000;25.0000;"
            f"{r.ghi / 4:.4f};{r.dhi / 4:.4f};{r.dni / 4:.4f}"
        ),
    )
    return [*head, *body], table, 900


def surfrad():
    table = day("2021-06-14 17:59:30", 24, 1)

    def line(t, r):
        values = [r.ghi, 1, r.dni, r.dhi, *[1] * 11, r.temp_air, 30, 2.5, 200, 791]
        return f" {t:%Y %-j %-m %-d %-H %-M} 18.000 20.50 " + " 0 ".join(map(str, values)) + " 0"

    return (
        [" Golden", f"   {NORTH} {-EAST} 1800 m version 1", *_rows(table, line, 1 / 120)],
        table,
        60,
    )


def nasa_power():
    table = day("2021-06-14 00:30")
    head = ["-BEGIN HEADER-", "NASA/POWER CERES/MERRA2 Native Resolution Hourly Data "]
    head += ["Dates (month/day/year): 06/13/2021 through 06/14/2021 in LST"]
    head += [f"Location: Latitude  {NORTH}   Longitude {EAST} ", "Parameter(s): "]
    head += ["ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Irradiance (MJ/hr) "]
    head += ["PS     MERRA-2 Surface Pressure (kPa) ", "-END HEADER-"]
    head += ["YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,ALLSKY_SFC_SW_DIFF,T2M,WS10M,PS"]
    body = _rows(
        table,
        lambda t, r: (
            f"{t:%Y,%-m,%-d,%-H},{r.ghi * 0.0036:.5f},{r.dni},{r.dhi},{r.temp_air},2.5,79.1"
        ),
        -7,
    )
    return [*head, *body], table, 3600


def solcast():
    table = day("2021-06-14 00:30")
    head = "air_temp,dhi,dni,ghi,surface_pressure,wind_speed_10m,period_end,period"
    body = _rows(
        table,
        lambda t, r: f"{r.temp_air},{r.dhi},{r.dni},{r.ghi},791,2.5,{t.isoformat()}-07:00,PT60M",
        -6.5,
    )
    return [head, *body], table, 3600


def solaranywhere():
    table = day("2021-06-14 00:30").drop(columns="pressure")
    head = [
        f'0,Golden  United States,NA,-7,{NORTH},{EAST},1800,"Data Version: 3.6 / Type: Timeseries'
        ' / LatLon Resolution: 0.010 / Averaging Method: End of Period / Copyright, L.L.C."',
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,"
        "Direct Normal Irradiance (DNI) W/m2,AmbientTemperature (deg C),WindSpeed (m/s),"
        "DataVersion,ObservationTime(GMT),Diffuse Horizontal Irradiance (DIF) W/m2",
    ]
    body = _rows(
        table,
        lambda t, r: (
            f"{t:%m/%d/%Y %H:%M},{r.ghi},{r.dni},{r.temp_air},2.5,SolarAnywhere3_6,"
            f"{t + pd.Timedelta(hours=7):%m/%d/%Y %H:%M},{r.dhi}"
        ),
        -6.5,
    )
    return [*head, *body], table, 3600


def pvgis_json():
    table = day("2021-06-14 00:15")
    rows = _rows(
        table,
        lambda t, r: {
            "time(UTC)": f"{t:%Y%m%d:%H00}",
            "T2m": r.temp_air,
            "G(h)": r.ghi,
            "Gb(n)": r.dni,
            "Gd(h)": r.dhi,
            "WS10m": 2.5,
            "SP": r.pressure,
        },
    )
    location = {"latitude": NORTH, "longitude": EAST, "irradiance_time_offset": 0.25}
    outputs = {"months_selected": [], "tmy_hourly": rows}
    document = {"inputs": {"location": location}, "outputs": outputs, "meta": {"inputs": {}}}
    return json.dumps(document, indent=1).splitlines(), table, 0


def pvgis_hourly_json():
    table = day("2021-06-14 00:10")[["ghi", "temp_air"]]
    rows = _rows(
        table,
        lambda t, r: {
            "time": f"{t:%Y%m%d:%H%M}",
            "G(i)": r.ghi,
            "H_sun": 9,
            "T2m": r.temp_air,
            "Int": 0,
        },
    )
    plane = {"fixed": {"slope": {"value": 0}, "azimuth": {"value": 0}}}
    inputs = {"location": {"latitude": NORTH, "longitude": EAST}, "mounting_system": plane}
    return (
        [json.dumps({"inputs": inputs, "outputs": {"hourly": rows}, "meta": {"inputs": {}}})],
        table,
        0,
    )


def nasa_power_json():
    table = day("2021-06-14 00:30")[["ghi", "temp_air"]]
    names = {"ghi": "ALLSKY_SFC_SW_DWN", "temp_air": "T2M"}
    values = table.rename(columns=names).set_axis(table.index.strftime("%Y%m%d%H")).to_dict()
    document = {
        "geometry": {"coordinates": [EAST, NORTH, 1800]},
        "properties": {"parameter": values},
    }
    document |= {"header": {"time_standard": "UTC"}, "parameters": {"T2M": {"units": "C"}}}
    return [json.dumps(document)], table, 3600


def solcast_json():
    table = day("2021-06-14 00:30")[["ghi"]]
    rows = _rows(
        table,
        lambda t, r: {"ghi": r.ghi, "period_end": f"{t.isoformat()}.0000000Z", "period": "PT60M"},
        0.5,
    )
    return [json.dumps({"estimated_actuals": rows})], table, 3600


TEXT_SOURCES = (pvgis_csv, old_pvgis_csv, pvgis_hourly, pvgis_epw, nsrdb, sam, cams, surfrad)
TEXT_SOURCES += (nasa_power, solcast, solaranywhere)
JSON_SOURCES = (pvgis_json, pvgis_hourly_json, nasa_power_json, solcast_json)


def assert_true_values(contents, truth, period):
    table = contents.table
    assert list(table.index - pd.Timedelta(seconds=period / 2)) == list(truth.index)
    assert set(table["period"]) == {period}
    np.testing.assert_allclose(table[truth.columns], truth, atol=0.01)
    assert not contents.skipped
    assert "warning" not in "".join(contents.notes)
