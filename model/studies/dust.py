"""The energy that a layer of dust costs, by lower irradiance and by higher cell temperature.

The six types of dust are those of Garrido Jiménez (2020); see `model.laminate`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from model import power
from model.laminate import DUST_TYPES
from model.plant import Array, Dust, Models, Mounting
from model.studies.mountings import alone
from model.studies.search import Progress, no_progress, varied, with_progress
from model.studies.year import ReducedYear

TYPES = tuple(DUST_TYPES)
THICKNESSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # mm
BIFACIALITY = 0.7  # of the bifacial variant of a monofacial module


@dataclass(frozen=True)
class DustCase:
    mounting: Mounting
    bifacial: bool
    dust: Dust | None
    energy: float
    """Wh of AC."""
    temp_cell: float
    """°C, the mean weighted by irradiance."""
    temp_rise: float
    """K above the clean module."""
    dimming: float
    """The fraction of the clean module's energy that is lost by lower irradiance."""
    heating: float
    """The fraction that is lost by higher temperature. It is negative if the dust cools."""

    @property
    def loss(self) -> float:
        return self.dimming + self.heating


def dust_cases(
    year: ReducedYear,
    array: Array,
    models: Models,
    layers: Sequence[Dust],
    tracker: Mounting = "horizontal",
    progress: Progress = no_progress,
) -> list[DustCase]:
    """The array alone and without a mirror, first clean and then under each layer of dust.

    It is tried fixed and on `tracker`, monofacial and bifacial. `heating` is the loss with the
    clean module's irradiance at the dusty module's temperature, and `dimming` is the rest. The
    layered temperature model is always used, since no other model includes dust.
    """
    models = varied(models, mirror="optical", temperature="layers")
    isolated = varied(
        alone(array), mirror=None, dust=None, losses=varied(array.losses, soiling=0.0)
    )
    mountings: tuple[Mounting, Mounting] = "fixed", tracker
    cases = []
    for mounting, bifacial in with_progress(list(product(mountings, (False, True))), progress):
        rear = (array.module.bifaciality or BIFACIALITY) if bifacial else 0.0
        design = varied(isolated, mounting=mounting, module=varied(array.module, bifaciality=rear))
        if bifacial or mounting != "fixed":
            design = varied(design, thermal=varied(array.thermal, mount="open_rack"))
        clean = year.solve(design, models)
        irradiance, whole = clean["effective_irradiance"], year.total(clean["p_ac"])
        clean_temp = year.total(irradiance * clean["temp_cell"]) / year.total(irradiance)
        for dust in (None, *layers):
            dusty = year.solve(varied(design, dust=dust), models)
            warm = power.dc_power_uniform(irradiance, dusty["temp_cell"], design, models)["p_even"]
            undimmed = year.total(power.apply_losses_and_inverter(warm, design)["p_ac"])
            energy = year.total(dusty["p_ac"])
            temp_cell = year.total(irradiance * dusty["temp_cell"]) / year.total(irradiance)
            losses = (undimmed - energy) / whole, 1 - undimmed / whole
            rise = temp_cell - clean_temp
            cases.append(DustCase(mounting, bifacial, dust, energy, temp_cell, rise, *losses))
    return cases
