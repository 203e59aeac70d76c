"""The first stage for a pair: one day's time steps, reduced to a few small tables of sums.

`hours` has a row for each local hour, split where the treatment, the tilt or clipping changes.
Its energies are in Wh, at the array's rating:

    measured, reference    what the two meters gave; `_early` is the first half of the row
    MODEL                  the reference's energy times the ratio that a contender expects
    MODEL_free, base       the same before any clipping, with the treatment and without it
    NAME_excess_K          what the inverter would clip from either, times the K-th `CLIP_FACTORS`

`flags` has the time and the energies under each flag. `margins` has the half-width of the day's
own confidence interval, which needs the single time steps.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from model import power
from model.plant import Array
from model.values import Columns, Values, take, unix_seconds
from validation import intervals
from validation.compare import Comparison
from validation.estimates import CAUSES, MIRROR_MODELS, contenders_of
from validation.pair_table import NOT_LOGGED, ON
from validation.quality.flags import Flag, Mask, flag_where, has, usable
from validation.wall_clock import local_seconds

CLIP_FACTORS = (0.7, 0.85, 0.93, 0.97, 1.0, 1.03, 1.07, 1.15, 1.3)
"""The arrays' own ratio is not known until all days are in, and it decides how much is clipped."""
_AT_THE_LIMIT = 0.985


def reduce_day(day: Comparison, name: str) -> dict[str, pd.DataFrame]:
    """The sums of the pair whose treated array is `name`, from one local day."""
    plant, table = day.experiment, day.pairs[name]
    array, reference = plant.arrays[name], plant.arrays[plant.pairs[name]]
    rows = {str(column): table[column].to_numpy() for column in table}
    rows |= clock_columns(table.index, rows["period"], plant.site.timezone)
    rows["treated"] = treated(table).astype(float)
    dead = usable(rows["flags"]) & ~(rows["measured_reference"] > 0)
    rows["flags"] = rows["flags"] | flag_where(dead, Flag.outage)
    kept = take(rows, usable(rows["flags"]))
    kept["clipped"] = has(kept["flags"], Flag.clipping).astype(float)
    quantity = plant.pair_quantity(name)
    reference_limit = _limit(reference, quantity) * array.rating / reference.rating
    sums, excesses = _modelled(kept, array, reference, _limit(array, quantity), reference_limit)
    hours = hourly(kept, sums | excesses)
    return {
        "hours": pd.DataFrame(hours | {key: hours[key].astype(np.float32) for key in excesses}),
        "flags": _by_flag(rows),
        "margins": _margins(kept, sums),
    }


def treated(table: pd.DataFrame) -> Mask:
    """Which rows of one day are treated, judged by that day and the days before it alone."""
    state = table["state"].to_numpy()
    return np.asarray(state == (ON if (state == ON).any() else NOT_LOGGED))


