import os
import random
import socket
import subprocess
import sys
from itertools import pairwise
from types import SimpleNamespace

import pytest

from daq.analysis import batch, follow
from daq.analysis.batch import validate
from daq.analysis.follower import Follower
from daq.store import Record, event_log, open_store, readings
from daq.store.validation_state import Heartbeat, read_campaign, read_heartbeat
from tests.daq.analysis.stations import (
    DAY,
    NOON,
    changed,
    coarse,
    coarse_station,
    points,
    records,
    station,
)
from tests.servers import wait_for
from tests.validation.plants import ARRAY, REFERENCE
from validation.events import Event


def steps(follower):
    return [day.day for day in iter(follower.step, None)]


def catch_up(settings):
    """The days that a newly started service computes."""
    with open_store(settings) as store:
        return steps(Follower(settings, store, clock=lambda: 0.0))


class Script:
    """Stands in for the service's stop event. Each pause runs an action, until none is left."""

    def __init__(self, *actions):
        self._actions, self._stopped = list(actions), False

    def is_set(self):
        return self._stopped

    def wait(self, seconds):
        self._stopped = not self._actions
        if self._actions:
            self._actions.pop(0)()
        return self._stopped


def archive(live, minutes=5):
    """What a logger would have kept of some live readings."""
    return [
        Record(each[0].device, each[-1].time, means, 60 * minutes, source="archive")
        for each in zip(*[iter(live)] * minutes, strict=False)
        for means in [{k: sum(r.values[k] for r in each) / minutes for k in each[0].values}]
    ]


class KilledError(Exception):
    pass


def test_live_with_restarts_and_late_news_ends_as_one_batch_run(tmp_path, monkeypatch):
    chance, store_day = random.Random(0), batch.store_day
    gaps = [NOON + day * DAY + 3600 * chance.randrange(-4, 7) for day in (0, 1)]
    lost = [
        [r for r in records(3) if r.device == "weather" and 0 < r.time - t <= 7200] for t in gaps
    ]
    late_meter = [r for r in records(3) if r.device == "micro-3" and abs(r.time - NOON - DAY) < 900]
    absent = {(r.device, r.time) for r in (*lost[0], *lost[1], *late_meter)}
    on_time = [r for r in records(3) if (r.device, r.time) not in absent]
    cuts = [0, *sorted(chance.sample(range(len(on_time)), 5)), len(on_time)]
    news = [on_time[a:b] for a, b in pairwise(cuts)]
    events = [
        Event("moved", NOON + chance.randrange(DAY), ARRAY, 25),
        Event("moved", NOON + 2 * DAY, ARRAY, 50),
        Event("ignore", NOON + 3600, end=NOON + DAY - 3600),
        Event("removed", NOON - 3600, ARRAY),
    ]
    for late in (archive(lost[0]), archive(lost[1]), late_meter, *events):
        news.insert(chance.randrange(5, len(news) + 1), late)

    def dying(*arguments):
        with arguments[0].transaction():
            store_day(*arguments)
            if chance.random() < 0.3:
                raise KilledError

    live = station(tmp_path / "live")
    with monkeypatch.context() as patch:
        patch.setattr(batch, "store_day", dying)
        for each in news:
            with open_store(live) as store:
                event_log.add(store, each) if isinstance(each, Event) else readings.add(store, each)
                try:
                    Follower(live, store).step()
                except KilledError:
                    continue
    catch_up(live)
    once = station(tmp_path / "batch")
    with open_store(live) as store, open_store(once) as other:
        event_log.undo(store, event_log.events(store)[0])
        readings.add(other, readings.between(store))
        event_log.copy_rows(other, event_log.rows(store))
    catch_up(live)
    validate(once)
    expected, found = points(once), points(live)
    # Only the live store has seen the undone event while it was active.
    assert [place[0] for place in found.keys() ^ expected.keys()] == ["event"]
    assert len(found) > 6000
    for place, (values, texts) in expected.items():
        assert found[place] == (pytest.approx(values, rel=1e-9), texts)


def test_only_what_is_touched_is_done_again(tmp_path):
    settings = coarse_station(tmp_path, coarse(3)[:-1])
    with open_store(settings) as store:
        follower = Follower(settings, store)
        assert (steps(follower), steps(follower), catch_up(settings)) == ([3, 2, 1], [], [])
        readings.add(store, coarse(3)[-1:])
        assert steps(follower) == [3]
        event_log.add(store, Event("moved", NOON + DAY, ARRAY, 35))
        assert steps(follower) == [3, 2]
        event_log.add(store, Event("moved", NOON - 3600, ARRAY, 30))
        assert steps(follower) == [2, 1]
        cleaned = event_log.add(store, Event("cleaned", NOON + DAY))
        assert steps(follower) == [2]
        event_log.undo(store, cleaned)
        assert (steps(follower), catch_up(settings)) == ([2], [])


@pytest.mark.parametrize("restarted", [False, True])
def test_a_late_reading_recomputes_its_day_and_the_next(tmp_path, restarted):
    """The model remembers the weather of the day before."""
    held = coarse(3)
    settings = coarse_station(tmp_path, held)
    with open_store(settings) as store:
        follower = Follower(settings, store)
        steps(follower)
        readings.add(store, [Record("weather", NOON + 30, {"ghi": 900})])
        assert sorted(catch_up(settings) if restarted else steps(follower)) == [1, 2]


