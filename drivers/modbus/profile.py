"""A checked register profile: where each value lies, and what its bits mean. No I/O."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from drivers.contract import Mark
from drivers.modbus.numbers import LARGEST_EXPONENT, Type, unpack, width


class Span(NamedTuple):
    """Registers that must come in one reply."""

    function: int
    start: int
    end: int


Replies = Mapping[Span, bytes]


@dataclass(frozen=True)
class Value:
    """A number in registers, or the sum of several."""

    function: int
    addresses: tuple[int, ...]
    kind: Type
    missing: tuple[bytes, ...]
    """High byte first, whatever the device's order."""
    swap_words: bool = False
    swap_bytes: bool = False
    scale: Decimal = Decimal(1)
    offset: Decimal = Decimal(0)
    factor: int | None = None
    """The address of a power of ten that the device may change."""
    factor_sign: int = 1
    """-1 if that register counts decimal places, and so divides."""
    fallback: "Value | None" = None
    """Read in place of this value when it is missing or zero."""

    @property
    def spans(self) -> list[Span]:
        """The registers to read, including those of the fallback."""
        return self._own_spans + (self.fallback.spans if self.fallback else [])

    @property
    def _own_spans(self) -> list[Span]:
        """One for each address. It includes the scale factor, so that both come in one reply."""
        spans = []
        for address in self.addresses:
            start, end = address, address + width(self.kind)
            if self.factor is not None:
                start, end = min(start, self.factor), max(end, self.factor + 1)
            spans.append(Span(self.function, start, end))
        return spans

    def reordered(self, data: bytes) -> bytes:
        """From the device's order to high byte first, or back."""
        words = [data[at : at + 2] for at in range(0, len(data), 2)]
        ordered = reversed(words) if self.swap_words else words
        return b"".join(word[::-1] if self.swap_bytes else word for word in ordered)

    def decode(self, replies: Replies) -> float | None:
        """The value in the station's unit, or None if it is missing."""
        number = self._sum(replies)
        return (not number and self.fallback and self.fallback.decode(replies)) or number

    def _sum(self, replies: Replies) -> float | None:
        """A sum needs its first part; the others are phases or inputs that a device may lack."""
        spans = self._own_spans
        if any(span not in replies for span in spans):
            return None
        parts = [
            self._part(replies[span], address, span.start)
            for address, span in zip(self.addresses, spans, strict=True)
        ]
        if parts[0] is None:
            return None
        # In decimal, so that 2301 tenths are 230.1 and not 230.10000000000002.
        number = float(sum(filter(None, parts)) * self.scale + self.offset)
        return number if math.isfinite(number) else None

    def _part(self, data: bytes, address: int, start: int) -> Decimal | None:
        def bits_at(address: int, registers: int) -> bytes:
            return self.reordered(data[2 * (address - start) :][: 2 * registers])

        bits = bits_at(address, width(self.kind))
        if bits in self.missing or (raw := unpack(self.kind, bits)) is None:
            return None
        if self.factor is None:
            return Decimal(repr(raw))
        exponent = self.factor_sign * int.from_bytes(bits_at(self.factor, 1), signed=True)
        return Decimal(repr(raw)).scaleb(exponent) if abs(exponent) <= LARGEST_EXPONENT else None


@dataclass(frozen=True)
class State:
    code: Value
    marks: tuple[tuple[range, Mark | None], ...]
    """Each range of codes with its mark, which is None for a device that is running."""
    mask: int | None = None
    """The bits of the register that hold the code."""


@dataclass(frozen=True)
class Profile:
    """Addresses are those on the wire."""

    name: str
    values: Mapping[str, Value]
    max_registers: int
    max_gap: int
    unverified: bool = False
    state: State | None = None
    serial: Span | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)
    alternative: str | None = None
    """The profile to try if the device refuses this one, or gives only zeros."""

    @property
    def spans(self) -> dict[str, list[Span]]:
        """What must be read for each entry."""
        spans = {name: value.spans for name, value in self.values.items()}
        if self.state:
            spans["the state"] = self.state.code.spans
        if self.serial:
            spans["the serial number"] = [self.serial]
        return spans

    def requests(self) -> list[list[Span]]:
        """The spans, grouped into few requests. The one with the first value comes first."""
        wanted = [span for spans in self.spans.values() for span in spans]
        groups: list[list[Span]] = []
        for span in sorted(set(wanted)):
            if groups and self._can_join(covering(groups[-1]), span):
                groups[-1].append(span)
            else:
                groups.append([span])
        return sorted(groups, key=lambda group: wanted[0] not in group)

    def _can_join(self, request: Span, span: Span) -> bool:
        return (
            span.function == request.function
            and span.start - request.end <= self.max_gap
            and span.end - request.start <= self.max_registers
        )


def covering(spans: Iterable[Span]) -> Span:
    """The shortest span that holds all of these, which share a function."""
    functions, starts, ends = zip(*spans, strict=True)
    return Span(functions[0], min(starts), max(ends))
