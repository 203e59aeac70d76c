"""Cash flow, net present value (NPV), internal rate of return (IRR) and payback time.

Money is in any one currency. Each year's cash flow is counted at the end of that year.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from model.plant import Description
from model.values import Values

MOST_MONEY = 1e15
_RATES = np.expm1(np.linspace(np.log(0.01), np.log(101), 400))  # -99 % to 10,000 %


class Finance(Description):
    """Rates and shares are fractions. Prices and costs are those of the first year."""

    price: float = Field(gt=0, le=MOST_MONEY, description="for a kWh")
    years: int = Field(25, ge=1, le=100)
    discount_rate: float = Field(0.02, ge=-0.2, le=1)
    degradation: float = Field(0.005, ge=0, le=0.1, description="of the output, each later year")
    decline: Literal["compound", "linear"] = "compound"
    escalation: float = Field(0.0, ge=-0.5, le=1, description="of the price, each year")
    running_cost: float = Field(0.0, ge=0, le=MOST_MONEY, description="a year")
    running_escalation: float = Field(0.0, ge=-0.5, le=1)
    rent: float = Field(0.0, ge=0, le=MOST_MONEY, description="a year, for the land or roof")
    rent_escalation: float = Field(0.0, ge=-0.5, le=1)
    loan: float = Field(0.0, ge=0, lt=1, description="share of the investment; equal repayments")
    loan_rate: float = Field(0.05, ge=0, le=1)
    loan_years: int = Field(10, ge=1, le=100)
    interest_tax: float = Field(0.0, ge=0, le=1, description="share of the interest, on top of it")
    tax: float = Field(0.0, ge=0, lt=1, description="of each year's profit; no loss is carried")
    tax_exempt: float = Field(0.0, ge=0, le=1, description="share of the tax that is waived")
    tax_exempt_years: int = Field(0, ge=0, le=100)
    depreciation_years: int | None = Field(None, ge=1, le=100, description="else `years`")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.loan and self.loan_years > self.years:
            raise ValueError("the loan must be repaid within the plant's years; shorten it")
        if bool(self.tax_exempt) != bool(self.tax_exempt_years):
            raise ValueError("a tax exemption needs both its share and its years")
        return self


@dataclass(frozen=True)
class Appraisal:
    cash_flow: Values
    """The owner's cash flow in each year, from year 0."""
    npv: float
    irr: float | None
    """None if no rate makes the NPV 0."""
    payback: int | None
    """The year from which the undiscounted sum stays at or above 0; None if there is none."""


def loan_payments(investment: float, finance: Finance) -> tuple[Values, Values]:
    """Each year's principal, and its interest with the tax on it."""
    repaid = np.minimum(np.arange(finance.years + 1) / finance.loan_years, 1)
    owed = finance.loan * investment * (1 - repaid)
    return -np.diff(owed), owed[:-1] * finance.loan_rate * (1 + finance.interest_tax)


def cash_flow(energy: float, investment: float, finance: Finance) -> Values:
    """The owner's cash from year 0 on, for a first year of `energy` Wh."""
    age = np.arange(finance.years)
    if finance.decline == "linear":
        kept = np.maximum(1 - finance.degradation * age, 0)
    else:
        kept = (1 - finance.degradation) ** age
    income = energy / 1000 * kept * finance.price * (1 + finance.escalation) ** age
    costs = finance.running_cost * (1 + finance.running_escalation) ** age
    costs += finance.rent * (1 + finance.rent_escalation) ** age
    principal, interest = loan_payments(investment, finance)
    life = finance.depreciation_years or finance.years
    profit = income - costs - interest - investment / life * (age < life)
    rate = finance.tax * (1 - finance.tax_exempt * (age < finance.tax_exempt_years))
    cash = income - costs - interest - principal - rate * np.maximum(profit, 0)
    return np.concatenate([[-investment * (1 - finance.loan)], cash])


def present_value(rate: float, cash: Values) -> float:
    """The NPV of yearly cash flows from year 0 on, at a discount rate given as a fraction."""
    return float(cash @ (1 + rate) ** -np.arange(len(cash), dtype=float))


def internal_rate(cash: Values) -> float | None:
    """The IRR: the highest discount rate at which the NPV falls to 0, or None if there is none."""
    positive = np.array([present_value(rate, cash) > 0 for rate in _RATES])
    ends = np.flatnonzero(positive[:-1] & ~positive[1:])
    if not ends.size:
        return None
    return float(brentq(present_value, _RATES[ends[-1]], _RATES[ends[-1] + 1], (cash,)))


def appraise(energy: float, investment: float, finance: Finance) -> Appraisal:
    """Cash flow, NPV, IRR and payback, for a first year of `energy` Wh."""
    cash = cash_flow(energy, investment, finance)
    owing = np.flatnonzero(np.cumsum(cash) < 0)
    payback = int(owing[-1]) + 1 if owing.size else 0
    return Appraisal(
        cash,
        present_value(finance.discount_rate, cash),
        internal_rate(cash),
        payback if payback <= finance.years else None,
    )


def break_even(energy: float, investment: float, npv: float, finance: Finance) -> float | None:
    """The extra investment at which a first year of `energy` Wh gives an NPV of `npv`.

    The result is None if the NPV is lower even without an extra investment.
    """

    def surplus(extra: float) -> float:
        cash = cash_flow(energy, investment + extra, finance)
        return present_value(finance.discount_rate, cash) - npv

    if surplus(0) < 0 or surplus(MOST_MONEY) > 0:
        return None
    return float(brentq(surplus, 0, MOST_MONEY, maxiter=500))
