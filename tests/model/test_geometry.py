"""The analytic geometry against rays that are traced one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from model import geometry, reflector
from model.geometry import Scene


def random_scene(random):
    width = random.uniform(0.8, 6)
    return Scene(
        surface_tilt=random.uniform(5, 85),
        panel_length=random.uniform(1, 2.5),
        panel_width=width,
        reflector_tilt=random.uniform(0, 70),
        reflector_length=random.uniform(0.5, 3.5),
        reflector_width=width * random.choice([1, random.uniform(0.3, 2)]),
        gap=random.choice([0, random.uniform(0, 0.8)]),
        row_pitch=random.choice([None, random.uniform(2, 5), random.uniform(2, 5)]),
        row_behind=random.choice([None, random.uniform(1.5, 3), random.uniform(2, 5)]),
    )


def unit(tilt):
    return np.cos(np.radians(tilt)), np.sin(np.radians(tilt))


def rectangles(scene):
    """Foot, lengthwise direction, length and width of the mirror, the panel and the other rows."""
    (cos_b, sin_b), (cos_r, sin_r) = unit(scene.surface_tilt), unit(scene.reflector_tilt)
    row = (0, -cos_b, sin_b), scene.panel_length, scene.panel_width
    mirror = (0, scene.gap, 0), (0, cos_r, sin_r), scene.reflector_length, scene.reflector_width
    front = [((0, scene.row_pitch, 0), *row)] if scene.row_pitch else []
    behind = []
    if scene.row_behind:
        behind = [
            ((0, scene.gap - scene.row_behind, 0), *mirror[1:]),
            ((0, -scene.row_behind, 0), *row),
        ]
    return [mirror, ((0, 0, 0), *row), *front, *behind]


def first_hit(scene, points, rays):
    """Which rectangle each ray meets first (-1 for none), and where."""
    distances = []
    for foot, lengthwise, length, width in rectangles(scene):
        normal = np.cross((1, 0, 0), lengthwise)
        distance = (foot - points) @ normal / (rays @ normal)
        at = points + distance[:, None] * rays - foot
        inside = (abs(at[:, 0]) < width / 2) & (at @ lengthwise > 0) & (at @ lengthwise < length)
        distances.append(np.where(inside & (distance > 1e-9), distance, 1e9))
    nearest = np.min(distances, axis=0)
    hit = np.where(nearest < 1e9, np.argmin(distances, axis=0), -1)
    return hit, points + nearest[:, None] * rays


def trace(scene, places, rays):
    """From places in the unit square: which rays leave directly, which by the mirror, and how."""
    up = np.array(rectangles(scene)[1][1])
    points = np.outer(places[:, 0] - 0.5, (scene.panel_width, 0, 0))
    points += np.outer(places[:, 1] * scene.panel_length, up)
    hit, at = first_hit(scene, points, rays)
    normal = np.cross((1, 0, 0), rectangles(scene)[0][1])
    bounced = rays - 2 * np.outer(rays @ normal, normal)
    return hit == -1, (hit == 0) & (first_hit(scene, at, bounced)[0] == -1), bounced


def sun_directions(random, count):
    return geometry.direction(random.uniform(0, 89, count), random.normal(0, 70, count), 0.0)


@pytest.mark.parametrize("seed", range(30))
def test_each_cells_shares_match_sampled_rays(seed):
    random = np.random.default_rng(seed)
    scene, suns = random_scene(random), sun_directions(random, 12)
    places = qmc.Sobol(2, seed=seed).random(2**13)
    cell = (places[:, 0] * 2).astype(int) * 4 + (places[:, 1] * 4).astype(int)
    shaded, lit = geometry.shares(scene, suns, (2, 4))
    for number, (sun, image) in enumerate(zip(suns.T, scene.mirrored(suns).T, strict=True)):
        direct, _, _ = trace(scene, places, np.tile(sun, (len(places), 1)))
        _, mirrored, _ = trace(scene, places, np.tile(image, (len(places), 1)))
        for found, sampled, ray in (shaded, ~direct, sun), (lit, mirrored, image):
            expected = np.bincount(cell, sampled) / 2**10 * (ray @ scene.panel_normal > 0)
            assert found[number].ravel() == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("seed", range(15))
def test_diffuse_light_matches_sampled_rays(seed):
    scene = random_scene(np.random.default_rng(100 + seed))
    samples = qmc.Sobol(4, seed=seed).random(2**17)
    radius, turn = np.sqrt(samples[:, 2]), 2 * np.pi * samples[:, 3]
    rays = np.outer(radius * np.cos(turn), (1, 0, 0))
    rays += np.outer(radius * np.sin(turn), scene.up_slope)
    rays += np.outer(np.sqrt(1 - radius**2), scene.panel_normal)
    passed = reflector.iam(rays @ scene.panel_normal)
    direct, mirrored, bounced = trace(scene, samples[:, :2], rays)
    paths = (direct, rays), (mirrored, bounced)
    for found, (escapes, leaving) in zip(reflector.diffuse_view(scene), paths, strict=True):
        sources = escapes & (leaving[:, 2] > 0), escapes & (leaving[:, 2] < 0)
        expected = [[seen.mean(), (seen * passed).mean()] for seen in sources]
        assert found[..., 0, 0] == pytest.approx(np.array(expected), abs=0.001)


@pytest.mark.parametrize("seed", range(30))
def test_no_more_mirrored_light_arrives_than_the_mirror_caught(seed):
    random = np.random.default_rng(200 + seed)
    scene, suns = random_scene(random), sun_directions(random, 2000)
    lit = geometry.shares(scene, suns)[1].ravel()
    arrives = lit * reflector.beam_light(scene, suns)[1][0] * scene.panel_length * scene.panel_width
    area = scene.reflector_length * scene.reflector_width
    assert (arrives <= area * np.maximum(scene.mirror_normal @ suns, 0) + 1e-9).all()


def test_incident_matches_radiance():
    cases = pd.read_csv(Path(__file__).with_name("reflector-raytraced.csv"))
    for case in cases.to_dict("records"):
        expected = [case.pop(name) for name in cases.columns[-3:]]
        light = reflector.incident(**case, dni=1000, dhi=1000, ground_exitance=1000)
        assert [light["beam"], light["sky"], light["ground"]] == pytest.approx(expected, abs=2)


PILOT = {
    "surface_azimuth": 0,
    "surface_tilt": 27,
    "reflector_tilt": 42,
    "panel_length": 1.95,
    "reflector_length": 2.05,
    "width": 0.95,
    "reflectance": 0.67,
    "dhi": 100,
    "ground_exitance": 50,
}


def test_incident_keeps_a_series_index_and_gives_no_beam_at_night_or_without_a_sun():
    zenith = pd.Series([20, 95, np.nan], list("abc"))
    light = reflector.incident(zenith, 0, dni=800, **PILOT)
    assert light["beam"]["a"] > 800
    assert light["beam"]["b"] == 0
    assert np.isnan(light["beam"]["c"])
    assert light["sky"].index.equals(zenith.index)


@pytest.mark.parametrize("wrong", [{"width": 0}, {"reflectance": 67}, {"reflector_tilt": -1}])
def test_incident_refuses_an_impossible_scene(wrong):
    with pytest.raises(ValueError, match="must be"):
        reflector.incident(20, 0, dni=800, **(PILOT | wrong))


@pytest.mark.parametrize("tilts", [(0, 0), (0, 90), (90, 0), (90, 90), (45, 45), (30, 60)])
def test_edge_on_arrangements_stay_within_bounds(tilts):
    scene = Scene(tilts[0], 2, 1, tilts[1], 2, 1, row_pitch=3)
    zenith, azimuth = np.meshgrid(np.arange(0, 91, 15.0), np.arange(0, 360, 45.0))
    assert np.isfinite(
        geometry.shares(scene, geometry.direction(zenith.ravel(), azimuth.ravel(), 0))
    ).all()
    assert 0 <= sum(reflector.diffuse_view(scene))[:, 0].sum() <= 1.002
