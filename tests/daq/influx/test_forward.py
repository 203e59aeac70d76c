import json
import time

import pandas as pd
import pytest

from daq.acquire.recorder import Recorder
from daq.acquire.uplink import LAST_RETRY, Uplink
from daq.influx import health, reading
from daq.influx.client import Client, InfluxError, SetupError
from daq.influx.forward import BATCH, Forwarder, resend
from daq.store import Point, Record, derived, open_store, readings
from daq.store.tables import device_table
from tests.daq.influx.rig import SECRET, drain, minutes, plant, scripted, waiting_and_rejected
from tests.daq.rig import NOON
from tests.servers import Influxd, VictoriaMetrics, free_port, wait_for

HOSTILE = 'east, "roof"=1 #\'; DROP MEASUREMENT reading'


def test_readings_come_back_as_they_are_in_the_store_whatever_their_names(tmp_path, influxd):
    records = [
        Record(HOSTILE, NOON, {"p_ac": 0, HOSTILE: 1e-7}, 0, 1.25, "live", ("stale", "retimed")),
        Record(HOSTILE, NOON, {"p_ac": 0.1 + 0.2}, 300, 0, "archive"),
        Record(HOSTILE, NOON + 30 * 86400, {}),
    ]
    settings = plant(tmp_path, influxd.new_database(), records, plant=HOSTILE)
    assert (drain(settings), drain(settings)) == (3, 0)
    with Client(settings) as client, open_store(settings) as store:
        first, last = reading.span(client, HOSTILE)
        assert (first, last) == readings.span(store)
        back = reading.device_table(client, HOSTILE, HOSTILE, first, last + 1)
        pd.testing.assert_frame_equal(back, device_table(store, HOSTILE), check_exact=True)
        assert reading.origins(client, HOSTILE) == {"measured"}
        assert reading.span(client, "another roof") is None


def test_late_and_recomputed_rows_are_forwarded(tmp_path, influxd):
    settings = plant(tmp_path, database := influxd.new_database(), minutes(2))
    point = Point("event", {"array": "a"}, NOON, {"tilt": 1.0}, {"note": 'say "x" \\'})
    with open_store(settings) as store, Client(settings) as client:
        for tilt in (1.0, 2.0):
            derived.put(store, [point := point._replace(values={"tilt": tilt})])
            assert drain(settings, "derived") == 1
            assert reading.points(client, "roof", "event") == [point]
        drain(settings)
        readings.add(store, minutes(1, NOON - 86400))
    assert drain(settings) == 1
    assert len(influxd.rows(database["database"], "SELECT * FROM reading")) == 3


def test_a_type_conflict_blocks_nothing_is_kept_and_can_go_to_a_new_server(tmp_path, influxd):
    records = minutes(9)
    records[4] = records[4]._replace(values={"odd": 1.5})
    settings = plant(tmp_path, database := influxd.new_database(), records)
    influxd.fetch(
        "/write", f'reading odd="text" {NOON}'.encode(), db=database["database"], precision="s"
    )
    assert drain(settings) == 8
    backlog, ((_, line, reason),) = waiting_and_rejected(settings)
    assert backlog == 0
    assert "odd=1.5" in line
    assert "field type conflict" in reason
    assert resend(settings) == (8, 1)
    assert len(waiting_and_rejected(settings)[1]) == 1
    settings = plant(tmp_path, database := influxd.new_database())
    assert (resend(settings, NOON + 60, NOON + 180), resend(settings)) == ((2, 0), (9, 0))
    assert len(influxd.rows(database["database"], "SELECT * FROM reading")) == 9
    assert waiting_and_rejected(settings) == (0, [])


def test_points_older_than_the_retention_are_counted_and_kept(tmp_path, influxd):
    database = influxd.new_database()
    influxd.rows(
        "",
        f"CREATE RETENTION POLICY day ON {database['database']} DURATION 1d REPLICATION 1 DEFAULT",
    )
    settings = plant(tmp_path, database, minutes(50) + minutes(3, int(time.time()) - 600))
    assert drain(settings) == 3
    assert len(waiting_and_rejected(settings)[1]) == 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda db: db | {"database": "absent"}, "database not found.*create 'absent'"),
        (lambda db: db | {"database": db["database"] + "/absent"}, "retention policy not found"),
        (lambda db: {"url": db["url"], "bucket": "pv"}, "takes database, not bucket"),
        (lambda db: db | {"url": f"http://127.0.0.1:{free_port()}"}, "check that it is running"),
    ],
)
def test_a_wrong_destination_keeps_the_data_and_names_the_cause(tmp_path, influxd, change, message):
    settings = plant(tmp_path, change(influxd.new_database()), minutes(3))
    with pytest.raises(InfluxError, match=message):
        drain(settings)
    assert waiting_and_rejected(settings) == (3, [])


