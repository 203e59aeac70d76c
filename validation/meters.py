"""How an array's power is measured: one power, or a sum of powers and of voltage x current.

The settings use this module, so it imports neither numpy nor pandas.
"""

import re
from dataclasses import dataclass

POWERS = ("p_ac", "p_dc")
Sensor = tuple[str, str]
"""A device, and the name of one of its values."""


@dataclass(frozen=True)
class Meter:
    """A measured quantity: the sum of `terms`, each of which is the product of its sensors.

    A term is one power, or a voltage and a current. The sum is missing where any part is.
    """

    terms: tuple[tuple[Sensor, ...], ...]

    @classmethod
    def of(cls, source: "Sensor | Meter") -> "Meter":
        return source if isinstance(source, Meter) else cls(((source,),))

    @property
    def sensors(self) -> list[Sensor]:
        return [sensor for term in self.terms for sensor in term]

    @property
    def devices(self) -> list[str]:
        return list(dict.fromkeys(device for device, _ in self.sensors))

    @property
    def text(self) -> str:
        """For example `a.p_dc + b.v_dc x b.i_dc`."""
        return " + ".join(" x ".join(map(".".join, term)) for term in self.terms)


def voltage_and_current(value: str) -> tuple[str, str] | None:
    """The values whose product is used in place of a DC power that a device does not report.

    For `p_dc_2` they are `v_dc_2` and `i_dc_2`. Any value but a DC power gives None.
    """
    return (f"v{value[1:]}", f"i{value[1:]}") if re.fullmatch(r"p_dc(_\d+)?", value) else None
