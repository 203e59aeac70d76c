"""A simulated pair in a settings file and a store."""

from functools import cache

from daq.settings import InfluxSettings, load_settings, write_settings
from daq.store import Record, derived, open_store, readings
from tests.validation.plants import pair_settings, simulated

NOON = 1549033200  # 12:00 on the first day, 2019-02-01
DAY = 86400
MIDNIGHT = NOON - DAY // 2


@cache
def _one_day(seed):
    _, tables, _ = simulated(1, seed, cover=-0.6, mirror="optical")
    found = [
        Record(device, int(time.timestamp()), values)
        for device, table in tables.items()
        for time, values in table.to_dict("index").items()
    ]
    return sorted(found, key=lambda record: record.time)


@cache
def records(days=1, seed=0):
    """One simulated day, repeated: simulating is what makes these tests slow."""
    return [r._replace(time=r.time + day * DAY) for day in range(days) for r in _one_day(seed)]


def station(folder, held=(), plant="roof", influxdb=None, interval=60, names=None):
    """`names` renames arrays."""
    pair, names = pair_settings(), names or {}
    own = {"plant": plant, "origin": "simulated", "interval": interval}
    changes = {
        "station": pair.station.model_copy(update=own),
        "models": pair.models.model_copy(update={"mirror": "optical"}),
        "influxdb": influxdb and InfluxSettings(**influxdb),
        "arrays": {names.get(name, name): array for name, array in pair.arrays.items()},
    }
    folder.mkdir(exist_ok=True)
    write_settings(pair.model_copy(update=changes).at(folder / "station.toml"), "for a test")
    settings = load_settings(folder / "station.toml")
    with open_store(settings, create=True) as store:
        readings.add(store, held)
    return settings


def coarse(days=1):
    """A reading every ten minutes, which is much quicker to validate."""
    return [record for record in records(days) if record.time % 600 == 0]


def coarse_station(folder, held=None, **options):
    return station(folder, coarse() if held is None else held, interval=600, **options)


def changed(settings, **arrays):
    """The settings with some fields of some arrays changed."""
    new = {name: settings.arrays[name].model_copy(update=each) for name, each in arrays.items()}
    return settings.model_copy(update={"arrays": settings.arrays | new})


def points(settings):
    """The derived points that stand, by their place."""
    with open_store(settings) as store:
        return {
            (point.measurement, *point.tags.values(), point.time): (point.values, point.texts)
            for _, point in derived.after(store, 0, 10**9)
            if point.values != {"usable": 0}
        }
