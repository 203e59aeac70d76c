"""From the registers of SunSpec models to a reading. No I/O."""

import re
from collections.abc import Mapping

from drivers.contract import Mark, Reading
from drivers.modbus.framing import MAX_REGISTERS
from drivers.modbus.numbers import LARGEST_EXPONENT, NO_VALUE, text, unpack, width
from drivers.plausibility import ONLY_ZEROS
from drivers.sunspec.models import (
    EVENTS,
    FAULT,
    LABEL_REGISTERS,
    OFF,
    SLEEPING,
    STANDBY,
    THROTTLED,
    Model,
    Point,
)

_MARKS: dict[float | None, Mark] = {
    OFF: "asleep",
    SLEEPING: "asleep",
    STANDBY: "asleep",
    THROTTLED: "throttled",
    FAULT: "fault",
}
_BATTERY_LABEL = re.compile(r"st ?(dis)?cha|bat|stor|akku|(dis)?charg", re.IGNORECASE)
"""Fronius names its battery's two directions StCha and StDisCha."""


def reads(model: Model) -> list[tuple[int, int]]:
    """The offsets and counts that cover what we use of a model, from its header on.

    None of them begins or ends inside a point, which some devices refuse.
    """
    points = [point for choices in model.points.values() for point in choices]
    points += [point for point in (model.state, model.events) if point]
    points += [Point(point.factor, "int16") for point in points if point.factor]
    spans = [(0, 2)]
    wanted = {(each.offset, each.offset + width(each.kind)) for each in points}
    wanted |= {(label, label + LABEL_REGISTERS) for label in model.labels}
    for start, end in sorted(wanted):
        if end > model.length + 2:
            break
        if end - spans[-1][0] <= MAX_REGISTERS:
            spans[-1] = (spans[-1][0], end)
        else:
            spans.append((start, end))
    return [(start, end - start) for start, end in spans]


def number(data: bytes, point: Point | None) -> float | None:
    """The scaled value, or None if the point or its scale factor holds "no value"."""
    if point is None:
        return None
    offset, kind, factor, exponent = point
    marker = NO_VALUE[kind]
    bits = data[2 * offset : 2 * offset + len(marker)]
    if bits == marker or len(bits) < len(marker) or (raw := unpack(kind, bits)) is None:
        return None
    if factor is not None:
        word = data[2 * factor : 2 * factor + 2]
        exponent = int.from_bytes(word, signed=True)
        if len(word) < 2 or abs(exponent) > LARGEST_EXPONENT:
            return None
    # Dividing by an exact power of ten gives the float nearest to the decimal that was meant.
    return float(raw * 10**exponent if exponent >= 0 else raw / 10**-exponent)


def values(data: bytes, model: Model) -> dict[str, float]:
    found = {}
    for name, choices in model.points.items():
        for point in choices:
            if (value := number(data, point)) is not None:
                if value or not name.startswith("energy"):  # a counter's "no value" is zero
                    found[name] = value
                break
    return found


def power_reading(data: bytes, model: Model) -> Reading:
    """The values of an inverter or a meter, marked by the state that it reports."""
    found = values(data, model)
    if model.state is None:
        return Reading(found)
    state = number(data, model.state)
    state = None if state is None else state + model.state_shift
    mark = _MARKS.get(state)
    if state is None and "p_ac" not in found:  # an SMA at night
        mark = "asleep"
    elif not state and not any(found.values()):
        return ONLY_ZEROS
    if mark == "asleep":
        if found.get("temp_inverter") == 0:  # a SolarEdge's sensor is off then
            del found["temp_inverter"]
        return Reading(found, marks=(mark,))
    events = int(number(data, model.events) or 0)
    warnings = tuple(
        f"the inverter reports: {name}" for bit, name in enumerate(EVENTS) if events >> bit & 1
    )
    return Reading(found, marks=(mark,) if mark else (), warnings=warnings)


def dc_inputs(data: bytes, model: Model) -> tuple[dict[str, float], dict[str, float]]:
    """The values of model 160, as those of the modules' inputs and those of a battery's."""
    batteries = {
        str(number)
        for number, label in enumerate(model.labels, 1)
        if _BATTERY_LABEL.search(text(data[2 * label : 2 * (label + LABEL_REGISTERS)]))
    }
    modules, battery = {}, {}
    for name, value in values(data, model).items():
        if name.rpartition("_")[2] in batteries:
            battery[name.replace("_dc_", "_battery_")] = value
        else:
            modules[name] = value
    return modules, battery


def shows_battery(data: bytes, offsets: tuple[int, ...]) -> bool:
    """Whether a storage model has a value in any of these points."""
    words = {data[2 * offset : 2 * offset + 2] for offset in offsets}
    return bool(words - {b"", bytes(2), NO_VALUE["int16"], NO_VALUE["uint16"]})


def dc_totals(inputs: Mapping[str, float]) -> dict[str, float]:
    """Power and current of all inputs together, and the voltage if there is only one input."""
    numbers = {name.rpartition("_")[2] for name in inputs}
    totals = {}
    for name in ("p_dc", "v_dc", "i_dc") if len(numbers) == 1 else ("p_dc", "i_dc"):
        parts = [inputs[key] for each in sorted(numbers) if (key := f"{name}_{each}") in inputs]
        if parts and len(parts) == len(numbers):
            totals[name] = round(sum(parts), LARGEST_EXPONENT)
    return totals
