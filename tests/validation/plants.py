"""A simulated pair with known truth, for the tests and the benchmark of coverage."""

from datetime import date, timedelta

import numpy as np

from daq.analysis.plant import experiment_of
from daq.settings import example_settings
from tests.validation.calibration.trials import simulate
from validation.compare import compare
from validation.events import with_moves
from validation.pair_summary import with_mirror
from validation.weather import time_index

ARRAY, REFERENCE = "pilot-mirror", "pilot-black"
DAY = date(2019, 2, 1)


def pair_settings(**mirror):
    """The pilot's mirror module and its reference. `mirror` changes the mirror's settings."""
    pilot = example_settings("pilot")
    ours = pilot.arrays[ARRAY]
    ours = ours.model_copy(update={"mirror": ours.mirror.model_copy(update=mirror)})
    return pilot.model_copy(update={"arrays": {ARRAY: ours, REFERENCE: pilot.arrays[REFERENCE]}})


def simulated(days=1, seed=0, *, events=(), first=DAY, settings=None, **truth):
    """The experiment, what its devices log, and each array's noise-free truth."""
    settings = settings or pair_settings()
    arrays = {name: with_moves(name, array, events) for name, array in settings.arrays.items()}
    tables, truths = simulate(
        settings.model_copy(update={"arrays": arrays}), first, days, seed, **truth
    )
    return experiment_of(settings, events), tables, truths


def true_gain(comparison, truths):
    """The noise-free gain over the very minutes that validation used."""
    times = time_index(with_mirror(comparison, ARRAY)["time"])
    return truths[ARRAY]["p_ac"][times].sum() / truths[REFERENCE]["p_ac"][times].sum() - 1


def trial(seed, days):
    """A random season, tilt, weather and true mirror model. Gives that model too."""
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
    return comparison, true_gain(comparison, truths), physics
