"""Transient heat conduction through a module's thickness, for a whole time series at once.

Goal: the temperature of each layer, with heat conserved at any time step, and with no Python loop
over time. The physics is that of Garrido Jiménez (2020); the numerical scheme is not.

Method: each layer is one or more finite volumes (`model.laminate`). Each time step is implicit, so
the thin silicon cannot make the solution oscillate. The heat-storage term is scaled so that the
module's main time constant decays exactly, whatever the step. Convection and radiation are not
linear, so the module is first solved as one lumped volume, and the losses of its two faces are
linearised around that solution. The whole series is then one banded triangular system, which LAPACK
solves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.constants import Stefan_Boltzmann
from scipy.linalg.lapack import dtbtrs

from model.laminate import Mesh
from model.values import KELVIN, Values, take

LONGEST_STEP = 2 * 3600.0  # s; after a longer gap a module starts again in steady state
_FREE_CONVECTION = 1.5  # W/(m² K^(4/3)); the usual value for a flat plate in air, not fitted
_LUMPED_PASSES = 2
_BLOCK = 100_000  # rows times volumes squared, to stay in the processor's cache


class Exposure(NamedTuple):
    """A module's boundary conditions at each time. Any of these may be one number."""

    light_front: Values | float  # W/m² that enter the face
    light_rear: Values | float
    power: Values | float  # W/m² that the cells would deliver at 25 °C
    temp_air: Values | float  # °C, and the ground's too
    temp_sky: Values | float
    convection_front: Values | float  # W/(m² K), forced
    convection_rear: Values | float
    sky_view: Values | float  # of the front; the rear sees the rest
    gamma_pdc: float = 0.0  # 1/K
    radiation_scale: float = 1.0
    rear_cooling: float = 1.0  # the fraction of its heat loss in free air that the rear keeps


@dataclass(frozen=True)
class State:
    """All that is needed to continue after the last row, as plain numbers that can be saved."""

    seconds: float  # Unix time
    temperatures: list[list[float]]  # °C of each volume, for each pass of the solution


@dataclass(frozen=True)
class Temperatures:
    """°C, each the mean over the step that ends at its row.

    That is also the value at the row's own time when the inputs are spot samples with straight
    lines between them.
    """

    cell: Values
    front: Values
    back: Values
    profile: Values  # volumes by rows, at `Mesh.depth`
    state: State | None


def _linear_losses(mesh: Mesh, given: Exposure, faces: Values) -> tuple[Values, Values]:
    """Slope and offset such that a face loses slope x T - offset, T being its nearest volume's."""
    air, sky = (np.square(np.square(temp + KELVIN)) for temp in (given.temp_air, given.temp_sky))
    around = air + (sky - air) * np.array([given.sky_view, 1 - given.sky_view])
    forced = np.array([given.convection_front, given.convection_rear])
    excess, kelvin = faces - given.temp_air, faces + KELVIN
    free_cubed = _FREE_CONVECTION**3 * np.abs(excess)
    convection = np.cbrt(forced * forced * forced + free_cubed + 1e-9)
    emission = Stefan_Boltzmann * given.radiation_scale * mesh.emissivity[:, None]
    cubed = kelvin * kelvin * kelvin
    loss = convection * excess + emission * (cubed * kelvin - around)
    slope = convection + free_cubed / (3 * convection**2) + 4 * emission * cubed
    loss[1] *= given.rear_cooling
    slope[1] *= given.rear_cooling
    through_skin = 1 / (1 + slope * mesh.skin[:, None])
    return slope * through_skin, (slope * faces - loss) * through_skin


def _march(mesh: Mesh, diagonal: Values, storage: Values, heat: Values, start: Values) -> Values:
    """Solve (diagonal - neighbours) T[n] = storage T[n-1] + heat for all n; rows come last."""
    volumes, count = heat.shape
    # Thomas's algorithm on every row at once gives T[n] = carry T[n-1] + driven.
    sides = np.zeros((volumes, volumes + 1, count))
    sides[range(volumes), range(volumes)] = storage
    sides[:, -1] = heat
    for volume, conductance in enumerate(mesh.conductance):
        factor = conductance / diagonal[volume]
        diagonal[volume + 1] -= factor * conductance
        sides[volume + 1] += factor * sides[volume]
    sides[-1] /= diagonal[-1]
    for volume in reversed(range(volumes - 1)):
        sides[volume] += mesh.conductance[volume] * sides[volume + 1]
        sides[volume] /= diagonal[volume]
    carry, driven = sides[:, :-1], sides[:, -1]
    driven[:, 0] += carry[:, :, 0] @ start

    band = np.zeros((count, volumes, 2 * volumes))
    for volume in range(volumes):
        band[:-1, volume, volumes - volume : 2 * volumes - volume] = -carry[:, volume, 1:].T
    solved, _ = dtbtrs(band.reshape(-1, 2 * volumes).T, driven.T.reshape(-1, 1), "L", diag="U")
    return np.ascontiguousarray(solved.reshape(count, volumes).T)


