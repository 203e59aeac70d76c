"""Removes missing-value markers such as -9999, and values outside `model.limits`."""

import numpy as np

from daq.errors import InputError
from daq.files.job import Array, Job, counted
from model.limits import physical_limits

_MARKERS = (-99999, -9999.9, -9999, -9900, -7999, -6999, -999.9, -32768, -3276.8)
_LARGEST = 1e15  # for quantities that have no physical limit


def without_markers(job: Job, heading: str, values: Array) -> Array:
    """Replace the numbers that loggers write for a missing value by NaN, in place."""
    marked = np.isin(values, _MARKERS)
    if marked.any():
        job.notes.append(f"read {values[marked][0]:g} in {heading!r} as a missing value")
        values[marked] = np.nan
    return values


def within_limits(job: Job, name: str, values: Array, *, unit_assumed: bool = False) -> Array:
    """Replace physically impossible values by NaN, in place. `values` is in the station's unit.

    With `unit_assumed`, many different impossible values raise an error that asks for the unit.
    """
    low, high = np.clip(physical_limits(name), -_LARGEST, _LARGEST)
    impossible = (values < low) | (values > high)
    if impossible.any():
        wrong = values[impossible]
        # A missing-value marker is one repeated number. A wrong unit gives many different ones.
        if unit_assumed and len(np.unique(wrong)) > 2 and len(wrong) > len(values) / 20:
            raise InputError(
                f"{name} reaches {wrong[0]:g}, which is impossible in the station's unit; give its"
                f" unit in the heading, in brackets, or with --column {name}=HEADING:UNIT"
            )
        job.notes.append(
            f"left out {counted(len(wrong), 'impossible value')} of {name}, such as {wrong[0]:g}"
        )
        values[impossible] = np.nan
    return values
