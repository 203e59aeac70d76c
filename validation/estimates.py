"""Runs the model for validation: each array, and each pair under every mirror model."""

from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from model import chain
from model.plant import Array, MirrorModel
from model.values import Values, take
from validation.experiment import QUANTITIES, Experiment
from validation.weather import Weather

Contender = MirrorModel | Literal["none"]
"""A mirror model, or "none": the array behaves as if it had no mirror."""
MIRROR_MODELS: tuple[MirrorModel, ...] = get_args(MirrorModel)
CONTENDERS: tuple[Contender, ...] = (*MIRROR_MODELS, "none")
CAUSES = ("light", "shade", "mismatch", "heat", "clipping", "other")
Estimates = Mapping[str, dict[str, Values]]
"""Each array's columns. Both arrays of a pair also have the columns named by `pair_column`."""

_KEPT = (
    *QUANTITIES,
    *("p_ac_unclipped", "p_dc_unclipped", "temp_cell", "reflector_tilt", "lit_share"),
    *("poa_global", "poa_open", "poa_rear", "poa_beam"),
)


def contenders_of(array: Array) -> tuple[Contender, ...]:
    """The models under which an array and its reference are estimated."""
    return CONTENDERS if array.mirror else ("none",)


def chosen_model(experiment: Experiment, name: str) -> Contender:
    """The contender that gives a pair's estimated gain."""
    return experiment.models.mirror if experiment.arrays[name].mirror else "none"


def pair_column(name: str, model: str, suffix: str = "") -> str:
    """The column with the power of either array of the pair `name` under a model."""
    return f"pair {name} {model}{suffix}"


def estimate_days(experiment: Experiment, weathers: Sequence[Weather]) -> list[Estimates]:
    """Each day's estimates on its time steps.

    The days go through the model together, which halves the cost. They must lie far enough apart
    that the module temperature of one does not reach the next.
    """
    run = _Run(experiment, weathers)
    columns = {name: run.array_columns(name) for name in experiment.arrays}
    for name, reference in experiment.pairs.items():
        ours, theirs = run.pair_columns(name)
        columns[name] |= ours
        columns[reference] |= theirs
    found: list[Estimates] = []
    first = 0
    for weather in weathers:
        count = len(weather.intervals.steps)
        rows = np.repeat(np.arange(first, first + count), weather.intervals.steps)
        found.append({name: take(own, rows) for name, own in columns.items()})
        first += count
    return found


class _Run:
    """Model runs on one stretch of weather. Equal arrays under the same sky are estimated once."""

    def __init__(self, experiment: Experiment, weathers: Sequence[Weather]) -> None:
        self._plant = experiment
        self._sky = pd.concat([weather.sky for weather in weathers])
        self._measured = pd.concat([weather.table for weather in weathers])
        self._tables: dict[object, pd.DataFrame] = {}

    def _table(
        self, array: Array, sensor_of: str, *, prefer_ghi: bool, mirror: MirrorModel | None = None
    ) -> pd.DataFrame:
        """An estimate from the in-plane sensor of the array `sensor_of`, if that has one.

        With `prefer_ghi`, the sensor is used only where there is no GHI.
        """
        plant, sky = self._plant, self._sky
        models = plant.models.model_copy(update={"mirror": mirror or plant.models.mirror})
        array = array.model_copy(update={"poa_sensor": plant.arrays[sensor_of].poa_sensor})
        sensor = plant.meter(sensor_of, "poa_global")
        build = [getattr(array, field) for field in Array.model_fields if field != "reference"]
        key = (models, sensor and (sensor, prefer_ghi), *build)
        if key not in self._tables:
            if (plane := self._measured.get(f"poa_global {sensor_of}")) is not None:
                unused = prefer_ghi & self._measured["ghi"].notna()
                sky = sky.assign(poa_global=plane.mask(unused))
            self._tables[key] = chain.array_estimate(sky, plant.site, array, models)
        return self._tables[key]

    def array_columns(self, name: str) -> dict[str, Values]:
        table = self._table(self._plant.arrays[name], name, prefer_ghi=False)
        return {column: table[column].to_numpy() for column in _KEPT}

    def pair_columns(self, name: str) -> tuple[dict[str, Values], dict[str, Values]]:
        """The columns for an array and for its reference, both estimated under the same sky.

        Two sensors never agree exactly, and their difference would pass for a gain. So unless the
        arrays share one sensor, GHI is used where it is measured, and elsewhere one sensor for
        both. Only arrays that face different ways fall back on a sensor each.
        """
        plant, names = self._plant, (name, self._plant.pairs[name])
        array, reference = (plant.arrays[each] for each in names)
        sensors = [plant.meter(each, "poa_global") for each in names]
        if _plane(array) == _plane(reference):
            names = (names[1], names[1]) if sensors[1] else (name, name)
        quantity, prefer_ghi = plant.pair_quantity(name), sensors[0] != sensors[1]

        def run(side: int, unit: Array, mirror: MirrorModel | None = None) -> pd.DataFrame:
            return self._table(unit, names[side], prefer_ghi=prefer_ghi, mirror=mirror)

        tables = {"none": (run(0, _without_mirror(array)), run(1, reference))}
        for model in MIRROR_MODELS if array.mirror else ():
            tables[model] = run(0, array, model), run(1, reference, model)
        ours, theirs = (
            {
                pair_column(name, model, suffix): pair[side][quantity + suffix].to_numpy()
                for model, pair in tables.items()
                for suffix in ("", "_unclipped")
            }
            for side in (0, 1)
        )
        # A black sheet on the reference hides the ground as the mirror does, so it counts as part
        # of the treatment's surroundings and not as a difference between the arrays.
        alike = run(1, _without_mirror(reference) if array.mirror else reference)
        theirs[pair_column(name, "alike")] = alike[f"{quantity}_unclipped"].to_numpy()
        chosen, units = [*tables[chosen_model(plant, name)]], [array, reference]
        if _plane(array) != _plane(reference):
            # The irradiance differs because of the orientation, which is not shade. So the causes
            # are taken against the array itself, and `pair_table` puts the rest under `other`.
            chosen[1], units[1] = tables["none"][0], _without_mirror(array)
        if quantity == "p_dc":
            chosen = [t.assign(p_ac=t["p_dc"], p_ac_unclipped=t["p_dc_unclipped"]) for t in chosen]
            units = [_without_ac_losses(each) for each in units]
        split = chain.split_gain(chosen[0], chosen[1], units[0], units[1], plant.models)
        return ours | {cause: split[cause].to_numpy() for cause in CAUSES}, theirs


def _plane(array: Array) -> object:
    tracker = array.tracker if array.mounting != "fixed" else None
    return array.surface_tilt, array.surface_azimuth % 360, array.mounting, tracker


def _without_mirror(array: Array) -> Array:
    return array.model_copy(update={"mirror": None})


def _without_ac_losses(array: Array) -> Array:
    """The array with a lossless inverter, so that its AC power before clipping is its DC power."""
    inverter = array.inverter.model_copy(update={"efficiency": 1.0, "efficiency_curve": "flat"})
    losses = array.losses.model_copy(update={"transformer": 0.0, "ac_wiring": 0.0})
    return array.model_copy(update={"inverter": inverter, "losses": losses})
