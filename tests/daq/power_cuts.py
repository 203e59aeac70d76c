"""Kills `acquire` at random moments while InfluxDB comes and goes, then counts what is left."""

import time
from collections import Counter
from random import Random

from daq.store import cursors, open_store
from tests.daq.fast_station import SPEED, fast_clock, launch, served_plant
from tests.daq.rig import stored
from tests.servers import Influxd, wait_for


def weather_gaps(settings, until):
    times = {record.time for record in stored(settings, "weather")}
    return len(set(range(min(times), until + 1, 60)) - times)


def has_logged(settings, before):
    new = stored(settings)[len(before) :]
    return len(new) > 3 and any(record.device == "weather" for record in new)


def cut_power(folder, kills, seed=1):
    random, since = Random(seed), time.monotonic()
    with Influxd(folder / "influxd") as server:
        database = server.new_database()
        with served_plant(folder, fast_clock(since), influxdb=database) as (settings, _):
            open_store(settings, create=True).close()
            seen = []
            for kill in range(kills):
                if kill % 5 == 1:
                    server.stop()
                if kill % 5 == 3:
                    server.start()
                process = launch(settings, since)
                try:
                    if kill == 0 or random.random() < 0.8:  # the others die while starting up
                        wait_for(lambda seen=seen: has_logged(settings, seen), 300)
                    time.sleep(random.uniform(0, 2.5 * 60 / SPEED))
                    seen = stored(settings)
                finally:
                    process.kill()
                    process.wait()
                time.sleep(60 / SPEED)  # so that a poll is missed, however fast the restart
                assert all(record in stored(settings) for record in seen[-20:])
            if server.process.poll() is not None:
                server.start()
            until = run_until_caught_up(settings, since)
        rows = server.rows(database["database"], "SELECT * FROM reading")
    records = stored(settings)
    copies = Counter((row["device"], row["time"], row["period"]) for row in rows)
    arrived = {(row["device"], row["time"], row["period"]): row for row in rows}
    return {
        "stored": len(records),
        "backfilled": sum(record.source == "archive" for record in records),
        "in_influxdb": len(rows),
        "missing_or_altered": sum(
            not record.values.items()
            <= arrived.get((record.device, record.time, record.period), {}).items()
            for record in records
        ),
        "duplicated": sum(count > 1 for count in copies.values()),
        "weather_gaps": weather_gaps(settings, until),
    }


def run_until_caught_up(settings, since):
    """Give the time up to which the weather must be whole. A later gap may not be filled yet."""

    def backlog():
        with open_store(settings) as store:
            return cursors.backlog(store, "readings")

    until = int(fast_clock(since).time())
    process = launch(settings, since)
    try:
        wait_for(lambda: stored(settings)[-1].time > until, 300)
        wait_for(lambda: weather_gaps(settings, until) == 0, 300)
    finally:
        process.terminate()
        assert process.wait(60) == 0
    assert backlog() == 0
    return until
