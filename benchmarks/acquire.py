"""The logger's memory, CPU, backlog and disk, with WeeWX beside it. Linux only."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from daq.acquire.status import station_status
from daq.store import Record, cursors, open_store, readings
from drivers.clocks import SystemClock
from tests.daq.fast_station import fast_clock, launch, served_plant
from tests.daq.rig import DEVICES, NOON, Rig, inverter, write_plant
from tests.servers import Influxd, wait_for

BIN = Path(sys.executable).parent


def plant_of(copies):
    """That many times a Davis, three micro-inverters on a port and three inverters on a host."""
    devices = {}
    for copy in range(copies):
        name = f"weather-{copy}" if copy else "weather"
        devices[name] = DEVICES["weather"] | {"address": f"/dev/davis-{copy}"}
        for unit in (1, 2, 3):
            micro = {"address": f"/dev/plc-{copy}", "unit": unit}
            string = {"address": f"tcp://127.0.0.1:{1502 + copy}", "unit": unit}
            devices[f"micro-{copy}-{unit}"] = DEVICES["micro-1"] | micro
            devices[f"string-{copy}-{unit}"] = DEVICES["string"] | string
    return devices


def megabytes(process="self", key="VmHWM"):
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split(f"{key}:")[1].split()[0]) * 1024 / 1e6


def cpu_seconds(process):
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def count(settings, where="1"):
    with open_store(settings, create=True) as store:
        return store.query(f"SELECT count(*) FROM readings WHERE {where}")[0][0]


@contextmanager
def ended(process):
    try:
        yield process.pid
    finally:
        process.terminate()
        process.wait()


def service(*command):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # A session of its own: weewxd passes SIGTERM on to its whole process group.
    return ended(subprocess.Popen(command, start_new_session=True, **quiet))


def month(folder, server):
    """In this process, before pandas is loaded; the simulators' memory is counted in."""
    with Rig(write_plant(folder, plant_of(1), influxdb=server.new_database())) as rig:
        sizes = []
        for _ in range(30):
            for _ in range(24):
                rig.run(60)
                rig.station.uplink.send()
            sizes.append(megabytes(key="VmRSS"))
    days = ", ".join(f"day {day}: {sizes[day - 1]:.1f}" for day in (5, 15, 30))
    print(f"MB over 30 simulated days, with test code loaded: {days} (target: no growth)")


def cycles(folder, server, copies):
    since, devices = time.monotonic(), plant_of(copies)
    tables = {"influxdb": server.new_database()}
    with served_plant(folder, fast_clock(since), devices, **tables) as (settings, _):
        count(settings)
        with ended(launch(settings, since)) as process:
            wait_for(lambda: count(settings) > 3 * len(devices))
            first, cpu = count(settings), cpu_seconds(process)
            time.sleep(30)
            polls = (count(settings) - first) / len(devices)
            each = (cpu_seconds(process) - cpu) / polls * 1000
    print(f"{len(devices)} devices: {each:.0f} ms of CPU a cycle (target 50 for 7, and linear)")


def backlog(folder, server):
    tables = {"influxdb": server.new_database(), "station": {"interval": 5, "clock": "trusted"}}
    with (
        served_plant(folder, SystemClock(), plant_of(1), **tables) as (settings, _),
        open_store(settings, create=True) as store,
    ):
        month = range(NOON, NOON + 31 * 86400, 60)
        rows = (Record(name, t, inverter(t)) for t in month for name in settings.devices)
        waiting, began = readings.add(store, rows), time.time()
        with service(BIN / "pvstation", "acquire", "--config", settings.path) as process:
            wait_for(lambda: cursors.saved_cursor(store, "readings") >= waiting, 600)
            seconds, peak = time.time() - began, megabytes(process)
        slots = [record.time for record in readings.between(store, int(began))]
    missed = len(range(min(slots), max(slots) + 1, 5)) * len(settings.devices) - len(slots)
    print(f"a backlog of {waiting} readings drains in {seconds:.0f} s (target 60)")
    print(f"  {missed} polls missed at one every 5 s; peak {peak:.0f} MB (target 80)")


