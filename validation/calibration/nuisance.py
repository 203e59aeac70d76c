"""The residuals of the power fit, with the nuisance parameters that stand for the model's errors.

A nuisance parameter is fitted along with the settings and is then discarded. It takes up an error
of the model, which then widens the confidence intervals instead of biasing the settings. The
priors are estimates of how far such models are usually off; they were not fitted to data.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from model import chain, diode
from model import sky as skies
from model.plant import Models, Module
from model.values import Values
from validation.calibration.blocks import Blocks
from validation.calibration.fitting import Parameter
from validation.calibration.plant import Plant
from validation.calibration.quantities import QUANTITIES, Target, changed

_BEAM = "the split into direct and diffuse irradiance"
_MISMATCH = "the mismatch loss"
_LOW_IRRADIANCE = "the efficiency at low irradiance"
_TEMPERATURE = "the temperature loss"
NUISANCES = (
    # These change the model's inputs, so each needs a run of the model.
    (_BEAM, Parameter(0, 0.06, 0.02, scatter=0.04)),  # added to the beam fraction: clear sky
    (_BEAM, Parameter(0, 0.15, 0.03, scatter=0.2)),  # broken cloud
    (_BEAM, Parameter(0, 0.05, 0.02, scatter=0.04)),  # overcast
    ("the albedo", Parameter(0, 0.1, 0.05)),
    (_MISMATCH, Parameter(0, 0.02, 0.01, -0.02, 0.1)),  # relative rise of the cells' i_sc
    (_MISMATCH, Parameter(0, 0.05, 0.02, 0, 1)),  # siemens added to each cell's shunt
    # These are coefficients of terms that are added to the logarithm of power.
    (_MISMATCH, Parameter(0, 0.05, 0.1, scatter=0.05)),  # of ln(mismatch factor)
    ("the angular loss in the glass", Parameter(0, 0.3, 0.1)),  # of ln(incidence angle modifier)
    (_LOW_IRRADIANCE, Parameter(0, 0.04, 0.02)),  # of ln(irradiance / 1000 W/m²)
    (_LOW_IRRADIANCE, Parameter(0, 0.02, 0.02)),  # of its square
    (_TEMPERATURE, Parameter(0, 0.0005, 0.0005)),  # of the cells' K above 25 °C
    (_TEMPERATURE, Parameter(0, 0.001, 0.0005)),  # of their K above the air
)
_OF_THE_SKY, _OF_THE_INPUTS = 4, 6  # how many of the first nuisance parameters are


@lru_cache(maxsize=16)
def _with_softer_cells(module: Module, extra_current: float, extra_siemens: float) -> Module:
    """A module whose I-V curve has a rounder knee, and which so loses less to mismatch."""
    if not (extra_current or extra_siemens):
        return module
    v_mp, i_mp, v_oc, i_sc = module.datasheet
    shunt = 1 / (module.cells_in_series / diode.fit(module)[1] + extra_siemens)
    points = {"v_mp": v_mp, "i_mp": i_mp, "v_oc": v_oc, "i_sc": i_sc * (1 + extra_current)}
    return module.model_copy(update=points | {"cell_shunt_resistance": shunt})


def _with_more_beam(
    sky: pd.DataFrame, diffuse_fraction: Values, more: Sequence[float], models: Models
) -> pd.DataFrame:
    """The same GHI with a higher beam fraction, under clear, broken and overcast skies."""
    given, fraction = chain.columns_of(sky), 1 - diffuse_fraction
    fraction += np.array(more) @ [fraction**2, 4 * fraction * (1 - fraction), (1 - fraction) ** 4]
    beam = given["ghi"] * np.clip(fraction, 0, 0.98)
    given |= {"dhi": given["ghi"] - beam, "dni": beam / np.cos(np.radians(given["solar_zenith"]))}
    return pd.DataFrame(given | skies.diffuse_components(given, models), sky.index)


class PowerModel:
    """The power's residuals at any values of the targets, followed by the nuisance parameters."""

    def __init__(self, plant: Plant, series: Sequence[Blocks], targets: Sequence[Target]) -> None:
        self._plant, self._series, self._targets = plant, series, targets
        # A finite difference moves one parameter, and most arrays do not depend on it.
        size = 16 * len(series)
        self._sky = lru_cache(size)(self._new_sky)
        self._terms = lru_cache(size)(self._new_terms)

    def _new_sky(self, number: int, member: int, ghi_scale: float) -> pd.DataFrame:
        site = changed(self._plant.site, "ghi_scale", ghi_scale)
        return chain.sky(self._series[number].arrays[member].weather, site, self._plant.models)

    def _new_terms(
        self,
        number: int,
        member: int,
        own: tuple[tuple[str, float], ...],
        ghi_scale: float,
        nuisances: tuple[float, ...],
    ) -> Values:
        """The logarithm of power, then the term that each later nuisance parameter multiplies."""
        plant, part = self._plant, self._series[number].arrays[member]
        array = plant.arrays[part.name]
        for quantity, value in own:
            array = changed(array, QUANTITIES[quantity].setting, value)
        if of_cells := nuisances[_OF_THE_SKY:]:
            array = array.model_copy(update={"module": _with_softer_cells(array.module, *of_cells)})
        site = changed(plant.site, "albedo", max(plant.site.albedo + nuisances[3], 0))
        sky = self._sky(number, member, ghi_scale)
        if part.diffuse_fraction is not None:
            sky = _with_more_beam(sky, part.diffuse_fraction, nuisances[:3], plant.models)
        estimate = chain.array_estimate(sky, site, array, plant.models)
        found = dict(zip(estimate.columns, estimate.to_numpy().T, strict=True))
        through, on_glass = found["poa_transmitted"], found["poa_global"]
        if plant.models.mirror == "cells":
            # Cells in series follow the dimmest, so mirrored light counts only if it covers most.
            wasted = 1 - found["lit_share"] ** 4
            through = through - wasted * found["effective_mirror"]
            on_glass = on_glass - wasted * found["poa_mirror"]
        factors = [
            found[f"{part.column}_unclipped"],
            found["mismatch_factor"],
            through / np.maximum(on_glass, 1),
            found["effective_irradiance"] / 1000,
        ]
        logs = np.log(np.maximum(factors, 1e-3))
        kelvins = found["temp_cell"] - 25, found["temp_cell"] - sky["temp_air"].to_numpy()
        return np.array([*logs, logs[-1] ** 2, *kelvins])

    def _log_power(self, values: Values, number: int, member: int) -> Values:
        plant, name = self._plant, self._series[number].names[member]
        given = dict(zip(self._targets, values, strict=False))
        nuisances = values[len(self._targets) :]
        own = tuple((quantity, value) for (of, quantity), value in given.items() if of == name)
        ghi_scale = given.get((None, "ghi_scale"), plant.site.ghi_scale)
        uneven = plant.models.mirror == "cells" and plant.arrays[name].mirror is not None
        inputs = tuple(nuisances[: _OF_THE_INPUTS if uneven else _OF_THE_SKY])
        terms = self._terms(number, member, own, ghi_scale, inputs)
        return np.asarray(terms[0] + nuisances[_OF_THE_INPUTS:] @ terms[1:])

    def residuals(self, values: Values) -> Values:
        """ln(estimated / measured) of each block. In a pair, the reference's is subtracted."""
        parts = []
        for number, blocks in enumerate(self._series):
            own, *reference = (
                self._log_power(values, number, member) - np.log(part.power)
                for member, part in enumerate(blocks.arrays)
            )
            parts.append(own - sum(reference))
        return np.nan_to_num(np.concatenate(parts))
