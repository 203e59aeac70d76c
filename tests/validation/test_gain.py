from dataclasses import replace

import numpy as np
import pytest

from daq.analysis.plant import experiment_of
from model.plant import Inverter
from tests.validation.calibration.trials import wander
from tests.validation.plants import (
    ARRAY,
    DAY,
    REFERENCE,
    pair_settings,
    simulated,
    trial,
    true_gain,
)
from validation import gain, verdict
from validation.compare import compare
from validation.events import Event
from validation.pair_summary import with_mirror
from validation.report.words import findings
from validation.result import assess

NOON = 1549033200  # 12:00 on DAY at the pilot
CLEAR = -3.0


def rows(ours, theirs, modelled=1.0, day=0):
    ones = np.ones(len(ours))
    return {
        "period": 60 * ones,
        "day": day * ones,
        "measured": np.asarray(ours, float),
        "measured_reference": np.asarray(theirs, float),
        "estimated": modelled * ones,
        "estimated_reference": ones,
    }


def test_the_gain_is_weighted_by_energy():
    found = gain.gain(rows([1100, 100] * 30, [1000, 50] * 30, 1.2))
    assert (found.measured, found.estimated) == pytest.approx((1200 / 1050 - 1, 0.2))
    assert gain.gain(rows([110] * 29, [100] * 29)) == gain.Gain(29, note="not enough data")


def test_the_paired_test_is_a_percentage_of_the_mirror_panels_power():
    found = gain.paired_test(rows([100, 110, 125], [100] * 3, 1.1))
    assert (found.mean_percent, found.std_percent) == pytest.approx((-2 / 3, 11.015), abs=1e-3)


@pytest.mark.parametrize(("days", "minutes"), [(1, 60), (1, 200), (1, 700), (4, 700), (30, 700)])
def test_the_interval_covers_where_one_for_independent_minutes_fails(days, minutes):
    random, size = np.random.default_rng(days + minutes), days * minutes
    light = np.tile(300 * np.sin(np.linspace(0.3, 2.8, minutes)), days)
    swing, covered, naive = 1 + 0.1 * (light / 300) ** 4, [], []
    truth = (light * swing).sum() / light.sum() - 1
    for _ in range(200):
        error = 0.01 * wander(random, size, 20) + 0.005 * random.normal(size=size)
        if days > 2:
            error += 0.005 * np.repeat(random.normal(size=days), minutes)
        found = gain.gain(
            rows(light * swing * (1 + error), light, swing, np.arange(size) // minutes)
        )
        covered.append(found.interval[0] < truth < found.interval[1])
        naive.append(abs(found.measured - truth) < 2 * error.std() / np.sqrt(size))
    assert 0.9 <= np.mean(covered) <= (0.99 if minutes == 700 else 1)
    assert np.mean(naive) < 0.5


def test_a_few_trials_on_simulated_plants():
    covered = []
    for seed in range(6):
        comparison, truth, physics = trial(seed, 3)
        found = with_mirror(comparison, ARRAY)
        low, high = gain.gain(found).interval
        covered.append(low < truth < high)
        assert verdict.verdict(found).best in (None, physics)
    assert sum(covered) >= 5


def test_size_and_the_modules_own_difference_are_taken_out():
    log = [Event("removed", 0, name) for name in (ARRAY, REFERENCE)]
    log += [Event("moved", NOON + 12 * 3600, name, 42) for name in (ARRAY, REFERENCE)]
    experiment, tables, truths = simulated(2, events=log, cover=CLEAR)
    truth = true_gain(compare(experiment, tables), truths)
    double = experiment.arrays[REFERENCE].model_copy(
        update={"strings": 2, "inverter": Inverter(ac_limit=600)}
    )
    experiment = replace(experiment, arrays={**experiment.arrays, REFERENCE: double})
    tables["micro-3"] *= 2 * 1.04
    result = assess(compare(experiment, tables))
    pair = result.pairs[ARRAY]
    assert (pair.baseline.factor, pair.baseline.modelled) == pytest.approx((1 / 1.04, 1), abs=0.004)
    assert pair.with_clipping.measured == pytest.approx(truth, abs=0.005)
    assert list(pair.by_day) == [DAY.replace(day=2)]
    assert pair.minutes_without_mirror == pair.baseline.n > 700
    assert "has been taken out" in findings(result)[1]
    raw = assess(result.comparison, baselines={}).pairs[ARRAY].with_clipping
    assert raw.measured == pytest.approx(truth - 0.04, abs=0.008)
    assert np.diff(raw.interval) < np.diff(pair.with_clipping.interval)


def test_the_stepped_angle_test_and_the_split():
    tilts = range(50, -1, -5)
    log = [Event("moved", NOON + 720 * n, ARRAY, tilt) for n, tilt in enumerate(tilts)]
    experiment, tables, _ = simulated(events=log, cover=0.2, mirror="optical", seed=3)
    pair = assess(compare(experiment, tables).between(NOON, NOON + 720 * 11)).pairs[ARRAY]
    assert [(step.tilt, step.n) for step in pair.steps] == [(tilt, 11) for tilt in tilts]
    best, *others = pair.verdict.ranking
    assert (best.model, best.stepped.n) == ("optical", 11)
    assert best.stepped.std_percent < min(each.stepped.std_percent for each in others)
    assert sum(pair.split.values()) == pytest.approx(pair.with_clipping.estimated)
    assert pair.split["light"] > 0 > pair.split["heat"]
    assert pair.split["other"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("physics", ["sanchez", "optical", "cells"])
def test_the_verdict_finds_the_true_model_in_spite_of_unequal_modules(physics):
    experiment, tables, _ = simulated(4, cover=-0.6, mirror=physics)
    tables["micro-3"] *= 0.95
    result = assess(compare(experiment, tables))
    assert result.pairs[ARRAY].verdict.best == physics
    assert f"favours the {physics} model" in findings(result)[2]


def test_an_idle_mirror_gives_no_verdict_but_a_tilt_that_would():
    flat = pair_settings(tilt=0.0)
    experiment, tables, _ = simulated(settings=flat, cover=CLEAR, mirror="optical")
    result = assess(compare(experiment, tables).between(NOON, NOON + 5400))
    judged = result.pairs[ARRAY].verdict
    assert (judged.best, len(judged.contenders), judged.next_test.day.day) == (None, 3, 2)
    assert "cannot tell the models" in findings(result)[2]
    assert f"at {judged.next_test.tilt:g}°" in findings(result)[2]
    advised = pair_settings(tilt=judged.next_test.tilt)
    experiment, tables, _ = simulated(settings=advised, cover=CLEAR, mirror="optical")
    assert assess(compare(experiment, tables)).pairs[ARRAY].verdict.best == "optical"


@pytest.mark.parametrize(("reflectance", "blamed"), [(0.67, False), (0.45, True)])
def test_a_dull_mirror_is_named_as_the_cause_of_a_misfit(reflectance, blamed):
    truth = pair_settings(reflectance=reflectance)
    _, tables, _ = simulated(3, settings=truth, cover=CLEAR, mirror="sanchez")
    experiment = experiment_of(pair_settings())
    texts = " ".join(each.text for each in assess(compare(experiment, tables)).concerns)
    assert ("less than modelled, which points to the mirror's reflectance" in texts) == blamed
