from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.validation.calibration.trials import wander
from validation.quality.soiling import follow_soiling

DAYS = [date(2019, 1, 1) + timedelta(number) for number in range(90)]


def daily(rate, seed=0, cleaned=(40,), noise=0.006):
    """SIMULATED energies that lose `rate` a day, with errors that last for days."""
    random, age = np.random.default_rng(seed), np.arange(len(DAYS))
    for day in cleaned:
        age[day:] -= age[day]
    estimated = random.uniform(900, 1800, len(DAYS))
    measured = 0.95 * estimated * (1 - rate * age) * (1 + noise * wander(random, len(DAYS), 2))
    return pd.DataFrame({"measured": measured, "estimated": estimated}, DAYS)


def test_a_cleaning_resets_the_loss():
    found = follow_soiling(daily(0.002, noise=0), [DAYS[40]])
    assert found.rate == pytest.approx(0.002, rel=0.01)
    assert [(each.first, each.last) for each in found.spells] == [
        (DAYS[0], DAYS[39]),
        (DAYS[41], DAYS[89]),
    ]
    assert found.loss[[DAYS[39], DAYS[41]]].tolist() == pytest.approx([0.078, 0])
    assert "9.6 % has been lost since 2019-02-11" in found.text


def test_heavy_rain_counts_as_a_cleaning_and_drizzle_does_not():
    table = daily(0.002).assign(rain=0.0)
    table.loc[[DAYS[20], DAYS[40]], "rain"] = 1.0, 12.0
    assert follow_soiling(table).spells == follow_soiling(daily(0.002), [DAYS[40]]).spells


def test_days_of_snow_do_not_pass_for_soiling():
    table = daily(0, cleaned=())
    table.loc[DAYS[-5] :, "measured"] *= 0.3
    assert follow_soiling(table).text.startswith("No soiling shows")


def test_a_gain_is_not_called_soiling():
    assert "light sensor" in follow_soiling(daily(-0.002, cleaned=())).text


def test_the_interval_covers_the_true_rate():
    found = [follow_soiling(daily(0.001, seed), [DAYS[40]]).interval for seed in range(200)]
    assert 0.9 <= np.mean([low <= 0.001 <= high for low, high in found]) <= 0.99


def test_too_few_days_give_nothing():
    table = daily(0.002)
    assert follow_soiling(table[:0]) is None
    assert follow_soiling(table[:9]) is None
    assert follow_soiling(table, DAYS[::7]) is None
    assert follow_soiling(table * 0) is None
