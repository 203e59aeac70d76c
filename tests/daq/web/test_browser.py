"""The real command on a real port, used through a real Chromium."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.browser import phone_page
from tests.daq.analysis.stations import records, station

MIRROR = "pilot-mirror"


@contextmanager
def serving(settings):
    command = [sys.executable, "-m", "daq", "serve", "--port", "0", "--json"]
    with subprocess.Popen([*command, "--config", settings.path], stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["url"], server.pid
        finally:
            server.terminate()
    assert server.returncode == 0


@pytest.fixture
def settings(tmp_path):
    settings = station(tmp_path, records())
    (tmp_path / "password").write_text("on the roof\n")
    with settings.path.open("a") as file:
        file.write('[web]\npassword_file = "password"\n')
    return settings


def test_a_move_is_logged_changes_the_gain_and_is_undone(settings, pvstation):
    def listed():
        return [
            (e["kind"], e["tilt"], e["note"])
            for e in pvstation("event", "list", "--json").json["events"]
        ]

    def refreshed_gain():
        (gain,) = pvstation("validate", "--json").json["gain"]
        page.get_by_role("link", name="Now").tap()
        shown = page.locator(".gain").inner_text()
        assert f"{100 * gain['measured']:+.1f}" in shown
        assert f"The model estimates {100 * gain['estimated']:+.1f}" in shown
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        return shown

    with serving(settings) as (url, pid), phone_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url + "log")
        before = refreshed_gain()
        page.get_by_role("link", name="Log").tap()
        page.get_by_label("Password").fill("on the roof")
        page.get_by_role("button", name="Log in").tap()
        mirror = page.locator("section", has_text=MIRROR)
        mirror.get_by_label("Mirror tilt").fill("60")
        mirror.get_by_text("Add a note").tap()
        mirror.get_by_label("Note").fill("<b>wind</b>")
        mirror.get_by_label("Time").fill("2019-02-01T12:00")
        mirror.get_by_role("button", name="Moved").tap()
        assert "(<b>wind</b>)" in page.get_by_role("status").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert listed() == [("moved", 60, "<b>wind</b>")]

        page.get_by_role("link", name="Now").tap()
        page.get_by_text("do not include the newest change").wait_for()
        assert refreshed_gain() != before

        page.get_by_role("link", name="Log").tap()
        page.get_by_role("button", name="Undo").tap()
        page.get_by_text("Undone").wait_for()
        assert listed() == []
        assert refreshed_gain() == before
        assert all(each.startswith((url, "data:")) for each in requests)
        assert "numpy" not in Path(f"/proc/{pid}/maps").read_text()


def test_it_listens_on_loopback_and_refuses_a_huge_request_unread(tmp_path):
    with serving(station(tmp_path)) as (url, _):
        address = urlsplit(url)
        assert address.hostname == "127.0.0.1"
        connection = HTTPConnection(address.hostname, address.port, timeout=60)
        connection.request("POST", "/events", headers={"Content-Length": str(10**9)})
        assert connection.getresponse().status == 413
        connection.close()


def test_a_port_in_use_names_the_remedy(tmp_path, pvstation):
    station(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = pvstation("serve", "--port", taken.getsockname()[1])
    assert (outcome.status, "give --port" in outcome.err) == (2, True)