def test_passwords_rights_and_a_body_limit_on_a_real_server(tmp_path):
    with Influxd(tmp_path / "influxd", "auth-enabled = true\nmax-body-size = 1000") as server:
        server.rows("", f"CREATE USER boss WITH PASSWORD '{SECRET}' WITH ALL PRIVILEGES")
        for statement in (
            "CREATE DATABASE pv",
            f"CREATE USER reader WITH PASSWORD '{SECRET}'",
            "GRANT READ ON pv TO reader",
        ):
            server.rows("", statement, u="boss", p=SECRET)
        database = {"url": server.url, "database": "pv", "token_file": "token"}
        for user, status in (("nobody", 401), ("reader", 403)):
            with pytest.raises(InfluxError, match=rf"{status}.*influxdb\.user"):
                drain(plant(tmp_path, database | {"user": user}, minutes(40)))
        assert drain(plant(tmp_path, database | {"user": "boss"})) == 40
        assert len(server.rows("pv", "SELECT * FROM reading", u="boss", p=SECRET)) == 40


def test_the_v2_route_is_understood_by_victoria_metrics(tmp_path):
    with VictoriaMetrics(tmp_path / "victoria") as server:
        bucket = {"url": server.url, "bucket": "pv", "org": "lab", "token_file": "token"}
        assert drain(plant(tmp_path, bucket, minutes(3))) == 3

        def exported():
            server.fetch("/internal/force_flush")
            return server.fetch("/api/v1/export", **{"match[]": "reading_p_ac"})

        series = json.loads(wait_for(exported))
    assert (series["metric"]["plant"], series["values"]) == ("roof", [0, 1, 2])
    assert series["timestamps"][0] == NOON * 1000


@pytest.mark.parametrize(
    ("status", "text"), [(400, '{"message":"unable to parse"}'), (422, '{"message":"refused"}')]
)
def test_a_server_that_refuses_whole_batches_still_gets_the_good_lines(tmp_path, status, text):
    with scripted(lambda body: (status, text) if "=5.0" in body else (204, "")) as (v2, requests):
        assert drain(settings := plant(tmp_path, v2, minutes(8))) == 7
    assert requests[0][:2] == ("/api/v2/write?bucket=pv&org=lab&precision=s", f"Token {SECRET}")
    assert sum(len(body.splitlines()) for *_, body in requests if "=5.0" not in body) == 7
    assert len(waiting_and_rejected(settings)[1]) == 1


@pytest.mark.parametrize(
    ("reply", "waits"),
    [
        ((500, "oops"), [5, 10]),
        ((429, "slow down"), [5, 10]),
        ((503, "busy", ("Retry-After", "90")), [90, 90]),
        ((401, f"bad token {SECRET}"), [LAST_RETRY] * 2),
        ((400, "Client sent an HTTP request to an HTTPS server."), [5, 10]),
        ((200, "<html>Log in to the campus network</html>"), [5, 10]),
        ((200, '{"status":"ok"}'), [5, 10]),
        ((200, "OK"), [5, 10]),
        ((200, ""), [5, 10]),
        ((202, "\ufeff<html>Queued</html>"), [5, 10]),
        ((422, "Adding a new database would exceed limit of 5 databases"), [LAST_RETRY] * 2),
        ((302, "", ("Location", "/login")), [5, 10]),
    ],
)
def test_other_failures_keep_the_data_back_off_and_are_logged_once(tmp_path, caplog, reply, waits):
    replies = [reply, reply]
    with scripted(lambda _: replies.pop() if replies else (204, "")) as (v2, _):
        settings = plant(tmp_path, v2, minutes(3))
        uplink = Uplink(settings, recorder := Recorder(settings))
        assert [uplink.send(), uplink.send()] == waits
        assert waiting_and_rejected(settings) == (3, [])
        assert uplink.send() == 0
        uplink.close()
        recorder.close()
    assert waiting_and_rejected(settings) == (0, [])
    assert [record.levelname for record in caplog.records].count("ERROR") == 1
    assert SECRET not in caplog.text


