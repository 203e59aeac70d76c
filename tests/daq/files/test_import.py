"""`pvstation import`: all or nothing, once, and never over a reading unasked."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from daq.files.export import read_table
from daq.files.importing import Importer
from daq.store import Record, StoreError, event_log, open_store, readings, reduced_days, unsettled
from daq.store.bulk import Staging
from tests.daq.files.samples import assert_same, padded, text_of, weather
from tests.daq.rig import NOON, Rig, stored, write_plant
from tests.needs import shared
from validation.events import Event


@pytest.fixture
def plant(tmp_path):
    return write_plant(tmp_path)


def minutes(name, column, values):
    rows = (f"{NOON + 60 * minute},{value}" for minute, value in enumerate(values))
    with open(name, "w") as file:
        file.write("\n".join([f"time,{column}", *rows]))
    return name


def dump(settings):
    with closing(sqlite3.connect(settings.store_path)) as db:
        return list(db.iterdump())


def counts(result):
    return {key: count for key, count in result.json.items() if count}


def test_importing_twice_changes_nothing(pvstation, plant, tmp_path):
    (tmp_path / "old.txt").write_text(text_of(padded, weather(), zone="UTC"))
    assert counts(pvstation("import", "old.txt", "--json")) == {"rows_read": 48, "added": 48}
    table = read_table(device="weather")
    assert_same(table, weather())
    assert set(zip(table["source"], table["period"], strict=True)) == {("import", 1800)}
    before = dump(plant)
    for again in ([], ["--replace"]):
        result = pvstation("import", "old.txt", "--json", *again)
        assert counts(result) == {"rows_read": 48, "unchanged": 48}
        assert dump(plant) == before


def test_one_bad_file_leaves_nothing_of_the_others(pvstation, plant, tmp_path):
    files = [minutes("good.csv", "ghi", [1, 2]), minutes("bad.csv", "sun", [1, 2])]
    result = pvstation("import", *files)
    assert result.status == 2
    assert "error: bad.csv" in result.err
    assert {path.name for path in tmp_path.iterdir()} == {"station.toml", *files}


def test_a_failure_half_way_through_the_commit_leaves_nothing(pvstation, plant):
    with Rig(plant) as rig:
        rig.run(2)
    with open_store(plant) as store:
        store.query(
            f"CREATE TRIGGER full BEFORE INSERT ON readings WHEN new.time > {NOON + 120}"
            " BEGIN SELECT abs(-9223372036854775808); END"
        )
    before = dump(plant)
    assert pvstation("import", minutes("a.csv", "ghi", [1] * 5), "--replace").status == 1
    assert dump(plant) == before


@pytest.mark.parametrize("stamp", ["spot", "end"])
def test_live_readings_stay_unless_asked_and_the_originals_are_kept(pvstation, plant, stamp):
    with Rig(plant) as rig:
        rig.run(2)
    live = stored(plant, "weather")
    command = ("import", minutes("a.csv", "ghi", [1, 2, 3]), "--stamp", stamp)
    assert "2 were left out" in pvstation(*command).out
    assert stored(plant, "weather")[:2] == live

    assert pvstation(*command, "--replace", "--json").json["replaced"] == 2
    assert [record.values for record in stored(plant, "weather")] == [{"ghi": n} for n in (1, 2, 3)]
    assert list(read_table(what="set-aside")["reason"]) == ["replaced"] * 2
    pvstation("export", "--what", "set-aside", "--out", "originals.csv")
    if stamp == "spot":
        pvstation("import", "originals.csv", "--replace")
        assert stored(plant, "weather")[:2] == live


def test_acquire_goes_on_during_an_import_and_its_readings_win(pvstation, plant, monkeypatch):
    compare = Staging._compare
    with Rig(plant) as rig:

        def poll(*_):
            rig.run(1)
            assert rig.station.recorder.problem is None

        def poll_just_before_the_commit(*arguments):
            unchanged = compare(*arguments)
            rig.run(60)
            return unchanged

        monkeypatch.setattr(Staging, "_compare", poll_just_before_the_commit)
        path = plant.path.with_name(minutes("a.csv", "ghi", [1] * 200))
        outcome = Importer(plant, plant.files).run([path], progress=poll)
    polls = len(stored(plant, "string"))
    assert polls > 60
    assert (outcome.kept, outcome.added) == (polls, 200 - polls)
    assert {record.source for record in stored(plant, "weather")[:polls]} == {"live"}


def test_files_of_one_import_fill_in_each_other(pvstation, plant):
    files = [minutes("a.csv", "p_ac", [1, 2]), minutes("b.csv", "p_ac,temp_module", ["9,30"])]
    assert "add --device with one of: weather, micro-1" in pvstation("import", *files).err
    assert "'micro-9' is not one of" in pvstation("import", *files, "--device", "micro-9").err
    assert "in an earlier file" in pvstation("import", *files, "--device", "micro-1").err
    assert [record.values for record in stored(plant)] == [
        {"p_ac": 1, "temp_module": 30},
        {"p_ac": 2},
    ]


def test_readings_whose_time_never_settled_come_back_with_a_shift(pvstation, plant):
    with open_store(plant, create=True) as store:
        for minute in range(3):
            record = Record("weather", 10**9 + 20 + 60 * minute, {"ghi": minute}, lag=0.5)
            unsettled.add(store, "lost boot", 60.0 * minute, record)
    pvstation("export", "--what", "unsettled", "--out", "lost.csv")
    pvstation("export", "--backup", "backup.db")
    assert "--shift SECONDS" in pvstation("import", "lost.csv").err
    assert (
        pvstation("import", "lost.csv", "--shift", NOON - 10**9 - 10, "--json").json["added"] == 3
    )
    assert stored(plant)[1] == Record(
        "weather", NOON + 60, {"ghi": 1}, 0, 10.5, "live", ("retimed",)
    )
    pvstation("import", "backup.db")
    assert len(read_table(what="unsettled")) == 0
    assert list(read_table(what="set-aside")["reason"]) == ["retimed"] * 3


def test_readings_of_a_clock_that_was_never_set_can_be_shifted(pvstation, plant):
    with open_store(plant, create=True) as store:
        unsettled.add(store, "lost boot", 60.0, Record("weather", 60, {"ghi": 5}))
    pvstation("export", "--what", "unsettled", "--out", "lost.csv")
    pvstation("import", "lost.csv", "--shift", NOON)
    assert [record.time for record in stored(plant)] == [NOON + 60]


@pytest.fixture
def old_store(plant):
    """The plant's store moved aside, as `acquire` does with a damaged one, and its readings."""
    records = [Record("weather", NOON + 60 * n, {"ghi": n, "temp_air": n / 7}) for n in range(2000)]
    with open_store(plant, create=True) as store:
        readings.add(store, records)
        readings.set_aside(store, records[0], "slot taken")
        event_log.add(store, Event("cleaned", NOON))
    return plant.store_path.rename(f"{plant.store_path}-damaged-1"), records


