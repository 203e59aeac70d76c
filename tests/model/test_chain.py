"""Properties of the whole model, and each step against pvlib."""

import subprocess
import sys
from datetime import date, datetime
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import atmosphere, irradiance, solarposition

from model import chain, geometry, light, mounting, power, reflector, sky, sun
from model.cells import grid_of
from model.plant import Inverter, Losses, Mirror, MirrorChange, Models, Mounting, Site, Tracker
from model.values import unix_seconds
from tests.model.plants import MODULE, PILOT, ROW, SITE, changed, weather, with_mirror

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pvlib")
BARE = changed(PILOT, mirror=None)
DAY = weather(minutes=10)
MIRROR_MODELS = [Models(mirror=name) for name in ("sanchez", "optical", "cells")]
EVERY_CHOICE = [
    Models(**{step: choice})
    for step, field in Models.model_fields.items()
    for choice in get_args(field.annotation)
    if choice != field.default
] + [Models()]
RESULTS = ["poa_global", "temp_module", "p_dc", "p_ac"]


def named(models):
    return "-".join(models.model_dump(exclude_defaults=True).values()) or "default"


def estimate(array=PILOT, table=DAY, site=SITE, **models):
    return chain.estimate(table, site, array, Models(**models))


def same(one, other, **tolerance):
    return np.asarray(one) == pytest.approx(np.asarray(other), nan_ok=True, **tolerance)


@pytest.mark.parametrize("place", [(-38, -57.6, 0), (0, 179.9, 4000), (23.4, 0, 0), (89, -180, 10)])
def test_the_sun_is_within_a_hundredth_of_a_degree_of_spa(place):
    times = pd.date_range("1995", "2060", periods=3001, tz="UTC")
    site = Site(
        **dict(zip(("latitude", "longitude", "altitude"), place, strict=True)), timezone="UTC"
    )
    spa = solarposition.get_solarposition(times, *place)
    ours = geometry.direction(*sun.position(unix_seconds(times), site), 0)
    theirs = geometry.direction(spa.apparent_zenith.to_numpy(), spa.azimuth.to_numpy(), 0)
    assert np.degrees(np.linalg.norm(ours - theirs, axis=0))[spa.apparent_zenith < 90].max() < 0.01


def test_a_mean_uses_the_sun_at_its_middle():
    spot = estimate()
    mean = estimate(table=DAY.shift(freq="5min").assign(period=600))
    assert same(mean[["solar_zenith", "poa_global"]], spot[["solar_zenith", "poa_global"]])


@pytest.mark.parametrize("name", ["erbs", "orgill_hollands", "boland", "dirint"])
def test_decomposition_is_pvlibs(name):
    found = estimate(table=DAY.drop(columns="relative_humidity"), decomposition=name)
    expected = getattr(irradiance, name)(found.ghi, found.solar_zenith, found.index)
    high = found.solar_zenith < 80
    assert same(
        found.dni[high], (expected if name == "dirint" else expected["dni"])[high], rel=1e-3
    )
    assert same(found.dhi + found.dni * np.cos(np.radians(found.solar_zenith)), found.ghi)


@pytest.mark.parametrize(
    ("name", "fractions"),
    [
        ("ruiz_arias", [0.9308, 0.5495, 0.2337, 0.0853]),
        ("ruiz_arias_uruguay", [0.9909, 0.5922, 0.1998, 0.0556]),
    ],
)
def test_ruiz_arias_gives_its_diffuse_fractions_and_never_a_negative_one(name, fractions):
    ghi = 1367 * np.array([0.2, 0.5, 0.7, 0.85, 1.2])
    diffuse = 1 - sky.ruiz_arias(ghi, np.zeros(5), np.full(5, 1367.0), name) / ghi
    assert diffuse[:-1] == pytest.approx(fractions, abs=1e-4)
    assert 0 <= diffuse[-1] < fractions[-1]


@pytest.mark.parametrize(
    ("name", "pvlibs"), [("isotropic", "isotropic"), ("hdkr", "reindl"), ("perez", "perez")]
)
@pytest.mark.parametrize("facing", [(27, 0), (90, 100), (0, 0), (60, 180)])
def test_a_bare_array_gets_pvlibs_light(name, pvlibs, facing):
    array = changed(BARE, surface_tilt=facing[0], surface_azimuth=facing[1])
    found = estimate(array, transposition=name).query("solar_zenith < 85")
    expected = irradiance.get_total_irradiance(
        *facing,
        *(
            found[key]
            for key in ("solar_zenith", "solar_azimuth", "dni", "ghi", "dhi", "dni_extra")
        ),
        atmosphere.get_relative_airmass(found.solar_zenith),
        SITE.albedo,
        model=pvlibs,
    )
    assert same(found.poa_global, expected.poa_global, abs=0.01)


