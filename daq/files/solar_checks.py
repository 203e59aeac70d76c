"""Checks a file's times and location against the position of the sun.

Irradiance at night shows a time zone that is wrong by hours. Where a file has all three
components, the closure equation GHI = DHI + DNI cos(zenith) is a much finer test: it holds only at
the true time. `closure_shift` searches for the time shift with the smallest closure residual.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.files.job import DAY, HOUR, Array, Job, Location, Rows

_EARTH_RADIUS = 6371  # km
_FAR = 50  # km; a satellite pixel or the nearest weather station is usually closer
_DAYTIME_IRRADIANCE = 20.0  # W/m²; more than twilight or a sensor's offset
_MOST_ROWS = 20_000
_MOST_CLOSURE_ROWS = 400
_LEAST_CLOSURE_ROWS = 5
_LEAST_BEAM = 50.0  # W/m² on the horizontal; with less, sensor offsets dominate the closure
_GOOD_CLOSURE = 0.05  # residual over beam irradiance; working sensors stay below this
# A pyranometer that is 1° out of level looks like a shift of about 4 minutes.
_LEAST_REPORTED_SHIFT = 6 * 60
# Sensor errors alone gave up to 8 minutes in three measured records from NREL and Sandia.
_SHIFT_BEYOND_SENSOR_ERRORS = 12 * 60


def _sun(time: Array, location: Location) -> tuple[Array, Array, Array]:
    """The terms a and b and the hour angle h in radians, where cos(zenith) = a + b cos(h).

    These are the low-precision formulas of the Astronomical Almanac, good to about 0.01°
    (Michalsky 1988, doi:10.1016/0038-092X(88)90045-X). Loading pvlib for this check would add
    about a second and 100 MB to every import.
    """
    days = time / DAY - 10957.5  # since noon on 1 January 2000
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = 280.46 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly)
    ecliptic, obliquity = np.radians(ecliptic), np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal = np.radians(280.4606 + 360.98564737 * days + location.longitude)
    latitude = np.radians(location.latitude)
    return (
        np.sin(latitude) * np.sin(declination),
        np.cos(latitude) * np.cos(declination),
        sidereal - right_ascension,
    )


def solar_elevation(time: Array, location: Location) -> Array:
    """Degrees, without refraction, at `time` in Unix seconds."""
    a, b, hour_angle = _sun(time, location)
    return np.asarray(np.degrees(np.arcsin(a + b * np.cos(hour_angle))))


def site_location(job: Job) -> Location | None:
    return None if job.site is None else Location(job.site.latitude, job.site.longitude)


def _contradictions(
    time: Array, period: Array, irradiance: Array, location: Location
) -> tuple[int, int]:
    """How many rows have irradiance at night, and how many have none while the sun is high."""
    ends = np.stack([solar_elevation(time - period, location), solar_elevation(time, location)])
    # A mean over a day or a month begins and ends at night, but has daylight in between.
    is_night = (ends.max(axis=0) < -2) & (period <= 3 * HOUR)
    at_night = (irradiance > _DAYTIME_IRRADIANCE) & is_night
    dark_by_day = (irradiance <= 0) & (ends.min(axis=0) > 8)
    return int(at_night.sum()), int(dark_by_day.sum())


def times_that_match_daylight(
    candidates: list[Array], irradiance: Array, location: Location
) -> int | None:
    """The index of the only candidate series of times that agrees with sunrise and sunset."""
    step = np.asarray(np.median(np.abs(np.diff(candidates[0]))) if len(irradiance) > 1 else 0)
    wrong = [sum(_contradictions(time, step, irradiance, location)) for time in candidates]
    return int(np.argmin(wrong)) if min(wrong) == 0 and max(wrong) >= 2 else None


class Closure(NamedTuple):
    shift: int
    """Seconds to add to the times."""
    is_needed: bool
    """True if the shift clearly reduces the residual, on rows from morning and afternoon."""


def closure_shift(time: Array, values: Mapping[str, Array], location: Location) -> Closure | None:
    """The shift, within 12 hours, at which `ghi`, `dni` and `dhi` (W/m²) close best.

    `time` is in Unix seconds, at the middle of each mean. The result is None if there is too
    little direct irradiance, or if the components do not close at any shift.
    """
    if not values.keys() >= {"ghi", "dni", "dhi"}:
        return None
    beam = values["ghi"] - values["dhi"]
    rows = np.flatnonzero((beam > _LEAST_BEAM) & (values["dni"] > _LEAST_BEAM))
    if len(rows) < _LEAST_CLOSURE_ROWS:
        return None
    if len(rows) > _MOST_CLOSURE_ROWS:  # at random, since a fixed stride could pick one hour
        rows = np.random.default_rng(0).choice(rows, _MOST_CLOSURE_ROWS, replace=False)
    time, beam, dni = time[rows], beam[rows], values["dni"][rows]

    def residuals(centre: int, shifts: Array) -> Array:
        a, b, hour_angle = _sun(time + centre, location)
        cos_zenith = a + b * np.cos(hour_angle + shifts[:, None] * (2 * np.pi / DAY))
        ratio = dni * cos_zenith / beam
        # The sensors' calibrations differ by a constant factor, which says nothing about time.
        factor = np.clip(np.median(ratio, axis=1, keepdims=True), 0.9, 1.1)
        # The worst quarter is left out, since frost or dew on one sensor may last for hours.
        errors = np.sort(np.abs(ratio - factor) * beam, axis=1)[:, : len(beam) * 3 // 4 + 1]
        return np.asarray(errors.mean(axis=1) / beam.mean())

    best = 0
    for reach, step in ((12 * HOUR, 600), (900, 10)):
        shifts = np.arange(-reach, reach + 1, step)
        best += int(shifts[residuals(best, shifts).argmin()])
    shifted, unshifted = (residuals(shift, np.zeros(1))[0] for shift in (best, 0))
    if shifted > _GOOD_CLOSURE:
        return None
    # On one side of noon alone, a calibration error looks like a time shift.
    afternoon = np.mean(np.sin(_sun(time + best, location)[2]) > 0)
    improves = shifted < unshifted * (0.5 if abs(best) < _SHIFT_BEYOND_SENSOR_ERRORS else 0.85)
    return Closure(best, bool(improves and 0.2 <= afternoon <= 0.8))


def check(job: Job, rows: Rows) -> None:
    """Add a warning to the notes for a distant location, and for times that the sun contradicts."""
    site = site_location(job)
    if site and rows.location and (distance := _distance(site, rows.location)) > _FAR:
        job.notes.append(
            f"warning: the file is for latitude {rows.location.latitude:g}, longitude"
            f" {rows.location.longitude:g}, which is {distance:,.0f} km from the site; check that"
            " it is the right file, and check [site]"
        )
    location = rows.location or site
    if location is None or rows.origin is not None:
        return
    remedy = (
        "check the file's header against its source"
        if rows.published
        else "check --timezone, --stamp, --date-order and [site]"
    )
    for values in rows.values.values():
        if problem := _closure_problem(rows, values, location) or _night_problem(
            rows, values, location
        ):
            job.notes.append(f"warning: {problem}; {remedy}")


def _distance(one: Location, other: Location) -> float:
    """Kilometres along a great circle."""
    (north1, east1), (north2, east2) = np.radians([one, other])
    cosine = np.sin(north1) * np.sin(north2) + np.cos(north1) * np.cos(north2) * np.cos(
        east1 - east2
    )
    return float(_EARTH_RADIUS * np.arccos(np.clip(cosine, -1, 1)))


def _closure_problem(rows: Rows, values: Mapping[str, Array], location: Location) -> str | None:
    """Each month is tested alone, so that an error in summer time is found too."""
    if not values.keys() >= {"ghi", "dni", "dhi"}:
        return None
    middle = rows.time - rows.period // 2
    months = middle.astype("datetime64[s]").astype("datetime64[M]")
    order = np.argsort(months, kind="stable")
    distinct, starts = np.unique(months[order], return_index=True)
    tested, shifted = 0, {}
    for month, part in zip(distinct, np.split(order, starts[1:]), strict=True):
        components = {name: values[name][part] for name in ("ghi", "dni", "dhi")}
        if closure := closure_shift(middle[part], components, location):
            tested += 1
            if closure.is_needed and abs(closure.shift) >= _LEAST_REPORTED_SHIFT:
                shifted[month] = closure.shift
    if len(shifted) <= tested / 5:  # a month or two may be a misaligned sun tracker
        return None
    shift = sorted(shifted.values())[len(shifted) // 2]
    when = f" in {len(shifted)} of {tested} months, first in {min(shifted)}" * (tested > 1)
    return (
        f"GHI, DNI and DHI agree best if the times are {abs(shift) / 60:.0f} minutes"
        f" {'later' if shift > 0 else 'earlier'}{when}"
    )


def _night_problem(rows: Rows, values: Mapping[str, Array], location: Location) -> str | None:
    irradiance = values.get("ghi", values.get("poa_global"))
    if irradiance is None:
        return None
    day = np.flatnonzero(irradiance > _DAYTIME_IRRADIANCE)
    day = day[:: len(day) // _MOST_ROWS + 1]
    count, _ = _contradictions(rows.time[day], rows.period[day], irradiance[day], location)
    if count <= max(2, len(day) / 100):
        return None
    return f"in {count / len(day):.0%} of the rows with irradiance, the sun is down"
