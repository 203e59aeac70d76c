from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from daq.analysis.plant import experiment_of
from tests.needs import shared
from tests.validation.calibration import recovery
from tests.validation.calibration.trials import wander
from validation import upkeep
from validation.events import Event
from validation.quality.clock import ClockOffset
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


def test_years_without_a_cleaning_still_leave_out_the_snow():
    age = np.arange(2000)
    measured = 1000 * (1 - 1e-5 * age) * np.where((age > 1900) & (age % 2 == 0), 0.5, 1)
    days = [DAYS[0] + timedelta(int(each)) for each in age]
    found = follow_soiling(pd.DataFrame({"measured": measured, "estimated": 1000.0}, days))
    assert (found.rate, found.spells[0].days) == (pytest.approx(1e-5), 2000 - 49)


def test_a_gain_is_not_called_soiling():
    assert "irradiance sensor" in follow_soiling(daily(-0.002, cleaned=())).text


def test_the_interval_covers_the_true_rate():
    found = [follow_soiling(daily(0.001, seed), [DAYS[40]]).interval for seed in range(200)]
    assert 0.9 <= np.mean([low <= 0.001 <= high for low, high in found]) <= 0.99


def test_too_few_days_give_nothing():
    table = daily(0.002)
    assert follow_soiling(table[:0]) is None
    assert follow_soiling(table[:9]) is None
    assert follow_soiling(table, DAYS[::7]) is None
    assert follow_soiling(table * 0) is None


def test_a_slope_alone_is_a_drift():
    found = follow_soiling(daily(0.002, cleaned=()))
    assert (found.confirmed, found.rate) == (False, pytest.approx(0.002, abs=2e-4))
    assert "has been lost" not in found.text
    assert "The cause is not known" in found.text


def test_a_slope_that_goes_on_through_the_cleanings_is_a_drift():
    assert not follow_soiling(daily(0.002, cleaned=()), [DAYS[30], DAYS[60]]).confirmed


@pytest.mark.parametrize(("before_the_rain", "confirmed"), [(1, True), (0.7, False)])
def test_a_single_rain_counts_only_if_the_recovery_matches_the_loss(before_the_rain, confirmed):
    table = daily(0.002, noise=0.003).assign(rain=0.0)
    table.loc[DAYS[40], "rain"] = 12.0
    table.loc[: DAYS[40], "measured"] *= before_the_rain
    assert follow_soiling(table).confirmed == confirmed


def test_on_real_noise_soiling_is_found_only_where_it_was_added():
    """A string at Aarhus against its irradiance sensor, with cleanings that never happened."""
    path = shared("data", "aarhus-uef-5min", "aarhus.csv")
    rows = pd.read_csv(path, index_col=0, parse_dates=True)
    power = rows["PV3 input current(A)"] * rows["PV3 input voltage(V)"]
    both = pd.DataFrame({"measured": power, "estimated": 8.17 * rows["irr1"]}).dropna()
    table = both.groupby(both.index.date).sum()
    number = np.array([(day - table.index[0]).days for day in table.index])
    false, found = [], []
    for first in range(0, 21, 2):
        age = (number - first) % 21
        cleanings = table.index[age == 0]
        false.append(follow_soiling(table, cleanings).confirmed)
        soiled = table.assign(measured=table["measured"] * (1 - 0.005 * age))
        found.append(follow_soiling(soiled, cleanings).confirmed)
    assert sum(false) == 0
    assert sum(found) >= 8  # of 11: the season hides the others


def plant_soiling(energy, cleanings=(), reduced=None, offsets=()):
    settings = recovery.pair(mirror=None)
    plant = experiment_of(settings)
    events = [Event("cleaned", plant.bounds(day)[0] + 60, array) for day, array in cleanings]
    days = {name: dict(zip(DAYS, table.to_numpy(), strict=True)) for name, table in energy.items()}
    return upkeep.soiling(plant.following(events), reduced or {}, days, offsets)


def test_a_twin_that_is_kept_clean_shows_soiling_without_any_recovery():
    dusty, clean = recovery.MIRROR, recovery.BLACK
    energy = {dusty: daily(0.002, cleaned=()), clean: daily(0, 1, cleaned=())}
    weekly = [(day, clean) for day in DAYS[::7]]
    assert not plant_soiling(energy)[dusty].confirmed
    found = plant_soiling(energy, weekly)[dusty]
    assert (found.evidence, found.rate) == ("clean twin", pytest.approx(0.002, abs=3e-4))
    seasonal = energy | {clean: daily(0.002, 1, cleaned=())}
    assert not plant_soiling(seasonal, weekly)[dusty].confirmed


def test_days_with_a_wrong_clock_show_no_drift():
    energy = {recovery.BLACK: daily(0.002, cleaned=())}
    wrong = ClockOffset(("micro-3",), None, 60, DAYS[5], DAYS[-1])
    assert list(plant_soiling(energy)) == [recovery.BLACK]
    assert plant_soiling(energy, offsets=[wrong]) == {}


def test_a_rain_gauge_on_a_device_of_its_own_is_counted():
    plant = experiment_of(recovery.pair())
    times = pd.to_datetime(
        [plant.bounds(DAYS[day])[0] + 600 for day in (30, 60)], unit="s", utc=True
    )
    reduced = upkeep.reduce_day(plant, {"gauge": pd.DataFrame({"rain": 8.0}, times)}, 0, 2**40)
    found = plant_soiling({recovery.BLACK: daily(0.002, cleaned=(30, 60))}, reduced=reduced)
    assert found[recovery.BLACK].evidence == "recoveries"