@pytest.mark.parametrize("kept", [["ghi", "dni"], ["ghi", "dhi"], ["dni", "dhi"]])
def test_measured_parts_of_the_light_replace_the_decomposition(kept):
    truth = estimate(decomposition="boland")
    found = estimate(table=truth[[*kept, "temp_air", "wind_speed"]])
    assert same(found.poa_global, truth.poa_global)
    assert not same(estimate().poa_global, truth.poa_global, rel=0.01)


def test_light_measured_in_the_plane_is_kept_and_a_mirror_adds_to_it():
    table = DAY.assign(poa_global=0.9 * estimate(BARE).poa_global)
    assert same(estimate(BARE, table).poa_global, table.poa_global)
    assert same(estimate(PILOT, table).poa_global, 0.9 * estimate().poa_global)
    alone = table.drop(columns="ghi")
    assert same(estimate(BARE, alone).poa_global, table.poa_global)
    assert same(
        estimate(PILOT, alone).poa_global.sum(), 0.9 * estimate().poa_global.sum(), rel=0.02
    )


def test_ghi_scale_corrects_the_sensor():
    low = DAY.assign(ghi=DAY.ghi / 1.05)
    assert same(
        estimate(table=low, site=changed(SITE, ghi_scale=1.05)).p_ac, estimate().p_ac, rel=1e-3
    )


@pytest.mark.parametrize("models", MIRROR_MODELS, ids=named)
@pytest.mark.parametrize("array", [PILOT, changed(ROW, row_pitch=3.0)], ids=["pilot", "row"])
def test_a_mirror_of_zero_length_changes_nothing(models, array):
    bare, none, tiny = (
        chain.estimate(DAY, SITE, each, models)[RESULTS]
        for each in (
            changed(array, mirror=None),
            *(with_mirror(array, length=n) for n in (0, 1e-6)),
        )
    )
    assert none.equals(bare)
    assert same(tiny.sum(), bare.sum(), rel=5e-4)


@pytest.mark.parametrize("models", MIRROR_MODELS, ids=named)
@settings(max_examples=8)
@given(
    facing=st.floats(0, 360), tilt=st.floats(0, 90), mirror=st.floats(0, 70), gap=st.floats(0, 1)
)
def test_the_hemispheres_mirror_each_other(models, facing, tilt, mirror, gap):
    south = chain.columns_of(chain.sky(DAY, SITE, models))
    north = south | {"solar_azimuth": (180 - south["solar_azimuth"]) % 360}
    array = changed(with_mirror(ROW, gap=gap), surface_tilt=tilt, row_pitch=4.21)
    one, other = (
        chain.solve(each, site, changed(array, surface_azimuth=turn % 360), models, mirror)
        for each, site, turn in (
            (south, SITE, facing),
            (north, changed(SITE, latitude=38.01), 180 - facing),
        )
    )
    assert same(one["poa_global"], other["poa_global"], abs=1e-3)
    assert same(one["p_dc"], other["p_dc"], rel=2e-3, abs=1e-3)


def test_a_northern_summer_gains_as_a_southern_one():
    def gain(site, facing, solstice):
        table = weather(solstice, minutes=5, site=site, cloudy=False)[["temp_air"]]
        table = table.assign(dni=800, dhi=0, wind_speed=2)
        array = changed(ROW, surface_azimuth=facing)
        return (
            estimate(array, table, site).poa_global.sum()
            / estimate(changed(array, mirror=None), table, site).poa_global.sum()
        )

    south = gain(SITE, 10, "2019-12-22")
    assert south > 1.1
    assert gain(changed(SITE, latitude=38.01), 170, "2019-06-21") == pytest.approx(south, abs=0.002)


