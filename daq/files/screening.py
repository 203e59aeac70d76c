"""Leaves out what loggers write in place of a missing value, and what no sensor can measure."""

import numpy as np

from daq.errors import InputError
from daq.files.job import Array, Job, counted
from model.limits import physical_limits

_MARKERS = (-99999, -9999.9, -9999, -9900, -7999, -6999, -999.9, -32768, -3276.8)
_LARGEST = 1e15


def without_markers(job: Job, heading: str, values: Array) -> Array:
    marked = np.isin(values, _MARKERS)
    if marked.any():
        job.notes.append(f"took {values[marked][0]:g} in {heading!r} for a missing value")
        values[marked] = np.nan
    return values


def screened(job: Job, name: str, values: Array, *, unit_assumed: bool = False) -> Array:
    low, high = np.clip(physical_limits(name), -_LARGEST, _LARGEST)
    impossible = (values < low) | (values > high)
    if impossible.any():
        wrong = values[impossible]
        # A logger's marker is one number over and over. A wrong unit gives many.
        if unit_assumed and len(np.unique(wrong)) > 2 and len(wrong) > len(values) / 20:
            raise InputError(
                f"{name} reaches {wrong[0]:g}, which cannot be in the station's unit; give its"
                f" unit in the heading, in brackets, or with --column {name}=HEADING:UNIT"
            )
        job.notes.append(
            f"left out {counted(len(wrong), 'impossible value')} of {name}, such as {wrong[0]:g}"
        )
        values[impossible] = np.nan
    return values