def beside_weewx(folder, _):
    """Each logs one simulated Davis for three minutes at its defaults, to SQLite alone."""
    davis = {"weather": DEVICES["weather"]}
    (theirs := folder / "weewx").mkdir()
    create = ["station", "create", theirs, "--no-prompt", "--driver=weewx.drivers.vantage"]
    subprocess.run([BIN / "weectl", *create], check=True, capture_output=True)
    with (
        served_plant(folder, SystemClock(), davis, station={"clock": "trusted"}) as (ours, _),
        served_plant(theirs, SystemClock(), davis) as (other, _),
    ):
        config = theirs / "weewx.conf"
        text = config.read_text().replace("/dev/ttyUSB0", other.devices["weather"].address)
        to_console = "[Logging]\n[[root]]\nhandlers = console,\n"  # there may be no syslog
        config.write_text(text.replace(", weewx.engine.StdReport", "") + to_console)
        with (
            service(BIN / "pvstation", "acquire", "--config", ours.path) as pvstation,
            service(BIN / "weewxd", "--config", config) as weewx,
        ):
            time.sleep(60)
            before = {process: cpu_seconds(process) for process in (pvstation, weewx)}
            time.sleep(180)
            cpu = [(cpu_seconds(process) - before[process]) / 3 * 1000 for process in before]
            memory = [megabytes(process) for process in before]
    for name, (our, their) in {"ms of CPU a minute": cpu, "MB": memory}.items():
        print(f"one Davis, {name}: {our:.0f}, WeeWX {their:.0f}, ratio {our / their:.2f}")


def disk(folder, _):
    """Eight generated days around an equinox, with string inverters that answer all night."""
    from daq.replay import recording
    from daq.replay.run import play
    from daq.replay.sandbox import sandbox
    from daq.settings import example_settings

    plant, start = example_settings("pilot"), NOON + 108 * 86400
    days = recording.generated(plant, start, start + 8 * 86400)
    night = dict.fromkeys(["p_ac", "p_dc", "i_ac", "i_dc", "v_dc"], 0.0)
    night |= {"v_ac": 228.4, "frequency": 50.01, "temp_inverter": 17.3}
    sources = {
        name: (lambda t, source=source: source(t) or night) if "string" in name else source
        for name, source in days.sources.items()
    }
    settings = sandbox(plant, folder, "simulated", influxdb=False)
    play(settings, sources, days.slots(60))
    size = settings.store_path.stat().st_size / 8 * 365 / 1e6
    print(f"the reference plant's readings: {size:.0f} MB a year (target 300)")


def status(folder, server):
    """One simulated day of seven devices, and copies of it on the 364 days before."""
    with Rig(settings := write_plant(folder, plant_of(1), influxdb=server.new_database())) as rig:
        rig.run(1440)
    with open_store(settings) as store, store.transaction() as db:
        others = readings.COLUMNS.removeprefix("time, ")
        for day in range(364, 0, -1):
            db.execute(
                f"INSERT INTO readings ({readings.COLUMNS})"
                f" SELECT time - ?, {others} FROM readings WHERE time >= ?",
                [day * 86400, NOON],
            )
    for availability in (True, False):
        seconds = []
        for _ in range(9):
            began = time.process_time()
            station_status(settings, NOON + 86400, availability=availability)
            seconds.append(time.process_time() - began)
        form = "with" if availability else "without"
        print(f"status of a year's store, {form} availability: {sorted(seconds)[4] * 1000:.0f} ms")


PARTS = {
    "month": month,
    "status": status,
    "cycles": lambda *place: cycles(*place, 1),
    "cycles-70": lambda *place: cycles(*place, 10),
    "backlog": backlog,
    "weewx": beside_weewx,
    "disk": disk,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as name, Influxd(Path(name, "influxd")) as influxd:
            PARTS[part](Path(name), influxd)
