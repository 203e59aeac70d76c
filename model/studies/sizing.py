"""The size of an off-grid array and its battery bank.

The method balances ampere-hours in the month with the least irradiation (Quintero 2008).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from model.plant import Array, Description, Models
from model.studies.coverage import DAYS_IN_MONTH
from model.studies.search import varied
from model.studies.year import ReducedYear
from model.values import Values

_NEAR_ENOUGH = 0.99  # of the capacity needed: a whole string is not bought for the last 1 %


class System(Description):
    load: float = Field(gt=0, le=1e9, description="Wh a day")
    voltage: float = Field(ge=1, le=1500, description="V of the bank")
    efficiency: float = Field(ge=0.01, le=1, description="of battery, regulator and wiring")
    autonomy: float = Field(gt=0, le=365, description="days on the battery alone")
    depth_of_discharge: float = Field(ge=0.01, le=1)
    temperature_factor: float = Field(ge=0.01, le=1, description="of capacity left in the cold")
    battery_capacity: float = Field(ge=0.1, le=1e6, description="Ah of one battery")
    battery_voltage: float = Field(ge=1, le=1500, description="V of one battery")
    module_current: float = Field(ge=0.01, le=100, description="A at maximum power")
    module_voltage: float = Field(ge=0.1, le=1500, description="nominal V: 12 for each 36 cells")
    derating: float = Field(ge=0.01, le=1, description="of a module's current, in the field")
    low_sun_days: float | None = Field(
        None, gt=0, le=365, description="over which the bank may run down in the worst season"
    )

    @model_validator(mode="after")
    def _whole_batteries(self) -> Self:
        series = self.voltage / self.battery_voltage
        if abs(series - round(series)) > 0.01 or series < 0.5:
            raise ValueError(
                f"batteries of {self.battery_voltage:g} V do not add up to {self.voltage:g} V;"
                " change either voltage"
            )
        return self


@dataclass(frozen=True)
class Size:
    """Charges and capacities are in Ah, and currents in A. Months count from 1."""

    daily_charge: float
    worst_month: int
    design_current: float
    capacity_needed: float
    battery_strings: int
    batteries_in_series: int
    batteries: int
    usable_capacity: float
    seasonal_credit: float
    array_current: float
    module_strings: int
    modules_in_series: int
    modules: int
    monthly_charge: Values
    """What the array gives on a day of each month."""
    shortfall: float
    """The charge that the darkest months need beyond the usable capacity.

    It can be above 0 only with a `seasonal_credit`.
    """


@dataclass(frozen=True)
class LifetimeCost:
    """Undiscounted, in any one currency."""

    capital: float
    total: float
    per_kwh: float
    payback: float | None
    """The number of years in which the bills for grid power would add up to `total`."""


def peak_sun_hours(year: ReducedYear, array: Array, models: Models) -> Values:
    """kWh/m² a day on the array's plane, without a mirror, for each month of a full year."""
    if not year.coverage.is_full:
        raise ValueError("the worst month can only be found in a full year")
    plane = year.solve(varied(array, mirror=None), varied(models, mirror="optical"))["poa_global"]
    return np.asarray(year.monthly(plane) / 1000 / year.coverage.days)


def size(system: System, sun_hours: Sequence[float]) -> Size:
    """The bank and the array for twelve months' peak sun hours, January first."""
    hours = np.array(sun_hours, float)
    if hours.shape != (12,) or not ((hours >= 0.01) & (hours <= 24)).all():
        raise ValueError("the method needs twelve months, each with 0.01 to 24 peak sun hours")
    charge, worst = system.load / system.voltage / system.efficiency, float(hours.min())
    needed = charge * system.autonomy / system.depth_of_discharge / system.temperature_factor
    banks = math.ceil(_NEAR_ENOUGH * needed / system.battery_capacity)
    batteries = round(system.voltage / system.battery_voltage)
    usable = banks * system.battery_capacity * system.depth_of_discharge
    credit = usable / worst / system.low_sun_days if system.low_sun_days else 0.0
    current = charge / worst - credit
    if current <= 0:
        raise ValueError(
            f"the bank alone lasts {usable / charge:.1f} days, which leaves no array to size;"
            " give more low-sun days than that, or none"
        )
    each = system.derating * system.module_current
    strings = math.ceil(round(current / each, 9))
    series = math.ceil(round(system.voltage / system.module_voltage, 9))
    supplied = strings * each * hours
    drawn = np.cumsum(np.append(0, np.tile((charge - supplied) * DAYS_IN_MONTH, 2)))
    deepest = float((drawn - np.minimum.accumulate(drawn)).max())
    return Size(
        daily_charge=charge,
        worst_month=int(hours.argmin()) + 1,
        design_current=charge / worst,
        capacity_needed=needed,
        battery_strings=banks,
        batteries_in_series=batteries,
        batteries=banks * batteries,
        usable_capacity=usable,
        seasonal_credit=credit,
        array_current=current,
        module_strings=strings,
        modules_in_series=series,
        modules=strings * series,
        monthly_charge=supplied,
        shortfall=max(deepest - usable, 0.0),
    )


class Costs(Description):
    equipment: float = Field(gt=0, le=1e15, description="before VAT")
    vat: float = Field(0.0, ge=0, le=1)
    running_cost: float = Field(0.0, ge=0, le=1e15, description="a year")
    replacements: float = Field(0.0, ge=0, le=1e15, description="over the whole life")
    years: int = Field(25, ge=1, le=100)
    grid_bill: float | None = Field(None, ge=0.01, le=1e15, description="a year, for the same load")


def lifetime_cost(load: float, costs: Costs) -> LifetimeCost:
    """The undiscounted cost of supplying `load` Wh a day."""
    capital = costs.equipment * (1 + costs.vat)
    total = capital + costs.running_cost * costs.years + costs.replacements
    per_kwh = total / (load / 1000 * 365 * costs.years)
    return LifetimeCost(capital, total, per_kwh, costs.grid_bill and total / costs.grid_bill)


@dataclass(frozen=True)
class SizingResult:
    system: System
    sun_hours: Sequence[float]
    size: Size
    cost: LifetimeCost | None


def module_ratings(array: Array) -> dict[str, float | None]:
    """`module_current` in A and `module_voltage` in V, which is 12 V for each 36 cells."""
    return {"module_current": array.module.i_mp, "module_voltage": array.module.cells_in_series / 3}


def study_sizing(system: System, sun_hours: Sequence[float], costs: Costs | None) -> SizingResult:
    """`size`, and `lifetime_cost` if there are costs."""
    cost = lifetime_cost(system.load, costs) if costs else None
    return SizingResult(system, sun_hours, size(system, sun_hours), cost)
