"""The horizon, the row behind, sensors, module-level inverters and calibration's factor."""

import numpy as np
import pandas as pd
import pytest

from model import chain, horizon, power, reflector
from model.plant import Inverter, Models
from tests.model.plants import MODULE, PILOT, ROW, SITE, changed, weather, with_mirror

BARE = changed(PILOT, mirror=None)
DAY = weather(minutes=20, cloudy=False)
EAST_WALL = [[0, 0], [60, 0], [60, 40], [120, 40], [120, 0]]


def estimate(array=BARE, table=DAY, site=SITE, **models):
    return chain.estimate(table, site, array, Models(**models))


def test_a_profile_is_interpolated_around_north_and_the_highest_counts():
    profiles = [((350, 10), (10, 30), (180, -5)), ((180, 2),)]
    found = horizon.elevation(profiles, np.array([0, 360, 95, 180]))
    assert found == pytest.approx([20, 20, 12.5, 2])


def test_a_ring_of_30_degrees_hides_a_quarter_of_a_level_planes_sky():
    tilts, azimuths = np.array([0.0, 90, 180]), np.zeros(3)
    vertical = 1 - (np.pi / 6 + np.sin(np.pi / 3) / 2) / (np.pi / 2)
    found = horizon.visible_sky([((0, 30),)], tilts, azimuths)
    assert found == pytest.approx([np.cos(np.pi / 6) ** 2, vertical, 1])


@pytest.mark.parametrize(("tilt", "azimuth"), [(30, 0), (70, 100), (120, 80)])
def test_the_visible_sky_matches_a_sum_over_directions(tilt, azimuth):
    up, around = np.radians(np.meshgrid(np.arange(0.25, 90, 0.5), np.arange(0.5, 360)))
    slope, turn = np.radians(tilt), around - np.radians(azimuth)
    cos = np.sin(up) * np.cos(slope) + np.cos(up) * np.sin(slope) * np.cos(turn)
    weight = np.maximum(cos, 0) * np.cos(up)
    hidden = (up < np.radians(40)) & (abs(np.degrees(around) - 90) < 30)
    found = horizon.visible_sky([EAST_WALL], np.array([tilt]), np.array([azimuth]))
    assert found == pytest.approx([1 - weight[hidden].sum() / weight.sum()], abs=0.002)


@pytest.mark.parametrize("array", [PILOT, changed(BARE, mounting="two_axis")], ids=["mirror", "2x"])
def test_a_wall_in_the_east_takes_only_the_mornings_beam(array):
    free, walled = estimate(array), estimate(changed(array, horizon=EAST_WALL))
    behind = free.solar_azimuth.between(60, 120) & free.solar_zenith.between(50, 90)
    assert behind.sum() > 5
    assert (walled.poa_beam[behind] == 0).all()
    assert (walled.shaded_share[behind] == 1).all()
    assert walled.poa_beam[~behind].equals(free.poa_beam[~behind])
    assert 0.8 < walled.poa_sky.sum() / free.poa_sky.sum() < 0.97
    assert walled.poa_open.equals(free.poa_open)
    assert estimate(array, site=changed(SITE, horizon=EAST_WALL)).p_ac.equals(walled.p_ac)


def test_an_in_plane_sensor_is_behind_the_sites_horizon_but_not_behind_the_arrays():
    site = changed(SITE, horizon=EAST_WALL)
    shaded = estimate(site=site).poa_global.to_numpy()
    by_site = estimate(table=DAY.assign(poa_global=shaded), site=site)
    assert by_site.poa_global.to_numpy() == pytest.approx(shaded)
    in_the_open = DAY.assign(poa_global=estimate().poa_global)
    by_array = estimate(changed(BARE, horizon=EAST_WALL), in_the_open)
    assert by_array.poa_global.to_numpy() == pytest.approx(shaded)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([5, 10], "pairs"),
        ([[1, 2, 3]], "pairs"),
        ([[-90, 5]], "clockwise from north"),
        ([[10, 95]], "at most 90"),
        ([[0, 1]] * 1001, "at most 1000"),
    ],
)
def test_a_wrong_horizon_is_refused_with_the_right_form(points, message):
    with pytest.raises(ValueError, match=message):
        changed(SITE, horizon=points)


@pytest.mark.parametrize("columns", [["ghi"], []], ids=["with ghi", "alone"])
def test_a_reference_cells_reading_is_not_dimmed_by_the_glass_again(columns):
    truth = estimate()
    table = DAY[[*columns, "temp_air", "wind_speed"]].assign(poa_global=truth.poa_transmitted)
    cell = estimate(changed(BARE, poa_sensor="reference_cell"), table)
    assert cell.poa_transmitted.to_numpy() == pytest.approx(truth.poa_transmitted.to_numpy())
    assert cell.poa_global.sum() == pytest.approx(truth.poa_global.sum(), rel=0.01)
    assert estimate(BARE, table).p_dc.sum() < 0.98 * cell.p_dc.sum()


def test_a_bright_reading_with_the_sun_behind_the_plane_comes_from_the_sky():
    west = changed(BARE, surface_tilt=12, surface_azimuth=270)
    behind = estimate(west).query("aoi > 90 and solar_zenith < 87 and solar_azimuth < 180")
    assert len(behind)
    found = estimate(
        west, DAY.loc[behind.index, ["temp_air", "wind_speed"]].assign(poa_global=80.0)
    )
    assert (found.poa_sky > 0.95 * 80).all()


