"""The estimator, on made-up pairs whose true gain is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

from tests.validation.calibration.trials import wander
from tests.validation.pairs import comparison_of, daylight, each_day, estimator_of, swings
from validation import gain, intervals, own_ratio, paired_gain, paired_tests
from validation.quality.flags import Flag
from validation.schedule import treated_days

WEATHER = [1, 0.4, 0.9, 0.7, 0.3, 1, 0.8, 0.5, 1, 0.6, 0.9, 0.35, 0.75, 0.95]
ALTERNATING = treated_days(14, 1)


def half_width(found):
    return (found.interval[1] - found.interval[0]) / 2


def campaign(ratios, schedule, clearness=1.0):
    reference = daylight(len(schedule), clearness)
    treated = each_day(schedule, reference)
    return paired_gain(reference * each_day(ratios, reference), reference, treated)


def test_without_untreated_time_the_gain_is_the_ratio_of_energies():
    times = pd.date_range("2025-06-01 10:00", periods=60, freq="min", tz="UTC")
    power, reference = pd.Series([1100, 100] * 30, times), pd.Series([1000, 50] * 30, times)
    found = paired_gain(power, reference)
    assert (found.n, found.measured) == (60, pytest.approx(1200 / 1050 - 1))
    assert found.interval[0] <= found.measured <= found.interval[1]
    assert paired_gain(power, reference, power > 0) == found
    assert paired_gain(power[:30], reference[:30]).interval is not None
    assert paired_gain(power[:29], reference[:29]).interval is None


def test_a_few_readings_give_a_ratio_but_no_interval():
    times = pd.date_range("2025-06-01 10:00", periods=6, freq="min", tz="UTC")
    power = pd.Series([99, 198, 90, 180, np.nan, 7], times)
    reference = pd.Series([100, 200, 100, 200, 50, 0], times)
    treated = pd.Series([True, True, False, False, True, True], times)
    found = paired_gain(power, reference, treated)
    assert (found.n, found.measured, found.interval) == (2, pytest.approx(0.1), None)
    assert paired_gain(power, reference, treated & False).measured is None
    assert paired_gain(power[:0], reference[:0]).n == 0
    assert paired_gain(power * treated, reference, treated).measured is None


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda s: {"power": s.tz_localize(None)}, "power needs an index of times with a time"),
        (lambda s: {"reference_power": s[1:]}, "different times"),
        (lambda s: {"power": pd.concat([s, s])}, "more than once"),
        (lambda s: {"treated": s}, "only True and False"),
        (lambda s: {"timezone": "Mars"}, "'Mars' is not a time zone"),
        (lambda s: {"power": s.to_numpy()}, "must be a pandas Series"),
    ],
)
def test_wrong_arguments_are_named(change, said):
    series = daylight(1)
    with pytest.raises((ValueError, TypeError), match=said):
        paired_gain(**{"power": series, "reference_power": series} | change(series))


def test_order_and_time_zone_of_the_index_do_not_matter():
    reference = daylight(14, WEATHER)
    treated = each_day(ALTERNATING, reference)
    power = reference * np.random.default_rng(0).normal(0.9 + 0.05 * treated, 0.01)
    shuffled = reference.sample(frac=1, random_state=0).tz_convert("Asia/Tokyo")
    assert paired_gain(power[::-1], shuffled, treated) == paired_gain(power, reference, treated)


@pytest.mark.parametrize(
    "schedule", [ALTERNATING, [False] * 2 + [True] * 12, [True] * 13 + [False]]
)
def test_the_arrays_own_difference_is_taken_out(schedule):
    found = campaign(np.where(schedule, 0.99, 0.9), schedule, WEATHER)
    assert found.n == 40 * sum(schedule)
    assert (found.measured, *found.interval) == pytest.approx([0.1] * 3)


def test_alternating_days_cancel_a_drift():
    drifting = np.linspace(0.9, 1.0, 14) * np.where(ALTERNATING, 1.02, 1)
    found = campaign(drifting, ALTERNATING, WEATHER)
    assert found.measured == pytest.approx(0.02, abs=0.002)
    assert found.interval[0] < 0.02 < found.interval[1]
    assert half_width(found) < 0.005


def test_treated_days_that_happen_to_be_the_bright_ones_are_no_gain():
    clearness = np.where(ALTERNATING, 0.5, 0.2) + 0.5 * np.array(WEATHER)
    reference = daylight(14, clearness)
    power, treated = reference - 10, each_day(ALTERNATING, reference)  # a meter's offset
    plain = [power[days].sum() / reference[days].sum() for days in (treated, ~treated)]
    assert plain[0] / plain[1] - 1 > 0.04
    found = paired_gain(power, reference, treated)
    assert abs(found.measured) < 0.015


def test_morning_shade_is_no_gain_when_treated_mornings_are_missing():
    reference = daylight(14, WEATHER)
    treated, morning = each_day(ALTERNATING, reference), reference.index.hour < 11
    power = (reference * np.where(morning, 0.6, 1)).mask(morning & treated)
    assert paired_gain(power, reference, treated).measured == pytest.approx(0, abs=0.01)


def test_an_effect_that_grows_or_needs_sun_is_not_mistaken_for_drift():
    schedule = [False] * 4 + [True] * 10
    dust = campaign(np.append([1] * 4, np.linspace(1, 0.9, 10)), schedule)
    assert dust.measured == pytest.approx(-0.05)
    clearness = np.array([0.3] + [0.3, 1] * 4)
    cooling = campaign(np.where(clearness == 1, 1.13, 1), [False] + [True] * 8, clearness)
    assert cooling.measured == pytest.approx(0.13 / 1.3)


def test_the_interval_includes_the_uncertainty_of_the_baseline():
    """One untreated day is as uncertain as any treated day, however many of those there are."""
    ratios = 1 + 0.01 * np.array([0, *[1, -1, -1, 1] * 6])
    reference = daylight(25)
    power, treated = reference * each_day(ratios, reference), np.arange(1000) >= 40
    estimator = estimator_of(comparison_of(power, reference, treated))
    by_hand = student.ppf(0.975, 23) * 0.01 * np.sqrt(24 / 23) * np.sqrt(1 + 1 / 24)
    assert by_hand <= half_width(estimator.gain()) < 1.6 * by_hand
    low, high = estimator.baseline.interval
    assert 0.9 * by_hand < (high - low) / 2 < half_width(estimator.gain())
    assert (low + high) / 2 == pytest.approx(1)
    assert half_width(paired_gain(power[40:], reference[40:])) < 0.3 * by_hand


@pytest.mark.parametrize(
    "schedule", [ALTERNATING, [False] * 2 + [True] * 12, [False] + [True] * 6], ids=str
)
def test_the_interval_covers_with_noise_that_lasts_all_day(schedule):
    random, covered, days = np.random.default_rng(len(schedule)), [], len(schedule)
    reference = daylight(days, WEATHER[:days])
    template = estimator_of(comparison_of(reference, reference, True)).rows
    on = np.array(schedule)[(template["day"] - template["day"][0]).astype(int)]
    for _ in range(100):
        own = 0.95 * (1 + 0.01 * random.normal(size=days))
        own = own[(template["day"] - template["day"][0]).astype(int)]
        rows = template | {"measured": template["reference"] * own * (1 + 0.03 * on)}
        estimator = gain.Estimator(*({k: v[each] for k, v in rows.items()} for each in (on, ~on)))
        (low, high), baseline = estimator.gain().interval, estimator.baseline.interval
        covered.append((low < 0.03 < high, baseline[0] < 0.95 < baseline[1], high - low))
    assert (np.mean(covered, axis=0)[:2] >= 0.91).all()
    assert np.median(covered, axis=0)[2] / 2 < (0.016 if schedule is ALTERNATING else 0.05)


def test_two_days_cannot_measure_the_scatter_so_it_is_assumed():
    reference = daylight(2)
    treated = each_day([False, True], reference)
    power = reference * np.where(treated, 1.1, 1)
    estimator = estimator_of(comparison_of(power, reference, treated))
    assert estimator.baseline.scatter_assumed
    by_hand = 1.1 * student.ppf(0.975, 3) * 0.01 * np.sqrt(2)
    assert by_hand <= half_width(estimator.gain()) < 1.2 * by_hand
    # An untreated day that is unsteady within itself is worth even less.
    unsteady = power * np.where(treated, 1, np.where(reference.index.hour < 13, 0.8, 1.2))
    estimator = estimator_of(comparison_of(unsteady, reference, treated))
    assert half_width(estimator.gain()) > 3 * by_hand
    assert np.ptp(estimator.baseline.interval) / 2 > 3 * by_hand


def test_the_mirrors_swing_is_not_scatter_and_never_moves_the_measured_gain():
    reference = daylight(14, WEATHER)
    treated, ratios = each_day(ALTERNATING, reference).to_numpy(), swings(reference)
    direct = each_day(np.arange(14) % 3 > 0, reference).to_numpy()  # bright days can be hazy
    ratios = {model: 1 + (ratio - 1) * direct for model, ratio in ratios.items()}
    noise = each_day(1 + 0.002 * np.random.default_rng(0).normal(size=14), reference)
    power = reference * noise * np.where(treated, 1 + 0.7 * (ratios["optical"] - 1), 1)
    with_model = estimator_of(comparison_of(power, reference, treated, ratios=ratios)).gain()
    without = paired_gain(power, reference, pd.Series(treated, reference.index))
    assert with_model.measured == pytest.approx(without.measured)
    assert half_width(with_model) < 0.004 < 0.01 < half_width(without)


def test_the_baseline_scales_the_estimate_before_it_clips():
    reference = daylight(6)
    treated = each_day([False, True] * 3, reference).to_numpy()
    free = 1.04 * reference * np.where(treated, swings(reference)["cells"], 1)
    flags = np.where(free > 205, int(Flag.clipping), 0)
    found = estimator_of(
        comparison_of(free.clip(upper=205), reference, treated, limit=205, flags=flags)
    )
    truth = free[treated].clip(upper=205).sum() / (1.04 * reference[treated]).clip(upper=205).sum()
    assert found.baseline.factor == pytest.approx(1.04)
    assert (found.gain().measured, found.gain().estimated) == pytest.approx(
        [truth - 1] * 2, abs=1e-3
    )
    parts = gain.split(found.rows, "cells")
    assert sum(parts.values()) == pytest.approx(found.gain().estimated)
    assert parts["clipping"] == pytest.approx(
        truth - free[treated].sum() / free[~treated].sum(), abs=1e-3
    )


def test_each_hour_is_compared_with_the_same_hour_of_untreated_days():
    reference = daylight(6)
    treated, middle = (
        each_day([False, True] * 3, reference).to_numpy(),
        reference.index - pd.Timedelta("1min"),
    )
    power = (
        reference
        * np.where(middle.hour < 10, 0.5, 1)
        * np.where(treated & (middle.hour == 9), 1.2, 1)
    )
    flags = np.where(~treated & (middle.hour == 17), int(Flag.outage), 0)
    hours = estimator_of(comparison_of(power, reference, treated, flags=flags)).by_hour()
    assert [hours[hour].measured for hour in (8, 9, 12)] == pytest.approx([0, 0.2, 0], abs=1e-6)
    assert (hours[17].n, hours[17].measured) == (12, None)


def test_years_of_days_are_fitted_in_groups():
    days = 400
    schedule, random = treated_days(days, 0), np.random.default_rng(0)
    season = 1 + 0.05 * np.sin(np.arange(days) / 58) + 0.01 * random.normal(size=days)
    found = campaign(season * np.where(schedule, 1.02, 1), schedule, random.uniform(0.3, 1, days))
    assert found.interval[0] < 0.02 < found.interval[1]
    assert 0.0015 < half_width(found) < 0.003


def test_the_block_interval_by_hand():
    rows = {"day": np.arange(4.0), "period": np.full(4, 36000), "reference": np.full(4, 100.0)}
    margin = intervals.ratio_margin(rows | {"measured": np.array([99.0, 101, 103, 105])})
    assert margin == pytest.approx(
        student.ppf(0.975, 3) * np.std([0.99, 1.01, 1.03, 1.05], ddof=1) / 2
    )


@pytest.mark.parametrize(("days", "minutes"), [(1, 60), (1, 200), (1, 700), (4, 700), (30, 100)])
def test_the_block_interval_covers_where_one_for_independent_minutes_fails(days, minutes):
    random, size = np.random.default_rng(days + minutes), days * minutes
    light = np.tile(300 * np.sin(np.linspace(0.3, 2.8, minutes)), days)
    swing, covered, naive = 1 + 0.1 * (light / 300) ** 4, [], []
    rows = {"day": np.arange(size) // minutes, "period": np.full(size, 60), "reference": light}
    for _ in range(200):
        error = 0.01 * wander(random, size, 20) + 0.005 * random.normal(size=size)
        if days > 2:
            error += 0.005 * np.repeat(random.normal(size=days), minutes)
        energies = {"measured": light * swing * (1 + error), "cells": light * swing}
        miss = abs((light * swing) @ error / light.sum())
        covered.append(miss < intervals.ratio_margin(rows | energies, ["cells"]))
        naive.append(miss < 2 * error.std() / np.sqrt(size))
    assert 0.9 <= np.mean(covered) <= (0.99 if minutes == 700 else 1)
    assert np.mean(naive) < 0.5


def test_the_paired_test_is_a_percentage_of_the_treated_arrays_power():
    reference = daylight(1)[:4] * 0 + 100
    ratios = dict.fromkeys(swings(reference), 1.1)
    power = reference * [1, 1.1, 1.25, 0]
    rows = estimator_of(comparison_of(power, reference, ratios=ratios)).rows
    found = paired_tests.paired_test(rows, "cells")  # errors of +10, 0 and -12 %
    assert (found.n, found.mean_percent, found.std_percent) == pytest.approx(
        (3, -2 / 3, 11.015), abs=1e-3
    )


def test_the_swing_is_taken_out_of_a_few_treated_days_too():
    reference = daylight(8, [1, 1, 0.4, 0.4] * 2)
    treated = each_day([False, True] * 4, reference).to_numpy()
    power = reference * np.where(treated, swings(reference)["optical"], 1)
    assert half_width(estimator_of(comparison_of(power, reference, treated)).gain()) < 0.001


def test_with_two_days_an_unsteady_treated_day_widens_the_interval():
    reference = daylight(2)
    treated = each_day([False, True], reference)
    power = reference * np.where(treated, np.where(reference.index.hour < 13, 0.8, 1.2), 1)
    alone = half_width(paired_gain(power[treated], reference[treated]))
    assert half_width(paired_gain(power, reference, treated)) == pytest.approx(alone)


def test_one_day_uses_the_margin_that_was_found_on_its_time_steps():
    reference = daylight(1)
    rows = estimator_of(comparison_of(reference, reference)).rows
    found = gain.Estimator(rows, day_margins={(rows["day"][0], 40): 0.25}).gain()
    assert found.interval == pytest.approx((-0.25, 0.25))


def test_without_untreated_days_a_swing_that_a_model_explains_is_not_scatter():
    reference = daylight(2)
    power = reference * swings(reference)["cells"]
    with_model = estimator_of(comparison_of(power, reference)).gain()
    assert half_width(with_model) < 0.001 < 0.01 < half_width(paired_gain(power, reference))


def test_taking_out_the_swing_leaves_each_day_at_the_mean_ratio():
    """The mirror adds 20 % in half of the first day's hours, and nothing on the second day."""
    shape, gains = np.array([0.5, 1, 0.5, 1]), np.array([0.2, 0, 0, 0])
    rows = {"day": np.array([0, 0, 1, 1]), "base": 100 / shape, "shape": shape}
    rows |= {"measured": 100 * (1 + gains), "cells": gains, "cells_free": (1 + gains) * 100 / shape}
    ones = np.ones(2)
    days = own_ratio.Days(np.arange(2), ones, 0 * ones, np.array([1.1, 1.0]), 0 * ones, ones)
    found = gain._without_swing(days, rows)
    assert [*found.ratio, *found.swing] == pytest.approx([1.05, 1.05, 0.1, 0])
