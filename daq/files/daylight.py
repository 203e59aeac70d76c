"""Holds a file's light against the sun at the site, to test its dates and its time zone."""

import numpy as np

from daq.files.job import Array, Job
from daq.files.tables.dates import DAY
from model.plant import Site

_MOST_ROWS = 20_000
_LIT = 20.0  # W/m²: more than twilight or a sensor's offset


def _elevation(time: Array, site: Site) -> Array:
    """Degrees, to about one. pvlib would cost an import a second and 100 MB for this check."""
    days = time / DAY - 10957.5  # since noon on 1 January 2000
    anomaly = np.radians(357.53 + 0.98560028 * days)
    longitude = np.radians(280.46 + 0.98564736 * days + 1.915 * np.sin(anomaly))
    tilt, latitude = np.radians(23.44), np.radians(site.latitude)
    declination = np.arcsin(np.sin(tilt) * np.sin(longitude))
    ascension = np.arctan2(np.cos(tilt) * np.sin(longitude), np.cos(longitude))
    hour_angle = np.radians(280.46 + 360.98564737 * days + site.longitude) - ascension
    sine = np.sin(latitude) * np.sin(declination)
    sine += np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.degrees(np.arcsin(sine)))


def _misfits(time: Array, period: Array, light: Array, site: Site) -> tuple[int, int]:
    """How many rows are lit while the sun is down, and dark while it is well up."""
    ends = np.stack([_elevation(time - period, site), _elevation(time, site)])
    lit = (light > _LIT) & (ends.max(axis=0) < -2)
    dark = (light <= 0) & (ends.min(axis=0) > 8)
    return int(lit.sum()), int(dark.sum())


def fitting_times(candidates: list[Array], light: Array, site: Site) -> int | None:
    """The index of the only candidate under which light and sun agree."""
    step = np.median(np.abs(np.diff(candidates[0]))) if len(light) > 1 else 0
    wrong = [sum(_misfits(time, np.asarray(step), light, site)) for time in candidates]
    return int(np.argmin(wrong)) if min(wrong) == 0 and max(wrong) >= 2 else None


def check_clock(job: Job, time: Array, period: Array, light: Array) -> None:
    if job.site is None:
        return
    some = np.flatnonzero(light > _LIT)
    some = some[:: len(some) // _MOST_ROWS + 1]
    lit, _ = _misfits(time[some], period[some], light[some], job.site)
    if lit > max(2, len(some) / 100):
        job.notes.append(
            f"warning: {lit / len(some):.0%} of its light falls while the sun is down at the"
            " site; check --timezone, --date-order and [site]"
        )
