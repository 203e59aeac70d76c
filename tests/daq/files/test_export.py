"""`pvstation export`: what it writes is safe to open, and reads back unchanged."""

import csv
import io
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.files import export
from daq.files.export import Selection, open_export, read_table, write_file
from daq.files.importing import Importer
from daq.store import Point, Record, derived, open_store, readings
from tests.daq.rig import NOON, Rig, stored, write_plant
from tests.needs import shared

FORMULA = '=HYPERLINK("x";"año, 1")'
RECORDS = [
    Record("weather", NOON, {"ghi": 812.0, "temp_air": -0.1, "rain": 1e-05}, lag=0.25),
    Record("weather", NOON, {"ghi": 1.234}, 60, source="archive"),
    Record("micro-1", NOON + 60, {}, marks=("asleep",)),
    Record(
        FORMULA, NOON + 60, {"p_ac": -9999.0, "@own": 1 / 3}, marks=("implausible:p_ac", "retimed")
    ),
    Record("weather", NOON + 86400, {"ghi": 5000.0}),
]
POINTS = [
    Point(
        "estimate",
        {"array": "east"},
        NOON,
        {"p_ac": 1.5},
        {"flags": "", "model": "00123e45", "quantity": "p_ac"},
    ),
    Point(
        "estimate",
        {"array": "west"},
        NOON,
        {"p_ac": 2},
        {"flags": "clipped", "model": "007", "quantity": "p_dc"},
    ),
]
FORMS = [("a.csv",), ("a.csv", "--decimal-comma"), ("a.parquet",)]


@pytest.fixture
def plant(tmp_path):
    plant = write_plant(tmp_path)
    with open_store(plant, create=True) as store:
        readings.add(store, RECORDS)
        derived.put(store, POINTS)
    return plant


@pytest.fixture
def elsewhere(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    return write_plant(tmp_path / "elsewhere")


def in_order(records):
    return sorted(records, key=lambda record: (record.time, record.device, record.period))


@pytest.mark.parametrize("form", FORMS)
def test_readings_import_unchanged(pvstation, plant, elsewhere, form):
    assert pvstation("export", "--json", "--out", *form).json == {"rows": 5, "origin": "measured"}
    result = pvstation("import", form[0], "--config", elsewhere.path)
    assert f"warning: {FORMULA!r} is not a device in the settings" in result.err
    assert in_order(stored(elsewhere)) == in_order(RECORDS)
    assert pvstation("import", form[0], "--json").json["unchanged"] == 5


@pytest.mark.parametrize("form", FORMS)
def test_estimates_and_flags_import_unchanged(pvstation, plant, elsewhere, form):
    pvstation("export", "--what", "estimates", "--out", *form)
    assert pvstation("import", form[0], "--config", elsewhere.path, "--json").json["estimates"] == 2
    with open_store(elsewhere) as store:
        assert [point for _, point in derived.after(store, 0, 9)] == POINTS
    assert list(read_table(what="estimates", array="west")["flags"]) == ["clipped"]
    assert "holds estimates, not readings" in pvstation("replay", form[0]).err


def test_estimates_that_do_not_name_their_model_stay_out(pvstation, plant, tmp_path):
    (tmp_path / "a.csv").write_text("time,array,p_ac,origin\n2024-06-01T12:01Z,east,1,measured\n")
    assert "without their flags and model" in pvstation("import", "a.csv").err
    assert len(read_table(what="estimates")) == 2


@settings(max_examples=8)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234), min_size=1),
    st.sampled_from(FORMS),
)
def test_any_number_reads_back_exactly(tmp_path_factory, numbers, form):
    here, there = (write_plant(tmp_path_factory.mktemp("plant")) for _ in range(2))
    records = [Record("string", NOON + at, {"p_ac": value}) for at, value in enumerate(numbers)]
    with open_store(here, create=True) as store:
        readings.add(store, records)
    with open_export(here, Selection()) as table:
        write_file(table, here.path.with_name(form[0]), comma=len(form) > 1)
    Importer(there, there.files).run([here.path.with_name(form[0])])
    assert stored(there) == records


def test_an_export_replays_as_the_store_does(pvstation, elsewhere):
    array = {
        "device": "string",
        "surface_tilt": 30,
        "surface_azimuth": 180,
        "module": {"power": 900},
    }
    write_plant(elsewhere.path.parent, arrays={"row": array})
    with Rig(elsewhere) as rig:
        rig.run(5)
    config = ("--config", elsewhere.path)
    pvstation("export", *config, "--out", "day.csv", "--decimal-comma")
    replayed = pvstation("replay", "day.csv", *config, "--out", "again")
    assert replayed.status == 0, replayed.err
    first, again = read_table(elsewhere.path), read_table("again/station.toml")
    assert set(again["origin"]) == {"replayed"}
    same = ["device", "ghi", "temp_air", "wind_speed", "p_ac", "v_ac"]
    pd.testing.assert_frame_equal(again[same], first[same])


