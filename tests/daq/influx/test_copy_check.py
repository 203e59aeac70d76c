"""The station compares a real InfluxDB with its store, and repairs it."""

import time
from contextlib import contextmanager

import pytest

from daq.acquire.recorder import Recorder
from daq.acquire.uplink import Uplink
from daq.errors import StationError
from daq.influx import health
from daq.influx.copy_check import STEPS_BETWEEN_RECENT_CHECKS, STEPS_BETWEEN_SWEEPS
from daq.influx.server_check import check_server
from daq.store import Point, Record, derived, open_store, readings
from tests.daq.influx.rig import drain, minutes, plant, scripted, waiting_and_rejected
from tests.daq.rig import NOON, Rig, write_plant
from tests.servers import VictoriaMetrics

DAY = 86400
EMPTY = (200, '{"results":[{"statement_id":0}]}')


def days(count):
    return [record for day in range(count) for record in minutes(5, NOON - day * DAY)]


def count(influxd, database, measurement="reading"):
    return len(influxd.rows(database["database"], f"SELECT * FROM {measurement}"))


@contextmanager
def uplink_of(settings):
    """Gives a function that sends some number of times."""
    uplink = Uplink(settings, recorder := Recorder(settings))

    def send(times=1):
        assert [uplink.send() for _ in range(times)] == [0] * times, uplink.problem

    try:
        yield send
    finally:
        uplink.close()
        recorder.close()


def said(settings, later=0):
    with open_store(settings) as store:
        now = time.time() + later
        return health.problems(settings, store, now), health.notes(settings, store, now)


def test_a_whole_copy_draws_no_remark(tmp_path, influxd, caplog):
    same_place = [Record("a", NOON, {"p_ac": 1}, period) for period in (60, 300)]
    settings = plant(tmp_path, influxd.new_database(), days(3) + same_place)
    with open_store(settings) as store:  # this one is not yet due: `validate` sends it
        derived.put(store, [Point("estimate", {"array": "a"}, NOON, {"usable": 1})])
    with uplink_of(settings) as send:
        send(STEPS_BETWEEN_RECENT_CHECKS + 1)
    assert (said(settings), caplog.text) == (([], []), "")
    assert check_server(settings).endswith("queries work")


def test_deleted_days_return_at_the_start_with_their_derived_points(tmp_path, influxd, caplog):
    settings = plant(tmp_path, database := influxd.new_database(), days(40))
    with open_store(settings) as store:
        derived.put(store, [Point("metric", {"array": "a"}, NOON - 90 * DAY, {"usable": 1})])
    drain(settings), drain(settings, "derived")
    influxd.rows(database["database"], f"DELETE WHERE time < {NOON - 34 * DAY + 100}s")
    assert count(influxd, database) == 173
    with uplink_of(settings) as send:
        send(2)
    assert [count(influxd, database, each) for each in ("metric", "metric_revision")] == [1, 1]
    assert count(influxd, database) == 200
    assert "had lost 2 points" in caplog.text
    problems, (note,) = said(settings)
    assert (problems, "sent them again" in note) == ([], True)
    assert said(settings, DAY) == ([], [])


def test_days_deleted_under_a_running_station_return_and_no_poll_is_missed(tmp_path, influxd):
    settings = write_plant(tmp_path, influxdb=(database := influxd.new_database()))
    with open_store(settings, create=True) as store:
        readings.add(store, days(4)[5:])
    with Rig(settings) as rig:
        for minute in range(STEPS_BETWEEN_RECENT_CHECKS + 2):
            rig.run(1)
            assert rig.station.uplink.send() == 0
            if minute == 2:
                influxd.rows(database["database"], "DELETE FROM reading")
    with open_store(settings) as store:
        assert count(influxd, database) == len(readings.between(store))
        polls = [each for each in readings.between(store, device="micro-1") if not each.period]
    assert len(polls) == STEPS_BETWEEN_RECENT_CHECKS + 2


def test_an_old_day_is_found_by_the_next_sweep(tmp_path, influxd):
    settings = plant(tmp_path, database := influxd.new_database(), days(4))
    with uplink_of(settings) as send:
        send()
        influxd.rows(database["database"], f"DELETE WHERE time < {NOON - 3 * DAY + 1}s")
        send(STEPS_BETWEEN_SWEEPS + 4)
    assert count(influxd, database) == 20


def test_a_server_that_keeps_losing_data_is_reported_with_the_remedy(tmp_path, influxd):
    drain(settings := plant(tmp_path, database := influxd.new_database(), days(1)))
    for losses in (1, 2):
        influxd.rows(database["database"], "DELETE FROM reading")
        with pytest.raises(StationError, match="lacks 5 points"):
            check_server(settings)
        with uplink_of(settings) as send:
            send()
        assert len(said(settings)[0]) == losses - 1
    assert ".wal file" in said(settings)[0][0]
    assert said(settings, DAY)[0] == []


def test_a_server_that_keeps_nothing_is_not_flooded(tmp_path):
    with scripted(lambda _: (204, ""), lambda _: EMPTY) as (v2, requests):
        settings = plant(tmp_path, v2, days(9))
        with uplink_of(settings) as send:
            send(3)
    assert "lacks 5 points" in said(settings)[0][0]
    assert len(requests) == 2


def test_rejected_and_expired_points_are_not_lost_points(tmp_path, influxd, caplog):
    now = int(time.time()) - 600
    records = [*minutes(3, now), Record("a", now + 1, {"odd": 1.5}), *minutes(3, now - 30 * DAY)]
    settings = plant(tmp_path, database := influxd.new_database(), records)
    name = database["database"]
    influxd.fetch("/write", f'reading odd="text" {now + 1}'.encode(), db=name, precision="s")
    drain(settings)
    influxd.rows("", f"ALTER RETENTION POLICY autogen ON {name} DURATION 8d")
    influxd.rows(name, f"DELETE WHERE time < {now - DAY}s")
    with uplink_of(settings) as send:
        send()
    assert "lost" not in caplog.text
    assert len(waiting_and_rejected(settings)[1]) == 1


def test_with_a_token_that_may_only_write_it_says_that_it_cannot_check(tmp_path):
    with scripted(lambda _: (204, "")) as (v2, requests):
        settings = plant(tmp_path, v2, days(2))
        with uplink_of(settings) as send:
            send(STEPS_BETWEEN_RECENT_CHECKS + 1)
        assert len(requests) == 1
        assert "cannot check" in check_server(settings)
    problems, (note,) = said(settings)
    assert (problems, "cannot check" in note, "only write" in note) == ([], True, True)


def test_check_fails_on_a_bucket_that_queries_cannot_find(tmp_path):
    unmapped = (200, '{"results":[{"error":"database not found: pv"}]}')
    with (
        scripted(lambda _: (204, ""), lambda _: unmapped) as (v2, _),
        pytest.raises(StationError, match="influx v1 dbrp create"),
    ):
        check_server(plant(tmp_path, v2))


def test_victoria_metrics_is_not_taken_for_a_server_that_loses_data(tmp_path):
    with VictoriaMetrics(tmp_path / "victoria") as server:
        settings = plant(tmp_path, {"url": server.url, "bucket": "pv"}, days(1))
        with uplink_of(settings) as send:
            send()
        assert "cannot check" in check_server(settings)
    assert said(settings)[0] == []
