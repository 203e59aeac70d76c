"""The keys of a register profile, as a user writes them."""

import re
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    field_validator,
    model_validator,
)

from drivers.modbus.framing import HOLDING, INPUT, MAX_REGISTERS
from drivers.modbus.numbers import Type
from drivers.modbus.options import ModbusOptions
from drivers.plausibility import BOUNDS

MAX_VALUES = 200
LAST_ADDRESS = 0xFFFF

_RESERVED = ("time", "period", "marks", "serial")
_STANDARD = {name.replace("_", ""): name for name in BOUNDS}


def _address(address: int) -> int:
    if not 0 <= address <= LAST_ADDRESS + 1:  # some manuals count from 1
        raise ValueError(
            f"{address} is not from 0 to {LAST_ADDRESS}; a manual's 400001 or 300001 is address 0"
        )
    return address


def _function(function: int) -> int:
    if function not in (HOLDING, INPUT):
        raise ValueError("choose 3 (holding registers) or 4 (input registers)")
    return function


def _name(name: str) -> str:
    standard = _STANDARD.get(re.sub(r"[\W_]", "", name.lower()), name)
    if standard != name:
        raise ValueError(f"the station calls this {standard}")
    if name in _RESERVED:
        raise ValueError("every reading has this name already; choose another")
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise ValueError("a name is a small letter and up to 39 more, digits or _, such as p_ac")
    return name


def _codes(entry: object) -> range:
    match entry if isinstance(entry, list) else [entry, entry]:
        case [first, last] if type(first) is int and type(last) is int and first <= last:
            return range(first, last + 1)
    raise ValueError("give whole numbers without quotes, or ranges: [3, [0x1000, 0x1FFF]]")


T = TypeVar("T")
OneOrMore = Annotated[list[T], BeforeValidator(lambda it: it if isinstance(it, list) else [it])]
Address = Annotated[int, AfterValidator(_address)]
Function = Annotated[int, AfterValidator(_function)]
Codes = OneOrMore[Annotated[range, PlainValidator(_codes)]]
Order = Literal["big", "little"]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Encoding(Table):
    """Keys that an entry may leave to the top of the file."""

    function: Function | None = None
    type: Type | None = None
    word_order: Order | None = None
    byte_order: Order | None = None


class ValueTable(Encoding):
    address: OneOrMore[Address] = Field(min_length=1, max_length=32)
    scale: float = 1.0
    offset: float = 0.0
    scale_factor: Address | None = None
    decimal_places: Address | None = None
    fallback: Address | None = None
    missing: OneOrMore[float | int] | None = Field(None, max_length=16)
    range: list[float] | None = None

    @field_validator("scale")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if not scale:
            raise ValueError("cannot be 0; it multiplies the register, as 0.1 does for tenths")
        return scale

    @field_validator("range")
    @classmethod
    def _is_a_range(cls, bounds: list[float]) -> list[float]:
        if len(bounds) != 2 or bounds[0] >= bounds[1]:
            raise ValueError("write it as [lowest, highest]")
        return bounds

    @model_validator(mode="after")
    def _has_one_factor(self) -> Self:
        if None not in (self.scale_factor, self.decimal_places):
            raise ValueError("give scale_factor or decimal_places, not both")
        return self


class StateTable(Encoding):
    address: Address
    mask: int | None = Field(None, gt=0)
    running: Codes = []
    asleep: Codes = []
    throttled: Codes = []
    fault: Codes = []

    @model_validator(mode="after")
    def _has_one_meaning_for_a_code(self) -> Self:
        listed = (*self.running, *self.asleep, *self.throttled, *self.fault)
        for one, other in pairwise(sorted(listed, key=lambda codes: codes.start)):
            if other.start < one.stop:
                raise ValueError(f"code {other.start} is listed twice; keep one")
        return self


class SerialTable(Table):
    address: Address
    registers: int = Field(ge=1, le=32)
    function: Function | None = None


class ProfileFile(Encoding):
    description: str = ""
    unverified: bool = False
    alternative: str | None = Field(None, pattern=r"^[\w-]+$")
    base: int = Field(0, ge=-LAST_ADDRESS, le=LAST_ADDRESS)
    max_registers: int = Field(MAX_REGISTERS, ge=1, le=MAX_REGISTERS)
    max_gap: int = Field(16, ge=0, le=MAX_REGISTERS)
    settings: ModbusOptions = Field(ModbusOptions(), strict=False)
    values: dict[Annotated[str, AfterValidator(_name)], ValueTable] = Field(
        min_length=1, max_length=MAX_VALUES
    )
    state: StateTable | None = None
    serial: SerialTable | None = None


TABLES: dict[str, type[BaseModel]] = {
    "values": ValueTable,
    "state": StateTable,
    "serial": SerialTable,
    "settings": ModbusOptions,
}
