import numpy as np
import pandas as pd
import pytest

from validation.quality import gaps
from validation.quality.merging import merged


def table(seconds, period=0, **values):
    index = pd.to_datetime(list(seconds), unit="s", utc=True)
    return pd.DataFrame({**values, "period": period}, index)


def durations(seconds, period=0):
    return gaps.durations(np.array(seconds, float), np.full(len(seconds), period)).tolist()


def test_a_late_sample_stands_for_the_time_since_the_last_but_not_for_a_gap():
    seconds = [0, 60, 120, 210, 240, 300, 360, 480, 540, 600, 660]
    assert durations(seconds) == [60, 60, 60, 90, 30, 60, 60, 60, 60, 60, 60]


def test_interleaved_loggers_leave_no_gap():
    assert durations([0, 10, 60, 70, 120, 130, 180, 190])[1:] == [10, 50, 10, 50, 10, 50, 10]


def test_the_spacing_may_change_within_a_record():
    seconds = [*range(0, 6000, 60), *range(6000, 36000, 300)]
    assert sum(durations(seconds)[1:]) == seconds[-1]


def test_readings_too_long_for_the_sun_have_no_duration():
    assert np.isnan(durations([0, 86400, 172800]) + durations([0], period=86400)).all()
    assert durations([0], period=10800) == [10800]


def test_a_time_step_needs_readings_for_four_fifths_of_it():
    readings = np.array([[60.0, 100], [60, 20], [10, 40]])  # for 0 to 60 s and 80 to 100 s
    steps = np.array([[0.0, 10], [100, 100]])
    assert gaps.step_means(*readings, *steps) == pytest.approx([17.5, np.nan], nan_ok=True)
    assert gaps.step_means(*readings, *steps, hold=20) == pytest.approx([16, 1500 / 90])


def test_air_is_held_for_fifteen_minutes_and_irradiance_is_not():
    air = [20.0, 22.0] + [np.nan] * 18
    found = merged(
        [table(range(0, 1200, 60), ghi=500, dni=[700] * 2 + [np.nan] * 18, temp_air=air)]
    )
    assert found["temp_air"].tolist()[:17] == pytest.approx([20] + [22] * 16)
    assert found["temp_air"].iloc[17:].isna().all()
    assert found["dni"].count() == 2


def test_fast_air_is_averaged_over_a_slow_mean_and_adds_no_rows():
    air = table(range(60, 3601, 60), temp_air=[10.0] * 45 + [30.0] * 15)
    found = merged([table([3600], 3600, ghi=400), air])
    assert found[["ghi", "temp_air", "duration"]].to_numpy().tolist() == [[400, 15, 3600]]


def test_a_second_device_only_fills_the_gaps_of_the_first():
    first = table([0, 60, 120, 180, 360, 420], ghi=[1, 1, 1, -9999, 1, 1])
    found = merged([first, table(range(10, 420, 60), ghi=2)])
    assert found["ghi"].tolist() == [1, 1, 1, 2, 2, 2, 1, 1]
    assert found["duration"].tolist() == [60, 60, 60, 10, 60, 60, 60, 60]


def test_a_mean_does_not_count_the_time_of_samples_again():
    both = pd.concat([table(range(60, 421, 60), ghi=1), table([300, 600], 300, ghi=2)])
    found = merged([both.sort_index()])
    assert (found["duration"].sum(), found["ghi"].tolist()) == (600, [1] * 7 + [2])
