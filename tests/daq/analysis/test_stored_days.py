"""A result from stored days is the result of a full run, and reads only the days that changed."""

import shutil

import pytest

from daq.analysis import batch
from daq.analysis.batch import validate
from daq.analysis.follower import Follower
from daq.settings import load_settings
from daq.store import Record, event_log, open_store, readings, reduced_days
from tests.daq.analysis.stations import DAY, MIDNIGHT, NOON, changed, coarse, coarse_station
from tests.validation.plants import ARRAY
from validation.events import Event
from validation.report.result_json import document


@pytest.fixture(scope="module")
def validated(tmp_path_factory):
    """The folder of a station with seven days, all validated by the service."""
    settings = coarse_station(tmp_path_factory.mktemp("validated"), coarse(7))
    with open_store(settings) as store:
        event_log.add(store, Event("removed", MIDNIGHT, ARRAY))
        event_log.add(store, Event("moved", MIDNIGHT + DAY, ARRAY, 42))
        list(iter(Follower(settings, store, clock=lambda: 0.0).step, None))
    return settings.path.parent


@pytest.fixture
def settings(validated, tmp_path):
    shutil.copytree(validated, tmp_path, dirs_exist_ok=True)
    return load_settings(tmp_path / "station.toml")


@pytest.fixture
def check(monkeypatch):
    """Asserts that a report equals a full run, and returns the days that it computed."""
    compare_days, computed = batch.compare_days, []

    def spy(source, experiment, days, progress):
        computed.extend(day.day for day in days)
        return compare_days(source, experiment, days, progress)

    monkeypatch.setattr(batch, "compare_days", spy)

    def run(settings, *span):
        with monkeypatch.context() as patch:
            patch.setattr(reduced_days, "get", lambda *_: None)
            expected = document(validate(settings, *span, keep=False))
        computed.clear()
        assert flat(document(validate(settings, *span, keep=False))) == pytest.approx(
            flat(expected)
        )
        return sorted(computed)

    return run


def flat(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        place: leaf for key, each in items for place, leaf in flat(each, f"{path}.{key}").items()
    }


def test_only_days_that_changed_or_that_the_range_cuts_are_computed(settings, check):
    assert check(settings, NOON + DAY, NOON + 6 * DAY) == [2, 7]
    with open_store(settings) as store:
        readings.add(store, [Record("weather", NOON + 60, {"ghi": 500})])
        event_log.add(store, Event("ignore", NOON + 4 * DAY, end=NOON + 4 * DAY + 3600))
    assert check(settings) == [1, 2, 5]


def test_a_range_stores_the_whole_of_each_day_that_it_touches(settings, check):
    other = changed(settings, **{ARRAY: {"surface_tilt": 20}})
    validate(other, NOON + DAY, NOON + 3 * DAY)
    assert check(other) == [1, 5, 6, 7]


def test_a_replaced_reading_is_noticed(settings, check, pvstation, tmp_path):
    (tmp_path / "better.csv").write_text("time,p_ac\n2019-02-07T12:00:00-05:00,123\n")
    done = pvstation("import", "better.csv", "--device", "micro-1", "--replace")
    assert done.status == 0, done.err
    assert check(settings) == [7]
