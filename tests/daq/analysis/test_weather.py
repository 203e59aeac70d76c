from pathlib import Path

import numpy as np
import pvlib
import pytest

from daq.analysis.weather import WeatherChoice, load_weather
from daq.errors import InputError
from daq.settings import example_settings
from daq.store import Record, event_log, open_store, readings
from model import chain
from model.studies.search import varied
from validation.events import Event
from validation.report.studies.weather import weather_document

NOON = 1549036800  # 2019-02-01T13:00 at Mar del Plata
TYPICAL = Path(pvlib.__path__[0], "data", "723170TYA.CSV")


@pytest.fixture
def settings(tmp_path):
    return example_settings("main-array").at(tmp_path / "station.toml")


def get_weather(settings, files=(), **choice):
    return load_weather(settings, WeatherChoice(files, **choice))


def stored(settings, records, **station):
    settings = varied(settings, station=varied(settings.station, **station))
    with open_store(settings, create=True) as store:
        readings.add(store, records)
    return settings


def minutes(count, device="weather", **values):
    return [Record(device, NOON + 60 * minute, values) for minute in range(count)]


@pytest.mark.parametrize(
    ("origin", "word"),
    [("measured", "Measured"), ("replayed", "REPLAYED"), ("simulated", "SIMULATED")],
)
def test_a_store_says_how_real_it_is(settings, origin, word):
    weather = get_weather(stored(settings, minutes(3, ghi=800), origin=origin))
    assert (weather.origin, weather.label) == (origin, f"{word} weather: station.db")
    assert weather_document(weather)["first"] == "2019-02-01T16:00:00Z"


def test_the_first_device_that_has_a_quantity_counts(settings):
    records = minutes(2, "string-1", ghi=1, temp_air=25) + minutes(1, ghi=800)
    records.append(Record("weather", NOON, {"ghi": 700, "wind_speed": 3}, period=300))
    table = get_weather(stored(settings, records, weather=("weather", "string-1"))).table
    assert table.iloc[0].to_dict() == pytest.approx(
        {"ghi": 800, "wind_speed": 3, "temp_air": 25, "period": 0, "duration": 60}
    )
    assert table["ghi"].tolist() == [800, 1]


def test_a_range_and_an_ignored_period_are_left_out(settings):
    settings = stored(settings, minutes(10, ghi=800))
    with open_store(settings) as store:
        event_log.add(store, Event("ignore", NOON + 120, end=NOON + 240))
        event_log.add(store, Event("ignore", NOON, "row-1", end=NOON + 600))
    table = get_weather(settings, start=NOON + 60, end=NOON + 360).table
    assert table.index.minute.tolist() == [1, 4, 5]


def test_files_are_joined_and_the_least_real_names_them(settings, tmp_path):
    paths = tmp_path / "later.csv", tmp_path / "export.csv"
    paths[0].write_text("time,ghi\n2019-02-01T16:02:00Z,3\n2019-02-01T16:03:00Z,4\n")
    paths[1].write_text(
        "time,device,ghi,p_ac,period,origin\n2019-02-01T16:00:00Z,weather,1,,0,simulated\n"
        "2019-02-01T16:01:00Z,weather,2,,0,simulated\n2019-02-01T16:01:00Z,string-1,,9,0,simulated\n"
    )
    weather = get_weather(settings, paths)
    assert (weather.origin, weather.table["ghi"].tolist()) == ("simulated", [1, 2, 3, 4])
    assert get_weather(settings, paths[:1]).origin == "file"


@pytest.mark.parametrize("source", [{"clear_sky": True}, {"files": [TYPICAL]}])
def test_the_sensors_calibration_leaves_other_light_alone(settings, source):
    def light(settings):
        table = get_weather(settings, start=NOON, end=NOON + 7200, **source).table
        return chain.sky(table, settings.site, settings.models)["ghi"].to_numpy()

    calibrated = varied(settings, site=varied(settings.site, ghi_scale=1.2))
    assert np.min(light(settings)) > 50
    assert light(calibrated) == pytest.approx(light(settings))


def test_a_typical_year_is_one_year(settings):
    weather = get_weather(settings, [TYPICAL])
    assert weather.origin == "typical"
    assert set(np.diff(weather.table.index.as_unit("s").asi8)) == {3600}


def test_no_weather_is_refused_with_a_remedy(settings):
    with pytest.raises(InputError, match=r"no weather yet.*--clear-sky"):
        get_weather(settings)
    with pytest.raises(InputError, match="has no ghi;"):
        get_weather(stored(settings, minutes(2, temp_air=20)))
    with pytest.raises(InputError, match="has no ghi between --from and --to"):
        get_weather(settings, [TYPICAL], end=NOON - 86400 * 365)
    with pytest.raises(InputError, match="not both"):
        get_weather(settings, [TYPICAL], clear_sky=True)
    with pytest.raises(InputError, match="at most 3,000,000 rows"):
        get_weather(settings, clear_sky=True, start=1, end=7 * 10**9)


@pytest.mark.parametrize(("mark", "kept"), [("stale", 3), ("implausible:ghi", 3), ("retimed", 4)])
def test_a_reading_that_its_device_marked_as_bad_is_a_gap(settings, mark, kept):
    records = minutes(4, ghi=800)
    records[2] = Record("weather", NOON + 120, {"ghi": 800}, marks=(mark,))
    table = get_weather(stored(settings, records)).table
    assert (table["ghi"].count(), table["duration"].tolist()) == (kept, [60] * 4)


def test_a_stopped_sun_tracker_leaves_only_ghi(settings):
    records = minutes(2, ghi=950, dni=900, dhi=110)
    records[1] = Record("weather", NOON + 60, {"ghi": 950, "dni": 0, "dhi": 110})
    table = get_weather(stored(settings, records)).table
    assert table[["ghi", "dni", "dhi"]].count().tolist() == [2, 1, 1]


def test_ignoring_an_hour_of_hourly_means_leaves_out_that_hour(settings):
    records = [
        Record("weather", NOON + 3600 * hour, {"ghi": 800}, period=3600) for hour in range(3)
    ]
    settings = stored(settings, records)
    with open_store(settings) as store:
        event_log.add(store, Event("ignore", NOON, end=NOON + 3600))
    assert get_weather(settings).table.index.hour.tolist() == [16, 18]
