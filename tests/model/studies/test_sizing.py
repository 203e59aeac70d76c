"""The school of Quintero (2008)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.weather import clear_weather
from model.studies import sizing
from model.studies.search import varied
from tests.model.studies.skies import FRONT_ROW, SITE, clear_year, models

SUN_HOURS = 4.23, 4.70, 6.65, 6.64, 7.80, 8.41, 8.48, 7.98, 6.96, 5.42, 4.08, 3.39
SCHOOL = sizing.System(
    load=678.41 * 24,
    voltage=24,
    efficiency=1,
    autonomy=5,
    depth_of_discharge=0.75,
    temperature_factor=0.75,
    battery_capacity=1500,
    battery_voltage=2,
    module_current=3,
    module_voltage=12,
    derating=0.9,
    low_sun_days=28,
)


def test_the_school():
    found = sizing.size(SCHOOL, SUN_HOURS)
    assert {name: round(value, 2) for name, value in vars(found).items() if name in STEPS} == STEPS


STEPS = {
    "worst_month": 12,
    "design_current": 200.12,
    "capacity_needed": 6030.31,
    "battery_strings": 4,
    "batteries_in_series": 12,
    "batteries": 48,
    "usable_capacity": 4500,
    "seasonal_credit": 47.41,
    "array_current": 152.71,
    "module_strings": 57,
    "modules_in_series": 2,
    "modules": 114,
}


def test_its_seasonal_credit_forgets_november_and_january():
    lacking = sum(
        days * (678.41 - 57 * 2.7 * hours) for days, hours in ((30, 4.08), (31, 3.39), (31, 4.23))
    )
    assert sizing.size(SCHOOL, SUN_HOURS).shortfall == pytest.approx(lacking - 4500)


def test_its_cost_with_the_capital_corrected():
    costs = sizing.Costs(
        equipment=25453.90, vat=0.12, running_cost=250, replacements=23252.25, grid_bill=2470.80
    )
    found = sizing.lifetime_cost(16583.6, costs)
    rounded = [
        round(value, digits)
        for value, digits in zip(vars(found).values(), (2, 2, 3, 1), strict=True)
    ]
    assert rounded == [28508.37, 58010.62, 0.383, 23.5]


@given(load=st.floats(10, 1e5), hours=st.lists(st.floats(0.5, 9), min_size=12, max_size=12))
def test_without_a_credit_the_least_array_that_meets_every_month(load, hours):
    found = sizing.size(varied(SCHOOL, load=load, low_sun_days=None), hours)
    share = found.monthly_charge.min() / found.daily_charge
    assert share * (1 - 1 / found.module_strings) < 1 <= share + 1e-6
    assert found.shortfall == 0


def test_peak_sun_hours_on_a_level_plane_are_the_days_irradiation():
    ghi = clear_weather(SITE).table["ghi"].tz_convert(SITE.timezone)
    daily = ghi.groupby(ghi.index.month).mean().to_numpy() * 24 / 1000
    found = sizing.peak_sun_hours(clear_year(), varied(FRONT_ROW, surface_tilt=0.0), models())
    assert found == pytest.approx(daily, rel=0.002)
    assert np.argmin(found) == 5
