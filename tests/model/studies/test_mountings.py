"""The vectors are for the plant of Crapuchetti, Hermida and Puppo (2014) at Salto."""

import numpy as np
import pytest

from model import chain, mounting
from model import sky as skies
from model.plant import Losses, Site, Tracker
from model.studies import mountings
from model.studies.search import varied
from tests.model.studies.skies import FRONT_ROW, SITE, clear_year, models

SALTO = Site(latitude=-31.27, longitude=-57.89, timezone="Etc/GMT+3")
ROW = varied(FRONT_ROW, mirror=None)


@pytest.mark.parametrize(
    ("zenith", "west", "ghi", "extra", "expected"),
    [
        (64.531, -36.389, 350, 568.71, (540.13, 520.97, 670.20, 637.92, 727.29)),
        (47.727, -91.236, 650, 951.09, (579.82, 946.54, 894.49, 919.02, 946.66)),
    ],
)
def test_light_on_each_mounting(zenith, west, ghi, extra, expected):
    chosen, upward = models(decomposition="ruiz_arias_uruguay"), np.cos(np.radians(zenith))
    given = {
        "solar_zenith": zenith,
        "solar_azimuth": -west,
        "ghi": ghi,
        "dni_extra": extra / upward,
    }
    given |= {"dni": np.nan, "dhi": np.nan, "temp_air": 20, "temp_sky": 5, "wind_speed": 1}
    sky = {name: np.array([value], float) for name, value in given.items()}
    sky |= skies.decompose(sky, np.zeros(1), chosen)
    sky |= skies.diffuse_components(sky, chosen)
    for kind, poa_global in zip(mountings.MOUNTINGS, expected, strict=True):
        tilt = 35 if kind == "azimuth" else 28
        array = varied(ROW, mounting=kind, surface_tilt=tilt, tracker=Tracker(max_rotation=90))
        found = chain.solve(sky, SALTO, array, chosen)["poa_global"]
        assert found == pytest.approx([poa_global], abs=0.05), kind


def test_row_gap():
    gaps = [mountings.row_gap(latitude, 1) for latitude in (10, -20, 30, -35, 40, 55)]
    assert np.round(gaps, 2).tolist() == [0.81, 1.15, 1.66, 2.05, 2.61, 9.51]


def test_mutual_shade():
    shade = mounting.mutual_shade(*np.array([[80.0], [80.0], [35.0]]), 12, 7.7, 21, 15)
    assert shade == pytest.approx([0.2557], abs=5e-5)


@pytest.mark.parametrize(("pitches", "ratio"), [((15, 21), 3.41), ((16, 29), 5.02)])
def test_land_ratio(pitches, ratio):
    unit = varied(ROW, module=varied(ROW.module, length=7.7, width=2), row_pitch=pitches[0])
    unit = varied(unit, tracker=Tracker(column_pitch=pitches[1]))
    assert round(mountings.Outcome(unit, np.ones(12), 1, {}).land_ratio, 2) == ratio


@pytest.fixture(scope="module")
def found():
    losses = Losses(soiling=0.03, mismatch=0.05, initial=0.03, transformer=0.01, dc_wiring=0.015)
    row = varied(FRONT_ROW, losses=losses, power_scale=0.98)
    return mountings.study_mountings(
        clear_year(), row, models("cells"), mountings.Spacing()
    ).outcomes


def test_losses_multiply_to_the_performance_ratio(found):
    for each in found.values():
        kept = np.prod([1 - loss for loss in each.losses.values()])
        assert kept == pytest.approx(each.performance_ratio)
        given = [each.losses[name] for name in ("soiling", "mismatch", "initial", "transformer")]
        assert given == pytest.approx([0.03, 0.05, 0.03, 0.01])
        assert each.losses["power_scale"] == pytest.approx(0.02)


def test_trackers_gain_and_keep_to_their_shading(found):
    order = sorted(found, key=lambda kind: found[kind].energy)
    assert (order[0], order[1], order[-1]) == ("fixed", "horizontal", "two_axis")
    for kind in order[1:]:
        assert 0.019 < found[kind].losses["shading"] < 0.0201
        assert found[kind].losses["angular"] < found["fixed"].losses["angular"]
        assert found[kind].losses["temperature"] > found["fixed"].losses["temperature"]


def test_fixed_rows_get_the_winter_gap_at_their_best_tilt(found):
    fixed = found["fixed"]
    height = ROW.slope_length * np.sin(np.radians(fixed.array.surface_tilt))
    assert fixed.row_gap == pytest.approx(mountings.row_gap(SITE.latitude, height), abs=0.01)
    for change in (-6, 6):
        other = varied(fixed.array, surface_tilt=fixed.array.surface_tilt + change)
        assert clear_year().energy(other, models()) < fixed.energy


def test_a_long_row_is_stacked_for_a_pole():
    assert [mountings.stacked(varied(ROW, modules=count)).tiers for count in (6, 48)] == [1, 4]


def test_backtracking_counts_as_shading():
    row = varied(ROW, mounting="horizontal", row_pitch=3.0, tracker=Tracker(backtrack=True))
    assert clear_year().solve(row, models())["shaded_share"].max() < 0.01
    assert mountings.outcome(clear_year(), row, models()).losses["shading"] > 0.05
