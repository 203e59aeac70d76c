"""A slow, plain solution of a string: every cell on a dense grid of currents, nothing merged."""

import numpy as np

from model import cells, chain, diode, light, reflector
from model.plant import Models, Module
from tests.model.plants import MODULE, PILOT, ROW, SITE, changed, weather, with_mirror

MODULES = {
    "high shunt resistance": MODULE,
    "typical": Module(power=300, cells=72, length=1.95, width=0.95),
    "low breakdown": changed(MODULE, cell_shunt_resistance=43, cell_breakdown_voltage=-5.5),
    "low shunt resistance": changed(MODULE, cell_shunt_resistance=3, cell_breakdown_voltage=-20),
}
ARRAYS = {
    "row": ROW,
    "one module": PILOT,
    "landscape": changed(
        with_mirror(ROW, width=None, length=1.5), layout="landscape", row_pitch=2.2
    ),
}


def maximum_power(suns, cell, breakdown):
    """W of one string, wired as by `cells.wire`, whose cell has scalar parameters."""
    forward = np.linspace(0, 1, 1000)
    junction = np.append(breakdown * (1 - np.geomspace(1e-4, 1, 400, endpoint=False)), forward)
    taken = cell.saturation_current * np.expm1(junction / cell.thermal_voltage)
    taken += junction / cell.resistance_shunt * (1 + 1e-4 * (1 - junction / breakdown) ** -3.28)
    current = suns.max() * cell.photocurrent * np.linspace(-0.3, 1.001, 3000)
    voltages = np.interp(suns[..., None] * cell.photocurrent - current, taken, junction)
    branches = (voltages - current * cell.resistance_series).sum(axis=2)
    total, halves = 0, suns.shape[1]
    for substring in branches:
        volts = np.sort(substring.ravel())
        amps = sum(np.interp(volts, branch[::-1], current[::-1]) for branch in substring)
        total += np.maximum(np.interp(halves * current, amps[::-1], volts[::-1]), -0.5)
    return (halves * current * total).max()


def errors(array, count, seed=0):
    """The solver's relative errors at random times of a SIMULATED year, and two mirror tilts."""
    year = weather("2019-01-01", 365, minutes=370)
    sky = chain.columns_of(chain.sky(year, SITE, Models()))
    incoming, random = light.incoming(sky, SITE, array, Models()), np.random.default_rng(seed)
    rows = random.choice(np.flatnonzero(sky["ghi"] > 30), (2, count // 2), replace=False)
    on_cells = [
        light.on_cells(incoming, part, array, reflector.scene_of(array, tilt), cells.grid_of(array))
        for part, tilt in zip(rows, (33.0, 45.0), strict=True)
    ]
    suns = cells.wire(np.concatenate(on_cells) / 1000, array)
    cell, breakdown = (
        diode.one_cell(array.module, np.array(45.0)),
        array.module.cell_breakdown_voltage,
    )
    exact = [maximum_power(each, cell, breakdown) for each in suns]
    return cells.maximum_power(suns, cell, breakdown) / exact - 1
