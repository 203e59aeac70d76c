"""Sorts rows of weather into bins of nearly equal sun position, irradiance and temperature.

Goal: a model that is solved once for each bin's mean weather, and weighted by the bin's hours,
gives nearly the energy that it gives row by row.

Method: start with one bin for each month. Split the bins that have the largest variance at their
mean, along the feature that varies most, until there are enough bins. Each feature is scaled to
the change of irradiance, in W/m², that would change the power as much. Morning and afternoon
share their bins, since an array is symmetric about the direction that it faces.
"""

import numpy as np

from model import geometry
from model.values import Columns, Rows, Values, take

IRRADIANCE = "ghi", "dni", "dni_circumsolar", "dhi_isotropic", "dhi_horizon"
AIR = "temp_air", "temp_sky", "wind_speed", "dni_extra"

# The relative change of power for a unit change of each feature. These are round values of the
# model's own sensitivities. They decide only where bins are split; benchmarks/studies.py measures
# the error that remains.
_PER_SIDEWAYS, _PER_RADIAN, _PER_KELVIN, _PER_WIND = 1.2, 4.0, 0.007, 0.014
# Splitting stops early when the scaled standard deviations within bins are below these W/m².
_ENOUGH_FOR_SUN, _ENOUGH_FOR_WEATHER = 25.0, 10.0
# A module that is 1 K from its steady state had about 30 W/m² more or less a moment ago. So the
# sun's position matters under a passing cloud too.
_BEAM_PER_KELVIN = 30.0


def _sun(sky: Columns, facing: float) -> Values:
    """Unit vectors towards the sun in the array's axes, all on the same side of the array."""
    towards = geometry.direction(sky["solar_zenith"], sky["solar_azimuth"], facing)
    towards[0] = np.abs(towards[0])
    return towards


def bin_numbers(sky: Columns, hours: Values, month: Rows, facing: float, most: int) -> Rows:
    """Each row's bin, of at most `most`, for an array whose azimuth is `facing` degrees.

    `sky` has the columns of `chain.sky`, and `lag`: the cell temperature less its steady state.
    """
    towards = _sun(sky, facing)
    beam = sky["dni"] + sky["dni_circumsolar"]
    total = beam + sky["dhi_isotropic"]
    directed = beam + _BEAM_PER_KELVIN * np.abs(sky["lag"])
    features = [
        (towards[0], _PER_SIDEWAYS * directed),
        # The sun's profile angle sets the edges of shade, to which cells are most sensitive.
        (np.arctan2(towards[2], towards[1]), _PER_RADIAN * directed * (1 - towards[0] ** 2)),
        (sky["lag"], _PER_KELVIN * total),
        (beam, np.ones(1)),
        (sky["dhi_isotropic"], np.ones(1)),
        (sky["temp_air"], _PER_KELVIN * total),
        (sky["wind_speed"], _PER_WIND * total),
    ]
    bins = np.unique(month, return_inverse=True)[1]
    values = np.array([value for value, _ in features])
    weights = [hours * scale**2 + 1e-12 for _, scale in features]
    while (count := int(bins.max()) + 1) < most:
        means, squares = np.empty((2, len(features), count))
        for index, (value, weight) in enumerate(zip(values, weights, strict=True)):
            weighted = weight * value
            sums = np.bincount(bins, weighted)
            means[index] = sums / np.bincount(bins, weight)
            squares[index] = np.bincount(bins, weighted * value) - sums * means[index]
        feature, largest = squares.argmax(axis=0), squares.max(axis=0)
        variance = squares.sum(axis=1) / hours.sum()
        if variance[:2].sum() < _ENOUGH_FOR_SUN**2 and variance[2:].sum() < _ENOUGH_FOR_WEATHER**2:
            break
        chosen = np.argsort(-largest)[: most - count]
        chosen = chosen[largest[chosen] > largest.max() / 8]
        cut, new = np.full(count, np.inf), np.zeros(count, np.intp)
        cut[chosen], new[chosen] = means[feature[chosen], chosen], count + np.arange(len(chosen))
        above = values[feature[bins], np.arange(len(bins))] > cut[bins]
        bins = np.where(above, new[bins], bins)
    return bins


def bin_means(
    sky: Columns, hours: Values, month: Rows, facing: float, bins: Rows
) -> tuple[Columns, Values, Rows]:
    """The mean weather, the hours and the month of each bin."""
    beam = sky["dni"] + sky["dni_circumsolar"]
    total = beam + sky["dhi_isotropic"]

    def mean(values: Values, weights: Values) -> Values:
        return np.bincount(bins, values * weights) / np.bincount(bins, weights)

    means = {name: mean(sky[name], hours) for name in IRRADIANCE}
    means |= {name: mean(sky[name], hours * (total + 1e-6)) for name in (*AIR, "lag")}
    x, y, z = (mean(axis, hours * (beam + 1e-6)) for axis in _sun(sky, facing))
    # Beams add as vectors, which keeps the irradiation on any plane that they all reach.
    for name in ("dni", "dni_circumsolar"):
        means[name] *= np.sqrt(x * x + y * y + z * z)
    means["solar_zenith"] = np.degrees(np.arctan2(np.hypot(x, y), z))
    means["solar_azimuth"] = (facing + np.degrees(np.arctan2(x, y))) % 360
    months = np.zeros(len(x), np.intp)
    months[bins] = month
    return means, np.bincount(bins, hours).astype(float), months


def extremes(rows: Columns, bins: Rows) -> dict[str, Values]:
    """The rows that can hold a design's highest irradiance or module temperature.

    These are the brightest and the hottest row of each bin, if it has half the highest irradiance.
    """
    total = rows["dni"] + rows["dni_circumsolar"] + rows["dhi_isotropic"]
    # Faiman's model with its default coefficients, for a mirror that adds 50 %.
    temperature = rows["temp_air"] + 1.5 * total / (25 + 6.84 * rows["wind_speed"])
    last = np.cumsum(np.bincount(bins)) - 1
    found = np.union1d(*(np.lexsort((values, bins))[last] for values in (total, temperature)))
    return take(rows, found[total[found] >= total.max() / 2])
