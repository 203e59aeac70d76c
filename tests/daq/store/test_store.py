import shutil
import sqlite3
import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.store import Point, Record, Store, derived, intervals, open_store, readings, schema
from daq.store.records import pack, unpack
from daq.store.tables import device_table
from tests.daq.rig import write_plant
from tests.needs import shared

HOSTILE = "a'); DROP TABLE readings; --"


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "station.db") as opened:
        yield opened


@given(st.dictionaries(st.text(), st.floats(allow_nan=False, allow_infinity=False)))
def test_numbers_read_back_exactly(values):
    assert unpack(values, pack(values.values())) == values


def test_a_failed_transaction_leaves_nothing_not_even_its_names(store):
    with pytest.raises(ValueError, match="missing value"):
        readings.add(store, [Record("a", 60, {"x": 1}), Record("a", 120, {"x": float("nan")})])
    assert (readings.span(store), readings.devices(store)) == (None, [])
    readings.add(
        store, [record := Record(HOSTILE, 60, {HOSTILE: 2}, 60, 1.25, "import", ("stale",))]
    )
    assert readings.between(store, device=HOSTILE) == [record]


def test_a_table_has_gaps_where_values_were_absent_and_spot_samples_first(store):
    records = [Record("a", 60, {"x": 1}, 60), Record("a", 60, {"y": 2}), Record("a", 120, {})]
    readings.add(store, [*records, Record("b", 60, {"z": 3})])
    table = device_table(store, "a")
    assert list(table.columns) == ["x", "y", "period", "lag", "source", "marks"]
    assert table[["x", "y"]].fillna(-1).to_numpy().tolist() == [[-1, 2], [1, -1], [-1, -1]]
    assert str(table.index[0]) == "1970-01-01 00:01:00+00:00"
    assert device_table(store, "nobody").empty


def test_only_a_changed_point_comes_after_the_cursor_again(store):
    points = [Point("estimate", {"array": "a"}, time, {"p_ac": 1.0}) for time in (60, 120)]
    derived.put(store, points)
    cursor = derived.after(store, 0, 10)[-1][0]
    points[1] = points[1]._replace(values={"p_ac": 2.0})
    derived.put(store, points)
    assert [point for _, point in derived.after(store, cursor, 10)] == points[1:]
    assert derived.between(store, "estimate", {"array": "a"}) == points


def test_a_backup_taken_while_writing_is_whole(store, tmp_path):
    def write():
        with Store(store.path) as other:
            other.skip_disk_sync()
            for time in range(1, 200):
                readings.add(other, [Record(name, time, {"x": time}) for name in "ab"])

    readings.add(store, [Record(name, 0, {"x": 0}) for name in "ab"])
    (writer := threading.Thread(target=write)).start()
    store.backup(tmp_path / "copy.db")
    writer.join()
    with Store(tmp_path / "copy.db") as copy:
        copied = readings.between(copy)
    assert copied == readings.between(store)[: len(copied)]
    assert copied[-1].device == "b"
    with pytest.raises(InputError, match="exists"):
        store.backup(tmp_path / "copy.db")


def test_a_later_version_migrates_and_an_earlier_one_refuses(store, monkeypatch):
    readings.add(store, [record := Record("a", 60, {"x": 1})])
    with monkeypatch.context() as later:
        later.setattr(schema, "STEPS", (*schema.STEPS, ("CREATE TABLE added (x)",)))
        with Store(store.path) as migrated:
            assert (readings.between(migrated), migrated.query("SELECT * FROM added")) == (
                [record],
                [],
            )
    with pytest.raises(InputError, match="newer pvstation"):
        Store(store.path)


def test_format_1_opens(tmp_path):
    """The layout as first released, spelt out: later code must go on reading it."""
    db = sqlite3.connect(tmp_path / "old.db")
    db.executescript(";".join(schema.STEPS[0]))
    db.executescript("""
        PRAGMA application_id = 1347834708; PRAGMA user_version = 1;
        INSERT INTO labels VALUES (1, '"weather"'),
            (2, '{"marks": ["retimed"], "names": ["ghi", "temp_air"], "source": "live"}'),
            (3, '{"measurement": "energy", "tags": {"device": "string"}}'),
            (4, '{"names": ["energy_logged"], "texts": {}}');
        INSERT INTO readings VALUES (1, 60, 1, 0, 1500, 2, '812,-3.5');
        INSERT INTO derived VALUES (1, 3, 900, 4, '12.5');
    """)
    db.close()
    with Store(tmp_path / "old.db") as store:
        values = {"ghi": 812, "temp_air": -3.5}
        assert readings.between(store) == [
            Record("weather", 60, values, 0, 1.5, "live", ("retimed",))
        ]
        assert derived.between(store, "energy", {"device": "string"})[0].values == {
            "energy_logged": 12.5
        }


def test_the_released_store_is_migrated_whole(tmp_path):
    def content(path):
        with closing(sqlite3.connect(path)) as db:
            tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            rows = {name: db.execute(f"SELECT * FROM {name}").fetchall() for (name,) in tables}
            checks = [
                db.execute(f"PRAGMA {p}").fetchone()[0] for p in ("user_version", "quick_check")
            ]
        return rows, checks

    path = shutil.copyfile(shared("released", "bda2130", "station.db"), tmp_path / "station.db")
    before, checks = content(path)
    assert checks == [1, "ok"]
    assert all(before[table] for table in ("readings", "derived", "events", "set_aside", "state"))
    with Store(path) as store:
        assert len(readings.between(store)) == len(before["readings"])
        assert intervals.history(store, 10) == [(0, 60)]
    assert content(path) == (before | {"reduced_days": []}, [2, "ok"])


def test_each_time_is_due_by_the_interval_of_its_day(store):
    for since, interval in ((0, 60), (60, 60), (150, 30), (180, 30), (300, 100)):
        intervals.record(store, since, interval)
    changes = intervals.history(store, 5)
    assert changes == [(0, 60), (150, 30), (300, 100)]
    assert list(intervals.poll_times(changes, 1, 500)) == [
        60,
        120,
        150,
        180,
        210,
        240,
        270,
        300,
        400,
    ]


def test_another_programs_database_is_left_alone(tmp_path):
    db = sqlite3.connect(path := tmp_path / "weewx.sdb")
    db.execute("CREATE TABLE archive (dateTime)")
    db.close()
    before = path.read_bytes()
    with pytest.raises(InputError, match="another program"):
        Store(path)
    assert path.read_bytes() == before


def test_simulated_and_measured_readings_never_share_a_store(tmp_path):
    open_store(write_plant(tmp_path, {}), create=True).close()
    with pytest.raises(InputError, match="holds measured readings"):
        open_store(write_plant(tmp_path, {}, station={"origin": "simulated"}))