@pytest.mark.parametrize("layout", ["portrait", "landscape"])
def test_the_light_on_the_cells_adds_up_to_that_on_the_array(layout):
    array = changed(with_mirror(ROW, gap=0.2), row_pitch=3.5, layout=layout)
    offered = light.incoming(
        chain.columns_of(chain.sky(DAY, SITE, Models())), SITE, array, Models()
    )
    whole = light.on_array(offered, array, Models(), np.full(len(DAY), 33.0))
    day = np.flatnonzero(offered.sun[2] > 0)
    each = light.on_cells(offered, day, array, reflector.scene_of(array, 33.0), grid_of(array))
    assert same(each.mean(axis=(1, 2)), whole["effective_irradiance"][day])


def test_a_band_of_shade_costs_portrait_more_than_landscape_and_both_more_than_its_area():
    winter = weather("2019-06-21", minutes=10, cloudy=False)
    kept = {}
    for layout, tilt in (("portrait", 35), ("landscape", 30)):
        array = changed(with_mirror(PILOT, tilt=tilt, length=1, width=30), layout=layout)
        noon = estimate(array, winter).loc["2019-06-21 15:50"]
        assert 0.02 < noon.shaded_share < 0.2
        kept[layout] = noon.mismatch_factor
    assert kept["portrait"] < kept["landscape"] < 0.95


def test_a_monthly_tilt_follows_the_local_month_and_a_log_overrides_it():
    changes = [
        MirrorChange(time=datetime.fromisoformat("2019-03-02T00:00-03:00"), removed=True),
        MirrorChange(time=datetime.fromisoformat("2019-03-01T12:00-03:00"), tilt=50),
    ]
    mirror = changed(PILOT.mirror, tilt=tuple(range(1, 13)), changes=changes, tilt_offset=0.5)
    times = pd.DatetimeIndex(
        ["2019-03-01 02:59", "2019-03-01 03:00", "2019-03-01 15:00", "2019-03-03"], tz="UTC"
    )
    assert same(reflector.tilt_at(mirror, times, SITE.timezone), [2.5, 3.5, 50.5, np.nan])
    later = weather("2019-03-03", minutes=30)
    assert estimate(changed(PILOT, mirror=mirror), later).p_ac.equals(estimate(BARE, later).p_ac)


def test_a_material_sets_the_reflectance_unless_it_is_given():
    assert Mirror(material="stainless_steel", length=1, tilt=0).reflectance == 0.68
    assert Mirror(material="stainless_steel", reflectance=0.6, length=1, tilt=0).reflectance == 0.6


@pytest.mark.parametrize("models", EVERY_CHOICE, ids=named)
def test_polar_night_and_zero_wind_give_no_power_and_a_cold_module(models):
    site = Site(latitude=78.2, longitude=15.6, timezone="Arctic/Longyearbyen")
    table = weather("2019-12-21", minutes=30, site=site).assign(wind_speed=0, temp_air=-30)
    found = chain.estimate(table, site, changed(ROW, surface_azimuth=180), models)
    assert (found[["poa_global", "p_dc", "p_ac"]] == 0).all(axis=None)
    assert found.temp_module.between(-45, -30).all()


@pytest.mark.parametrize("models", EVERY_CHOICE, ids=named)
def test_missing_weather_gives_missing_results_and_spoils_no_other_row(models):
    table = DAY.copy()
    holes = {80: ("ghi", np.nan), 85: ("ghi", -9999), 90: ("temp_air", np.inf), 30: ("ghi", np.nan)}
    if models.temperature != "noct":
        holes[95] = "wind_speed", np.nan
    for row, (name, code) in (holes | {100: ("relative_humidity", np.nan)}).items():
        table.loc[table.index[row], name] = code
    found = chain.estimate(table, SITE, ROW, models)
    for name in ("temp_module", "p_dc", "p_ac"):
        assert list(np.flatnonzero(found[name].isna())) == sorted(holes)
    assert chain.estimate(table * np.nan, SITE, ROW, models)[RESULTS].isna().all(axis=None)
    assert chain.estimate(table[:0], SITE, ROW, models).empty


@pytest.mark.parametrize("models", EVERY_CHOICE, ids=named)
def test_a_sensor_that_reads_anything_under_a_midnight_sun_gives_bounded_results(models):
    site = Site(latitude=67.0, longitude=0, timezone="UTC")
    table = weather("2019-06-01", minutes=5, site=site)
    table["ghi"] = np.random.default_rng(0).uniform(-5, 1500, len(table))
    found = chain.estimate(table, site, changed(ROW, row_pitch=3.0), models)
    assert found.p_ac.between(0, 1500 + 1e-9).all()
    assert found.temp_module.between(0, 200).all()


