"""Made-up pairs whose true figures can be worked out by hand, and seeded simulated trials."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

from daq.analysis.plant import experiment_of
from model.plant import Inverter
from model.values import take, unix_seconds
from tests.validation.plants import ARRAY, DAY, REFERENCE, pair_settings, simulated
from validation import pair_sums
from validation.compare import Comparison, compare
from validation.estimates import CAUSES
from validation.gain import Estimator
from validation.pair_summary import summarise_pair
from validation.pair_table import OFF, ON
from validation.quality.flags import usable
from validation.reduced import day_from_number
from validation.summary import Unseen
from validation.wall_clock import local_days

STEPS_A_DAY = 40


def daylight(days, clearness=1.0):
    """The reference's W at 40 quarter hours of each day, from 08:15 to 18:00 UTC."""
    starts = pd.date_range("2025-06-01 08:15", periods=days, tz="UTC")
    quarters = pd.to_timedelta(15 * np.arange(STEPS_A_DAY), "min")
    index = pd.DatetimeIndex([start + quarter for start in starts for quarter in quarters])
    arch = 200 * np.sin(np.linspace(0.3, np.pi - 0.3, STEPS_A_DAY))
    return pd.Series(np.outer(np.ones(days) * clearness, arch).ravel(), index)


def each_day(values, like):
    return pd.Series(np.repeat(values, STEPS_A_DAY), like.index)


def swings(reference):
    """Each contender's ratio. The mirror models add to the morning, the noon or the afternoon."""
    hour = (reference.index.hour + reference.index.minute / 60).to_numpy()
    peaks = {"sanchez": 11, "cells": 13, "optical": 15}
    sun = reference.groupby(reference.index.date).transform("max").to_numpy() / 200
    found = {m: 1 + 0.2 * sun * np.exp(-((hour - peak) ** 2) / 3) for m, peak in peaks.items()}
    return found | {"none": np.ones(len(hour))}


@cache
def _experiment(limit):
    plant = experiment_of(pair_settings())
    inverter = {"inverter": Inverter(ac_limit=limit)}
    arrays = {name: array.model_copy(update=inverter) for name, array in plant.arrays.items()}
    return replace(plant, site=plant.site.model_copy(update={"timezone": "UTC"}), arrays=arrays)


def comparison_of(power, reference, on=True, *, limit=None, ratios=None, **columns):
    """A pair with a mirror, whose models are the `swings`."""
    on = np.asarray(on) & np.ones(len(power), bool)
    table = pd.DataFrame({"measured": power, "measured_reference": reference, "period": 900})
    for model, ratio in (ratios or swings(reference)).items():
        table[f"{model}_unclipped"] = reference * np.where(on, ratio, 1)
        table[model] = table[f"{model}_unclipped"].clip(upper=limit)
        table[f"{model}_reference"] = table[f"{model}_unclipped_reference"] = reference
    added = table["cells"] - reference
    table = table.assign(
        **dict.fromkeys(CAUSES, 0.0) | {"light": added},
        **dict.fromkeys(("estimated_reference", "alike_reference"), reference),
        **dict.fromkeys(("alone", "alone_reference"), np.nan),
        lit_share=(added > 0.01 * reference) * 1.0,
        flags=0,
        state=np.where(on, ON, OFF),
        reflector_tilt=np.where(on, 42.0, np.nan),
    )
    return Comparison(_experiment(limit), table[[]], {}, {ARRAY: table.assign(**columns)})


def hours_table(comparison, name=ARRAY):
    """The `hours` of all days. No sum joins two days, so one call can reduce them all."""
    hours = pair_sums.reduce_day(comparison, name)["hours"]
    days = local_days(hours["time"].to_numpy(), comparison.experiment.site.timezone)
    return {column: hours[column].to_numpy() for column in hours} | {"day": days.astype(float)}


def tables_of(comparison, name):
    """A pair's sums of each day, joined as the second stage gets them."""
    plant, days = comparison.experiment, []
    seconds = unix_seconds(comparison.pairs[name].index)
    for number in np.unique(local_days(seconds, plant.site.timezone)):
        day = comparison.between(*plant.bounds(day_from_number(number))).daytime()
        days.append({k: v.assign(day=number) for k, v in pair_sums.reduce_day(day, name).items()})
    return {key: pd.concat(day[key] for day in days) for key in days[0]}


def summary(comparison):
    """The pairs' part of `assess`, which takes a fifth of the time."""
    plant = comparison.experiment
    pairs = {
        name: summarise_pair(plant, name, tables_of(comparison, name), Unseen())
        for name in plant.pairs
    }
    concerns = [concern for pair in pairs.values() for concern in pair.concerns]
    return SimpleNamespace(experiment=plant, pairs=pairs, concerns=concerns)


def estimator_of(comparison):
    hours = hours_table(comparison)
    return Estimator(*(take(hours, hours["state"] == state) for state in (ON, OFF)), "cells")


def trial(seed, days):
    """A pair's published figures in a random season, tilt and weather; its true gain and model."""
    random = np.random.default_rng([seed, days])
    physics = ("sanchez", "optical", "cells")[seed % 3]
    experiment, tables, truths = simulated(
        days,
        seed,
        first=DAY + timedelta(int(random.integers(365))),
        settings=pair_settings(tilt=float(random.choice([20, 30, 42, 50]))),
        mirror=physics,
    )
    comparison = compare(experiment, tables)
    table = comparison.pairs[ARRAY]
    times = table.index[usable(table["flags"])]
    ours, theirs = (truths[name]["p_ac"][times].sum() for name in (ARRAY, REFERENCE))
    return summary(comparison).pairs[ARRAY], ours / theirs - 1, physics
