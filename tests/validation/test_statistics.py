import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from validation import error_statistics
from validation.statistics import robust_deviation, statistics

MEASURED, MODEL = [200, 400, 600, 800], [210, 380, 630, 820]


@pytest.mark.parametrize(
    ("zeros", "expected"),
    [(0, (10, 20, 21.213, 2, 4, 4.243)), (4, (5, 10, 15, 2, 4, 6))],
    ids=["by day", "with night zeros"],
)
def test_vectors_worked_by_hand(zeros, expected):
    found = statistics(MEASURED + [0] * zeros, MODEL + [0] * zeros)
    percentages = found.mbe_percent, found.mae_percent, found.rmse_percent
    assert (found.mbe, found.mae, found.rmse, *percentages) == pytest.approx(expected, abs=5e-4)
    assert (found.n, found.note) == (4 + zeros, None)


@pytest.mark.parametrize("measured", [[], [5.0], [np.nan] * 9, [1, np.inf, np.nan, 2]])
def test_too_few_values_give_no_figures(measured):
    found = statistics(measured, np.ones(len(measured)))
    assert (found.note, found.mbe, found.rmse, found.rmse_percent) == (
        "not enough data",
        *[None] * 3,
    )


def test_no_percentage_is_taken_of_a_mean_below_zero():
    found = statistics([-5, -3, -1], [-4, -2, 0])
    assert (found.mbe, found.rmse_percent) == (1, None)


@given(st.lists(st.tuples(st.floats(1, 1e4), st.floats(0, 1e4), st.integers(1, 5)), min_size=3))
def test_a_long_interval_counts_as_its_minutes(rows):
    measured, estimated, minutes = np.transpose(rows)
    weighted = statistics(measured, estimated, minutes)
    repeated = statistics(*np.repeat([measured, estimated], minutes.astype(int), axis=1))
    assert (weighted.mbe, weighted.rmse) == pytest.approx((repeated.mbe, repeated.rmse), abs=1e-8)
    assert abs(weighted.mbe) - 1e-8 <= weighted.mae <= weighted.rmse + 1e-8


def test_series_are_paired_by_their_index():
    times = pd.date_range("2019-02-01 12:00", periods=5, freq="h", tz="UTC")
    measured = pd.Series([*MEASURED, 5000], times)
    estimated = pd.Series(MODEL, times[:4].tz_convert("Europe/Paris"), "Float64")[::-1]
    assert error_statistics(measured, estimated) == statistics(MEASURED, MODEL)
    weights = pd.Series([5, 1, 1, 1], times[:4][::-1])
    assert error_statistics(measured, estimated, weights).mbe == (10 - 20 + 30 + 100) / 8


def test_series_that_cannot_be_paired_are_refused():
    series = pd.Series([1.0, 2, 3], pd.date_range("2019-02-01", periods=3, tz="UTC"))
    for other, weights, message in (
        ([1, 2, 3], None, "estimated must be a pandas Series"),
        (series.tz_localize(None), None, "time zone"),
        (series.iloc[[0, 0, 1]], None, "duplicates"),
        (series, series - 1, "weight above 0"),
        (series, series[:2], "weight above 0"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            error_statistics(series, other, weights)


def test_the_robust_deviation_ignores_an_outlier():
    assert robust_deviation([-1, 2, -1000]) == pytest.approx(2 / 0.67449, rel=1e-4)
