"""Imports years of simulated one-minute WeatherLink text while `acquire` polls. Linux only.

With the argument `workbooks`, it imports the two FusionSolar workbooks of the reference data.
"""

import os
import pty
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pandas as pd

from benchmarks.acquire import BIN, count, service
from daq.store import open_store, readings
from drivers.clocks import SystemClock
from tests.daq.fast_station import served_plant
from tests.daq.files.samples import Style, padded, weather
from tests.daq.files.test_mapping import workbook_settings
from tests.needs import ROOT
from tests.servers import wait_for

YEAR, INTERVAL = 525_600, 5
_PEAK = """
import sys
from daq.cli import main
status = main(sys.argv[2:])
with open(sys.argv[1], "w") as out, open("/proc/self/status") as own:
    out.write(own.read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def write_years(path, years):
    """Repeats one month of values, with the times of a clock that keeps summer time."""
    head, month = padded(weather(count=43_200, minutes=1), Style(date="%d/%m/%y"))
    start = head[1].index("Time") + len("Time")
    times = pd.date_range("2015-01-01", periods=years * YEAR, freq="min", tz="Europe/Madrid")
    with path.open("w", newline="\r\n") as out:
        print(*head, sep="\n", file=out)
        for at, t in enumerate(times.tz_localize(None).to_pydatetime()):
            stamp = f"{t.day}/{t.month:02}/{t.year % 100} {t.hour:3}:{t.minute:02}"
            print(stamp.rjust(start), month[at % len(month)][start:], sep="", file=out)


def on_a_terminal(folder, *arguments):
    """Seconds, seconds of CPU and peak MB of a command, and whether it drew a progress bar."""
    ours, theirs = pty.openpty()
    began, shown = time.monotonic(), b""
    process = subprocess.Popen(
        [sys.executable, "-c", _PEAK, folder / "peak", *arguments],
        cwd=folder,
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    with suppress(OSError):  # how a terminal says that its other end has closed
        while chunk := os.read(ours, 65536):
            shown += chunk
    os.close(ours)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, shown.decode()[-2000:]
    megabytes = int((folder / "peak").read_text()) * 1024 / 1e6
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, megabytes, b"%" in shown


def report(what, seconds, cpu, megabytes, bar):
    print(f"{what}: {seconds:.1f} s, {cpu:.1f} s of CPU, {megabytes:.0f} MB, progress bar: {bar}")
    return cpu


def beside_acquire(folder, years):
    path = folder / "download.txt"
    write_years(path, years)
    station = {"interval": INTERVAL, "clock": "trusted"}
    with (
        served_plant(folder, SystemClock(), station=station) as (settings, _),
        service(BIN / "pvstation", "acquire", "--config", settings.path),
    ):
        wait_for(lambda: count(settings))
        began = int(time.time())
        command = ("import", path, "--timezone", "Europe/Madrid")
        size = f"{years} x {YEAR:,} rows, {path.stat().st_size / 1e6:.0f} MB of text"
        cpu = report(f"import {size}", *on_a_terminal(folder, *command))
        ended = int(time.time())
        wait_for(lambda: count(settings, f"time > {ended + INTERVAL}"))
    assert count(settings, "time < 1600000000") == years * YEAR
    with open_store(settings) as store:
        polls = [
            [r.time for r in readings.between(store, began - INTERVAL, device=name) if not r.period]
            for name in settings.devices
        ]
    missed = sum((b - a) // INTERVAL - 1 for times in polls for a, b in pairwise(times))
    print(f"  polls meanwhile, every {INTERVAL} s: {sum(map(len, polls))}, missed: {missed}")
    return cpu, command


def workbooks():
    data = ROOT.parent / "shared" / "data" / "aarhus-uef-5min"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "station.toml").write_text(workbook_settings(data))
        for path in sorted(data.glob("*.xlsx")):
            report(f"import {path.name}", *on_a_terminal(Path(folder), "import", path))


def years_of_minutes():
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        one, _ = beside_acquire(Path(small), 1)
        four, command = beside_acquire(Path(large), 4)
        print("  (target: under 60 s and 500 MB, with a bar and no missed poll)")
        print(f"CPU for four years over one: {four / one:.2f} (target: linear, so about 4)")
        report("the same import again", *on_a_terminal(Path(large), *command))
        report("export as CSV", *on_a_terminal(Path(large), "export", "--out", "all.csv"))


if __name__ == "__main__":
    workbooks() if sys.argv[1:] == ["workbooks"] else years_of_minutes()
