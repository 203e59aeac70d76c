import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from daq.acquire import recorder, spool
from daq.acquire.batch import Batch
from daq.acquire.lock import sole_logger
from daq.acquire.status import station_status
from daq.store import damage, open_store
from tests.daq.rig import DEVICES, NOON, Rig, stored, write_plant


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "BUSY_TIMEOUT", 0.0)
    return write_plant(tmp_path, {"string": DEVICES["string"]})


def minutes(settings):
    return [(record.time - NOON) // 60 for record in stored(settings)]


def locked(settings):
    other = sqlite3.connect(settings.store_path, isolation_level=None)
    other.execute("BEGIN IMMEDIATE")
    return closing(other)


def limit_pages(rig, pages):
    """SQLite's own way to report a full disk. It keeps the pages that it has."""
    with rig.station.recorder.store() as store:
        store.query(f"PRAGMA max_page_count = {pages}")


def test_a_locked_store_loses_nothing_even_over_a_restart(settings, caplog):
    with Rig(settings) as rig:
        rig.run(1)
        with locked(settings):
            rig.run(3)
            rig.restart()
            rig.run(1)
            assert minutes(settings) == [0]
        rig.run(1)
    assert minutes(settings) == list(range(6))
    assert not spool.spool_path(settings.store_path).exists()
    assert caplog.text.count("another program is writing") == 2


def test_a_line_torn_by_a_power_cut_spares_the_rest_of_the_spool(settings):
    with Rig(settings) as rig:
        rig.run(1)
        with locked(settings):
            rig.run(2)
            path = spool.spool_path(settings.store_path)
            path.write_bytes(path.read_bytes()[:-20])
            rig.run(1)
    assert minutes(settings) == [0, 1, 3]


def test_a_full_disk_keeps_readings_in_memory_until_there_is_room(settings, caplog):
    with Rig(settings) as rig:
        rig.run(1)
        limit_pages(rig, 1)
        spool.spool_path(settings.store_path).symlink_to(settings.path.parent / "no" / "room")
        rig.run(200)
        assert len(minutes(settings)) < 150
        assert "free some disk space" in caplog.text
        limit_pages(rig, 10**6)
        rig.run(1)
    assert minutes(settings) == list(range(202))


@pytest.fixture
def full_disk(settings, monkeypatch):
    """Call it with a rig: neither its store nor the spool can grow, and no space is reported."""

    def fill(rig):
        with rig.station.recorder.store() as store:
            store.query("CREATE TABLE IF NOT EXISTS other (x)")
            store.query(
                "CREATE TEMP TRIGGER disk_full BEFORE INSERT ON readings"
                " BEGIN INSERT INTO other VALUES (zeroblob(100000)); END"
            )
        limit_pages(rig, 1)
        if not (path := spool.spool_path(settings.store_path)).is_symlink():
            path.symlink_to(settings.path.parent / "no" / "room")
        monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0))

    return fill


def first_problem(settings, rig):
    return station_status(settings, rig.world.time()).problems[0]


def test_the_reserve_keeps_readings_over_a_reboot_on_a_full_disk(settings, full_disk):
    with sole_logger(settings.store_path):
        with Rig(settings, durable=True) as rig:
            rig.run(1)
            full_disk(rig)
            rig.run(3)
            assert "station.db-reserve, which keeps them" in first_problem(settings, rig)
            assert minutes(settings) == [0]
            rig.station.recorder.close = rig.station.recorder._close_store  # a power cut
            rig.restart()
            full_disk(rig)
            rig.run(2)
            rig.station.recorder.close = rig.station.recorder._close_store
            rig.restart()
            rig.run(1)
        assert minutes(settings) == list(range(7))
    reserve = spool.reserve_path(settings.store_path).read_bytes()
    assert reserve == bytes(spool.RESERVE_SIZE)


@pytest.mark.parametrize("reserve", [0, 1500])
def test_status_says_when_readings_are_in_memory_only(settings, full_disk, monkeypatch, reserve):
    monkeypatch.setattr(spool, "RESERVE_SIZE", reserve)
    with sole_logger(settings.store_path), Rig(settings, durable=bool(reserve)) as rig:
        rig.run(1)
        full_disk(rig)
        rig.run(10)
        assert "in memory only. Do not reboot" in first_problem(settings, rig)
        limit_pages(rig, 10**6)
        rig.run(1)
    assert minutes(settings) == list(range(12))


def test_a_reserve_of_several_blocks_is_found_whole_after_a_restart(settings, monkeypatch):
    monkeypatch.setattr(spool, "_BLOCK", 64)
    spool.spool_path(settings.store_path).symlink_to(settings.path.parent / "no" / "room")
    monkeypatch.setattr(spool, "RESERVE_SIZE", 10_000)
    batches = [Batch(60, journal=[(time, "x" * time)]) for time in range(20)]
    for batch in batches:
        restarted = spool.Spool(settings.store_path)
        restarted.allocate_reserve()
        restarted.add(batch)
    assert list(spool.Spool(settings.store_path).batches()) == batches


def test_status_names_a_store_that_it_cannot_open(settings):
    settings.store_path.write_bytes(b"\xff" * 4096)
    status = station_status(settings, NOON)
    assert not status.healthy
    assert "is damaged" in status.problems[-1]


def test_past_the_memory_reserve_the_loss_is_counted(settings, monkeypatch, caplog):
    monkeypatch.setattr(spool, "MEMORY_LIMIT", 2000)
    with Rig(settings) as rig:
        rig.run(1)
        spool.spool_path(settings.store_path).symlink_to(settings.path.parent / "no" / "room")
        with locked(settings):
            rig.run(20)
    with open_store(settings) as store:
        dropped = store.get("station")["dropped"]
    assert dropped > 0
    assert minutes(settings) == [0, *range(1 + dropped, 21)]
    assert caplog.text.count("readings are being lost") == 1


@pytest.mark.parametrize("table", [None, "readings"])
def test_a_corrupt_store_is_kept_aside_and_logging_goes_on(settings, table):
    with Rig(settings) as rig:
        rig.run(3)
    with open_store(settings) as store:
        store.query("INSERT INTO events VALUES (1, '{}')")
        pages = store.query("SELECT rootpage FROM sqlite_master WHERE name = ?", [table])
    with settings.store_path.open("r+b") as file:
        file.seek(4096 * (pages[0][0] - 1) if table else 0)
        file.write(b"\xff" * 4096)
    with Rig(settings, NOON + 180) as rig:
        rig.run(2)
    assert minutes(settings) == [3, 4]
    (damaged,) = damage.damaged_stores(settings.store_path)
    assert b"\xff" * 4096 in damaged.read_bytes()
    with open_store(settings) as store:
        assert len(store.query("SELECT * FROM events")) == (1 if table else 0)
