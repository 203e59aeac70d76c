"""The single tests on values that can be worked by hand, and against pvanalytics."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pvanalytics.quality import irradiance as pvanalytics

from model.limits import SOLAR_CONSTANT_MAX
from validation.concerns import day_ranges, listed, severity_of
from validation.quality import checks
from validation.quality.flags import FAULTS, MEANINGS, Flag, has, minutes_by_flag, names, usable


def test_every_flag_has_its_own_bit_and_a_meaning():
    assert [int(flag) for flag in Flag] == [2**bit for bit in range(len(MEANINGS))]
    assert [flag.name for flag in Flag] == list(MEANINGS)


def test_the_flags_that_show_a_fault():
    assert names(int(FAULTS)) == "stale unsynchronised impossible stuck spike outage throttled"


def test_clipped_rows_count_unless_asked_and_other_flagged_rows_never_do():
    flags = np.array([0, Flag.clipping, Flag.outage, Flag.outage | Flag.clipping], np.int32)
    assert usable(flags).tolist() == [True, True, False, False]
    assert usable(flags, clipped=False).tolist() == [True, False, False, False]
    assert has(flags, Flag.outage | Flag.night).tolist() == [False, False, True, True]
    assert names(int(flags[3])) == "outage clipping"


def test_minutes_are_counted_under_the_first_flag():
    flags = np.array([0, Flag.spike, Flag.spike | Flag.outage, Flag.outage], np.int32)
    counted = minutes_by_flag(flags, [60, 120, 900, 30])
    assert {name: minutes for name, minutes in counted.items() if minutes} == {
        "spike": 17,
        "outage": 0.5,
    }


@pytest.fixture(scope="module")
def skies():
    random = np.random.default_rng(0)
    zenith = pd.Series(random.uniform(0, 89, 3000))
    dni, dhi = (pd.Series(random.uniform(30, high, 3000)) for high in (900, 400))
    ghi = (dni * np.cos(np.radians(zenith)) + dhi) * random.uniform(0.7, 1.3, 3000)
    return zenith, ghi, dni, dhi


def test_the_closure_test_agrees_with_pvanalytics(skies):
    zenith, ghi, dni, dhi = skies
    closes, diffuse = pvanalytics.check_irradiance_consistency_qcrad(zenith, ghi, dhi, dni)
    ours = checks.inconsistent_components(*(each.to_numpy() for each in (ghi, dni, dhi, zenith)))
    judged = (ghi > 75) & (dhi < 0.9 * ghi)  # above that, we also look for a stopped tracker
    assert 0.5 < ours[judged].mean() < 0.8
    assert (ours == ~(closes & diffuse))[judged].all()


def test_the_physical_limit_agrees_with_pvanalytics(skies):
    zenith, ghi = skies[0], 2.5 * skies[1]
    theirs = pvanalytics.check_ghi_limits_qcrad(ghi, zenith, SOLAR_CONSTANT_MAX)
    ours = checks.impossible_irradiance("ghi", ghi.to_numpy(), zenith.to_numpy())
    assert 0.2 < ours.mean() < 0.8
    assert (ours == ~theirs).all()


@pytest.mark.parametrize(
    ("ghi", "dni", "dhi", "inconsistent"),
    [
        (550, 900, 100, False),
        (550, 0, 100, True),  # the pyrheliometer is off the sun
        (550, 0, 550, True),  # the tracker stopped, so the shading ball is off the sun too
        (200, 0, 200, False),  # overcast
        (200, np.nan, 220, True),
        (550, np.nan, 100, False),
        (300, 900, np.nan, True),
        (550, 0, np.nan, True),
        (np.nan, 900, 100, False),
    ],
)
def test_components_with_the_sun_at_60_degrees(ghi, dni, dhi, inconsistent):
    given = (np.array([each], float) for each in (ghi, dni, dhi, 60))
    assert checks.inconsistent_components(*given)[0] == inconsistent


@pytest.mark.parametrize(
    ("power", "estimated", "hidden", "out"),
    [
        ([300, 0, 0, 300], 300, False, True),  # a trip and a restart
        ([0, 0, 0, 0], 300, False, True),  # out all day
        ([0, 0, 300, 300], 300, False, True),  # repaired in the morning
        ([300, 0, 0, 30], 300, False, True),  # one abrupt edge is enough
        ([0, 0, 30, 300], 300, False, False),  # comes out of shade through diffuse light
        ([30, 0, 0, 30], 300, False, False),
        ([30, 0, 0, 30], 800, False, True),  # such sun would leave diffuse light enough
        ([50, 0, 0, 50], 50, False, True),  # a trip on a dark day
        ([0, 0, 0, 0], 20, False, False),  # too dark to start
        ([0, 0, 300, 300], 300, True, False),  # behind the horizon setting
    ],
)
def test_an_outage_is_told_from_shade_by_its_edges(power, estimated, hidden, out):
    power = np.array(power, float)
    found = checks.outage(power, np.full(4, estimated), 1000, 300, np.full(4, hidden))
    assert found.tolist() == ((power == 0) & out).tolist()


def test_a_soft_restart_does_not_make_an_outage_look_like_shade():
    power = np.array([0, 0, 0, 30, 100, 200, 300, 300.0])
    assert checks.outage(power, np.full(8, 300), 1000, 60, np.zeros(8, bool)).sum() == 3


def test_words_for_days_names_and_severity():
    days = [date(2024, 1, day) for day in (9, 1, 2, 3, 5, 7, 20, 21)]
    assert day_ranges(days[:4]) == "2024-01-01 to 2024-01-03 and 2024-01-09"
    assert day_ranges(days, 2) == (
        "2024-01-01 to 2024-01-03, 2024-01-20 to 2024-01-21 and 3 other days"
    )
    assert (listed(["a"]), listed(["a", "b", "c"])) == ("a", "a, b and c")
    assert [severity_of(share) for share in (0, 0.1, -0.3)] == pytest.approx([0.2, 0.5, 0.65])
