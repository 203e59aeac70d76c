"""The page through Flask's test client, on a simulated station with a clock that stands still."""

import csv
import io
import re
from datetime import date

import pytest

from daq.analysis import events, saved_plan
from daq.store import Record, open_store, readings
from daq.web.access import ATTEMPTS_PER_MINUTE, LARGEST_BODY, WRITES_PER_MINUTE, RateLimit
from daq.web.app import create_app
from tests.daq.rig import NOON, Rig, write_plant
from validation.schedule import PlannedDay

PASSWORD = "correct horse é"
MARKUP = '<img src=x onerror="alert(1)">'
ARRAY = {"surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 250}}
ARRAYS = {
    "plain": ARRAY | {"device": "micro-1"},
    "mirror": ARRAY
    | {
        "device": "micro-2",
        "reference": "plain",
        "mirror": {"reflectance": 0.8, "length": 1, "tilt": 20},
    },
    MARKUP: ARRAY | {"device": "string", "reference": "plain"},
}


class Phone:
    def __init__(self, folder, web=None):
        (folder / "password").write_text(PASSWORD + "\n")
        web = {"password_file": "password"} if web is None else web
        self.settings, self.now = write_plant(folder, arrays=ARRAYS, web=web), NOON + 600
        self.client = create_app(self.settings, lambda: self.now).test_client()
        self.get = self.client.get

    def token(self):
        return re.search(r'name="csrf_token" value="([^"]+)"', self.get("/login").text)[1]

    def log_in(self, password=PASSWORD):
        return self.client.post("/login", data={"password": password, "csrf_token": self.token()})

    def post(self, **fields):
        return self.client.post("/events", data={"csrf_token": self.token()} | fields)

    def logged(self):
        return [(each.kind, each.array, each.tilt) for each in events.logged(self.settings)]


@pytest.fixture
def phone(tmp_path):
    phone = Phone(tmp_path)
    assert phone.log_in().status_code == 303
    return phone


def test_each_button_logs_its_event_and_undo_withdraws_it(phone):
    for fields in (
        {"kind": "off", "array": "mirror", "tilt": "20"},
        {"kind": "on", "array": "mirror", "tilt": ""},
        {"kind": "moved", "array": "mirror", "tilt": "32,5"},
        {"kind": "on", "array": MARKUP},
        {"kind": "cleaned", "array": ""},
    ):
        phone.now += 1
        assert phone.post(**fields).status_code == 303
    phone.post(**{"kind": "ignore", "array": "plain", "from": "2024-06-01T11:00"})
    assert phone.logged() == [
        ("ignore", "plain", None),
        ("removed", "mirror", None),
        ("moved", "mirror", 20),
        ("moved", "mirror", 32.5),
        ("on", MARKUP, None),
        ("cleaned", None, None),
    ]
    ignored = events.logged(phone.settings)[0]
    assert (ignored.time, ignored.end) == (NOON - 3600, phone.now)
    for _ in range(2):
        assert phone.post(kind="undo", id=ignored.id).status_code == 303
    assert len(phone.logged()) == 5


def test_a_second_tap_logs_nothing_twice(phone):
    for seconds in (0, 1, 30):
        phone.now += seconds
        phone.post(kind="moved", array="mirror", tilt="25")
    assert phone.logged() == [("moved", "mirror", 25)]
    assert phone.get("/log").text.count("Logged:") == 1


def test_without_the_password_or_the_token_nothing_is_written(tmp_path):
    phone, cleaned = Phone(tmp_path), {"kind": "cleaned"}
    before_login = phone.token()
    assert phone.post(**cleaned).status_code == 403
    assert phone.log_in("wrong").status_code == 403
    assert phone.client.post("/login", data={"password": PASSWORD}).status_code == 403
    assert phone.post(**cleaned).status_code == 403
    assert "Cleaned" not in phone.get("/log").text
    phone.log_in()
    for token in ("", "é", before_login):
        assert phone.post(**cleaned, csrf_token=token).status_code == 403
    assert phone.get("/events?kind=cleaned").status_code == 405
    phone.client.post("/logout", data={"csrf_token": phone.token()})
    assert phone.post(**cleaned).status_code == 403
    assert phone.logged() == []


def test_without_a_password_file_the_page_is_read_only(tmp_path):
    phone = Phone(tmp_path, web={})
    for route in ("/login", "/events"):
        reply = phone.client.post(route, data={"password": "", "kind": "cleaned"})
        assert (reply.status_code, "web.password_file" in reply.text) == (403, True)
    assert "<form" not in phone.get("/log").text
    assert phone.logged() == []


def test_requests_past_the_limits_are_refused(phone):
    assert phone.post(kind="cleaned", note="x" * LARGEST_BODY).status_code == 413
    replies = [phone.post(kind="cleaned", note=str(n)) for n in range(WRITES_PER_MINUTE)]
    assert [each.status_code for each in replies[-2:]] == [303, 429]
    assert replies[-1].headers["Retry-After"] == "60"
    assert len(phone.logged()) == WRITES_PER_MINUTE - 1


def test_guessing_is_slowed_and_locks_nobody_out_who_is_logged_in(phone):
    guesses = [phone.log_in(str(n)).status_code for n in range(ATTEMPTS_PER_MINUTE)]
    assert (guesses[-2:], phone.log_in().status_code) == ([403, 429], 429)
    assert phone.post(kind="cleaned").status_code == 303


def test_a_limit_counts_each_address_and_all_for_one_minute():
    now = [0.0]
    limit = RateLimit(2, 3, lambda: now[0])
    assert [limit.allows(key) for key in "aaabc"] == [True, True, False, True, False]
    now[0] = 60
    assert limit.allows("a")


@pytest.mark.parametrize(
    ("fields", "remedy"),
    [
        ({"kind": "painted"}, "give one of"),
        ({"kind": "moved", "array": "mirror", "tilt": "steep"}, "number of degrees"),
        ({"kind": "moved", "array": "mirror", "tilt": "nan"}, "0 to 90"),
        ({"kind": "on", "array": "absent"}, "one of the arrays"),
        ({"kind": "cleaned", "at": "tomorrow"}, "write it as"),
        ({"kind": "cleaned", "at": "2030-01-01T10:00"}, "in the future"),
        ({"kind": "cleaned", "note": "two\nlines"}, "one line"),
        ({"kind": "ignore"}, "give the time"),
    ],
)
def test_a_wrong_form_names_the_remedy_and_logs_nothing(phone, fields, remedy):
    reply = phone.post(**fields)
    assert (reply.status_code, remedy in reply.text, phone.logged()) == (400, True, [])


def test_notes_and_names_stay_text(phone):
    with Rig(phone.settings) as rig:
        rig.run(1)
    phone.post(kind="on", array=MARKUP, note="<script>alert(2)</script>")
    for reply in (phone.get("/log"), phone.get("/"), phone.post(kind="on", array=MARKUP + "2")):
        assert ("<img" in reply.text, "<script" in reply.text) == (False, False)
        assert "&lt;img" in reply.text
        assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "&lt;script&gt;alert(2)" in phone.get("/log").text


def test_the_plan_of_the_day_is_shown_beside_the_log(phone):
    with open_store(phone.settings, create=True) as store:
        days = [PlannedDay(date(2024, 5, 31), False), PlannedDay(date(2024, 6, 1), True, 35)]
        saved_plan.save(store, "mirror", days)
    page = phone.get("/log").text
    assert ("plan: on at 35°" in page, 'value="35"' in page, "then log it" in page) == (True,) * 3
    assert "On 2024-05-31 the plan for mirror says off, but the log says on at 20°" in page
    phone.post(kind="moved", array="mirror", tilt="35")
    assert "The log agrees" in phone.get("/log").text


def test_a_dead_device_is_a_problem_with_a_remedy(phone):
    assert "no readings yet" in phone.get("/").text
    with Rig(phone.settings) as rig:
        rig.run(4)
        rig.off = {"micro-2"}
        rig.run(6)
    page = phone.get("/").text
    assert re.search(r"Problem:</b> micro-2 .*[Cc]heck", page)
    assert re.findall(r'class="state (\w+)"', page) == ["good", "good", "bad", "good"]


def test_a_days_readings_are_downloaded_as_safe_csv(phone):
    with open_store(phone.settings, create=True) as store:
        readings.add(store, [Record("=a", NOON - days * 86400, {"p_ac": -1.5}) for days in (0, 1)])
        readings.add(store, [Record("b", NOON + 7200, {"ghi": 800}, 60)])
    rows = list(csv.DictReader(io.StringIO(phone.get("/readings.csv").text)))
    assert [(row["time"], row["device"], row["p_ac"], row["ghi"]) for row in rows] == [
        ("2024-06-01T12:00:00Z", "'=a", "-1.5", ""),
        ("2024-06-01T14:00:00Z", "b", "", "800.0"),
    ]
    assert phone.get("/readings.csv?day=2024-05-31").text.count("\n") == 2
    assert phone.get("/readings.csv?day=9999-12-31").status_code == 400


def test_only_the_report_and_its_own_files_are_served(phone, tmp_path):
    assert "no report yet" in phone.get("/files").text
    (tmp_path / "report.html").write_text('<meta name="files" content="gain.csv">')
    (tmp_path / "gain.csv").write_text("gain")
    names = ("report.html", "gain.csv", "password", "station.toml", "..%2Fpassword")
    replies = [phone.get(f"/report/{name}", buffered=True) for name in names]
    assert [reply.status_code for reply in replies] == [200, 200, 404, 404, 404]
