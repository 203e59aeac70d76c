"""Memory and time of `validate`, `report` and the live service on a long record.

    python -m benchmarks.validation [DAYS] [--all]

The record is the reference plant's: seven devices each minute, with one generated day repeated
through each month. One store grows from half of DAYS (365 by default) to DAYS and then to five
times DAYS. The first size is validated from scratch, and each later one reuses the stored days.

To save time, the last size computes only 20 new days. The other added days get a copy of
the sums of a later day, and a reading every half hour. The sums are all that stays in memory.
With --all, every day has all its readings and is computed.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

from daq.settings import example_settings, load_settings, write_settings
from daq.store import open_store, readings
from daq.store.validation_state import read_campaign, read_heartbeat

LAST_DAY = date(2019, 12, 31)
DAYS_BY_THE_SERVICE = 3
DAYS_COMPUTED_AT_LAST = 20
STEPS = 5


class Run(NamedTuple):
    output: bytes
    cpu: float
    peak: float
    """MB."""


def run(*arguments, meanwhile=None):
    """A Python module in a process of its own. It is stopped when `meanwhile` returns."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        if meanwhile:
            try:
                meanwhile()
            finally:
                process.terminate()
        output = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0
    return Run(output, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)


def write_pilot(config):
    pilot = example_settings("pilot")
    station = pilot.station.model_copy(update={"origin": "simulated"})
    write_settings(pilot.model_copy(update={"station": station}).at(config), "benchmark")
    return config


def fill(config, held, days, every=60):
    """Extend a record of `held` days backwards to `days` days."""
    from daq.replay.generated import generate_day
    from daq.store.records import pack

    settings = load_settings(config)

    @cache
    def rows_of(month):
        rows = []
        for device, table in generate_day(settings, date(2019, month, 15)).items():
            labels = store.label_id(device), readings.layout_id(store, table, "live")
            times = table.index.as_unit("s").astype("int64").tolist()
            numbers = map(pack, table.round(2).to_numpy().tolist())
            rows += [(when, *labels, text) for when, text in zip(times, numbers, strict=True)]
        return sorted(row for row in rows if row[0] % int(every) == 0)

    with open_store(settings, create=True) as store:
        for back in reversed(range(int(held), int(days))):
            day = LAST_DAY - timedelta(back)
            rows, shift = rows_of(day.month), (day - date(2019, day.month, 15)).days * 86400
            with store.transaction() as db:
                values = f"(? + {shift}, ?, 0, 0, ?, ?)"
                db.executemany(f"INSERT INTO readings ({readings.COLUMNS}) VALUES {values}", rows)


def copy_sums(config, days, left_out):
    """Give the days before the last `days` and `left_out` the stored sums of a later day."""
    from daq.analysis.days import covered, logged_days
    from daq.analysis.fingerprints import Fingerprints
    from daq.analysis.plant import experiment_from, provenance_of
    from daq.analysis.sources import open_source
    from daq.store import reduced_days
    from validation.reduced import day_number, pack, unpack

    settings, days = load_settings(config), int(days)
    with open_source(settings) as source, source.store.transaction():
        store, plant = source.store, experiment_from(settings, source)
        record, stored = covered(source, plant, None, None), reduced_days.fingerprints(store)
        older = logged_days(source, plant, *record)[: -days - int(left_out)]
        made = provenance_of(settings, source.origin)
        for day, each in Fingerprints(store, made, source.devices).of(plant, older, record).items():
            later = day_number(LAST_DAY) - (LAST_DAY - day).days % days
            sums = unpack(day, reduced_days.get(store, later, stored[later]))
            for table in (table for tables in sums.values() for table in tables.values()):
                del table["day"]
                if "date" in table:
                    table["date"] += day_number(day) - later
            reduced_days.put(store, day_number(day), each, pack(sums))