def test_no_cell_is_a_formula_and_negative_numbers_stay_numbers(pvstation, plant, tmp_path):
    pvstation("export", "--out", "a.csv", "--decimal-comma")
    text = (tmp_path / "a.csv").read_text()
    cells = {cell for row in csv.reader(io.StringIO(text), delimiter=";") for cell in row}
    assert text.startswith("\ufefftime;device;")
    assert {f"'{FORMULA}", "'@own"} < cells
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {"-0,1", "-9999"}


def test_the_notebook_gets_the_same_table_in_any_number_of_parts(pvstation, plant, monkeypatch):
    table = read_table()
    monkeypatch.setattr(export, "_ROWS_AT_ONCE", 1)
    pvstation("export", "--out", "a.parquet")
    written = pd.read_parquet("a.parquet", columns=None).set_index("time")
    pd.testing.assert_frame_equal(written, table, check_index_type=False)
    assert (len(table), str(table.index.tz)) == (5, "UTC")


def test_choosing_days_and_a_device(pvstation, plant):
    assert pvstation("export", "--from", "2024-06-02").out.splitlines() == [
        "time,device,ghi,period,lag,source,marks,origin",
        "2024-06-02T12:00:00Z,weather,5000,0,0,live,,measured",
    ]
    assert list(read_table(end="2024-06-01", device="weather")["ghi"]) == [812, 1.234]
    assert (
        pvstation("export", "--to", "2020-01-01").out
        == "time,device,period,lag,source,marks,origin\n"
    )


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (("--what", "all"), "not one of: readings, estimates"),
        (("--device", "sun"), "not one of: weather"),
        (("--array", "north"), "not one of: east, west"),
        (("--what", "estimates", "--device", "weather"), "--array goes with"),
        (("--out", "station.db"), "name another file"),
        (("--out", "station.toml"), "name another file"),
        (("--out", "a.xlsx"), "name a .csv file"),
        (("--out", "nowhere/a.csv"), "make it first"),
        (("--backup", "nowhere/a.db"), "make it first"),
        (("--backup", "station.db"), "name a new file"),
        (("--backup", "a.db", "--from", "2024-06-01"), "copies the whole store"),
        (("--influxdb",), "add [influxdb]"),
        (("--json",), "add --out"),
    ],
)
def test_refusals(pvstation, plant, options, remedy):
    result = pvstation("export", *options)
    assert (result.status, result.out) == (2, "")
    assert remedy in result.err
    assert len(stored(plant)) == 5


def test_parquet_without_its_extra_says_how_to_get_it(pvstation, plant, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "pip install '.[parquet]'" in pvstation("export", "--out", "a.parquet").err
    assert not list(tmp_path.glob("*parquet*"))


def test_a_backup_while_the_store_is_being_written(pvstation, plant, elsewhere):
    with open_store(plant) as store, store.transaction():
        readings.add(store, [Record("weather", NOON + 120, {"ghi": 1})])
        assert pvstation("export", "--backup", elsewhere.store_path).status == 0
    assert in_order(stored(elsewhere)) == in_order(RECORDS)
    assert len(read_table(elsewhere.path, "estimates")) == 2


def test_history_goes_to_a_new_server_once_however_often_it_is_sent(pvstation, plant, influxd):
    server = influxd.new_database()
    write_plant(plant.path.parent, influxdb=server)
    assert pvstation("export", "--influxdb", "--from", "2024-06-02", "--json").json["points"] == 1
    assert pvstation("export", "--influxdb", "--json").json["points"] == 7
    rows = influxd.rows(server["database"], "SELECT * FROM reading")
    assert sorted(row["ghi"] or 0 for row in rows) == [0, 0, 1.234, 812, 5000]
    assert len(influxd.rows(server["database"], "SELECT * FROM estimate")) == 2


def test_arrays_measured_by_dc_alone_export_their_power_and_say_so(pvstation, tmp_path):
    folder = shared("data", "aarhus-uef-5min")
    heading, *rows = (folder / "aarhus.csv").read_text().splitlines()
    day = [row for row in rows if row.startswith("2025-09-08")]
    (tmp_path / "day.csv").write_text("\n".join([heading, *day]))
    (tmp_path / "station.toml").write_text((folder / "station.toml").read_text())
    assert pvstation("import", "day.csv").status == pvstation("validate").status == 0
    table = read_table(what="estimates", array="s3")
    assert set(table["quantity"]) == {"p_dc"}
    assert table["usable"].mean() > 0.5
    assert table["p_dc_measured"].max() > 1000
    assert ",s3,p_dc," in pvstation("export", "--array", "s3").out
