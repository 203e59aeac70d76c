"""From the tables of a profile file to a `Profile`, or to what is wrong with them. No I/O."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from pydantic import ValidationError

from drivers.contract import Mark, SettingError
from drivers.modbus.numbers import LAYOUTS, MARKERS, Type, width
from drivers.modbus.profile import Profile, Span, State, Value
from drivers.modbus.schema import LAST_ADDRESS, TABLES, ProfileFile, StateTable, ValueTable

_PROBLEMS_SHOWN = 5
_PLAIN_WORDS = {
    "missing": "is needed",
    "model_type": "must be a table, such as { address = 35 }",
    "dict_type": "must be a table",
    "int_type": "must be a whole number without quotes, such as 35 or 0x23",
    "float_type": "must be a number without quotes",
    "string_pattern_mismatch": "must be a profile's name, without a folder or .toml",
    "too_short": "cannot be empty",
}


def checked_profile(name: str, tables: Mapping[str, Any], base: int | None = None) -> Profile:
    """`base` replaces the profile's own. A `SettingError` names the key at fault."""
    try:
        file = ProfileFile.model_validate(tables)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for key, problem in _explained(error):
            problems.setdefault(key, problem)
        shown = [f"{key}: {problem}" for key, problem in problems.items()][:_PROBLEMS_SHOWN]
        raise SettingError("; ".join(shown)) from None
    if base is not None:
        file = file.model_copy(update={"base": base})
    serial = None
    if file.serial:
        start = file.base + file.serial.address
        function = _inherited("serial", "function", file.serial.function or file.function)
        serial = Span(function, start, start + file.serial.registers)
    profile = Profile(
        name,
        {key: _value(f"values.{key}", table, file) for key, table in file.values.items()},
        file.max_registers,
        file.max_gap,
        file.unverified,
        _state(file.state, file) if file.state else None,
        serial,
        {key: (it.range[0], it.range[1]) for key, it in file.values.items() if it.range},
        file.settings.model_dump(exclude_unset=True),
        file.alternative,
    )
    _check_spans(profile, file.base)
    _check_overlaps(profile)
    return profile


def _explained(error: ValidationError) -> Iterator[tuple[str, str]]:
    for problem in error.errors():
        place = [part[:40] for part in problem["loc"] if isinstance(part, str) and part != "[key]"]
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if problem["type"] == "extra_forbidden":
            table = TABLES[place[0]] if len(place) > 1 else ProfileFile
            message = f"not a key here; choose from {', '.join(sorted(table.model_fields))}"
        elif problem["type"] == "too_long":
            message = f"has more than {problem['ctx']['max_length']} entries; keep those you need"
        key = ".".join(part if part.isprintable() else ascii(part) for part in place[:3])
        yield key, _PLAIN_WORDS.get(problem["type"], message)


def _inherited(place: str, key: str, setting: Any) -> Any:
    if setting is None:
        choices = ", ".join(LAYOUTS) if key == "type" else "3 (holding) or 4 (input registers)"
        raise SettingError(f"{place}.{key}: is needed, here or at the top of the file: {choices}")
    return setting


def _value(place: str, table: ValueTable, file: ProfileFile) -> Value:
    kind: Type = _inherited(place, "type", table.type or file.type)
    factor = table.scale_factor if table.decimal_places is None else table.decimal_places
    value = Value(
        _inherited(place, "function", table.function or file.function),
        tuple(file.base + address for address in table.address),
        kind,
        MARKERS[kind]
        if table.missing is None
        else tuple(_marker(place, kind, each) for each in table.missing),
        (table.word_order or file.word_order) == "little",
        (table.byte_order or file.byte_order) == "little",
        Decimal(repr(table.scale)),
        Decimal(repr(table.offset)),
        None if factor is None else file.base + factor,
        1 if table.decimal_places is None else -1,
    )
    if table.fallback is None:
        return value
    return replace(value, fallback=replace(value, addresses=(file.base + table.fallback,)))


def _marker(place: str, kind: Type, marker: float) -> bytes:
    """An integer's marker may be given by its bits or by its value: 0x8000 or -32768."""
    layout = LAYOUTS[kind]
    try:
        if isinstance(marker, int) and not kind.startswith("float"):
            return marker.to_bytes(layout.size, signed=marker < 0)
        return layout.pack(marker)
    except (OverflowError, struct.error):
        raise SettingError(
            f"{place}.missing: does not fit {kind}; give the register's content, before scaling"
        ) from None


def _state(table: StateTable, file: ProfileFile) -> State:
    encoding = table.model_dump(include={"address", "function", "word_order", "byte_order"})
    code = ValueTable(**encoding, type=table.type or "uint16", missing=[])
    meanings: dict[Mark | None, list[range]] = {
        None: table.running,
        "asleep": table.asleep,
        "throttled": table.throttled,
        "fault": table.fault,
    }
    marks = tuple((codes, mark) for mark, listed in meanings.items() for codes in listed)
    return State(_value("state", code, file), marks, table.mask)


def _check_spans(profile: Profile, base: int) -> None:
    for name, spans in profile.spans.items():
        for _, start, end in spans:
            if start < 0 or end > LAST_ADDRESS + 1:
                raise SettingError(
                    f"{name} falls outside addresses 0 to {LAST_ADDRESS} with base = {base}; "
                    "correct its address or the base"
                )
            if end - start > profile.max_registers:
                raise SettingError(
                    f"{name} needs {end - start} registers in one request, with any scale_factor, "
                    f"but max_registers is {profile.max_registers}"
                )


def _check_overlaps(profile: Profile) -> None:
    """Two names may share a number, but not half of one."""
    values = dict(profile.values)
    for name, value in profile.values.items():
        if value.fallback:
            values[f"the fallback of {name}"] = value.fallback
    if profile.state:
        values["the state"] = profile.state.code
    places = [(profile.serial, "the serial number")] if profile.serial else []
    for name, value in values.items():
        if len(set(value.addresses)) < len(value.addresses):
            raise SettingError(f"values.{name}.address: lists an address twice; keep one")
        size = width(value.kind)
        places += [(Span(value.function, at, at + size), name) for at in value.addresses]
        if value.factor in value.addresses:
            key = "scale_factor" if value.factor_sign > 0 else "decimal_places"
            raise SettingError(
                f"values.{name}.{key}: is the value's own address; "
                "give the address of its power of ten, or use scale for a fixed factor"
            )
        if value.factor is not None:
            factor = Span(value.function, value.factor, value.factor + 1)
            places.append((factor, f"the scale_factor of {name}"))
    for (one, name), (other, other_name) in pairwise(sorted(places)):
        if one != other and one.function == other.function and other.start < one.end:
            raise SettingError(
                f"{name} and {other_name} overlap at wire address {other.start}; "
                "check their addresses and types: a 32-bit type takes two registers"
            )
