"""The cell-by-cell solver against PVMismatch, and the diode against published vectors."""

import numpy as np
import pytest
from pvmismatch import PVcell, PVconstants, PVmodule, PVstring
from pvmismatch.pvmismatch_lib.pvmodule import standard_cellpos_pat

from model import cells, diode, power
from model.plant import Array, Inverter, Models, Module
from tests.model import every_cell
from tests.model.plants import MODULE, PILOT, changed

# PVMismatch reads low with too few points: with 801, by 1 % in deep shade and by up to 12 % on a
# hot cell, where it spreads them down to -500 A.
COARSE, MEDIUM, FINE = (PVconstants(npts=points) for points in (801, 1601, 6001))
RISEN = Module(
    power=235.2, v_mp=30, i_mp=7.84, v_oc=37.1, i_sc=8.28, alpha_sc=0.0005, beta_voc=-0.0033
)
CELLS = [
    {},  # PVMismatch's own, which breaks down at -5.5 V
    {"Rsh": 300.0, "VRBD": -15.0, "Isc0_T0": 8.3, "Isat1_T0": 2.5e-10, "Rs": 0.0055},
    {"Rsh": 3.0, "VRBD": -20.0, "Tcell": 330.0},
]


def peer_cell(suns, points=COARSE, **parameters):
    return PVcell(
        Isat2_T0=0.0, Ee=suns, pvconst=FINE if "Tcell" in parameters else points, **parameters
    )


def ours(light, array, parameters, window=(0, np.inf)):
    peer = peer_cell(1.0, **parameters)
    cell = diode.Diode(peer.Igen, peer.Isat1, peer.Rs, peer.Rsh, peer.Vt)
    return cells.maximum_power(cells.wire(light[None], array), cell, peer.VRBD, window)[0]


def peer_module(light, parameters, points=COARSE):
    """`light` is columns by rows. Cells are numbered as PVMismatch's pattern says."""
    pattern = standard_cellpos_pat(light.shape[1], [2, 2, 2])
    made = {suns: peer_cell(suns, points, **parameters) for suns in np.unique(light)}
    numbered = {
        place["idx"]: made[suns]
        for column, lights in zip(
            (c for substring in pattern for c in substring), light, strict=True
        )
        for place, suns in zip(column, lights, strict=True)
    }
    return PVmodule(pattern, [numbered[number] for number in range(light.size)])


def banded(random, shape):
    """Slanted bands of extra light and of shade, with partly covered cells along their edges."""
    x, y = np.meshgrid(*(np.linspace(0, 1, 4 * n) for n in shape), indexing="ij")
    light = np.full(x.shape, random.uniform(0.2, 1))
    for _ in range(random.integers(1, 3)):
        band = y + random.choice([0, random.normal(0, 0.7)]) * (x - 0.5) < random.uniform(0, 1)
        band &= x > random.choice([-1, random.uniform(0, 0.8)])
        light[band] *= random.choice([random.uniform(0.1, 0.5), random.uniform(1.05, 1.7)])
    return light.reshape(shape[0], 4, shape[1], 4).mean(axis=(1, 3))


@pytest.mark.parametrize("layout", ["portrait", "landscape"])
@pytest.mark.parametrize(("modules", "seeds"), [(1, range(24)), (6, range(24, 33))])
def test_power_is_within_one_percent_of_pvmismatch(layout, modules, seeds):
    array = changed(PILOT, modules=modules, layout=layout)
    for seed in seeds:
        parameters = CELLS[seed % 3]
        light = banded(np.random.default_rng(seed), cells.grid_of(array))
        parts = [each if layout == "portrait" else each.T for each in np.split(light, modules)]
        points = MEDIUM if modules == 1 else COARSE
        string = PVstring(pvmods=[peer_module(part, parameters, points) for part in parts])
        assert ours(light, array, parameters) == pytest.approx(string.Pstring.max(), rel=0.01)


@pytest.mark.parametrize("seed", range(15))
def test_half_cells_match_pvmismatchs_cells_joined_in_parallel(seed):
    array = changed(PILOT, module=changed(MODULE, cells=144, half_cells=True))
    light, parameters = banded(np.random.default_rng(seed), (6, 24)), CELLS[seed % 3]
    made = {suns: peer_cell(suns, **parameters) for suns in np.unique(light)}
    current, voltage, total = np.linspace(-20, 40, 24001), np.linspace(-0.5, 20, 4001), 0
    for substring in np.split(light, 3):
        shared = 0
        for half in np.split(substring, 2, axis=1):
            curves = [(made[s].Icell.ravel()[::-1], made[s].Vcell.ravel()[::-1]) for s in half.flat]
            in_series = sum(np.interp(current, *curve) for curve in curves)
            shared += np.interp(voltage, in_series[::-1], current[::-1])
        total += np.interp(current, shared[::-1], voltage[::-1])
    expected = (current * total)[current > 0].max()
    assert ours(light, array, parameters) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("layout", ["row", "landscape"])