def test_a_cursor_is_not_carried_into_a_new_store(tmp_path, influxd):
    settings, saved = plant(tmp_path, database := influxd.new_database(), minutes(5)), {}
    with Forwarder(settings, "readings", saved.__setitem__) as forwarder:
        forwarder.drain()
        for path in tmp_path.glob("station.db*"):
            path.rename(f"{path}-old")
        plant(tmp_path, database, minutes(2, NOON + 3600))
        with open_store(settings) as store:
            store.put(*saved.popitem())
        assert forwarder.drain() == 2


@pytest.mark.parametrize(
    ("reply", "advice"),
    [
        ((422, "Adding a new database would exceed limit of 5 databases"), "make room"),
        ((400, "partial write: max-series-per-database limit exceeded dropped=3"), "that limit"),
        ((400, "invalid character in database name: must be ASCII"), "letters.*influxdb.bucket"),
        ((422, "a reason that nobody has seen yet"), "refuses every point"),
        ((404, '{"code":"not found","message":"organization name \\"-\\" not found"}'), r"\.org"),
        ((404, '{"code":"not found","message":"bucket \\"pv\\" not found"}'), "create 'pv'"),
    ],
)
def test_a_refusal_of_everything_waits_for_a_person(tmp_path, reply, advice):
    with scripted(lambda _: reply) as (v2, requests), pytest.raises(SetupError, match=advice):
        drain(settings := plant(tmp_path, v2, minutes(64)))
    assert waiting_and_rejected(settings) == (64, [])
    assert len(requests) <= 8


def test_a_full_server_disk_names_the_service_to_restart_and_the_one_to_leave(tmp_path):
    full = (500, '{"error":"engine: error writing WAL entry: no space left on device"}')
    advice = "restart influxdb.*Do not restart pvstation-acquire"
    with scripted(lambda _: full) as (v2, _), pytest.raises(InfluxError, match=advice):
        drain(plant(tmp_path, v2, minutes(1)))


@pytest.mark.parametrize("accepted", [f"Token {SECRET}", f"Token ana:{SECRET}"])
def test_a_bucket_with_a_user_suits_version_2_and_version_1_8(tmp_path, accepted):
    def answer(_):
        return (204, "") if requests[-1][1] == accepted else (401, "unauthorized")

    with scripted(answer) as (v2, requests):
        assert drain(plant(tmp_path, v2 | {"user": "ana"}, minutes(BATCH + 1))) == BATCH + 1
    assert [each[1] for each in requests[-2:]] == [accepted] * 2


def test_a_new_rejection_is_a_problem_for_a_day_or_until_it_is_settled(tmp_path):
    bad = ["=0.0,period"]
    with scripted(lambda body: (422, "no") if bad[0] in body else (204, "")) as (v2, _):
        settings = plant(tmp_path, v2, minutes(2))
        assert drain(settings) == 1
        with open_store(settings) as store:
            when = store.get(health.REJECTION_KEY)["time"]
            (problem,) = health.problems(settings, store, when + 86399)
            assert "export --influxdb" in problem
            assert health.problems(settings, store, when + 86401) == []
            bad[0] = "nothing"
            shares = []
            assert resend(settings, progress=shares.append) == (2, 0)
            assert shares == [1 / 3]
            assert health.problems(settings, store, when) == []


def test_health_points_outlast_a_failed_write(tmp_path):
    replies = [(500, "oops")]
    with scripted(lambda _: replies.pop() if replies else (204, "")) as (v2, requests):
        settings = plant(tmp_path, v2)
        uplink = Uplink(settings, recorder := Recorder(settings))
        for minute in (0, 1):
            uplink.offer([Point("station_health", {}, 60 * minute, {"store_ok": 1})])
            uplink.send()
        assert uplink.send() == 0
        uplink.close()
        recorder.close()
    assert [len(body.splitlines()) for *_, body in requests] == [1, 2]


def test_each_value_of_a_daily_figure_is_also_a_new_point(tmp_path, influxd):
    settings = plant(tmp_path, database := influxd.new_database())
    with open_store(settings) as store:
        for rmse in (9.0, 4.0):
            derived.put(store, [Point("metric", {"array": "a"}, NOON, {"rmse": rmse})])
            assert drain(settings, "derived") == 1
    rows = influxd.rows(database["database"], "SELECT rmse FROM metric_revision")
    assert [(row["time"], row["rmse"]) for row in rows] == [(NOON, 9), (NOON, 4)]
