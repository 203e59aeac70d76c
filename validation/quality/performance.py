"""An array's measured and expected power by the quarter of an hour, over a whole record.

Shade and suspect days are both found in this table. `reduce_array` makes one day's rows, which are
small enough to store. `performance` adds the sun's position and the expected power to the rows of
all days.

The expected power is the estimate times the ratio of measured to estimated power that is usual for
the array at that time of year. So a wrong rating or a seasonal error of the model is not taken for
shade or snow.
"""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
from pvlib import irradiance

from model import mounting, sun
from model.plant import Array, Site
from model.values import Values, unix_seconds
from validation.quality.flags import Flag, has
from validation.reduced import day_number

SUN_COLUMNS = ["beam", "azimuth", "elevation", "cos_aoi"]
"""The columns of `performance` that only the search for shade needs."""
_QUARTER = 900
_CLEARLY_LIT = 0.1
"""Share of the rating. Above it an array is in good light, whatever the irradiance sensor says."""
_ORDINARY = (0.72, 1.4)
"""The range of ordinary ratios, as factors on the usual one."""
_COLD = 2.0
_DAYS_IN_A_SEASON = 31
_FEWEST_FOR_A_SEASON = 10


def reduce_array(table: pd.DataFrame, quantity: str, rating: float) -> pd.DataFrame:
    """One day of an array's table in `Comparison`, with a row for each quarter of an hour.

    Intervals that are longer keep their own rows. Outages are kept, and other flagged intervals are
    left out. The columns are:

    - `end`, in minutes since 1970; `minutes` of data; `outage`, the minutes with that flag;
    - `age`, the minutes from the readings' mean time to `end`;
    - `is_sample`, true for instantaneous readings and false for means over an interval;
    - `measured` and `estimated`, the mean power as a share of the rating;
    - `unaided`, the estimate without what a mirror adds to the irradiance or takes from it;
    - `beam`, the share of the in-plane irradiance that comes straight from the sun.
    """

    def column(name: str) -> Values:
        return np.asarray(table[name].to_numpy()[rows], float)

    flags = table[f"{quantity}_flags"].to_numpy()
    lit = table[f"{quantity}_measured"].to_numpy() > _CLEARLY_LIT * rating
    unusable = has(flags, ~(Flag.outage | Flag.clipping | Flag.low_light))
    rows = np.flatnonzero(~unusable & (lit | ~has(flags, Flag.low_light)))
    ends, period, is_sample = unix_seconds(table.index)[rows], column("period"), column("is_sample")
    quarters, firsts, quarter = np.unique(np.ceil(ends / _QUARTER), True, True)
    lasts = np.append(firsts[1:], len(rows))[: len(quarters)] - 1
    seconds = np.bincount(quarter, period)

    def mean(values: Values) -> Values:
        return np.bincount(quarter, values * period) / seconds

    estimated, poa_global = column(f"{quantity}_estimated") / rating, column("poa_global") + 1e-6
    has_mirror = np.isfinite(column("reflector_tilt"))
    shares = {
        "measured": mean(column(f"{quantity}_measured") / rating),
        "estimated": mean(estimated),
        # poa_open is the in-plane irradiance without a mirror or shade.
        "unaided": mean(estimated * np.where(has_mirror, column("poa_open") / poa_global, 1)),
        "beam": mean(column("poa_beam")) / mean(poa_global),
    }
    minutes = {
        "minutes": seconds / 60,
        "outage": mean(has(flags[rows], Flag.outage).astype(float)) * seconds / 60,
        "age": (ends[lasts] - mean(ends - period / 2 * (1 - is_sample))) / 60,
    }
    return pd.DataFrame(
        {"end": (ends[lasts] // 60).astype(np.int32), "is_sample": is_sample[lasts] > 0}
        | {name: np.round(each).astype(np.int8) for name, each in minutes.items()}
        | {name: each.astype(np.float32) for name, each in shares.items()}
    )


def performance(
    reduced: pd.DataFrame,
    site: Site,
    array: Array,
    coldest: pd.Series,
    wrong_clock: Iterable[tuple[date, date]] = (),
) -> pd.DataFrame:
    """The rows of `reduce_array` for all days, with `day` added, ready to be judged.

    `start` and `end` are Unix seconds, and `hours` is the time with data. `measured`, `estimated`
    and `expected` are energies in Wh for each W of the rating. `azimuth` and `elevation` are the
    sun's, in degrees, and `cos_aoi` is the cosine of its angle of incidence on the array.

    The argument `coldest` is the lowest daytime air temperature in °C by `day`. The column of that
    name also looks two days back, and `cold` says whether snow or frost is likely at it. The
    column `wrong_clock` marks the days within the given pairs of a first and a last date.
    """
    given = {str(name): reduced[name].to_numpy(float) for name in reduced}
    end, hours = 60 * given["end"], given["minutes"] / 60
    zenith, azimuth = sun.position(end - 60 * given["age"], site)
    tilt, facing = np.array([array.surface_tilt]), np.array([array.surface_azimuth])
    if array.mounting != "fixed":
        tilt, facing, _ = mounting.track(zenith, azimuth, site, array).values()
    measured, estimated, unaided = (
        given[name] * hours for name in ("measured", "estimated", "unaided")
    )
    usual = _usual_ratio(given["day"], measured, estimated)
    # A mirror may work less well than modelled, or not at all. The ranking of the mirror
    # models judges that, so any power between the estimates with and without it is expected.
    low, high = np.sort([estimated, unaided], axis=0) * usual
    lowest = np.fmin.reduce(
        [coldest.reindex(given["day"] - back).to_numpy(float) for back in range(3)]
    )
    wrong = np.zeros(len(end), bool)
    for first, last in wrong_clock:
        wrong |= (given["day"] >= day_number(first)) & (given["day"] <= day_number(last))
    return pd.DataFrame(
        {
            "day": given["day"].astype(np.int32),
            "start": end - 60 * given["minutes"],
            "end": end,
            "is_sample": given["is_sample"] > 0,
            "hours": hours,
            "outage": given["outage"] / given["minutes"],
            "measured": measured,
            "estimated": estimated,
            "expected": np.maximum(np.clip(measured, low, high), 1e-6),
            "coldest": lowest,
            "cold": lowest <= _COLD,
            "wrong_clock": wrong,
            "beam": given["beam"],
            "azimuth": azimuth,
            "elevation": 90 - zenith,
            "cos_aoi": irradiance.aoi_projection(tilt, facing, zenith, azimuth),
        },
        copy=False,
    )


def weighted_median(values: Values, weights: Values) -> float:
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(reached, reached[-1] / 2)])


