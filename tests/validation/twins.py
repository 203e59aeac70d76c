"""Campaigns on the real noise of Aarhus's twin strings, to which a known gain is added.

Nothing was done to these strings, so whatever is added is the whole truth. Each day goes through
`compare` once with a mirror in the settings and once without. A campaign then picks each day's
sums by its schedule, which costs almost nothing.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from daq.analysis.plant import experiment_of
from daq.settings import load_settings
from model.plant import Mirror
from model.values import take
from tests.needs import shared
from tests.validation.pairs import hours_table
from validation.compare import compare
from validation.estimates import MIRROR_MODELS
from validation.gain import Estimator
from validation.pair_table import OFF, ON

TWINS = {"s4": "s3", "s8": "s7"}
MIRROR = Mirror(reflectance=0.85, length=1.5, tilt=20)


def aarhus(first=None, last=None, pairs=TWINS):
    """The settings with only these pairs, and each device's readings on some days."""
    folder = shared("data", "aarhus-uef-5min")
    settings = load_settings(folder / "station.toml")
    arrays = {name: settings.arrays[name] for pair in pairs.items() for name in pair}
    table = pd.read_csv(folder / "aarhus.csv", index_col="time", parse_dates=True)
    table = table.tz_convert(settings.site.timezone).loc[first:last].tz_convert("UTC")
    columns = {
        "weather": {"temp_air": table["air"]},
        "sensor-east": {"poa_global": table["irr3"]},
        "sensor-west": {"poa_global": table["irr1"]},
    }
    for array in arrays.values():
        name = f"{array.device.upper()} input"
        columns[array.device] = {"p_dc": table[f"{name} current(A)"] * table[f"{name} voltage(V)"]}
    tables = {device: pd.DataFrame(values).dropna() for device, values in columns.items()}
    return settings.model_copy(update={"arrays": arrays}), tables


def with_mirrors(settings, mirror=MIRROR):
    arrays = {
        name: array.model_copy(update={"mirror": mirror}) if array.reference else array
        for name, array in settings.arrays.items()
    }
    return settings.model_copy(update={"arrays": arrays})


def hours_of(comparison, name, state, factor=1.0):
    """The `hours` table of all days, with the array's power times `factor` and in one state."""
    table = comparison.pairs[name]
    table = table.assign(measured=table["measured"] * factor, state=state)
    return hours_table(replace(comparison, pairs={name: table}), name)


def variants(settings, tables, mirror=MIRROR):
    """For each pair, its `hours` as untreated, and as treated under each kind of truth."""
    plain = compare(experiment_of(settings), tables).daytime()
    mirrored = compare(experiment_of(with_mirrors(settings, mirror)), tables).daytime()
    found = {}
    for name, table in mirrored.pairs.items():
        own = found[name] = {
            "off": hours_of(plain, name, OFF),
            "nothing": hours_of(plain, name, ON),
            "5 %": hours_of(plain, name, ON, 1.05),
            "false mirror": hours_of(mirrored, name, ON),
        }
        for model in MIRROR_MODELS:
            own[model] = hours_of(mirrored, name, ON, (table[model] / table["none"]).fillna(1))
    return found


def first_days(pair, days, fewest):
    """The first day of each run of `days` calendar days in which `fewest` or more have data."""
    logged = np.unique(pair["off"]["day"])
    return [day for day in logged if ((logged >= day) & (logged < day + days)).sum() >= fewest]


def campaign(pair, truth, first, schedule):
    """The estimator of one campaign, and its true gain."""
    numbers = first + np.arange(len(schedule))
    treated, untreated = numbers[np.array(schedule)], numbers[~np.array(schedule)]
    on, off = (
        take(rows, np.isin(rows["day"], days))
        for rows, days in ((pair[truth], treated), (pair["off"], untreated))
    )
    same = pair["false mirror" if "cells" in on else "nothing"]
    true_gain = on["measured"].sum() / same["measured"][np.isin(same["day"], treated)].sum() - 1
    return Estimator(on, off), true_gain
