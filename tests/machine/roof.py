"""A simulated plant on the host, wired to the virtual machine, and ways to look at its station."""

import json
import math
import shlex
import time
import urllib.parse
from contextlib import ExitStack, contextmanager

import tomli_w

from daq.clock import ShiftedClock
from drivers.simulation import Line
from tests.daq.rig import write_plant
from tests.machine import image
from tests.machine.qemu import Machine, wait_for

INTERVAL = 10
DAY = 86400
DEVICES = {
    "weather": {"driver": "davis", "address": "/dev/davis", "timeout": 10},
    "micro-1": {"driver": "aeconversion", "address": "/dev/plc", "unit": 1, "timeout": 10},
    "micro-2": {"driver": "aeconversion", "address": "/dev/plc", "unit": 2, "timeout": 10},
}


def by_id(adapter):
    return f"/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_{adapter}-if00-port0"


def weather(time):
    """It has to vary, or validation would take the sensors for stuck and estimate nothing."""
    wave = math.sin(time / 100)
    return {"ghi": 600 + 40 * wave, "temp_air": 20 + wave, "wind_speed": 3 + 2 * wave, "rain": 0.0}


def inverter(time):
    """The power counts the time, so each stored reading shows when it was really taken."""
    power = 100.0 + time // INTERVAL % 180
    return {"p_ac": power, "v_ac": 230.0, "i_ac": power / 230, "p_dc": power * 1.05, "v_dc": 35.0}


def seconds_misdated(time, power):
    """How far a reading's time is from the one that its power shows."""
    return ((inverter(time)["p_ac"] - power + 90) % 180 - 90) * INTERVAL


@contextmanager
def roof(folder):
    """A `Roof` whose machine has not booted yet. Its true time is tomorrow morning."""
    image.build_disk(folder)
    clock = ShiftedClock((time.time() // DAY + 1) * DAY + 9 * 3600)
    with ExitStack() as stack:
        ports = {}
        for link in write_plant(folder, DEVICES).links():
            members = [(each, inverter if each.unit else weather) for each in link.values()]
            adapter = members[0][0].address.removeprefix("/dev/")
            ports[adapter] = stack.enter_context(Line(members, clock).serve())
        machine = Machine(folder, ports)
        stack.callback(machine.cut_power)
        yield Roof(machine, clock)


class Roof:
    def __init__(self, machine, clock):
        self.machine, self.clock, self.run = machine, clock, machine.run

    def boot(self):
        """As a Raspberry Pi does: with a wrong clock, and no time server yet."""
        self.machine.boot(self.clock.time() - 3 * DAY)

    def synchronise(self):
        self.machine.ask("serve_time", self.clock.time())
        self.root("systemctl restart systemd-timesyncd")
        wait_for("the right time", lambda: abs(int(self.run("date +%s")) - self.clock.time()) < 5)

    def root(self, command):
        return self.run(command, user="root")

    def write_settings(self, path, **tables):
        devices = {
            name: device | {"address": by_id(device["address"].removeprefix("/dev/"))}
            for name, device in DEVICES.items()
        }
        settings = {
            "station": {"plant": "roof", "interval": INTERVAL, "origin": "simulated"},
            "site": {"latitude": 0, "longitude": 0, "timezone": "UTC"},
            "influxdb": {"url": "http://127.0.0.1:8086", "database": "pvstation", "timeout": 120},
            "devices": devices,
        }
        self.run(f"printf %s {shlex.quote(tomli_w.dumps(settings | tables))} >{path}")

    def status(self):
        return json.loads(self.run("pvstation status --json", statuses=(0, 1)))

    def wait_for_problem(self, words):
        """The status, once one of its problems has these words."""

        def status_with_it():
            status = self.status()
            return status if any(words in problem for problem in status["problems"]) else None

        return wait_for(f"a problem with {words!r}", status_with_it)

    def rows(self, statement):
        return [tuple(row) for row in self.machine.ask("sql", statement)]

    def count(self, table="readings", where="1"):
        return self.rows(f"SELECT count(*) FROM {table} WHERE {where}")[0][0]

    def state(self, key):
        rows = self.rows(f"SELECT value FROM state WHERE key = '{key}'")
        return json.loads(rows[0][0]) if rows else {}

    def wait_for_distrust(self):
        """Wait until the logger has saved that it does not trust the clock of this boot."""
        boot = self.machine.ask("read", "/proc/sys/kernel/random/boot_id").strip()

        def is_saved():
            clock = self.state("station")["clock"]
            return (clock["boot"], clock["settled"]) == (boot, False)

        wait_for("the logger", is_saved)

    def wait_for_readings(self):
        """Wait until every device has given a new live reading under the true time."""
        newer = f"time > {self.clock.time()} AND period = 0"
        wanted = f"SELECT DISTINCT device FROM readings WHERE {newer}"
        wait_for("readings of every device", lambda: len(self.rows(wanted)) == len(DEVICES))

    def influxdb(self, statement):
        """The rows of a query. None if the server does not answer."""
        query = urllib.parse.urlencode({"db": "pvstation", "q": statement, "epoch": "s"})
        status, body = self.machine.ask("fetch", f"http://127.0.0.1:8086/query?{query}")
        if status != 200:
            return None
        return json.loads(body)["results"][0].get("series", [{"values": []}])[0]["values"]

    def count_in_influxdb(self, until):
        rows = self.influxdb(f'SELECT count("period") FROM "reading" WHERE time <= {until}s')
        return rows[0][1] if rows else 0

    def wait_for_equal_counts(self):
        """Wait until InfluxDB has every reading up to now, and give their number."""
        until = int(self.clock.time())

        def equal_count():
            stored = self.count(where=f"time <= {until}")
            return stored if stored == self.count_in_influxdb(until) else None

        return wait_for("equal counts in the store and InfluxDB", equal_count)

    def restart_influxdb(self):
        self.root("systemctl restart influxdb")
        wait_for("InfluxDB", lambda: self.influxdb("SHOW DATABASES"))

    def fill_disk(self):
        """As a normal user, so that root's reserved blocks keep the system itself working."""
        self.rows("PRAGMA wal_checkpoint(TRUNCATE)")  # or SQLite would have room for many polls
        room = "$(( $(df --output=avail -B1 . | tail -1) - 1000000 ))"
        self.run(f"fallocate -l {room} filler; cat /dev/zero >>filler", statuses=(1,))

    def waiting_in_reserve(self):
        """The device and time of each reading in the reserve."""
        lines = self.machine.ask("read", "/var/lib/pvstation/station.db-reserve").split("\n")
        records = [json.loads(text) for line in lines[1:-1] for text in json.loads(line)["records"]]
        return {(record["device"], record["time"]) for record in records}

    def readings(self):
        """Each reading's device, time, marks and values. `taken` is its time with its lag."""
        rows = self.rows(
            "SELECT name.body, time, lag_ms, layout.body, numbers FROM readings"
            " JOIN labels name ON name.id = device JOIN labels layout ON layout.id = layout"
        )
        found = []
        for device, stamp, lag_ms, layout, numbers in rows:
            layout = json.loads(layout)
            values = dict(zip(layout["names"], map(float, numbers.split(",")), strict=True))
            when = {"time": stamp, "taken": stamp + lag_ms / 1000}
            found.append({"device": json.loads(device), "marks": layout["marks"]} | when | values)
        return found
