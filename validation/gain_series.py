"""The gain of a treatment from plain pandas Series, with no settings and no store."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from model.values import take, unix_seconds
from validation import pair_sums
from validation.gain import Estimator, Gain
from validation.pair_table import OFF, ON
from validation.statistics import NOT_ENOUGH
from validation.wall_clock import local_days


def paired_gain(
    power: pd.Series,
    reference_power: pd.Series,
    treated: pd.Series | None = None,
    *,
    timezone: str = "UTC",
) -> Gain:
    """The energy gain of a treated array over its reference, by the estimator of `validate`.

    Parameters
    ----------
    power, reference_power
        Clean readings in W, on one index with a time zone. Every reading has the same weight. A
        time is left out if either value is missing or the reference gives nothing.
    treated
        True where the treatment is on. The gain then compares treated with untreated time, and
        the arrays' sizes do not matter. If there is no untreated time, the gain is the plain ratio
        of energies less 1, which includes the arrays' own difference.
    timezone
        The IANA name of the plant's time zone. It decides where a day ends.

    Returns
    -------
    Gain
        `n` treated readings, the `measured` gain as a fraction, and its 95 % confidence `interval`
        as (low, high). A figure that the data cannot give is None, and `note` says why.

    See docs/gain.md for the method.
    """
    table = _checked(power, reference_power, treated, timezone)
    steps = np.diff(unix_seconds(table.index))
    period = np.full(len(table), np.median(steps) if len(steps) else 60.0)
    rows = {str(name): table[name].to_numpy() for name in table}
    rows |= pair_sums.clock_columns(table.index, period, timezone)
    rows |= {"period": period, "clipped": 0 * period, "reflector_tilt": np.nan * period}
    rows = take(rows, np.isfinite(table.to_numpy()).all(axis=1) & (rows["measured_reference"] > 0))
    hours = pair_sums.hourly(rows, {})
    hours |= {"day": local_days(hours["time"], timezone).astype(float), "base": hours["reference"]}
    on, off = (take(hours, hours["state"] == state) for state in (ON, OFF))
    estimator = Estimator(on, off)
    gain, has_untreated = estimator.gain(), bool(len(off["n"]))
    if gain.n == 0 or (gain.measured is not None and bool(estimator.baseline) == has_untreated):
        return gain
    # Too few readings for the estimator still have a ratio.
    own = off["measured"].sum() / off["reference"].sum() if has_untreated else 1.0
    ratio = on["measured"].sum() / on["reference"].sum()
    return Gain(gain.n, float(ratio / own - 1) if own > 0 else None, note=NOT_ENOUGH)


def _checked(
    power: pd.Series, reference_power: pd.Series, treated: pd.Series | None, timezone: str
) -> pd.DataFrame:
    """The Series as the columns of one table in time order. Wrong arguments are refused."""
    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError, TypeError):
        raise ValueError(
            f"timezone: {timezone!r} is not a time zone; use an IANA name such as Europe/Madrid"
        ) from None
    given = {"power": power, "reference_power": reference_power}
    given |= {} if treated is None else {"treated": treated}
    for name, series in given.items():
        if not isinstance(series, pd.Series):
            raise TypeError(f"{name} must be a pandas Series, not a {type(series).__name__}")
        index = series.index
        if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.hasnans:
            raise ValueError(f"{name} needs an index of times with a time zone; use tz_localize")
        if index.has_duplicates:
            raise ValueError(f"{name} has the time {index[index.duplicated()][0]} more than once")
        given[name] = series = series.tz_convert("UTC").sort_index()
        if not np.array_equal(unix_seconds(series.index), unix_seconds(given["power"].index)):
            raise ValueError(f"{name} and power have different times; put them on one index first")
    columns = {name: series.to_numpy(float, na_value=np.nan) for name, series in given.items()}
    state = columns.get("treated", np.full(len(power), float(ON)))
    if not np.isin(state[~np.isnan(state)], (ON, OFF)).all():
        raise ValueError("treated must hold only True and False")
    named = {"measured": columns["power"], "measured_reference": columns["reference_power"]}
    return pd.DataFrame(named | {"state": state}, given["power"].index)