def model_chain():
    """Prints the CPU seconds of pvlib's ModelChain for a year of minutes, the best of three."""
    from benchmarks import model
    from model import chain
    from model.plant import Models
    from tests.model.plants import SITE, weather

    year = chain.sky(weather("2019-01-01", 365), SITE, Models())
    given = year[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    print(model.cpu_seconds(lambda: model.model_chain(given)))


def live(config):
    """Prints the median CPU seconds of a step of the service, on the last evening."""
    from daq.analysis.follower import Follower

    settings = load_settings(config)
    with open_store(settings) as store:
        evening = readings.between(store, readings.span(store)[1] - 5 * 3600)
        with store.transaction() as db:
            db.execute("DELETE FROM readings WHERE time >= ?", [evening[0].time])
        follower, spent = Follower(settings, store), []
        follower.step()
        for minute in sorted({record.time for record in evening})[:STEPS]:
            readings.add(store, [record for record in evening if record.time == minute])
            began = time.process_time()
            assert follower.step() == LAST_DAY
            spent.append(time.process_time() - began)
        readings.add(store, evening)
        follower.step()
        follower.stop()
    print(statistics.median(spent))


def service(config):
    """The real service, until it has redone the last days, the gain so far and its report."""
    settings, began = load_settings(config), time.time()
    page = config.parent / "report" / "report.html"
    page.unlink(missing_ok=True)

    def wait():
        while not (
            (beat := read_heartbeat(store))
            and beat.time > began
            and beat.days_due == 0
            and read_campaign(store)
            and page.exists()
        ):
            time.sleep(0.5)

    with open_store(settings) as store:
        with store.transaction() as db:
            last = "(SELECT max(day) FROM reduced_days)"
            db.execute(f"DELETE FROM reduced_days WHERE day > {last} - {DAYS_BY_THE_SERVICE}")
            db.execute("DELETE FROM state WHERE key = 'validate campaign'")
        return run("daq", "validate", "--follow", "--config", config, meanwhile=wait)


def same(one, other):
    """Whether two JSON documents agree, their numbers to nine digits."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
    return one == other


def main(days=365, *, everything=False):
    me, days = "benchmarks.validation", int(days)
    peer = float(run(me, "model_chain").output)
    print(f"ModelChain, a year of minutes: {peer:.2f} s of CPU", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        config = write_pilot(Path(scratch, "station.toml"))
        held, peaks = 0, []
        for size in (days // 2, days, 5 * days):
            computed = size - held
            if size > days and not everything:
                computed = min(DAYS_COMPUTED_AT_LAST, days)
                run(me, "fill", config, held + computed, size, 1800)
                run(me, "fill", config, held, held + computed)
                run(me, "copy_sums", config, days, computed)
            else:
                run(me, "fill", config, held, size)
            full = run("daq", "validate", "--config", config, "--json")
            step, serving = float(run(me, "live", config).output), service(config)
            report = run(
                "daq", "report", "--config", config, "--json", "--out", Path(scratch, "out")
            )
            figures = json.loads(report.output)
            page = Path(figures.pop("report"))
            stored = Path(scratch, "station.db").stat().st_size
            print(
                f"{size} days, in a store of {stored / 1e6:.0f} MB\n"
                f"  validate, computing {computed} days: {full.cpu:.0f} s of CPU,"
                f" {full.peak:.0f} MB\n"
                f"  service: {step:.2f} s of CPU a step, {serving.peak:.0f} MB\n"
                f"  report from stored days: {report.cpu:.1f} s of CPU,"
                f" {report.cpu / peer:.1f} times ModelChain, {report.peak:.0f} MB,"
                f" a page of {page.stat().st_size / 1e6:.1f} MB\n"
                f"  same figures as validate: {same(figures, json.loads(full.output))}",
                flush=True,
            )
            held = size
            peaks.append((full.peak, report.peak))
        growth = [
            f"{100 * (last / first - 1):+.0f} %"
            for first, last in zip(peaks[0], peaks[-1], strict=True)
        ]
        print(f"memory for ten times the record: validate {growth[0]}, report {growth[1]}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fill, copy_sums, model_chain, live)}
    if sys.argv[1:] and sys.argv[1] in parts:
        parts[sys.argv[1]](*sys.argv[2:])
    else:
        main(*(each for each in sys.argv[1:] if each != "--all"), everything="--all" in sys.argv)
