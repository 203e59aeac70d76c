"""What can go wrong on a link."""

from dataclasses import dataclass
from typing import Literal, get_args

from drivers.contract import DeviceFault

Fault = Literal["silent", "cut", "corrupt", "late", "vanish", DeviceFault]
FAULTS: tuple[Fault, ...] = get_args(Fault)


@dataclass(frozen=True)
class Faults:
    """A seeded mix of faults. `rate` is the fraction of replies that have a fault."""

    seed: int = 0
    rate: float = 0.02
    kinds: tuple[Fault, ...] = FAULTS
