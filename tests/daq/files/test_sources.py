"""Published weather sources read with no options, and the sun checks their times."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools, solarposition

from daq.errors import InputError
from daq.files import solar_checks
from daq.files.job import Location
from daq.files.reading import read_file
from model.plant import Site
from tests.daq.files import sources
from tests.daq.files.samples import read
from tests.daq.files.sources import EAST, NORTH, assert_true_values, day

SITE = Site(latitude=NORTH, longitude=EAST, timezone="America/Denver")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "download"


@pytest.mark.parametrize("source", [*sources.TEXT_SOURCES, *sources.JSON_SOURCES])
def test_a_source_needs_no_options_and_ignores_those_for_the_logger(path, source):
    lines, *truth = source()
    contents = read(path, "\n".join(lines), timezone=None)
    assert_true_values(contents, *truth)
    assert contents.published
    windows = "\r\n".join(lines).encode("utf-16")
    assert_true_values(read(path, windows, site=SITE, stamp="end", period=60), *truth)


@pytest.mark.parametrize("source", sources.TEXT_SOURCES)
@pytest.mark.parametrize(("separator", "mark"), [(";", ","), ("\t", "."), (",", ",")])
def test_a_source_saved_again_by_a_spreadsheet(path, source, separator, mark):
    lines, *truth = source()
    rows = list(csv.reader(lines, delimiter=";" if source is sources.cams else ","))
    if source is sources.surfrad:
        rows = [line.split() for line in lines]
    width = max(map(len, rows))
    with path.open("w", encoding="cp1252", newline="") as file:
        for row in rows:
            cells = [re.sub(r"^(-?\d+)\.(\d+)$", rf"\1{mark}\2", cell) for cell in row]
            csv.writer(file, delimiter=separator).writerow(cells + [""] * (width - len(row)))
    assert_true_values(read(path, timezone=None), *truth)


@pytest.mark.parametrize(
    ("source", "reader", "seconds_to_our_time"),
    [
        (sources.nsrdb, iotools.read_nsrdb_psm4, 0),
        (sources.cams, iotools.read_cams, 900),
        (sources.solaranywhere, iotools.read_solaranywhere, 0),
        (sources.pvgis_hourly, lambda path: iotools.read_pvgis_hourly(path, "csv"), 0),
    ],
)
def test_the_general_reader_agrees_with_pvlib(path, source, reader, seconds_to_our_time):
    ours = read(path, "\n".join(source()[0]), timezone=None).table
    theirs, _ = reader(path)
    assert list(ours.index) == list(theirs.index + pd.Timedelta(seconds=seconds_to_our_time))
    names = ours.columns.intersection(theirs.columns).drop("pressure", errors="ignore")
    assert len(names) >= 2
    np.testing.assert_allclose(ours[names], theirs[names])


def test_a_mapping_adds_to_a_source_and_gets_its_units(path):
    lines, truth, _ = sources.cams()
    table = read(path, "\n".join(lines), devices={"": {"poa_global": "Clear sky GHI"}}).table
    assert set(table["poa_global"]) == {100}
    assert list(table["ghi"]) == pytest.approx(list(truth["ghi"]))


def test_pvgis_for_a_tilted_plane_is_not_taken_for_ghi(path):
    contents = read(path, "\n".join(sources.pvgis_hourly(slope=30)[0]))
    assert set(contents.table) == {"poa_global", "temp_air", "wind_speed", "period"}
    assert "plane of tilt 30° and azimuth 180°" in "".join(contents.notes)


def test_pvgis_epw_without_sunshine_warns_that_its_times_are_unchecked(path):
    contents = read(path, "\n".join(sources.pvgis_epw()[0][:20]))
    assert "the times may be wrong" in "".join(contents.notes)


def test_surfrad_values_with_a_quality_flag_are_left_out(path):
    lines, truth, _ = sources.surfrad()
    lines[2] = lines[2].replace(f"{truth['dni'].iloc[0]} 0", "5.0 1")
    table = read(path, "\n".join(lines)).table
    assert list(table[["ghi", "dni"]].count()) == [24, 23]


@pytest.mark.parametrize(
    ("source", "old", "new", "remedy"),
    [
        (sources.cams, "Universal time (UT)", "True solar time (TST)", "in universal time"),
        (sources.nasa_power, "DY,HR", "DY,X", "export hourly"),
        (sources.pvgis_json, "tmy_hourly", "monthly", "not a complete hourly file"),
        (sources.pvgis_epw, str(NORTH), "north", "damaged EPW header"),
    ],
)
def test_refusals_give_the_cause_in_our_own_words(path, source, old, new, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        read(path, "\n".join(source()[0]).replace(old, new))
    assert "could not convert" not in str(refusal.value)


def typical_year(years):
    hours = pd.date_range("2019-01-01", periods=8760, freq="h")
    head = ["Latitude: 10", "Longitude: 0", "Irradiance Time Offset (h): 0.5", "time(UTC),G(h)"]
    body = hours.month.map(lambda month: str(years[month % 2])) + hours.strftime("%m%d:%H00,0.0")
    return "\n".join([*head, *body])


def test_a_typical_year_is_moved_to_one_whole_year(path):
    path.write_text(typical_year((2008, 1975)))
    contents = read_file(path, year=2019)
    assert contents.typical
    whole = pd.date_range("2019-01-01 00:30Z", periods=8760, freq="h")
    assert (contents.table.index == whole).all()


def test_a_pvgis_epw_keeps_the_last_hour_of_a_leap_february(path):
    head = sources.pvgis_epw()[0][:8]
    body = [f"{day},0,?,5{',0' * 28}" for day in ("2008,2,28,24", "2015,3,1,1", "2011,12,31,24")]
    path.write_text("\n".join([*head, *body]))
    times = read_file(path, year=2019).table.index.strftime("%y-%m-%d %H")
    assert list(times) == ["19-03-01 07", "19-03-01 08", "20-01-01 07"]


def test_sam_hours_that_count_from_one(path):
    head = sources.sam()[0][:3]
    for hour in (0, 1):
        table = read(path, "\n".join([*head, f"1999,1,1,{hour},0,0,0,5,791,2"])).table
        assert table.index[0] == pd.Timestamp("1999-01-01 01:00-07:00")


def test_a_series_across_new_year_or_a_leap_day_keeps_its_dates(path):
    head = ['0,A,NA,0,10,0,1,"Type: Timeseries"', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)"]
    times = ["12/31/2019,23:00", "12/31/2019,24:00", "02/29/2020,01:00", "03/01/2020,01:00"]
    path.write_text("\n".join([*head, *(f"{time},0" for time in times)]))
    contents = read_file(path, year=2019)
    assert not contents.typical
    days = contents.table.index.strftime("%y-%m-%d")
    assert list(days) == ["19-12-31", "20-01-01", "20-02-29", "20-03-01"]


def test_an_epw_of_the_sixties_with_quarter_hours(path):
    head = [line.replace("ECMWF/ERA", "TMY2") for line in sources.pvgis_epw()[0][:8]]
    body = [f"1962,1,1,1,{minute},?,5{',0' * 28}" for minute in (15, 30, 45, 60)]
    table = read(path, "\n".join([*head, *body])).table
    assert list(table.index) == list(pd.date_range("1962-01-01 07:15Z", periods=4, freq="15min"))
    assert set(table["period"]) == {900}


def test_a_file_for_another_place_gets_a_warning(path):
    one_degree_north = SITE.model_copy(update={"latitude": NORTH + 1})
    notes = read(path, "\n".join(sources.nsrdb()[0]), site=one_degree_north).notes
    assert "111 km from the site" in notes[-1]


def plain_csv(table):
    return table.tz_localize(None).to_csv(index_label="time")


@pytest.mark.parametrize(
    ("zone", "warning"),
    [("UTC", None), ("UTC+0:20", "20 minutes later"), ("UTC-1", "60 minutes earlier")],
)
def test_closure_finds_a_wrong_clock_despite_calibration_errors(path, zone, warning):
    table = day(count=96, minutes=15).eval("dni = dni * 1.04")
    notes = "".join(read(path, plain_csv(table), site=SITE, timezone=zone).notes)
    assert warning in notes if warning else "warning" not in notes


def test_closure_finds_summer_time_in_part_of_a_file(path):
    table = pd.concat([day("2021-01-14"), day("2021-02-14"), day().shift(freq="1h")])
    notes = read(path, plain_csv(table), site=SITE, timezone="UTC").notes
    assert "60 minutes earlier in 1 of 3 months, first in 2021-06" in notes[-1]


def test_closure_is_silent_on_a_calibration_error_in_one_morning(path):
    table = day("2021-06-14 14:00", 12, 15).eval("dni = dni * 0.8")
    assert "warning" not in "".join(read(path, plain_csv(table), site=SITE, timezone="UTC").notes)


def test_the_short_solar_formula_agrees_with_pvlib():
    time = pd.date_range("1975", "2045", periods=300, tz="UTC").as_unit("s")
    ours = solar_checks.solar_elevation(time.asi8, Location(-38.0, -57.5))
    theirs = solarposition.get_solarposition(time, -38.0, -57.5)["elevation"]
    np.testing.assert_allclose(ours, theirs, atol=0.02)
