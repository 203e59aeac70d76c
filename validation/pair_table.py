"""One day of an array and its reference array, on the time steps that both have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from validation.estimates import CAUSES, MIRROR_MODELS, Estimates
from validation.experiment import Experiment
from validation.quality import checks
from validation.quality.flags import Flag, flag_where
from validation.quality.grid import Channel, Grid, Intervals


def pair_columns(
    plant: Experiment,
    name: str,
    channels: Mapping[str, Mapping[str, Channel]],
    estimates: Estimates,
    grid: Grid,
    light: Sequence[Channel],
) -> tuple[Intervals, dict[str, Any]]:
    reference = plant.pairs[name]
    array, other = plant.arrays[name], plant.arrays[reference]
    ours, theirs = channels[name]["p_ac"], channels[reference]["p_ac"]
    scale = array.rating / other.rating
    cells = {
        "measured": ours.values,
        "measured_reference": scale * theirs.values,
        "estimated": estimates[name]["p_ac"],
        "estimated_reference": scale * estimates[reference]["p_ac"],
        "lit_share": estimates[name]["lit_share"],
    }
    both = np.isfinite(sum(cells.values()))
    causes = {cause: estimates[name][cause] for cause in CAUSES}
    # Two slow meters that are out of step see different light, which is no cause of the rest.
    causes["other"] += cells["estimated"] - cells["estimated_reference"] - sum(causes.values())
    cells |= causes
    for model in MIRROR_MODELS if array.mirror else ():
        cells[model] = estimates[name][model]
        cells[f"{model}_reference"] = scale * estimates[reference][model]

    intervals = grid.intervals(*light, ours, theirs)
    columns: dict[str, Any] = {key: intervals.mean(each, both) for key, each in cells.items()}
    # Timing matters where one sample stands for a whole interval. Means miss nothing.
    length = np.repeat(intervals.periods, intervals.cells)
    single = np.maximum(*(each.spot * (each.span > length / 2) for each in (ours, theirs)))
    lag = (ours.moment - theirs.moment) * single
    apart = np.abs(intervals.mean(lag)) > plant.options.max_pair_lag
    moving = checks.unsteady(estimates[reference]["poa_open"], grid.step)
    columns["flags"] = (
        intervals.any(ours.flags | theirs.flags)
        | flag_where(np.isnan(columns["measured"]), Flag.missing)
        | apart * intervals.any(flag_where(moving, Flag.pair_apart))
    )
    columns["reflector_tilt"] = estimates[name]["reflector_tilt"][intervals.firsts]
    return intervals, columns
