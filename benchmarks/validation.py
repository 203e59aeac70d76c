"""A live step with a day and with a year in the store; a year validated and reported.

The year is the reference plant's: seven devices each minute, from twelve generated days.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from daq.settings import InfluxSettings, example_settings, load_settings, write_settings
from daq.store import open_store, readings
from tests.servers import Influxd

LAST_DAY = date(2019, 12, 31)
STEPS = 20


def fill(folder, days):
    """A store that ends on the evening of `LAST_DAY`, when a step has most to do."""
    from daq.replay.generated import generate_day
    from daq.store.records import pack

    folder.mkdir()
    pilot = example_settings("pilot")
    station = pilot.station.model_copy(update={"origin": "simulated"})
    settings = pilot.model_copy(update={"station": station}).at(folder / "station.toml")
    write_settings(settings, "benchmark")
    month = None
    with open_store(settings, create=True) as store, store.transaction() as db:
        for day in (LAST_DAY - timedelta(back) for back in reversed(range(days))):
            if day.month != month:
                month, rows = day.month, []
                for device, table in generate_day(settings, day.replace(day=15)).items():
                    labels = store.label_id(device), readings.layout_id(store, table, "live")
                    times = table.index.as_unit("s").astype("int64").tolist()
                    numbers = map(pack, table.round(2).to_numpy().tolist())
                    rows += [
                        (when, *labels, text) for when, text in zip(times, numbers, strict=True)
                    ]
                rows.sort()
            shift = (day.day - 15) * 86400
            insert = (
                f"INSERT INTO readings ({readings.COLUMNS}) VALUES (? + {shift}, ?, 0, 0, ?, ?)"
            )
            db.executemany(insert, rows)
        evening = readings.span(store)[1] - 5 * 3600
        held_back = readings.between(store, evening, evening + 60 * STEPS)
        db.execute("DELETE FROM readings WHERE time >= ?", [evening])
    (folder / "next.json").write_text(json.dumps([readings.to_json(each) for each in held_back]))


def live(folder):
    """Runs in a process of its own. Prints the median seconds and CPU seconds of a step."""
    from daq.analysis.follow import STATE, Follower

    settings = load_settings(folder / "station.toml")
    coming = [readings.from_json(text) for text in json.loads((folder / "next.json").read_text())]
    with open_store(settings) as store:
        follower = Follower(settings, store)
        follower.step()
        store.put(STATE, store.get(STATE) | {"due": []})  # the batch run has done the history
        steps = []
        for minute in sorted({record.time for record in coming}):
            readings.add(store, [record for record in coming if record.time == minute])
            began = time.perf_counter(), time.process_time()
            assert follower.step() == LAST_DAY
            steps.append((time.perf_counter() - began[0], time.process_time() - began[1]))
    print(json.dumps([statistics.median(each) for each in zip(*steps, strict=True)]))


def run(*arguments, meanwhile=None):
    """The output, seconds, CPU seconds and peak MB of a Python process."""
    began = time.perf_counter()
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
    cpu = used.ru_utime + used.ru_stime
    return output, time.perf_counter() - began, cpu, used.ru_maxrss * 1024 / 1e6


def service_memory(folder, influxd):
    """Peak MB of the real service, forwarding, through three editions of its report."""
    settings = load_settings(folder / "station.toml")
    quick = {
        "station": settings.station.model_copy(update={"interval": 2}),
        "influxdb": InfluxSettings(**influxd.new_database()),
    }
    write_settings(settings.model_copy(update=quick).at(folder / "quick.toml"), "benchmark")
    page, editions = folder / "report" / "report.html", set()

    def feed():
        with open_store(settings) as store:
            while len(editions) < 3:
                latest = readings.between(store, readings.span(store)[1])
                readings.add(store, [each._replace(time=each.time + 60) for each in latest])
                time.sleep(2)
                editions.update([page.stat().st_mtime] if page.exists() else [])

    return run("daq", "validate", "--follow", "--config", folder / "quick.toml", meanwhile=feed)[3]


def main():
    me = "benchmarks.validation"
    with tempfile.TemporaryDirectory() as scratch:
        day, year = Path(scratch, "day"), Path(scratch, "year")
        run(me, "fill", day, 2)  # a step reads the day before, too
        run(me, "fill", year, 365)
        _, seconds, cpu, peak = run(me, "year", year)
        print(
            f"a year of 7 devices validated, stored and reported: {seconds:.0f} s, {cpu:.0f} s of"
            f" CPU (target 90), {peak:.0f} MB (target 1000)"
        )
        print(f"  its store: {(year / 'station.db').stat().st_size / 1e6:.0f} MB")
        print(f"  its report.html: {(year / 'report.html').stat().st_size / 1e6:.1f} MB")
        costs = []
        for name, folder in (("a day", day), ("a year", year)):
            seconds, cpu = json.loads(run(me, "live", folder)[0])
            costs.append(cpu)
            print(f"a live step with {name}: {seconds:.2f} s, {cpu:.2f} s of CPU (target 0.5)")
        print(f"  a year over a day: {costs[1] / costs[0]:.2f} (target 1)")
        with Influxd(Path(scratch, "influxd")) as influxd:
            for name, folder in (("a day", day), ("a year", year)):
                print(f"service with {name}: {service_memory(folder, influxd):.0f} MB (target 250)")


def whole_year(folder):
    from daq.analysis.batch import validate
    from daq.cli.validate_output import write_report

    write_report(validate(load_settings(folder / "station.toml")), folder)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["fill", folder, days]:
            fill(Path(folder), int(days))
        case ["year", folder]:
            whole_year(Path(folder))
        case ["live", folder]:
            live(Path(folder))
        case _:
            main()
