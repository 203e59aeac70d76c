import numpy as np
import pytest

from model.studies import angles, published
from model.studies.search import best_angles, varied
from model.studies.year import reduce_year
from tests.model.studies import skies
from tests.model.studies.skies import FRONT_ROW, clear_year, models

LIGHT = "effective_irradiance"
BACK_ROW = varied(FRONT_ROW, row_pitch=4.89)


def with_mirror(array, **changes):
    return varied(array, mirror=varied(array.mirror, **changes))


@pytest.fixture(scope="module")
def swept():
    return angles.sweep(clear_year(), FRONT_ROW, models("sanchez"))


@pytest.fixture(scope="module")
def greensboro():
    site, weather = skies.greensboro(albedo=0.57)
    weather = weather.drop(columns=["dni", "dhi"])
    row = varied(FRONT_ROW, surface_azimuth=180.0)
    return reduce_year(weather, site, row, models(transposition="isotropic"))


def test_best_monthly_tilts_are_the_published_ones(swept):
    assert swept.monthly_best_tilt() == pytest.approx(published.MONTHLY_BEST_TILT, abs=1)


# Worked out apart from this code, for a row and a mirror that are both 6 m wide.
@pytest.mark.parametrize(
    ("place", "mirror", "at_21", "at_33", "best_tilt", "best", "monthly"),
    [
        ("clear", "sanchez", 2.97, 4.71, 31, 4.82, 10.25),
        ("clear", "optical", 7.74, 11.76, 35, 11.91, 25.20),
        ("greensboro", "sanchez", 2.31, 4.34, 33, 4.34, 8.35),
        ("greensboro", "optical", 5.96, 9.77, 37, 10.17, 19.89),
    ],
)
def test_gain_in_light(greensboro, place, mirror, at_21, at_33, best_tilt, best, monthly):
    year = greensboro if place == "greensboro" else clear_year("isotropic")
    row = varied(FRONT_ROW, module=varied(FRONT_ROW.module, width=1.0))
    row = varied(row, surface_azimuth=year.bare.surface_azimuth)
    swept = angles.sweep(year, row, models(mirror, transposition="isotropic", temperature="noct"))
    found = angles.schedules(swept, row, LIGHT)
    gains = [
        100 * swept.gain_at(tilts, LIGHT) for tilts in (21, 33, found["fixed"], found["monthly"])
    ]
    assert gains == pytest.approx([at_21, at_33, best, monthly], abs=0.3)
    assert found["fixed"][0] == pytest.approx(best_tilt, abs=1)


def test_more_freedom_gives_more_within_the_limits(swept):
    found = angles.schedules(swept, with_mirror(FRONT_ROW, min_tilt=15.5, max_tilt=40))
    gains = [swept.gain_at(found[kind]) for kind in ("lowest", "fixed", "two_season", "monthly")]
    assert gains == sorted(set(gains))
    assert (found["monthly"].min(), found["monthly"].max()) == (15.5, 40)
    assert (found["two_season"] != np.roll(found["two_season"], 1)).sum() == 2


def test_a_schedule_yields_what_the_model_gives_month_by_month(swept):
    year, tilts = clear_year(), angles.schedules(swept, FRONT_ROW)["monthly"]
    direct = [
        year.monthly(year.solve(FRONT_ROW, models("sanchez"), tilt)["p_ac"])[month]
        for month, tilt in enumerate(tilts)
    ]
    assert swept.at(tilts) == pytest.approx(direct)


def test_a_calibrated_offset_is_taken_off_the_tilt_to_set(swept):
    energy = clear_year().energy(with_mirror(FRONT_ROW, tilt_offset=3), models("sanchez"), 40)
    assert energy == pytest.approx(swept.at(43).sum())
    offset = angles.sweep(clear_year(), with_mirror(FRONT_ROW, tilt_offset=3), models("sanchez"))
    assert (swept.monthly_best_tilt() - offset.monthly_best_tilt()).tolist() == [3] * 12


@pytest.mark.parametrize(
    ("changes", "lowest"),
    [
        ({}, 0),  # 2.7 m cannot reach a row whose top edge is 3.2 m off and 0.975 m up
        ({"length": 3.4}, 17),  # atan(0.975 / 3.2)
        ({"gap": 0.7}, 22),  # atan(0.975 / 2.5)
        ({"length": 3.4, "tilt_offset": 2}, 15),
        ({"length": 3.4, "min_tilt": 30}, 30),
    ],
)
def test_the_row_in_front_limits_the_tilt(changes, lowest):
    assert angles.tilt_limits(with_mirror(BACK_ROW, **{"min_tilt": 0} | changes)) == (lowest, 90)


def test_a_mirror_that_cannot_fit_is_refused_or_left_out():
    row = with_mirror(BACK_ROW, min_tilt=0, max_tilt=10)
    with pytest.raises(ValueError, match="only from 17°"):
        angles.tilt_limits(with_mirror(row, length=4))
    found = angles.mirror_lengths(clear_year(), row, models(), [4, 1, 2])
    assert [design.reflector_length for design in found] == [1, 2]
    assert found[0].energy < found[1].energy


def test_both_tilts_beat_their_neighbours_and_the_panel_as_built(swept):
    year, chosen = clear_year(), models("sanchez")
    both, alone, grid = angles.both_tilts(year, FRONT_ROW, chosen)
    assert both.energy > swept.mirrored["p_ac"].sum(axis=1).max()
    assert both.energy > alone.energy > swept.bare["p_ac"].sum()
    for panel, mirror in ((4, 0), (-4, 0), (0, 3), (0, -3)):
        near = varied(FRONT_ROW, surface_tilt=both.surface_tilt + panel)
        assert year.energy(near, chosen, both.reflector_tilt + mirror) < both.energy
    assert grid.max() == pytest.approx(both.energy, rel=0.005)


def test_a_steeper_panel_in_front_raises_the_lowest_mirror_tilt():
    row = with_mirror(BACK_ROW, length=4.7, min_tilt=0, max_tilt=21)
    both, _, grid = angles.both_tilts(clear_year(), row, models("sanchez"))
    fitting = np.isfinite(grid).sum(axis=1).tolist()
    assert fitting[:4] == [4, 3, 2, 1]
    assert both.reflector_tilt >= angles.tilt_limits(varied(row, surface_tilt=both.surface_tilt))[0]


def test_the_search_stays_within_what_can_be_built():
    def score(tilts):
        return -np.inf if tilts[1] < 21 else -((tilts[0] - 120) ** 2) - (tilts[1] - 7) ** 2

    assert best_angles(score, [(10, 10), (40, 50)]) == (90, 21)
