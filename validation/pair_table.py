"""One day of an array and its reference array, on the time steps that both have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from model.values import Values
from validation import events
from validation.estimates import CAUSES, Estimates, chosen_model, contenders_of, pair_column
from validation.experiment import Experiment
from validation.quality import checks
from validation.quality.flags import Flag, flag_where
from validation.quality.grid import Channel, Grid, Intervals

ON, OFF, NOT_LOGGED = 1, 0, -1
"""The values of the column `state`. The last is for the time before an array's first event."""


def pair_columns(
    plant: Experiment,
    name: str,
    channels: Mapping[str, Mapping[str, Channel]],
    estimates: Estimates,
    grid: Grid,
    light: Sequence[Channel],
) -> tuple[Intervals, dict[str, Any]]:
    """The pair's common time steps, and its columns on them.

    Powers are in W of the pair's quantity, and the reference's are scaled to the array's rating.
    `measured`, `estimated`, each contender and each contender's `_unclipped` also have a column
    that ends in `_reference`. `alone` is the power while the other array has no reading.
    """
    reference, quantity = plant.pairs[name], plant.pair_quantity(name)
    array = plant.arrays[name]
    ours, theirs = channels[name][quantity], channels[reference][quantity]
    scale = array.rating / plant.arrays[reference].rating
    steps = {"measured": ours.values, "measured_reference": scale * theirs.values}
    for model in contenders_of(array):
        for suffix in ("", "_unclipped"):
            column = pair_column(name, model, suffix)
            steps[f"{model}{suffix}"] = estimates[name][column]
            steps[f"{model}{suffix}_reference"] = scale * estimates[reference][column]
    chosen = chosen_model(plant, name)
    steps["estimated"], steps["estimated_reference"] = steps[chosen], steps[f"{chosen}_reference"]
    steps["alike_reference"] = scale * estimates[reference][pair_column(name, "alike")]
    both = np.isfinite(sum(steps.values()))
    causes = {cause: estimates[name][cause] for cause in CAUSES}
    # Two slow meters that are out of step see different irradiance. That belongs under `other`.
    unexplained = steps["estimated"] - steps["estimated_reference"] - sum(causes.values())
    steps |= causes | {"other": causes["other"] + unexplained}
    steps["lit_share"] = estimates[name]["lit_share"]

    intervals = grid.intervals(*light, ours, theirs)
    columns: dict[str, Any] = {key: intervals.mean(each, both) for key, each in steps.items()}
    mine, other = intervals.mean(ours.values), intervals.mean(steps["measured_reference"])
    columns["alone"] = np.where(np.isnan(other), mine, np.nan)
    columns["alone_reference"] = np.where(np.isnan(mine), other, np.nan)
    # Timing matters only where one spot sample stands for a whole time step.
    length = np.repeat(intervals.periods, intervals.steps)
    single = np.maximum(*(each.spot * (each.span > length / 2) for each in (ours, theirs)))
    lag = (ours.moment - theirs.moment) * single
    apart = np.abs(intervals.mean(lag)) > plant.options.max_pair_lag
    moving = checks.unsteady(estimates[reference]["poa_open"], grid.step)
    columns["flags"] = (
        intervals.any(ours.flags | theirs.flags)
        | flag_where(np.isnan(columns["measured"]), Flag.missing)
        | apart * intervals.any(flag_where(moving, Flag.pair_apart))
    )
    tilts = columns["reflector_tilt"] = estimates[name]["reflector_tilt"][intervals.firsts]
    if array.mirror:
        columns["state"] = np.where(np.isfinite(tilts), ON, OFF)
    else:
        columns["state"] = _logged_state(plant, name, grid.times[intervals.firsts])
    return intervals, columns


def _logged_state(plant: Experiment, name: str, times: Any) -> Values:
    switches = events.timeline(name, plant.arrays[name], plant.events)
    states = np.array([NOT_LOGGED, *(ON if on else OFF for _, on in switches)])
    return np.asarray(states[np.searchsorted([time for time, _ in switches], times, "right")])
