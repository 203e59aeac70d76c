"""A module's layers, and the finite volumes that they are cut into.

The materials are those of Garrido Jiménez (2020), Universidad de Chile.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from model.plant import Dust
from model.values import Values


class Layer(NamedTuple):
    thickness: float  # mm
    conductivity: float  # W/(m K)
    density: float  # kg/m³
    heat_capacity: float  # J/(kg K)
    absorption: float  # 1/mm; a layer transmits 10^(-absorption x thickness)
    emissivity: float = 0.85
    reflectance: float = 0.04

    @property
    def transmittance(self) -> float:
        return float(10 ** (-self.absorption * self.thickness))


GLASS = Layer(3.0, 1.7, 2450, 780, 0.0058)
EVA = Layer(0.8, 0.235, 950, 3135, 0.0739)
SILICON = Layer(0.4, 148, 2330, 710.08, 8.3177)
TEDLAR = Layer(0.05, 0.1583, 1200, 1090, 3.5567, emissivity=0.90, reflectance=0.86)
DUST_TYPES = {
    1: Layer(0, 10, 752, 921, 0.125),
    2: Layer(0, 10, 752, 921, 1.0),
    3: Layer(0, 0.1, 752, 921, 0.125),
    4: Layer(0, 0.1, 752, 921, 1.0),
    5: Layer(0, 1.7, 752, 921, 0.4),
    6: GLASS,
}


def dust_layer(dust: Dust) -> Layer:
    """The layer of a dust's type, with any properties that the settings give instead."""
    return DUST_TYPES[dust.type]._replace(**dust.model_dump(exclude={"type"}, exclude_none=True))


def layers_of(bifacial: bool = False, dust: Dust | None = None) -> tuple[Layer, ...]:
    """A module's layers, from front to back."""
    clean = GLASS, EVA, SILICON, EVA, GLASS if bifacial else TEDLAR
    return (dust_layer(dust), *clean) if dust and dust.thickness > 1e-6 else clean


@dataclass(frozen=True)
class Mesh:
    """Volumes from front to back. What concerns the two faces is a pair, front first."""

    depth: Values  # mm from the front face to each volume's middle
    capacity: Values  # J/(m² K)
    conductance: Values  # W/(m² K) between neighbours
    absorbed: Values  # the fraction of each face's irradiance that each volume absorbs
    cell: Values  # each volume's fraction of the silicon
    skin: Values  # m² K/W from each face to the nearest volume's middle
    emissivity: Values

    def lumped(self) -> "Mesh":
        """The whole module as one volume, at the depth of the cells."""
        from_front = self.skin[0] + np.concatenate([[0], np.cumsum(1 / self.conductance)])
        to_cell = from_front @ self.cell
        return Mesh(
            np.array([self.depth @ self.cell]),
            self.capacity.sum(keepdims=True),
            np.empty(0),
            self.absorbed.sum(axis=1, keepdims=True),
            np.ones(1),
            np.array([to_cell, from_front[-1] + self.skin[1] - to_cell]),
            self.emissivity,
        )


@lru_cache(maxsize=64)
def mesh_of(layers: tuple[Layer, ...], volumes: int = 1, capacity_scale: float = 1.0) -> Mesh:
    """Cut each layer into `volumes` equal finite volumes. `capacity_scale` multiplies J/(m² K)."""
    properties = np.repeat(np.array(layers, float), volumes, axis=0).T
    whole, conductivity, density, heat_capacity, absorption, emissivity, reflectance = properties
    mm = whole / volumes
    half_resistance = mm / 2000 / conductivity
    passed = 10 ** (-absorption * mm)

    def absorbed(order: slice) -> Values:
        left = (1 - reflectance[order][0]) * np.cumprod(np.concatenate([[1], passed[order]]))
        return np.asarray(-np.diff(left)[order])

    cells = layers.index(SILICON) if SILICON in layers else 0
    return Mesh(
        depth=np.cumsum(mm) - mm / 2,
        capacity=capacity_scale * density * heat_capacity * mm / 1000,
        conductance=1 / (half_resistance[:-1] + half_resistance[1:]),
        absorbed=np.array([absorbed(slice(None)), absorbed(slice(None, None, -1))]),
        cell=np.repeat(np.arange(len(layers)) == cells, volumes) / volumes,
        skin=half_resistance[[0, -1]],
        emissivity=emissivity[[0, -1]],
    )