def clock_columns(index: pd.Index, period: Values, timezone: str) -> dict[str, Values]:
    """Each time step's Unix `time`, its local `day`, and the local `hour` of its middle."""
    local = local_seconds(index, timezone)
    middle = local - np.where(period > 60, period / 2, 0)
    return {"time": unix_seconds(index), "day": local // 86400, "hour": middle % 86400 // 3600}


def hourly(rows: Columns, sums: Mapping[str, Values]) -> dict[str, Values]:
    """The `hours` table without its `day`, from usable time steps and further columns to add up."""
    setting = np.nan_to_num(rows["reflector_tilt"], nan=-1) + 1000 * rows["state"]
    changes = [np.diff(each, prepend=np.nan) != 0 for each in (setting, rows["day"], rows["hour"])]
    keys = 2 * np.cumsum(np.any(changes, axis=0)) + rows["clipped"]
    _, firsts, group, counts = np.unique(keys, True, True, True)
    rank = np.empty(len(group))
    rank[np.argsort(group, kind="stable")] = np.arange(len(group))
    early = rank - (np.cumsum(counts) - counts)[group] < counts[group] / 2
    ours, theirs = (
        rows[each] * rows["period"] / 3600 for each in ("measured", "measured_reference")
    )
    sums = {
        "n": np.ones(len(group)),
        "period": rows["period"],
        "measured": ours,
        "reference": theirs,
        "measured_early": ours * early,
        "reference_early": theirs * early,
        **sums,
    }
    labels = ("time", "hour", "state", "reflector_tilt", "clipped")
    return {label: rows[label][firsts].astype(float) for label in labels} | {
        column: np.bincount(group, values, len(firsts)).astype(float)
        for column, values in sums.items()
    }


def _limit(array: Array, quantity: str) -> float:
    """The most W that the array's meter can show; infinite if no inverter limit is set."""
    if not (limit := array.inverter.ac_limit):
        return np.inf
    plain = array.model_copy(update={"power_scale": 1.0})
    plenty = np.array([min(3 * limit, 2 * array.rating)])
    return float(power.apply_losses_and_inverter(plenty, plain)[quantity][0])


def _ratio(above: Values, below: Values) -> Values:
    return np.asarray(np.divide(above, below, out=np.ones(len(below)), where=below > 0))


def _modelled(
    rows: Columns, array: Array, reference: Array, limit: float, reference_limit: float
) -> tuple[dict[str, Values], dict[str, Values]]:
    """Each time step's part of the sums that need the model, and of the clipped excesses."""
    hours, ours, theirs = rows["period"] / 3600, rows["measured"], rows["measured_reference"]
    energy, producing = theirs * hours, ours > 0
    sums = {"measured_squares": ours**2 * hours, "producing": producing.astype(float)}
    sums["lit"] = energy * np.nan_to_num(rows["lit_share"])
    for cause in CAUSES:
        sums[cause] = energy * (_ratio(rows[cause], rows["estimated_reference"]))
        sums[cause] *= rows["estimated_reference"] > 0
    # What a clipping reference could have given is known only from the model.
    on_offer = np.maximum(theirs, rows["none_unclipped_reference"])
    on_offer = np.where(theirs >= _AT_THE_LIMIT * reference_limit, on_offer, theirs)
    # Untreated days measure the arrays' own ratio, so a calibrated one must not count as well.
    on_offer = on_offer * reference.power_scale / array.power_scale
    below = np.where(rows["state"] == ON, rows["alike_reference"], rows["none_unclipped_reference"])
    free = {"base": on_offer * np.maximum(_ratio(rows["none_unclipped"], below), 0.01)}
    for model in contenders_of(array):
        expected = theirs * _ratio(rows[model], rows[f"{model}_reference"])
        quotient = _ratio(expected, ours) * producing
        sums[model] = expected * hours
        sums[f"{model}_squares"] = expected**2 * hours
        sums[f"{model}_products"] = expected * ours * hours
        sums[f"{model}_quotients"], sums[f"{model}_quotient_squares"] = quotient, quotient**2
        unclipped = rows[f"{model}_unclipped"], rows[f"{model}_unclipped_reference"]
        free[f"{model}_free"] = on_offer * _ratio(*unclipped)
    excesses = {
        f"{column}_excess_{number}": np.maximum(factor * watts - limit, 0) * hours
        for column, watts in free.items()
        for number, factor in enumerate(CLIP_FACTORS if np.isfinite(limit) else ())
    }
    return sums | {column: watts * hours for column, watts in free.items()}, excesses


def _by_flag(rows: Columns) -> pd.DataFrame:
    """A time step with several flags counts under the first. A missing reading counts as 0 W."""
    first = rows["flags"].astype(np.int64)
    first = np.where(usable(first), first, first & ~int(Flag.clipping))
    first &= -first
    _, firsts, group = np.unique(4 * first + rows["state"], True, True)
    hours = rows["period"] / 3600 * ~has(rows["flags"], Flag.impossible)
    sums = {"period": rows["period"]}
    for column, suffix in (("measured", ""), ("reference", "_reference")):
        watts = np.fmax(rows[f"measured{suffix}"], rows[f"alone{suffix}"])
        sums[column] = np.nan_to_num(watts) * hours
    totals = {
        key: np.bincount(group, each, len(firsts)).astype(float) for key, each in sums.items()
    }
    return pd.DataFrame({"flags": first[firsts], "state": rows["state"][firsts], **totals})


def _margins(rows: Columns, sums: Columns) -> pd.DataFrame:
    """For the day's treated time steps, with and without the clipped ones."""
    models: list[str] = [model for model in MIRROR_MODELS if model in sums] or ["none"]
    hours = rows["period"] / 3600
    energies: dict[str, Values] = {
        "measured": rows["measured"] * hours,
        "reference": rows["measured_reference"] * hours,
        **{key: rows[key] for key in ("day", "period")},
        **{model: sums[model] for model in models},
    }
    on, found = rows["treated"] > 0, {}
    for chosen in (on, on & (rows["clipped"] == 0)):
        if (count := int(chosen.sum())) and count not in found:
            found[count] = intervals.ratio_margin(take(energies, chosen), models)
    return pd.DataFrame(
        {"n": np.array([*found], int), "margin": np.array([*found.values()], float)}
    )
