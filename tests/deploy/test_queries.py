"""Every query of the dashboards, against a real InfluxDB after a replay."""

import json
import re
import tomllib
from contextlib import chdir
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w

from daq.cli import main
from daq.resources import shipped
from daq.settings import example_path, load_settings
from daq.store import derived, event_log, open_store, readings
from tests.deploy.grafana import Datasource, dashboards, numbers, rules

PLANT = "O'Neil's roof (a/b)"
MIDNIGHT = int(datetime.fromisoformat("2019-02-01T00:00-03:00").timestamp())
FIRST, LAST = MIDNIGHT + 10 * 3600, MIDNIGHT + 14 * 3600
PANELS = [
    pytest.param(path.stem, index, id=f"{path.stem}: {panel['title']}")
    for path in sorted((shipped("deploy") / "grafana/dashboards").iterdir())
    for index, panel in enumerate(json.loads(path.read_text())["panels"])
]


@pytest.fixture(scope="module")
def replayed(tmp_path_factory, influxd):
    """Four generated hours of the pilot's three modules, one with a probe, and four events."""
    folder = tmp_path_factory.mktemp("replayed")
    plant = tomllib.loads(example_path("pilot").read_text())
    for table, prefix in (("devices", "string"), ("arrays", "row")):
        plant[table] = {key: each for key, each in plant[table].items() if prefix not in key}
    plant["arrays"]["pilot-mirror"]["temp_module"] = "weather.temp_extra_1"
    plant["station"]["plant"], plant["influxdb"] = PLANT, influxd.new_database()

    def run(line):
        assert main(line.split()) == 0

    with chdir(folder):
        Path("station.toml").write_text(tomli_w.dumps(plant))
        run("replay --generated --from 2019-02-01T10:00 --to 2019-02-01T14:00 --influxdb")
        # Alerts watch the plant that is installed, and a replay's has a name of its own.
        plant["station"]["plant"] += "-simulated"
        Path("station.toml").write_text(tomli_w.dumps(plant))
        run("install --root root")
    with chdir(folder / "replay"):
        run("event cleaned --at 2019-02-01T10:30 --note everywhere")
        run("event cleaned pilot-open --at 2019-02-01T10:40 --note hose")
        run("event ignore pilot-mirror --from 2019-02-01T11:00 --to 2019-02-01T11:10 --note ladder")
        run("event cleaned --at 2019-02-01T10:50 --note wrong")
        with open_store(load_settings()) as store:
            (wrong,) = [each.id for each in event_log.events(store) if each.note == "wrong"]
        run(f"event undo {wrong}")
        run("validate")
    source = Datasource(folder / "root", influxd)

    def ask(query, start=MIDNIGHT, end=MIDNIGHT + 86399, **chosen):
        chosen = {"plant": [f"{PLANT}-simulated"], "array": list(plant["arrays"])} | chosen
        return source.rows(query, start, end, **chosen)

    boards = dashboards(folder / "root")
    queries = {
        (name, panel["title"]): [target["query"] for target in panel["targets"]]
        for name, board in boards.items()
        for panel in board["panels"]
    }
    return SimpleNamespace(folder=folder, source=source, ask=ask, boards=boards, queries=queries)


@pytest.mark.parametrize(("name", "index"), PANELS)
def test_a_panel_has_values_for_its_plant_alone_and_none_in_a_gap(replayed, name, index):
    panel = replayed.boards[name]["panels"][index]
    assert panel["datasource"]["uid"] == replayed.source.uid
    for target in panel["targets"]:
        query = target["query"]
        rows = replayed.ask(query)
        for column in zip(*map(numbers, rows), strict=True):
            assert any(value is not None for value in column), query
        assert rows, query
        assert set(re.findall(r"\$tag_(\w+)", target["alias"])) <= set(rows[0])
        assert replayed.ask(query, plant=[PLANT]) == []
        if "$__interval" in query:
            gap = [numbers(row) for row in rows if row["time"] > LAST]
            assert gap == [[None]] * len(gap) != [], query
        elif panel["type"] == "timeseries":
            assert panel["fieldConfig"]["defaults"]["custom"]["drawStyle"] == "points"
        if "array" in rows[0]:
            chosen = replayed.ask(query, array=["pilot-mirror"])
            assert {row["array"] for row in chosen} == {"pilot-mirror"}


