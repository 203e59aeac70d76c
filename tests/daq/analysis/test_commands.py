import json
import socket

import pytest

from daq.influx.forward import Forwarder
from daq.store import open_store, readings
from tests.daq.analysis.stations import NOON, points, records, station
from tests.validation.plants import ARRAY, REFERENCE


def test_it_stores_what_it_prints_and_leaves_the_readings_alone(pvstation, tmp_path):
    settings = station(tmp_path, records())
    result = pvstation("validate", "--json").json
    stored, midnight = points(settings), NOON - 12 * 3600
    score, (gain,) = result["arrays"][ARRAY]["p_ac"], result["gain"]
    metric, texts = stored["metric", ARRAY, "p_ac", midnight]
    printed = result["arrays"][ARRAY] | score | {"usable": 1}
    assert metric == {name: printed[name] for name in metric}
    assert {"rmse_percent", "energy_measured", "availability"} < metric.keys()
    assert texts["model"] == result["model"]
    assert stored["gain", ARRAY, REFERENCE, midnight][0]["low"] == gain["interval"][0]
    errors = [
        values["p_ac"] - values["p_ac_measured"]
        for place, (values, _) in stored.items()
        if place[:2] == ("estimate", ARRAY) and values["usable"]
    ]
    assert (len(errors), sum(errors) / len(errors)) == pytest.approx(
        (score["n"], score["mbe"]), abs=0.01
    )
    assert result["origin"] == "simulated"
    shown = pvstation("validate", "--from", "2019-02-01T13:00").out
    assert all(
        words in shown for words in ("SIMULATED", "95 % confidence interval", "Left out: night")
    )
    assert points(settings) == stored
    with open_store(settings) as store:
        assert len(readings.between(store)) == len(records())
        assert store.query("SELECT max(id) FROM derived") == [(len(stored),)]


@pytest.mark.parametrize(
    ("start", "end", "n"),
    [("2020-01-01", "2020-01-02", 0), ("2019-02-01", "2019-02-01T04:00", 0),
     ("2019-02-01T12:00", "2019-02-01T12:01", 1)],
    ids=["empty", "all night", "one point"],
)  # fmt: skip
def test_too_little_is_said_to_be_not_enough(pvstation, tmp_path, start, end, n):
    station(tmp_path, [record for record in records() if record.time <= NOON + 60])
    result = pvstation("report", "--from", start, "--to", end, "--json").json
    score, (gain,) = result["arrays"][ARRAY]["p_ac"], result["gain"]
    assert (score["n"], score["rmse"], score["note"]) == (n, None, "not enough data")
    assert (gain["measured"], gain["interval"], gain["note"]) == (None, None, "not enough data")
    assert gain["verdict"]["note"] == "not enough data"
    shown = pvstation("validate", "--from", start, "--to", end).out
    for text in (shown, (tmp_path / "report" / "report.html").read_text()):
        assert "not enough data" in text
        assert "nan" not in text.lower().replace(">", " ").replace("<", " ").split()


def test_days_without_any_reading_count_as_missing(pvstation, tmp_path):
    later = [record._replace(time=record.time + 3 * 86400) for record in records()]
    station(tmp_path, [*records(), *later])
    array = pvstation("validate", "--json").json["arrays"][ARRAY]
    assert [day["day"] for day in array["days"]] == ["2019-02-01", "2019-02-04"]
    assert array["availability"] == pytest.approx(0.5, abs=0.01)
    assert sum(array["p_ac"]["flags"].values()) + array["p_ac"]["without_clipping"]["n"] == 4 * 1440


def test_an_inverter_that_is_dead_all_day_has_an_availability_of_zero(pvstation, tmp_path):
    settings = station(
        tmp_path, [r for r in records() if "p_ac" not in r.values or r.device != "micro-1"]
    )
    arrays = pvstation("validate", "--json").json["arrays"]
    assert [arrays[name]["availability"] for name in (ARRAY, REFERENCE)] == [0, 1]
    assert arrays[ARRAY]["days"][0]["availability"] == 0
    daily = points(settings)["metric", ARRAY, "p_ac", NOON - 12 * 3600][0]
    assert daily == {"n": 0, "availability": 0, "usable": 0}