def _pass(
    mesh: Mesh, given: Exposure, steps: Values, faces: Values, start: Values
) -> tuple[Values, Values, Values]:
    """From a guess of the faces' temperatures: the volumes', the faces', and the final state."""
    slope, offset = _linear_losses(mesh, given, faces)
    cooling, capacity = slope.sum(axis=0), mesh.capacity.sum()
    # Warmer cells deliver less power. The rest stays as heat, which offsets some of the cooling.
    feedback = np.maximum(given.power * given.gamma_pdc, -cooling / 2)
    cooling += feedback
    time_constants = steps * cooling / capacity
    persistence = 1 / np.expm1(np.minimum(time_constants, 60))
    storage = mesh.capacity[:, None] * (persistence * cooling / capacity)

    cell = mesh.cell[:, None]
    heat = mesh.absorbed[0, :, None] * given.light_front
    heat += mesh.absorbed[1, :, None] * given.light_rear
    heat -= cell * (given.power - 25 * feedback)
    between = np.concatenate([[0], mesh.conductance, [0]])
    diagonal = storage + (between[:-1] + between[1:])[:, None]
    diagonal += cell * feedback
    for face, volume in enumerate((0, -1)):
        diagonal[volume] += slope[face]
        heat[volume] += offset[face]

    ends = _march(mesh, diagonal, storage, heat, start)
    # Only the module as a whole lags within a step. This form keeps the heat balance exact.
    rise = np.diff(mesh.capacity @ ends, prepend=mesh.capacity @ start) / capacity
    means = ends - (1 / time_constants - persistence) * rise
    outer = means[[0, -1]]
    return means, outer - (slope * outer - offset) * mesh.skin[:, None], ends[:, -1]


def solve(
    mesh: Mesh, exposure: Exposure, seconds: Values | None = None, state: State | None = None
) -> Temperatures:
    """Temperatures at rising Unix times, or each row's steady state if there are no times.

    A row with a missing input gives NaN and is skipped. Without a `state` from an earlier
    call, the first row is in steady state.
    """
    times, *series = np.broadcast_arrays(np.zeros(1) if seconds is None else seconds, *exposure[:8])
    given = dict(zip(exposure._fields[:8], series, strict=True))
    rows = np.flatnonzero(np.isfinite(sum(series)))
    if state and rows.size and times[rows[0]] < state.seconds:
        raise ValueError("the saved state is later than the first row")
    steps = np.diff(times[rows], prepend=state.seconds if state else -np.inf)
    steps = np.where((steps > LONGEST_STEP) | (seconds is None), np.inf, np.maximum(steps, 1e-3))

    meshes = [mesh.lumped()] * _LUMPED_PASSES + [mesh]
    starts = [np.zeros(len(each.cell)) for each in meshes]
    if state:
        if list(map(len, state.temperatures)) != list(map(len, starts)):
            raise ValueError("the saved state is of a module with other layers or volumes")
        starts = [np.array(saved) for saved in state.temperatures]
    profile = np.full((len(mesh.cell), len(times)), np.nan)
    surfaces = np.full((2, len(times)), np.nan)
    size = max(_BLOCK // len(mesh.cell) ** 2, 1)
    for first in range(0, len(rows), size):
        block, block_steps = rows[first : first + size], steps[first : first + size]
        part = exposure._replace(**take(given, block))  # type: ignore[arg-type]
        # The first guess is a typical module's: 1 K above the air for each 35 W/m².
        faces = np.array([part.temp_air + part.light_front / 35] * 2)
        for number, each in enumerate(meshes):
            means, faces, starts[number] = _pass(each, part, block_steps, faces, starts[number])
        profile[:, block], surfaces[:, block] = means, faces
    if rows.size:
        state = State(float(times[rows[-1]]), [start.tolist() for start in starts])
    return Temperatures(
        profile[mesh.cell > 0].mean(axis=0), surfaces[0], surfaces[1], profile, state
    )