def test_nearly_uniform_light_gives_the_same_power_without_the_cell_solver(monkeypatch):
    table = weather("2019-01-10", minutes=5)
    quick = estimate(ROW, table).p_dc.to_numpy()
    monkeypatch.setattr(power, "_NEARLY_UNIFORM", -1)
    solved = estimate(ROW, table).p_dc.to_numpy()
    assert (quick != solved).sum() > 5
    assert quick == pytest.approx(solved, rel=0.003)


def test_power_scale_acts_before_clipping_and_leaves_the_rating():
    plain, scaled = estimate(), estimate(changed(BARE, power_scale=1.5))
    assert scaled.p_dc_unclipped.to_numpy() == pytest.approx(1.5 * plain.p_dc_unclipped.to_numpy())
    assert scaled.p_ac.max() == pytest.approx(300)
    assert changed(BARE, power_scale=1.5).rating == 290


def test_the_mirror_of_the_row_behind_shades_as_worked_by_hand():
    # A level panel 2 m long, and 1 m behind it a wall 2 m high: at 45° it shades half the panel.
    panel = {"surface_azimuth": 180, "surface_tilt": 0, "panel_length": 2, "width": 5}
    mirror = {"reflector_tilt": 90, "reflector_length": 2, "reflectance": 0}
    sky = {"solar_zenith": 45, "solar_azimuth": 0, "dni": 1000, "dhi": 0, "ground_exitance": 0}
    alone, crowded = (
        reflector.incident(**panel, **mirror, **sky, row_behind=pitch)["beam"]
        for pitch in (None, 3)
    )
    assert (alone, crowded) == pytest.approx((707.1, 353.55), abs=0.1)


def test_only_a_mirror_that_rises_above_the_rows_plane_costs_the_row_in_front():
    def kept(**mirror):
        alone = with_mirror(ROW, **mirror)
        crowded = changed(alone, row_behind=4.21)
        sums = (estimate(each, mirror="optical").poa_global.sum() for each in (crowded, alone))
        return next(sums) / next(sums)

    assert kept(tilt=10, length=2) == pytest.approx(1, abs=1e-4)
    assert 0.9 < kept(tilt=50, length=4) < 0.998


def test_module_level_inverters_recover_mismatch_and_clip_one_by_one():
    narrow = with_mirror(changed(ROW, inverter=Inverter()), width=3.8, tilt=50, length=5)
    string, modules = (
        estimate(changed(narrow, inverter=Inverter(mppt=mppt))) for mppt in ("string", "module")
    )
    assert (modules.p_dc >= 0.995 * string.p_dc).all()
    assert modules.p_dc.max() > 1.03 * string.p_dc.max()
    # The whole array stays below this limit, but its brightest modules exceed their sixth of it.
    limit = 1.02 * modules.p_ac.max()
    clipped = estimate(changed(narrow, inverter=Inverter(mppt="module", ac_limit=limit)))
    assert clipped.p_ac.max() < 0.98 * clipped.p_ac_unclipped.max()


def test_one_module_is_the_same_on_either_kind_of_inverter():
    array = changed(PILOT, module=changed(MODULE, cells=144, half_cells=True), layout="landscape")
    alone = changed(array, inverter=changed(array.inverter, mppt="module"))
    assert estimate(alone).p_ac.equals(estimate(array).p_ac)


def test_the_brightest_cell_has_the_whole_image_of_the_sun():
    # The sun is overhead. A mirror at 60° reflects it onto a level panel at 60° of incidence.
    array = changed(with_mirror(ROW, tilt=60, length=1, reflectance=0.8), surface_tilt=0)
    dark = dict.fromkeys(("ghi", "dni_circumsolar", "dhi_isotropic", "dhi_horizon"), 0.0)
    given = {"solar_zenith": 0, "solar_azimuth": 0, "dni": 1000, "temp_air": 20, "temp_sky": 0}
    sky = {
        name: np.array([value], float) for name, value in (dark | given | {"wind_speed": 1}).items()
    }
    brightest, mean = (
        run(sky, SITE, array, Models(), 60) for run in (chain.brightest_cell, chain.solve)
    )
    assert brightest["poa_global"] == pytest.approx([1400], rel=1e-4)
    assert mean["poa_global"] < 1250
    assert brightest["temp_module"] > mean["temp_module"] + 3


def test_incident_aligns_series_in_different_orders_and_refuses_other_labels():
    panel = {"surface_azimuth": 0, "surface_tilt": 0, "panel_length": 2, "width": 1}
    rest = {"reflector_tilt": 0, "reflector_length": 0, "reflectance": 0, "ground_exitance": 0}
    given = {"solar_zenith": pd.Series({"a": 0, "b": 60}), "solar_azimuth": 0, "dhi": 0} | rest
    beam = reflector.incident(**panel, **given, dni=pd.Series({"b": 400, "a": 900}))["beam"]
    assert beam.to_dict() == pytest.approx({"a": 900, "b": 200})
    for labels in ("ac", "aa", "abc"):
        with pytest.raises(ValueError, match="dni and solar_zenith do not have the same index"):
            reflector.incident(**panel, **given, dni=pd.Series(500, list(labels)))