def _usual_ratio(day: Values, measured: Values, estimated: Values) -> Values:
    """For each row, the median ratio of measured to estimated energy on the ordinary days near it.

    The search starts from a ratio of 1 if enough of the record is near that. Otherwise a record
    that is mostly snow would make the clear days look wrong.
    """
    working = (measured > 0.02 * estimated) & (estimated > 0)
    if not working.any():
        return np.ones(len(day))
    ratio, weights, usual = measured[working] / estimated[working], estimated[working], 1.0
    for _ in range(3):
        near = (ratio > _ORDINARY[0] * usual) & (ratio < _ORDINARY[1] * usual)
        among = near if weights[near].sum() > 0.15 * weights.sum() else slice(None)
        usual = weighted_median(ratio[among], weights[among])
    near = (ratio > _ORDINARY[0] * usual) & (ratio < _ORDINARY[1] * usual)
    sums = pd.DataFrame({"measured": (ratio * weights)[near], "estimated": weights[near]})
    daily = sums.groupby(day[working][near]).sum()
    daily = daily[daily["estimated"] > 0.5 * pd.Series(estimated).groupby(day).sum()[daily.index]]
    if len(daily) < _FEWEST_FOR_A_SEASON:
        return np.full(len(day), usual)
    ratios = daily["measured"] / daily["estimated"]
    seasonal = ratios.rolling(_DAYS_IN_A_SEASON, center=True, min_periods=1).median()
    return np.asarray(np.interp(day, seasonal.index, seasonal))