def test_another_store_comes_along_with_its_events_once(pvstation, plant, old_store):
    path, records = old_store
    assert counts(pvstation("import", path, "--json")) == {
        "rows_read": 2000,
        "added": 2000,
        "events": 1,
    }
    assert stored(plant) == records
    assert len(read_table(what="set-aside")) == 1
    with open_store(plant) as store:
        assert [event.kind for event in event_log.events(store)] == ["cleaned"]
    before = dump(plant)
    assert counts(pvstation("import", path, "--json")) == {"rows_read": 2000, "unchanged": 2000}
    assert dump(plant) == before
    assert "own store" in pvstation("import", plant.store_path).err


@pytest.mark.parametrize(
    ("start", "length", "least"),
    [(0, 4096, 2000), (0, 8192, 2000), (100_000, 9000, 1600), (120_000, None, 500)],
)
def test_a_damaged_store_gives_what_is_left_and_nothing_false(
    pvstation, plant, old_store, start, length, least
):
    path, records = old_store
    raw = path.read_bytes()
    path.write_bytes(raw[:start] + (b"\xa5" * length + raw[start + length :] if length else b""))
    result = pvstation("import", path, "--json")
    assert "damaged pvstation store" in result.err
    rescued, by_time = stored(plant), {record.time: record for record in records}
    assert len(rescued) >= least
    assert all(record == by_time[record.time] for record in rescued)
    assert result.json["events"] == 1


@pytest.mark.parametrize("damage", [b"", b"\xa5" * 4096])
def test_treatments_and_marks_on_one_value_come_along(pvstation, plant, damage):
    record = Record("string", NOON, {"p_ac": 1, "p_dc": 2}, marks=("battery:p_ac",))
    with open_store(plant, create=True) as store:
        readings.add(store, [record])
        events = [event_log.add(store, Event(kind, NOON, "row")) for kind in ("off", "on")]
        reduced_days.put(store, 1, "fingerprint", b"sums")
    path = plant.store_path.rename(f"{plant.store_path}-damaged-1")
    path.write_bytes(damage + path.read_bytes()[len(damage) :])
    assert counts(pvstation("import", path, "--json")) == {"rows_read": 1, "added": 1, "events": 2}
    assert stored(plant) == [record]
    with open_store(plant) as store:
        assert set(event_log.events(store)) == set(events)


def test_a_store_of_the_first_release_imports_whole(pvstation, tmp_path):
    released = shared("released", "bda2130")
    shutil.copyfile(released / "station.toml", tmp_path / "station.toml")
    shutil.copyfile(released / "station.db", tmp_path / "old.db")
    assert pvstation("import", "old.db", "--json").json["events"] > 0
    for what in ("readings", "set-aside"):
        assert pvstation("export", "--what", what).out == (released / f"{what}.csv").read_text()


def test_an_event_that_is_garbled_stays_behind(pvstation, old_store):
    path, _ = old_store
    path.write_bytes(path.read_bytes().replace(b'"tilt"', b'"tikt"'))
    assert counts(pvstation("import", path, "--json")) == {"rows_read": 2000, "added": 2000}


def test_a_damaged_store_gives_the_readings_in_its_log_too(pvstation, plant):
    with open_store(plant, create=True) as store:
        readings.add(store, [Record("weather", NOON, {"ghi": 1})])
        for suffix in ("", "-wal"):
            raw = plant.path.with_name(f"station.db{suffix}").read_bytes()
            plant.path.with_name(f"station.db-damaged-1{suffix}").write_bytes(
                raw if suffix else b"\xa5" * len(raw)
            )
    plant.store_path.unlink()
    assert pvstation("import", "station.db-damaged-1", "--json").json["added"] == 1


def test_simulated_readings_never_join_measured_ones(pvstation, plant, tmp_path):
    (tmp_path / "demo").mkdir()
    demo = write_plant(tmp_path / "demo", station={"origin": "simulated"})
    with Rig(demo) as rig:
        rig.run(1)
    pvstation("export", "--config", demo.path, "--out", "demo.csv")
    for source in ("demo.csv", demo.store_path):
        result = pvstation("import", source)
        assert result.status == 2
        assert "holds simulated readings" in result.err
    assert not plant.store_path.exists()


def test_a_folder_that_cannot_hold_the_store_is_named(plant, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.mkstemp", refuse)
    with pytest.raises(StoreError, match="Permission denied; run this as the store's owner"):
        Staging(plant)