def test_a_row_of_half_cells_beside_a_mirror_matches_a_solution_of_every_cell(layout):
    module = changed(MODULE, cells=144, half_cells=True)
    assert (
        abs(every_cell.errors(changed(every_cell.ARRAYS[layout], module=module), 8)).max() < 0.007
    )


def test_interpolated_maximum_power_matches_pvlibs():
    irradiance, temp_cell = np.array([[5, 37, 480, 1000, 1900], [-20, 3, 41, 25, 88]], float)
    exact, _, _ = diode.operating_point(diode.calcparams(RISEN, irradiance, temp_cell))
    assert diode.p_mp(RISEN, irradiance, temp_cell) == pytest.approx(exact, rel=1e-4)


def test_a_window_keeps_the_inverter_from_a_peak_with_bypassed_modules():
    array = changed(PILOT, modules=3)
    light = np.ones((18, 12))
    light[:6, 0] = 0.2
    string = PVstring(pvmods=[peer_module(part, CELLS[1]) for part in np.split(light, 3)])
    inside = string.Pstring[string.Vstring >= 100].max()
    assert inside < 0.5 * string.Pstring.max()
    assert ours(light, array, CELLS[1], (100, 200)) == pytest.approx(inside, rel=0.01)


def test_tiers_are_wired_module_by_module():
    array = changed(PILOT, modules=4, tiers=2)
    light = np.zeros((1, *cells.grid_of(array)))
    light[0, 6:8, 12:] = 1
    assert sorted(cells.wire(light, array).mean(axis=(2, 3))[0]) == [0] * 11 + [1]


@pytest.mark.parametrize(
    ("module", "series", "thermal_voltage"),
    [
        (RISEN, 0.33125, 1.53251),
        (Module(power=215, v_mp=29.2, i_mp=7.37, v_oc=36.7, i_sc=7.92), 0.30212, 1.95652),
    ],
)
def test_datasheet_fit_matches_a_separate_newton_solution(module, series, thermal_voltage):
    assert diode.fit(module)[::2] == pytest.approx((series, thermal_voltage), rel=1e-4)


def test_single_diode_power_follows_light_and_temperature():
    array = Array(surface_tilt=30, surface_azimuth=0, module=RISEN)
    light, temp_cell = np.array([[1000, 800, 200, 1000, 1000], [25, 42, 25, 50, 0]], float)
    found = power.dc_power_uniform(light, temp_cell, array, Models(power="single_diode"))["p_even"]
    assert found == pytest.approx([235.20, 176.16, 46.40, 210.85, 259.35], rel=0.002)


@pytest.mark.parametrize("model", ["pvwatts", "single_diode"])
def test_a_cold_string_is_held_at_the_top_of_its_window(model):
    free = Array(surface_tilt=30, surface_azimuth=0, module=RISEN, modules=27)
    held = changed(free, inverter=Inverter(mppt_min=600, mppt_max=850))
    given = np.full(2, 1000.0), np.array([0.0, 25.0])
    found, most = (
        power.dc_power_uniform(*given, array, Models(power=model)) for array in (held, free)
    )
    assert found["v_even"] == pytest.approx([850, 810])
    assert found["p_even"] / most["p_even"] == pytest.approx([0.98, 1], abs=0.006)
    assert found["p_even"][0] < most["p_even"][0]


def test_most_datasheets_in_the_cec_list_are_met():
    from pvlib.pvsystem import retrieve_sam

    sheets = retrieve_sam("CECMod").T.iloc[::200]
    errors = []
    for sheet in sheets[sheets.Technology.str.contains("c-Si")].itertuples():
        points = {"v_mp": sheet.V_mp_ref, "i_mp": sheet.I_mp_ref, "v_oc": sheet.V_oc_ref}
        module = Module(power=sheet.STC, i_sc=sheet.I_sc_ref, **points)
        peak, _, _ = diode.operating_point(
            diode.calcparams(module, np.array([1000.0]), np.array([25.0]))
        )
        errors.append(abs(peak[0] / (sheet.V_mp_ref * sheet.I_mp_ref) - 1))
    assert len(errors) > 90
    assert max(errors) < 0.01


def test_a_window_above_the_whole_curve_gives_no_power():
    array = changed(PILOT, inverter=Inverter(mppt_min=5000))
    found = power.dc_power_uniform(np.array([1000.0]), np.array([25.0]), array, Models())
    assert (found["p_even"][0], found["v_even"][0]) == pytest.approx((0, MODULE.v_oc), abs=0.01)


def test_a_shunt_that_would_take_the_modules_current_is_refused():
    with pytest.raises(ValueError, match="cell_shunt_resistance would leak"):
        Module(power=5, cell_shunt_resistance=0.5)