def test_events_change_the_figures_until_they_are_undone(pvstation, tmp_path):
    settings = station(tmp_path, records())
    before, stored = pvstation("validate", "--json").json, points(settings)
    logged = [
        pvstation("event", *arguments.split(), "--json").json
        for arguments in (
            f"moved {ARRAY} --tilt 20 --at 2019-02-01T13:00 --note gusts",
            "ignore --from 2019-02-01T09:00 --to 2019-02-01T10:00",
            "cleaned --at 2019-02-01T11:00",
        )
    ]
    after = pvstation("validate", "--json").json
    assert [each["tilt"] for each in after["gain"][0]["by_tilt"]] == [20, 42]
    assert [after["gain"][0]["flags"][name] for name in ("ignored", "disturbed")] == [60, 16]
    assert after["events"] == pvstation("event", "list", "--json").json["events"]
    assert "mirror set to 20° (gusts)" in pvstation("event", "list").out
    for event in logged:
        assert pvstation("event", "undo", event["id"]).status == 0
    assert pvstation("validate", "--json").json == before
    assert {k: v for k, v in points(settings).items() if k[0] != "event"} == stored
    active = sorted(v["active"] for k, (v, _) in points(settings).items() if k[0] == "event")
    assert active == [0, 0, 0, 1, 1, 1]


def test_a_period_without_the_mirror_counts_from_outside_the_range(pvstation, tmp_path):
    twin = {r.time: r.values["p_ac"] for r in records(2) if r.device == "micro-3"}
    held = [
        r._replace(values={"p_ac": 0.97 * twin.get(r.time, 0)})
        if r.device == "micro-1" and r.time < NOON + 43200
        else r
        for r in records(2)
    ]
    station(tmp_path, held)
    second = ("validate", "--from", "2019-02-02", "--json")
    (raw,) = pvstation(*second).json["gain"]
    for name in (ARRAY, REFERENCE):
        pvstation("event", "removed", name, "--at", "2019-02-01")
        pvstation("event", "moved", name, "--tilt", 42, "--at", "2019-02-02")
    (gain,) = pvstation(*second).json["gain"]
    assert (raw["baseline"], gain["baseline"]["factor"]) == (None, pytest.approx(0.97))
    assert gain["measured"] == pytest.approx((1 + raw["measured"]) / 0.97 - 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("event moved nowhere --tilt 30", "pilot-mirror, pilot-black"),
        (f"event moved {ARRAY} --tilt nan", "0 to 90"),
        (f"event removed {ARRAY} --at 2150-01-01", "in the future"),
        ("event cleaned --at yesterday", "2019-02-01T13:00"),
        ("event cleaned --note " + "x" * 501, "at most 500"),
        ("event ignore --from 2019-02-02 --to 2019-02-01", "swap them"),
        ("event undo 1", "event list"),
        ("validate --follow --from 2019-02-01", "leave them out"),
        ("validate --influxdb", "no [influxdb] table"),
        ("report --out station.toml", "another folder"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(pvstation, tmp_path, arguments, message):
    station(tmp_path)
    refused = pvstation(*arguments.split())
    assert (refused.status, refused.out, message in refused.err) == (2, "", True)
    assert pvstation("event", "list", "--json").json == {"events": []}


def test_two_plants_validate_from_one_influxdb_as_from_their_stores(pvstation, tmp_path, influxd):
    database, results = influxd.new_database(), {}
    for seed, plant in enumerate(("north", "south's")):
        settings = station(tmp_path / plant, records(1, seed), plant, database)
        here = ("--config", settings.path)
        pvstation("event", "moved", ARRAY, "--tilt", 20 + seed, "--at", "2019-02-01T14:00", *here)
        pvstation(
            "event", "ignore", "--from", "2019-02-01T09:00", "--to", "2019-02-01T10:00", *here
        )
        wrong = pvstation(
            "event", "removed", ARRAY, "--at", "2019-02-01T11:00", *here, "--json"
        ).json
        pvstation("validate", *here)
        pvstation("event", "undo", wrong["id"], *here)
        results[plant] = pvstation("validate", *here, "--json").json
        with Forwarder(settings, "readings") as forwarder:
            forwarder.drain()
        settings.store_path.unlink()
    assert results["north"]["gain"] != results["south's"]["gain"]
    for plant, expected in results.items():
        here = ("--config", tmp_path / plant / "station.toml")
        assert pvstation("validate", "--influxdb", *here, "--json").json == expected
        assert not (tmp_path / plant / "station.db").exists()
    query = "SELECT sum(measured) / sum(measured_reference) - 1 AS gain FROM pair"
    (row,) = influxd.rows(database["database"], f"{query} WHERE usable = 1 AND plant = 'north'")
    assert row["gain"] == pytest.approx(results["north"]["gain"][0]["measured"])
    station(tmp_path, plant="west", influxdb=database)
    assert "no readings for the plant 'west'" in pvstation("report", "--influxdb").err


def test_a_server_that_is_down_costs_no_result(pvstation, tmp_path):
    with socket.socket() as closed:  # bound, so that no one else takes the port, but not listening
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        station(tmp_path, records(), influxdb={"url": url, "database": "x"})
        done = pvstation("validate", "--json")
    assert (done.status, "stay in the store" in done.err) == (0, True)
    assert json.loads(done.out)["gain"][0]["n"] > 700