@pytest.mark.parametrize("decomposition", ["erbs", "dirint"])
def test_parts_give_what_the_whole_does(decomposition):
    table = weather(days=4, minutes=10)
    parts = [
        estimate(table=part, decomposition=decomposition)[own]
        for part, own in chain.in_parts(table, 235)
    ]
    assert same(pd.concat(parts), estimate(table=table, decomposition=decomposition))


def test_the_causes_of_a_gain_add_up():
    own, bare = estimate(), estimate(BARE)
    parts = chain.split_gain(own, bare, PILOT, BARE, Models())
    assert same(parts.sum(axis=1), own.p_ac)
    total = parts.sum()
    assert total.light > 0 > max(total.shade, total.mismatch, total.heat)
    assert total.other == pytest.approx(0)


@pytest.mark.parametrize(
    ("kind", "cos_incidence"),
    [("horizontal", 0.6869), ("polar", 0.9174), ("azimuth", 0.8701), ("two_axis", 1.0)],
)
def test_trackers_face_a_winter_sun_at_salto_as_the_closed_forms_say(kind, cos_incidence):
    site = changed(SITE, latitude=-31.27)
    array = changed(BARE, mounting=kind, surface_tilt=35, tracker=Tracker(max_rotation=90))
    zenith, azimuth = np.array([64.531]), np.array([36.389])
    tilt, facing, _ = mounting.track(zenith, azimuth, site, array).values()
    found = irradiance.aoi_projection(tilt, facing, zenith, azimuth)
    assert found == pytest.approx([cos_incidence], abs=2e-4)


@pytest.mark.parametrize("kind", get_args(Mounting)[1:])
def test_a_tracker_gains_and_its_neighbours_take_some_back(kind):
    alone = changed(BARE, mounting=kind)
    crowded = changed(alone, row_pitch=3.5, tracker=Tracker(column_pitch=2.5))
    fixed, free, shaded = (estimate(each).p_ac.sum(skipna=False) for each in (BARE, alone, crowded))
    assert free > 1.1 * fixed
    assert 0.7 * free < shaded < 0.995 * free


def test_backtracking_avoids_shade():
    array = changed(BARE, mounting="horizontal", row_pitch=3.5, tracker=Tracker(backtrack=True))
    assert estimate(array).shaded_share.max() < 1e-6


def test_losses_multiply_and_the_inverter_clips():
    losses = Losses(
        mismatch=0.05, initial=0.03, degradation=0.007, transformer=0.01, dc_wiring=0.02
    )
    unit = Inverter(ac_limit=200, efficiency=0.985, efficiency_curve="flat")
    found = power.apply_losses_and_inverter(
        np.array([145.0, 290.0]), changed(BARE, losses=losses, inverter=unit), 10
    )
    offered = 145 * 0.95 * 0.90
    offered *= 1 - 0.02 * offered / 290
    assert found["p_dc"] == pytest.approx([offered, 200 / 0.985])
    assert found["p_ac"] == pytest.approx([offered * 0.985 * 0.99, 200 * 0.99])
    assert found["p_ac_unclipped"][1] > 230


def test_degradation_counts_from_the_day_of_installation():
    aged = changed(BARE, losses=Losses(degradation=0.01, installed=date(2009, 2, 1)))
    assert estimate(aged).p_dc.sum() / estimate(BARE).p_dc.sum() == pytest.approx(0.9, abs=1e-3)


def test_half_cells_keep_the_upper_half_working_under_a_band_of_shade():
    winter = weather("2019-06-21", minutes=10, cloudy=False)
    whole = with_mirror(PILOT, length=1.2, width=30)
    half = changed(whole, module=changed(MODULE, cells=144, half_cells=True))
    noon = [estimate(each, winter).loc["2019-06-21 15:50"] for each in (whole, half)]
    assert 0.1 < noon[0].shaded_share < 0.45
    assert noon[1].p_dc > 2 * noon[0].p_dc


def test_a_bare_import_is_light_and_still_reaches_the_public_calls():
    script = (
        "import sys, model.plant; assert 'numpy' not in sys.modules;"
        "model.reflector.incident, model.thermal.module_temperature; assert not hasattr(model, 'x')"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
