"""Marks the values of a hybrid inverter that include its battery."""

from dataclasses import replace

from drivers.contract import Reading, value_mark

_AC = ("p_ac", "i_ac", "energy_total", "energy_today")
_DC = ("p_dc", "i_dc", "v_dc")


def mark_battery(reading: Reading, *, dc: bool = False) -> Reading:
    """Mark AC power, current and energy. With `dc`, the DC values include the battery too."""
    names = [name for name in (_AC + _DC if dc else _AC) if name in reading.values]
    marks = (*reading.marks, *(value_mark("battery", name) for name in names))
    return replace(reading, marks=tuple(dict.fromkeys(marks)))