@pytest.mark.parametrize("restarted", [False, True])
def test_the_service_replaces_the_estimates_of_trial_settings(tmp_path, restarted):
    settings = coarse_station(tmp_path, coarse())
    with open_store(settings) as store:
        follower = Follower(settings, store, clock=lambda: 0.0)  # its heartbeat is long past
        steps(follower)
        own = points(settings)
        validate(changed(settings, **{ARRAY: {"modules": 2}}))
        assert points(settings) != own
        assert (catch_up(settings) if restarted else steps(follower)) == [1]
    assert points(settings) == own


def test_trial_settings_store_nothing_while_the_service_runs(tmp_path, monkeypatch, caplog):
    settings = coarse_station(tmp_path, coarse())
    trial = changed(settings, **{ARRAY: {"modules": 2}})
    monkeypatch.setattr("daq.analysis.batch.time", SimpleNamespace(time=lambda: 1100.0))
    with open_store(settings) as store:
        follower = Follower(settings, store, clock=lambda: 1000.0)
        steps(follower)
        own = points(settings)
        assert validate(trial).arrays[ARRAY].total.energy_estimated > 0
        assert (points(settings), "restart the service" in caplog.text) == (own, True)
        follower.stop()
    validate(trial)
    assert points(settings) != own


def test_the_points_of_a_removed_reference_or_array_are_withdrawn(tmp_path):
    settings = coarse_station(tmp_path, coarse())
    catch_up(settings)
    assert {"pair", "gain"} < {place[0] for place in points(settings)}
    alone = changed(settings, **{ARRAY: {"reference": None}})
    del alone.arrays[REFERENCE]
    catch_up(alone)
    assert {place[:2] for place in points(settings)} == {("estimate", ARRAY), ("metric", ARRAY)}


def test_the_heartbeat_says_how_far_the_service_has_got(tmp_path):
    settings, now = coarse_station(tmp_path, held := coarse(2)), 500.0
    with open_store(settings) as store:
        assert read_heartbeat(store) is None
        follower = Follower(settings, store, clock=lambda: now)
        follower.step()
        model = read_heartbeat(store).model
        assert read_heartbeat(store) == Heartbeat(500, held[-1].time, 1, model)
        steps(follower)
        now = 560.0
        assert follower.step() is None
        beat = read_heartbeat(store)
        assert beat == Heartbeat(560, held[-1].time, 0, model)
        assert (beat.is_alive(600), beat.is_alive(1000)) == (True, False)
        follower.stop()
        assert not read_heartbeat(store).is_alive(600)


def test_the_gain_so_far_follows_an_event_and_its_undo_within_one_short_pause(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(Follower, "write_report", lambda self: None)
    settings, seen, logged = coarse_station(tmp_path, coarse(2)), [], []
    with open_store(settings) as store:

        def log():
            seen.append(read_campaign(store))
            logged.append(event_log.add(store, Event("ignore", NOON, end=NOON + 3600)))

        def undo():
            seen.append(read_campaign(store))
            event_log.undo(store, logged[0])

        follow.follow(settings, Script(log, undo))
        before, during, after = *seen, read_campaign(store)
        assert [(each.last_event_row, each.events) for each in (before, during, after)] == [
            (0, ()), (1, (logged[0].id,)), (2, ())
        ]  # fmt: skip
        assert (during.gains[0].n, after.gains) == (before.gains[0].n - 6, before.gains)
        gain = validate(settings).pairs[ARRAY].with_clipping
        assert (gain.measured, gain.interval) == (after.gains[0].measured, after.gains[0].interval)
        validate(settings, NOON, NOON + 3600)
        assert read_campaign(store) == after


def test_a_full_disk_is_reported_once_and_so_is_the_recovery(tmp_path, monkeypatch, caplog):
    settings, limits = coarse_station(tmp_path, coarse()), [1]

    def on_a_small_disk(settings):
        store = open_store(settings)
        store.query(f"PRAGMA max_page_count = {limits[-1]}")
        return store

    monkeypatch.setattr(follow, "open_store", on_a_small_disk)
    monkeypatch.setattr(Follower, "write_report", lambda self: None)
    caplog.set_level("INFO", "daq")
    follow.follow(settings, Script(lambda: None, lambda: None, lambda: limits.append(10**6)))
    assert [record.levelname for record in caplog.records] == ["INFO", "ERROR", "INFO"]
    assert "free some disk space" in caplog.messages[1]
    assert points(settings)


def test_the_service_tells_systemd_forwards_and_reports(tmp_path, influxd):
    database = influxd.new_database()
    settings = station(tmp_path, influxdb=database, interval=2)
    settings.store_path.unlink()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(120)
        command = [sys.executable, "-m", "daq", "validate", "--follow"]
        environment = os.environ | {"NOTIFY_SOCKET": address}
        with subprocess.Popen(command, cwd=tmp_path, env=environment) as service:
            try:
                assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
                for part in ([r for r in records() if r.time <= NOON], records()):
                    with open_store(settings, create=True) as store:
                        readings.add(store, part)
                    query = (
                        f"SELECT p_ac FROM estimate WHERE time = {min(part[-1].time, NOON + 60)}s"
                    )
                    wait_for(lambda query=query: influxd.rows(database["database"], query), 120)
                wait_for((tmp_path / "report" / "report.html").exists)
            finally:
                service.terminate()
    assert service.returncode == 0
