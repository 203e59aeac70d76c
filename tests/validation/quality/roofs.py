"""Two plain, simulated twin arrays, on which the tests plant faults."""

from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd

from daq.analysis.plant import experiment_of
from daq.settings.loading import check_settings
from tests.validation.calibration.trials import simulate
from validation.compare import compare
from validation.quality.flags import has
from validation.result import assess

SITE = {"latitude": 45.0, "longitude": 0.0, "timezone": "UTC"}
ARRAY = {"surface_tilt": 30, "surface_azimuth": 180, "modules": 4, "module": {"power": 250}}
FIRST = date(2024, 4, 10)
CLEAR, BROKEN = -3.0, 0.4


def settings(a=None, b=None, devices=("a", "b"), **tables):
    """Arrays `a` and `b` of 1000 W. The arguments `a` and `b` replace what measures each."""
    arrays = {
        "a": ARRAY | {"reference": "b"} | (a or {"device": "a"}),
        "b": ARRAY | (b or {"device": "b"}),
    }
    given = {"station": {"plant": "twins"}, "site": SITE, "models": {"temperature": "sapm"}}
    given |= {"devices": {name: {} for name in ("weather", *devices)}, "arrays": arrays}
    return check_settings(given | tables, Path("station.toml"))


@cache
def _logged(days, cover, seed):
    tables, _ = simulate(settings(), FIRST, days, seed, cover=cover)
    minutes = tables["weather"].index
    return {name: table.reindex(minutes, fill_value=0.0) for name, table in tables.items()}


def logged(days=1, cover=CLEAR, seed=0):
    """The tables of `weather`, `a` and `b`, with a row for every minute."""
    return {name: table.copy() for name, table in _logged(days, cover, seed).items()}


def means(table, minutes):
    bins = table.resample(f"{minutes}min", closed="right", label="right")
    return bins.mean()[bins.size() == minutes].assign(period=60 * minutes)


def at(start, end=None):
    """The minutes from `start` to `end` of the first day, both included."""
    return slice(*(pd.Timestamp(f"{FIRST} {time}Z") for time in (start, end or start)))


def compared(tables, plant=None, events=()):
    return compare(experiment_of(plant or settings(), events), tables)


def assessed(tables, plant=None, events=()):
    return assess(compared(tables, plant, events))


def flagged(table, flag, quantity="p_ac"):
    """The times of the rows that have a flag."""
    return table.index[has(table[f"{quantity}_flags"], flag)].strftime("%H:%M").tolist()


def kinds(result):
    return [concern.kind for concern in result.concerns]