@pytest.mark.parametrize("name", ["plant", "model", "health"])
def test_variables_events_and_the_origin_band(replayed, name):
    board = replayed.boards[name]
    plants, arrays = (
        {row["distinct"] for row in replayed.ask(variable["query"])}
        for variable in board["templating"]["list"]
    )
    assert plants == {f"{PLANT}-simulated"}
    assert arrays == {"pilot-mirror", "pilot-open", "pilot-black"}

    (events,) = (each["target"] for each in board["annotations"]["list"])
    texts = [
        row[events["textColumn"]] for row in replayed.ask(events["query"], array=["pilot-open"])
    ]
    assert sorted(re.findall("everywhere|hose|ladder|wrong", " ".join(texts))) == [
        "everywhere",
        "hose",
    ]
    marks = replayed.ask(events["query"], array=["pilot-open"])
    assert sorted((row["time"], row[events["titleColumn"]]) for row in marks) == [
        (FIRST + 1800, "cleaned"),
        (FIRST + 2400, "cleaned"),
    ]

    band = board["panels"][0]
    (row,) = replayed.ask(band["targets"][0]["query"])
    looks = {each["matcher"]["options"]: each for each in band["fieldConfig"]["overrides"]}
    (mapping,) = (each["options"] for each in looks[row["origin"]]["properties"][0]["value"])
    assert mapping["from"] <= row["last"] <= mapping["to"]
    assert "SIMULATED" in mapping["result"]["text"]
    assert band["options"]["textMode"] == "value"  # a name is not drawn without data


def test_the_figures_are_those_of_the_store(replayed):
    def shown(name, title, **options):
        rows = replayed.ask(replayed.queries[name, title][0], array=["pilot-mirror"], **options)
        return {row.get("device"): numbers(row)[0] for row in rows}

    with open_store(load_settings(replayed.folder / "replay/station.toml")) as store:
        power = [each.values["p_ac"] for each in readings.between(store, device="micro-1")]
        (metric,) = derived.between(store, "metric", {"array": "pilot-mirror", "quantity": "p_ac"})
        pair = {"array": "pilot-mirror", "reference": "pilot-black"}
        (gain,) = derived.between(store, "gain", pair)
    assert shown("plant", "AC power")["micro-1"] == power[-1]
    counted = shown("plant", "Energy in the time shown")["micro-1"]
    assert counted == pytest.approx(sum(power[:-15]) / 60, rel=0.02)
    assert shown("model", "Power error", interval=86400, end=LAST)[None] == pytest.approx(
        metric.values["mbe"], abs=0.01
    )
    assert shown("model", "Uncorrected gain in the time shown")[None] == pytest.approx(
        gain.values["measured"], abs=1e-4
    )


def test_a_recomputed_day_is_drawn_once_with_its_last_value(replayed):
    (query,) = replayed.queries["model", "Daily bias of power"]
    rows = [row for row in replayed.ask(query, array=["pilot-mirror"]) if row["quantity"] == "p_ac"]
    with open_store(load_settings(replayed.folder / "replay/station.toml")) as store:
        (metric,) = derived.between(store, "metric", {"array": "pilot-mirror", "quantity": "p_ac"})
    assert [(row["time"], row["mbe_percent"]) for row in rows] == [
        (MIDNIGHT, metric.values["mbe_percent"])
    ]


def test_every_query_has_a_range_that_influxdb_3_accepts(replayed):
    for board in replayed.boards.values():
        assert board["time"]["from"] in ("now/d", "now-24h", "now-2d")
        for variable in board["templating"]["list"]:
            assert ("$timeFilter" in variable["query"], variable["refresh"]) == (True, 2)
    assert all("$timeFilter" in query for each in replayed.queries.values() for query in each)


def test_no_panel_is_green_without_data(replayed):
    for panel in replayed.boards["health"]["panels"]:
        steps = panel["fieldConfig"]["defaults"].get("thresholds", {}).get("steps", [])
        assert "green" not in [step["color"] for step in steps[:1]], panel["title"]


def test_each_alert_has_values_and_is_quiet_until_the_replay_ends(replayed):
    installed = rules(replayed.folder / "root")
    assert len(installed) == 4
    for rule in installed.values():
        assert replayed.ask(rule["data"][0]["model"]["query"], FIRST, LAST)
        assert replayed.source.firing(rule, LAST) == set()
    assert replayed.source.firing(installed["station"], LAST + 900) == {None}
