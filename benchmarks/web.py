"""The web page's time and memory, with a SIMULATED year of the reference plant in the store.

One generated day is repeated. The last day is validated, so that the page has its curves to draw.
"""

import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from daq.analysis import events
from daq.analysis.batch import validate
from daq.replay.generated import generate_day
from daq.settings import example_settings, load_settings, write_settings
from daq.store import Record, open_store, readings
from validation.events import Event

DAY, DAYS, REQUESTS = 86400, 365, 21


def fill(folder):
    """The year ends now, so that the availability of the last 24 hours has readings to count."""
    pilot = example_settings("pilot")
    station = pilot.station.model_copy(update={"origin": "simulated", "store": "station.db"})
    plant = pilot.model_copy(update={"station": station, "influxdb": None})
    write_settings(plant.at(folder / "station.toml"), "For a benchmark.")
    settings, now = load_settings(folder / "station.toml"), int(time.time())
    day = [
        Record(device, int(stamp.timestamp()), values)
        for device, table in generate_day(settings, date.fromtimestamp(now - DAY)).items()
        for stamp, values in table.round(2).to_dict("index").items()
    ]
    with open_store(settings, create=True) as store, store.transaction() as db:
        rows = sorted(readings.encode(store, record) for record in day)
        for back in reversed(range(DAYS)):
            db.executemany(
                f"INSERT INTO readings ({readings.COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)",
                ((row[0] - back * DAY, *row[1:]) for row in rows),
            )
    for back in reversed(range(2, DAYS)):
        events.add(settings, Event("on" if back % 2 else "off", now - back * DAY, "pilot-mirror"))
    validate(settings, rows[0][0], rows[-1][0])
    return settings


def milliseconds(address, route):
    connection, began = HTTPConnection(address.hostname, address.port), time.perf_counter()
    connection.request("GET", route)
    reply = connection.getresponse()
    reply.read()
    assert reply.status == 200, (route, reply.status)
    return 1000 * (time.perf_counter() - began)


def main():
    with tempfile.TemporaryDirectory() as folder:
        config = fill(Path(folder)).path
        command = [
            sys.executable,
            "-m",
            "daq",
            "serve",
            "--port",
            "0",
            "--json",
            "--config",
            config,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                address = urlsplit(json.loads(server.stdout.readline())["url"])
                for route in ("/", "/log", "/files", "/readings.csv"):
                    times = [milliseconds(address, route) for _ in range(REQUESTS)]
                    median = statistics.median(times)
                    print(f"{route}: median {median:.0f} ms, worst {max(times):.0f} ms")
                status = Path(f"/proc/{server.pid}/status").read_text()
                peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1])
                print(f"peak memory: {peak / 1000:.0f} MB")
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
