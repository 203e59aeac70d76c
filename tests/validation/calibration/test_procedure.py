"""Calibration on SIMULATED plants, whose truth does not come from the model."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.validation.calibration import recovery
from tests.validation.calibration.recovery import BLACK, MIRROR, compared, with_values
from tests.validation.calibration.trials import simulate
from validation.calibration.procedure import calibrate
from validation.calibration.tables import doubtful_days
from validation.quality.clock import ClockOffset

FIRST = date(2019, 1, 5)
PAIR = recovery.pair()


def answers(result):
    return {(each.array, each.quantity): each for each in result.fitted + result.refused}


@pytest.fixture(scope="module")
def week():
    """A mirror that is brighter than written, 3° lower, and off on the first two days."""
    written = recovery.with_moves(PAIR, FIRST, {0: None, 2: 42})
    true = with_values(written, {(MIRROR, "reflectance"): 0.8, (MIRROR, "tilt"): -3})
    return written, simulate(true, FIRST, 8, 1)[0]


@pytest.mark.parametrize(("plant", "seed"), [("optical", 0), ("wide", 2)])
def test_reflectance_and_tilt_are_recovered(plant, seed):
    settings, truth, devices = recovery.draw(seed, plant)
    result = calibrate(compared(settings, devices))
    errors = recovery.errors(result, truth)
    for quantity, most in {"reflectance": 0.03, "tilt": 1, "facing": 1}.items():
        assert abs(errors[quantity][0]) <= most
    (paired,) = (each for each in result.scores if each.quantity == "paired")
    assert paired.after.rmse < paired.before.rmse
    found = answers(result)
    assert found[MIRROR, "facing"].value == found[BLACK, "facing"].value
    assert not set(result.split.fit_days) & set(result.split.score_days)


def test_days_kept_back_bear_on_the_score_alone(week):
    settings, devices = week
    devices = {name: table[table.index.minute % 10 == 0] for name, table in devices.items()}
    plain = calibrate(compared(settings, devices), fit=["rating"])
    power = devices["micro-1"]
    back = pd.Index(power.index.tz_convert(settings.site.timezone).date).isin(
        plain.split.score_days
    )
    spoiled = calibrate(
        compared(settings, devices | {"micro-1": power.mask(back[:, None], power * 0.8)}),
        fit=["rating"],
    )
    assert plain.fitted
    assert spoiled.fitted == plain.fitted
    assert spoiled.scores[0].after.mbe > plain.scores[0].after.mbe + 15


def test_an_overcast_cannot_separate_a_mirror_from_a_rating():
    result = calibrate(compared(PAIR, simulate(PAIR, FIRST, 6, 0, cover=4)[0]))
    assert not {"reflectance", "tilt", "rating"} & {each.quantity for each in result.fitted}
    assert "without the mirror" in answers(result)[MIRROR, "reflectance"].remedy
    assert "clear day" in answers(result)[MIRROR, "tilt"].remedy


def test_the_ghi_sensor_needs_a_known_rating():
    true = with_values(PAIR, {(MIRROR, "rating"): 270})
    comparison = compared(PAIR, simulate(true, FIRST, 6, 2, ghi_reads=0.88)[0])
    chosen = ["rating", "ghi_scale"]
    assert "ratings" in answers(calibrate(comparison, fit=chosen))[None, "ghi_scale"].reason
    result = calibrate(comparison, fit=chosen, hold=[f"{BLACK}.rating"])
    found = answers(result)
    assert found.keys() == {(MIRROR, "rating"), (None, "ghi_scale")}
    low, high = found[None, "ghi_scale"].interval
    assert 1.05 < low < 1 / 0.88 < high
    assert found[MIRROR, "rating"].value == pytest.approx(270 / 290, rel=0.01)
    assert "no time without the mirror" in result.notes[0]


@pytest.mark.parametrize("kind", ["spot", "mean"])
def test_a_slow_inverter_does_not_shift_the_facing_or_the_gain(week, kind):
    settings, devices = week
    quarters = devices["micro-1"].resample("15min", closed="right", label="right")
    slow = quarters.last() if kind == "spot" else quarters.mean().assign(period=900)
    found = answers(calibrate(compared(settings, devices | {"micro-1": slow.dropna()})))
    assert found[MIRROR, "rating"].value == pytest.approx(found[BLACK, "rating"].value, rel=0.005)
    assert found[MIRROR, "facing"].value == pytest.approx(5, abs=1)


def test_a_mirror_that_does_nothing_is_not_given_a_reflectance(week):
    settings, devices = week
    twins = devices | {"micro-1": devices["micro-3"]}
    refusal = answers(calibrate(compared(settings, twins), fit=["reflectance"]))[
        MIRROR, "reflectance"
    ]
    assert "limit of 0" in refusal.reason


@pytest.mark.parametrize("model", ["layers", "faiman"])
def test_one_sensor_calibrates_both_twins(model):
    settings = recovery.pair(temp_module="micro-1")
    models = settings.models.model_copy(update={"temperature": model})
    settings = settings.model_copy(update={"models": models})
    result = calibrate(compared(settings, simulate(settings, FIRST, 6, 0)[0]), fit=["thermal"])
    own = [each for each in result.fitted if each.array == MIRROR]
    assert own
    assert [each for each in result.fitted if each.array == BLACK] == [
        replace(each, array=BLACK, measured_on=MIRROR) for each in own
    ]
    (score,) = (each for each in result.scores if each.quantity == "temp_module")
    assert abs(score.after.mbe) < abs(score.before.mbe)
    if model == "layers":  # the other has no lag, which no setting can make up for
        assert score.after.rmse < min(score.before.rmse, 1.5)


def test_a_shared_meter_is_refused_by_name(week):
    shared = recovery.pair(device="micro-3", temp_module="weather.temp_air")
    result = calibrate(compared(shared, week[1]), fit=["rating"])
    assert not result.fitted
    assert [(each.array, each.reason) for each in result.refused] == [
        (name, "it shares its meter") for name in (MIRROR, BLACK)
    ]


@pytest.mark.parametrize("rows", [slice(0), slice(200), slice(720, 721), slice(720, 780)])
def test_nothing_a_night_a_minute_and_an_hour_are_not_enough(week, rows):
    settings, devices = week
    times = devices["weather"].index[rows]
    few = {name: table[table.index.isin(times)] for name, table in devices.items()}
    result = calibrate(compared(settings, few))
    assert not result.fitted
    assert "not enough data" in {each.reason for each in result.refused}


@pytest.mark.parametrize(
    ("first", "last", "kept"),
    [(1, 6, range(9, 31)), (12, 15, [*range(1, 10), *range(18, 31)]), (4, 26, [])],
    ids=["two more days go", "on both sides", "too few remain to be trusted"],
)
def test_the_days_next_to_a_clock_offset_are_not_fitted(first, last, kept):
    days = np.arange("2019-01-01", "2019-01-31", dtype="datetime64[D]")
    offset = ClockOffset(("weather",), None, 60, date(2019, 1, first), date(2019, 1, last))
    assert list(np.flatnonzero(~doubtful_days(days, [offset])) + 1) == list(kept)
