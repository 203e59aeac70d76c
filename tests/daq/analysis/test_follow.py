import os
import random
import socket
import subprocess
import sys
from itertools import pairwise

import pytest

from daq.analysis import follow
from daq.analysis.batch import validate
from daq.analysis.follow import Follower
from daq.store import Record, event_log, open_store, readings
from tests.daq.analysis.stations import NOON, points, records, station
from tests.servers import wait_for
from tests.validation.plants import ARRAY
from validation.events import Event

DAY = 86400


def catch_up(settings):
    with open_store(settings) as store:
        return [day.day for day in iter(Follower(settings, store).step, None)]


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
    chance, store_day = random.Random(0), follow.store_day
    gaps = [NOON + day * DAY + 3600 * chance.randrange(-4, 7) for day in (0, 1)]
    lost = [
        [r for r in records(3) if r.device == "weather" and 0 < r.time - t <= 7200] for t in gaps
    ]
    late_meter = [r for r in records(3) if r.device == "micro-3" and abs(r.time - NOON - DAY) < 900]
    absent = {(r.device, r.time) for r in (*lost[0], *lost[1], *late_meter)}
    on_time = [r for r in records(3) if (r.device, r.time) not in absent]
    cuts = [0, *sorted(chance.sample(range(len(on_time)), 7)), len(on_time)]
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
        store_day(*arguments)
        if chance.random() < 0.3:
            raise KilledError

    live = station(tmp_path / "live")
    with monkeypatch.context() as patch:
        patch.setattr(follow, "store_day", dying)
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
        with other.transaction() as db:
            db.executemany("INSERT INTO events VALUES (?, ?)", store.query("SELECT * FROM events"))
    catch_up(live)
    validate(once)
    expected, found = points(once), points(live)
    assert found.keys() == expected.keys()
    assert len(found) > 6000
    for place, (values, texts) in expected.items():
        assert found[place] == (pytest.approx(values, rel=1e-9), texts)


def test_only_what_is_touched_is_done_again(tmp_path):
    settings = station(tmp_path, records(3)[:-1])
    assert (catch_up(settings), catch_up(settings)) == ([3, 2, 1], [])
    with open_store(settings) as store:
        readings.add(store, records(3)[-1:])
        assert catch_up(settings) == [3]
        event_log.add(store, Event("moved", NOON + DAY, ARRAY, 30))
        assert catch_up(settings) == [3, 2]
        event_log.add(store, Event("cleaned", NOON))
        assert catch_up(settings) == [1]
    snow = settings.model_copy(update={"site": settings.site.model_copy(update={"albedo": 0.9})})
    assert catch_up(snow) == [3, 2, 1]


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
