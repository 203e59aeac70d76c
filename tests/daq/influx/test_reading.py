"""Reading back from a real InfluxDB 1.6, also behind a stand-in for InfluxDB 3's limits."""

import json
import re

import pandas as pd
import pytest

from daq.influx import reading
from daq.influx.client import Client, InfluxError
from daq.store import Point, Record, derived, open_store, readings
from daq.store.tables import device_table
from tests.daq.influx.rig import drain, minutes, plant, scripted
from tests.daq.rig import NOON
from tests.servers import Influxd

DAY = 86400


def test_a_row_limit_on_the_server_cuts_nothing(tmp_path):
    records = [Record("a", NOON + second, {"p_ac": second}) for second in range(10_050)]
    with Influxd(tmp_path / "influxd", "max-row-limit = 100") as server:
        drain(settings := plant(tmp_path, server.new_database(), records))
        with Client(settings) as client:
            table = reading.device_table(client, "roof", "a", NOON, NOON + DAY)
    assert table["p_ac"].tolist() == list(range(10_050))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ('{"results":[{"series":[],"partial":true}]}', "cut short"),
        ('{"results":[{"series":[],"partial":true}]}\n{"resu', "not InfluxDB's"),
        ("<html>", "not InfluxDB's"),
        ("", "not InfluxDB's"),
        ('{"results":[{"error":"exceeds the file limit"}]}', "query-file-limit"),
    ],
)
def test_a_broken_reply_is_never_taken_for_data(tmp_path, reply, message):
    with (
        scripted(None, lambda _: (200, reply)) as (v2, _),
        Client(plant(tmp_path, v2)) as client,
        pytest.raises(InfluxError, match=message),
    ):
        reading.span(client, "roof")


def test_weeks_are_read_from_a_server_that_refuses_more_than_three_days(tmp_path, influxd):
    records = [Record("a", NOON + hour * 3600, {"p_ac": hour}) for hour in range(20 * 24)]
    settings = plant(tmp_path, database := influxd.new_database(), records)
    event = Point("event", {"id": "1"}, NOON - 40 * DAY, {"active": 1.0})
    with open_store(settings) as store:
        derived.put(store, [event])
        expected = device_table(store, "a")
    drain(settings), drain(settings, "derived")

    def like_version_3(parameters):
        start, end = (int(each) // 10**9 for each in re.findall(r"time \S+ (\d+)", parameters["q"]))
        if min(end, records[-1].time) - max(start, NOON) > 3 * DAY:
            error = "Query would exceed file limit of 432 parquet files"
            return 200, json.dumps({"results": [{"error": error}]})
        return 200, influxd.fetch("/query", **parameters | {"db": database["database"]}).decode()

    with scripted(None, like_version_3) as (v2, _), Client(plant(tmp_path, v2)) as client:
        assert reading.span(client, "roof") == (NOON, records[-1].time)
        assert reading.first_from(client, "roof", NOON + 1) == NOON + 3600
        assert reading.first_from(client, "roof", NOON + 20 * DAY) is None
        assert reading.origins(client, "roof") == {"measured"}
        assert reading.points(client, "roof", "event") == [event]
        table = reading.device_table(client, "roof", "a", NOON, NOON + 20 * DAY)
    pd.testing.assert_frame_equal(table, expected)


def test_a_replaced_reading_is_read_back_even_if_the_overwrite_lost(tmp_path, influxd):
    old = Record("a", NOON + 60, {"p_ac": 1, "p_dc": 7})
    settings = plant(tmp_path, database := influxd.new_database(), [*minutes(1), old])
    drain(settings)
    with open_store(settings) as store, Client(settings) as client:
        for power in (20.0, 30.0):
            readings.set_aside(store, old, "replaced")
            store.query("DELETE FROM readings WHERE time = ?", [old.time])
            readings.add(store, [old._replace(values={"p_ac": power}, source="import")])
            drain(settings)
        loser = f"reading,device=a,kind=spot,origin=measured,plant=roof p_ac=1 {old.time}"
        influxd.fetch("/write", loser.encode(), db=database["database"], precision="s")
        table = reading.device_table(client, "roof", "a", NOON, NOON + DAY)
        assert table["p_ac"].tolist() == [0, 30]
        pd.testing.assert_frame_equal(table, device_table(store, "a"))
