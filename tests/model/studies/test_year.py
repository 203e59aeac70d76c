import numpy as np
import pandas as pd
import pytest

from daq.analysis.weather import clear_weather
from model import chain
from model.plant import Site
from model.studies.search import varied
from model.studies.year import reduce_year
from tests.model.studies import skies
from tests.model.studies.skies import BACK_ROW, FRONT_ROW, SITE, local, models


def hourly(first="2019-01-01", end="2020-01-01", site=SITE):
    return clear_weather(site, local(first, site), local(end, site), 3600).table


def made(weather, site=SITE):
    return reduce_year(weather, site, FRONT_ROW, models())


def energy(year):
    return year.energy(FRONT_ROW, models())


@pytest.fixture(scope="module")
def whole():
    return energy(made(hourly()))


@pytest.mark.parametrize("mirror", ["sanchez", "optical", "cells"])
@pytest.mark.parametrize("forced", [False, True], ids=["as shipped", "merged fourfold"])
def test_gains_are_those_of_the_full_chain_under_passing_clouds(mirror, forced, monkeypatch):
    if forced:  # a record this short is merged less than a year is
        monkeypatch.setattr("model.studies.year._BINS", 2000)
    weather, chosen = skies.cloudy("2019-02-20", "2019-03-08"), models(mirror)
    sky, year = chain.sky(weather, SITE, chosen), reduce_year(weather, SITE, BACK_ROW, chosen)
    bare = skies.summed_by_the_chain(sky, BACK_ROW, chosen)
    if forced:
        assert len(year.hours) < (weather["ghi"] > 0).sum() / 4
    assert year.energy(BACK_ROW, chosen) == pytest.approx(bare / 60, rel=0.002)
    for tilt in (35, 65):
        gain = year.energy(BACK_ROW, chosen, tilt) / year.energy(BACK_ROW, chosen)
        full = skies.summed_by_the_chain(sky, BACK_ROW, chosen, tilt) / bare
        assert gain == pytest.approx(full, abs=0.001)


@pytest.mark.parametrize(
    "changes", [{"surface_azimuth": 300.0}, {"mounting": "horizontal", "row_pitch": 4.0}]
)
def test_folding_the_day_holds_for_a_turned_array_and_a_tracker(changes):
    weather, array = (
        skies.cloudy("2019-05-01", "2019-05-08"),
        varied(FRONT_ROW, mirror=None, **changes),
    )
    full = skies.summed_by_the_chain(chain.sky(weather, SITE, models()), array, models())
    year = reduce_year(weather, SITE, array, models())
    assert year.energy(array, models()) == pytest.approx(full / 60, rel=0.003)


def test_another_azimuth_is_refused():
    with pytest.raises(ValueError, match="only azimuth 0"):
        skies.clear_year().solve(varied(FRONT_ROW, surface_azimuth=10), models())


def test_a_gap_is_counted_and_its_month_made_whole(whole):
    weather = hourly()
    year = made(weather.drop(weather.loc["2019-06-10T03":"2019-06-20T02"].index))
    assert year.coverage.is_full
    assert year.coverage.monthly[5] == pytest.approx(2 / 3, abs=0.01)
    assert 0.01 < year.coverage.missing < 10 / 365  # winter days are short
    assert energy(year) == pytest.approx(whole, rel=0.001)


def test_lost_nights_are_no_gap(whole):
    weather = hourly()
    year = made(weather[weather["ghi"] > 0])
    assert year.coverage.missing < 0.005
    assert energy(year) == pytest.approx(whole, rel=0.005)


def test_a_year_and_a_half_gives_a_mean_year(whole):
    year = made(hourly(end="2020-07-01"))
    assert year.coverage.monthly.round(2).tolist() == [2] * 6 + [1] * 6
    assert energy(year) == pytest.approx(whole, rel=0.003)


def test_a_year_may_start_in_the_middle_of_a_month(whole):
    year = made(hourly("2018-03-12", "2019-03-12"))
    assert year.coverage.monthly == pytest.approx(np.ones(12), abs=0.005)
    assert energy(year) == pytest.approx(whole, rel=0.002)


@pytest.mark.parametrize("spoiled", [{"ghi": 0.0}, {"ghi": 2900.0}, {"temp_air": np.nan}])
def test_a_month_of_a_broken_sensor_is_no_full_year(spoiled, whole):
    weather = hourly()
    weather.loc["2019-02", list(spoiled)] = list(spoiled.values())
    year = made(weather)
    assert not year.coverage.is_full
    assert np.flatnonzero(year.coverage.monthly < 0.5).tolist() == [1]
    assert energy(year) < 0.93 * whole


def test_the_polar_night_needs_no_weather():
    site = Site(latitude=78.2, longitude=15.6, timezone="Arctic/Longyearbyen")
    assert made(hourly("2019-02-01", "2019-11-01", site), site).coverage.monthly[11] == 1


@pytest.mark.parametrize(("rows", "duration"), [(3, 3600), (48, 7200), (48, np.nan)])
def test_nights_alone_and_long_time_steps_are_refused(rows, duration):
    with pytest.raises(ValueError, match="no daylight"):
        made(hourly(end="2019-02-01").iloc[:rows].assign(duration=duration))


def test_months_from_different_years_are_one_whole_year(whole):
    years = [2001, 2004, 1995, 2010, 2001, 1999, 2012, 2003, 1997, 2008, 2005, 1996]
    weather = hourly().tz_convert(SITE.timezone).tz_localize(None)
    months = [
        rows.set_axis(rows.index + pd.DateOffset(years=years[month - 1] - 2019))
        for month, rows in weather.groupby(weather.index.month)
    ]
    site = varied(SITE, timezone="Etc/GMT+3")
    year = made(pd.concat(months).sort_index().tz_localize(site.timezone), site)
    assert year.coverage.monthly == pytest.approx(np.ones(12), abs=0.003)
    assert (year.coverage.missing < 0.0005, year.coverage.days.sum()) == (True, 365)
    assert energy(year) == pytest.approx(whole, rel=0.002)


@pytest.mark.parametrize("tilt", [30.0, 55.0])
def test_a_horizon_on_one_side_and_the_row_behind_are_those_of_the_full_chain(tilt):
    site = varied(SITE, horizon=((30, 0), (50, 35), (110, 35), (130, 0)))
    row = varied(BACK_ROW, horizon=((300, 0), (310, 25), (320, 0)), row_behind=4.21)
    weather = skies.cloudy("2019-01-10", "2019-01-16", step=300)
    year, sky = reduce_year(weather, site, row, models()), chain.sky(weather, site, models())
    row = varied(row, surface_tilt=tilt)
    full = skies.summed_by_the_chain(sky, row, models(), 60, site) / 12
    assert year.energy(row, models(), 60) == pytest.approx(full, rel=0.003)
    assert full < 0.96 * made(weather).energy(varied(row, horizon=()), models(), 60)
