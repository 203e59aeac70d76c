"""What can be fitted: where each quantity is set, how well it must be known, and what helps."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, TypeVar

from model.plant import Description
from validation.calibration.fitting import Parameter

Described = TypeVar("Described", bound=Description)
Target = tuple[str | None, str]
"""What is fitted: an array's name, or None for the site, and a key of `QUANTITIES`."""


class Quantity(NamedTuple):
    """How a setting is fitted. The numbers are choices, in the setting's unit; none is fitted."""

    setting: str  # under an array, or under the site for the GHI sensor
    prior_sd: float  # wide enough that the data decide
    step: float  # for finite differences
    low: float
    high: float
    widest: float  # the largest half-width of a confidence interval that is accepted
    decimals: int
    remedy: str  # what data would give a narrower interval
    relative: bool = False  # the five numbers from `prior_sd` on are fractions of the present value

    def unit(self, current: float) -> float:
        return current if self.relative else 1.0

    def parameter(self, current: float) -> Parameter:
        prior_sd, step, low, high = (self.unit(current) * each for each in self[1:5])
        return Parameter(current, prior_sd, step, min(low, current), max(high, current))


_MIRROR_OFF = "log a sunny day without the mirror, or days at other mirror tilts"
_STEPPED = "step the mirror through its tilts around noon on a clear day, and log each move"
_WHOLE_DAYS = "use clear days, from morning to evening"
_KNOWN_RATING = "name an array whose rating is known, as in --hold ARRAY.rating"
_WINDS = "use sunny hours in both calm and windy weather"
_SKIES = "use several days, with both clear and overcast skies"
_CLOUD = "use one-minute readings under broken cloud"

QUANTITIES = {
    "rating": Quantity("power_scale", 0.3, 0.02, 0.3, 2, 0.1, 4, _WHOLE_DAYS, relative=True),
    "facing": Quantity("surface_azimuth", 15, 0.5, -360, 720, 4, 1, _WHOLE_DAYS),
    "reflectance": Quantity("mirror.reflectance", 0.3, 0.03, 0, 1, 0.1, 3, _MIRROR_OFF),
    "tilt": Quantity("mirror.tilt_offset", 8, 0.3, -45, 45, 2, 2, _STEPPED),
    "ghi_scale": Quantity("ghi_scale", 0.3, 0.02, 0.5, 2, 0.1, 3, _KNOWN_RATING),
    "convection_still": Quantity("thermal.convection_still", 8, 0.3, 0, 50, 5, 2, _WINDS),
    "convection_wind": Quantity("thermal.convection_wind", 4, 0.1, 0, 30, 2, 2, _WINDS),
    "radiation_scale": Quantity("thermal.radiation_scale", 0.5, 0.05, 0.1, 2, 0.4, 2, _SKIES),
    "heat_capacity_scale": Quantity(
        "thermal.heat_capacity_scale", 0.7, 0.05, 0.1, 3, 0.5, 2, _CLOUD
    ),
    "u0": Quantity("thermal.u0", 20, 0.5, 1, 200, 15, 1, _WINDS),
    "u1": Quantity("thermal.u1", 8, 0.2, 0, 50, 6, 2, _WINDS),
    "noct": Quantity("module.noct", 15, 0.5, 25, 80, 5, 1, _WHOLE_DAYS),
}
THERMAL = {
    "layers": ("convection_still", "convection_wind", "radiation_scale", "heat_capacity_scale"),
    "faiman": ("u0", "u1"),
    "noct": ("noct",),
    "sapm": (),
}
CHOICES = ("rating", "facing", "reflectance", "tilt", "ghi_scale", "thermal")
"""The names by which a quantity is chosen or held."""


@dataclass(frozen=True)
class Fitted:
    """A setting's new `value` and its 95 % confidence `interval`, in the setting's unit."""

    array: str | None
    """None for a setting of the site."""
    quantity: str
    """The name by which it is chosen, such as `rating`."""
    setting: str
    """Its key in the array's or the site's table, such as `mirror.reflectance`."""
    before: float
    value: float
    interval: tuple[float, float]
    measured_on: str | None = None
    """The other array of the pair, if that one's temperature sensor gave the value."""

    def copied_to(self, array: str) -> "Fitted":
        return replace(self, array=array, measured_on=self.array)

    def shown(self, number: float) -> str:
        """A number with as many decimals as this setting is given."""
        return f"{number:.{QUANTITIES[self.quantity].decimals}f}"

    @property
    def shown_interval(self) -> str:
        return " to ".join(map(self.shown, self.interval))


@dataclass(frozen=True)
class Refused:
    """A quantity that the data cannot give, why, and what data would give it."""

    array: str | None
    quantity: str
    reason: str
    remedy: str


def fitted(array: str | None, quantity: str, before: float, value: float, margin: float) -> Fitted:
    """A value and the half-width of its interval, rounded, and kept within the setting's range."""
    kind = QUANTITIES[quantity]
    limits, last_digit = kind.parameter(before), 10.0**-kind.decimals
    if quantity == "facing":
        value %= 360
    value, margin = round(float(value), kind.decimals), max(margin, last_digit)
    value, low, high = (
        round(float(min(max(each, limits.low), limits.high)), kind.decimals) + 0.0
        for each in (value, value - margin, value + margin)
    )
    return Fitted(array, quantity, kind.setting, before, value, (low, high))


def too_wide(quantity: str, before: float, margin: float, correlated: str | None) -> str:
    """The reason for a refusal. `correlated` names what the quantity is confounded with."""
    kind = QUANTITIES[quantity]
    if margin > 1.5 * kind.prior_sd * kind.unit(before) and correlated is None:
        return "the readings hardly depend on it"
    width = (
        f"the 95 % confidence interval is ±{margin:.{kind.decimals}f},"
        f" and ±{kind.widest * kind.unit(before):.3g} is needed"
    )
    return f"it cannot be told apart from {correlated} ({width})" if correlated else width


def at_limit(value: float) -> str:
    return f"the fit reaches the limit of {value:.4g}"


def current_value(described: Description, quantity: str) -> float:
    """The value that an array or the site now has for a quantity."""
    return float(reduce(getattr, QUANTITIES[quantity].setting.split("."), described))  # type: ignore[arg-type]


def changed(described: Described, setting: str, value: float) -> Described:
    """A copy with one setting, such as `mirror.reflectance`, at another value."""
    name, _, rest = setting.partition(".")
    new = changed(getattr(described, name), rest, value) if rest else float(value)
    return described.model_copy(update={name: new})
