from dataclasses import replace

import numpy as np
import pytest

from model import chain
from model.plant import Inverter
from model.studies import design_space
from model.studies.design import UnitPrices, pareto_front, study_design
from model.studies.design_space import Choices, Roof, allowed_tilts, footprint, shape_of
from model.studies.economics import Finance
from model.studies.screening import Screening
from model.studies.search import varied
from model.studies.year import reduce_year
from tests.model.studies import skies
from tests.model.studies.skies import BACK_ROW, FRONT_ROW, models

CELLS = models("cells")
MODULE = varied(FRONT_ROW.module, v_mp=None, i_mp=None, v_oc=None, i_sc=None)
FREE = varied(FRONT_ROW, mirror=varied(FRONT_ROW.mirror, min_tilt=0.0))
ROW = varied(FREE, surface_tilt=35.0, surface_azimuth=180.0, inverter=Inverter(), module=MODULE)
HELD = {"tiers": [1], "length": [2.7], "overhang": [2], "gap": [0], "inverter": ["string"]}
MONEY = (
    UnitPrices(mirror_cost_per_m2=10, module_cost=100),
    Finance(price=0.1, years=2, discount_rate=0, degradation=0),
)


@pytest.fixture(scope="module")
def greensboro():
    site, weather = skies.greensboro()
    return site, chain.sky(weather, site, CELLS), reduce_year(weather, site, ROW, CELLS)


@pytest.fixture(scope="module")
def held(greensboro):
    choices = Choices(**HELD, panel_tilt=[35], layout=["landscape"])
    return study_design(greensboro[2], ROW, CELLS, choices, Roof(), MONEY)


def test_held_to_a_design_it_finds_the_gain_of_a_sweep_in_steps_of_5_degrees(held):
    (best,) = held.designs
    assert best.chosen.gain_dc > 0.335
    gains = [each.gain for each in best.schedules.values()]
    assert (list(best.schedules), gains) == (["fixed", "two_season", "monthly"], sorted(gains))
    assert best.gain_per_m2 == pytest.approx(best.chosen.gain / (2.7 * 15.7))
    assert best.needs_more_roof


def test_gain_and_peaks_are_those_of_the_full_chain(greensboro, held):
    (site, sky, _), best = greensboro, held.designs[0]
    full = chain.array_estimate(sky, site, best.array, CELLS)
    bare = skies.summed_by_the_chain(sky, ROW, CELLS, site=site)
    assert best.chosen.gain == pytest.approx(full["p_ac"].sum() / bare - 1, abs=0.002)
    tilts = full["reflector_tilt"].to_numpy()
    peaks = chain.brightest_cell(chain.columns_of(sky), site, best.array, CELLS, tilts)
    assert best.peaks.cell_irradiance == pytest.approx(peaks["poa_global"].max(), rel=0.01)
    assert best.peaks.temp_module == pytest.approx(np.nanmax(peaks["temp_module"]), abs=1)
    assert best.peaks.cell_irradiance > 1.4 * held.peaks_without_mirror.cell_irradiance


def test_the_npv_is_set_against_modules_for_the_same_money(held):
    best, income = held.designs[0], 2 * 0.1 * held.energy_without_mirror / 1000
    assert best.value.cost == pytest.approx(423.9)
    assert best.value.npv == pytest.approx(best.chosen.gain * income - 423.9)
    assert best.value.npv_against_modules == pytest.approx((best.chosen.gain - 4.239 / 6) * income)


@pytest.mark.parametrize(
    "changes",
    [
        {"inverter": Inverter(mppt="module"), "row_pitch": 4.0, "row_behind": 4.0},
        {"module": varied(MODULE, cells=144, half_cells=True), "layout": "landscape", "tiers": 2},
    ],
)
def test_the_fast_model_chooses_nearly_the_tilts_of_the_full_one(greensboro, changes):
    year, row = greensboro[2].coarse(200, by_month=True), varied(ROW, **changes)
    tilts, screening = (10.0, 22.0, 34.0, 46.0), Screening(year, row)
    fast = np.array([screening.monthly_energy(tilt) for tilt in tilts])
    full = np.array([year.monthly(year.solve(row, CELLS, tilt)["p_ac"]) for tilt in tilts])
    chosen = fast[:, int(row.inverter.mppt == "module")].argmax(axis=0)
    assert full[chosen, range(12)].sum() == pytest.approx(full.max(axis=0).sum(), rel=0.003)
    assert (fast[:, 1] >= fast[:, 0] * 0.999).all()


@pytest.mark.parametrize("overhang", [0, 2])
def test_the_fast_model_knows_what_module_level_inverters_add(greensboro, overhang):
    year = greensboro[2].coarse(100, by_month=True)
    shape = replace(shape_of(ROW), layout="landscape", overhang=overhang)
    string, module = Screening(year, shape.built(ROW)).monthly_energy(24).sum(axis=1)
    full = [year.energy(shape.built(ROW, mppt), CELLS, 24) for mppt in ("string", "module")]
    assert module / string == pytest.approx(full[1] / full[0], abs=0.015)


def test_the_front_holds_only_what_nothing_beats():
    points = [(1, -1), (2, 3), (2, 4), (3, 4), (4, 2), (5, 6)]
    assert pareto_front(points, lambda each: each[0], lambda each: each[1]) == [(2, 4), (5, 6)]


def test_the_footprint_by_hand():
    room = footprint(FREE, [0, 60])
    assert (room.width, room.depth, room.height) == pytest.approx((6, 4.389, 2.338), abs=0.001)


@pytest.mark.parametrize(
    ("array", "roof", "tilts"),
    [
        (FREE, {"roof_width": 6}, (0, 90)),
        (FREE, {"roof_width": 5.9}, None),
        (FREE, {"max_height": 1.36}, (0, 30)),  # 2.7 sin 30°
        (FREE, {"max_height": 0.9}, None),  # the panel is 0.975 m high
        (FREE, {"roof_depth": 3.04}, (60, 90)),  # 1.689 + 2.7 cos 60°
        (FREE, {"roof_depth": 3.04, "max_height": 1.36}, None),
        (FREE, {"roof_depth": 1.6}, None),
        (varied(FREE, row_behind=4.0), {}, (23, 90)),  # atan(0.975 / 2.311)
        (varied(BACK_ROW, row_pitch=1.6), {}, None),
    ],
)
def test_the_roof_limits_the_mirrors_tilt(array, roof, tilts):
    assert allowed_tilts(array, Roof(**roof)) == tilts


def test_the_default_choices_hold_the_array_as_built():
    choices = design_space.with_defaults(Choices(), varied(FREE, surface_tilt=27.0))
    assert (choices.length, choices.overhang) == ((0.68, 1.35, 2.03, 2.7), (0, 0.15, 1, 2))
    assert 27 in choices.panel_tilt
    assert [tiers for _, tiers in design_space.layouts(choices, FREE)] == [1, 2, 3, 1, 2]
    assert shape_of(FREE).built(FREE) == FREE


def test_another_kind_of_inverter_drops_the_strings_voltage_window():
    row = varied(FREE, inverter=Inverter(ac_limit=1500, mppt_min=120))
    assert shape_of(row).built(row, "string").inverter == row.inverter
    assert shape_of(row).built(row, "module").inverter == Inverter(ac_limit=1500, mppt="module")
