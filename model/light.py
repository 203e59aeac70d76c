"""From the sky's irradiance to the irradiance on an array, and on each of its cells.

`incoming` reduces the sky to three components: a beam, an isotropic sky and an evenly bright
ground. It applies the horizon, and scales the components to an in-plane sensor if there is one.
`on_array` and `on_cells` then add the mirror and the neighbouring rows.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from model import cells, geometry, horizon, laminate, mounting, reflector
from model import sky as skies
from model.geometry import Scene
from model.plant import Array, Horizon, Models, Site
from model.values import Columns, Rows, Values, within_limits

_SKY_COLUMNS = "solar_zenith", "solar_azimuth", "dni_extra"
_ABOVE_CLEAR = 1.1  # the highest GHI that is assumed, over that of a clear sky
_BISECTIONS = 10  # of GHI; the result is then scaled to the measurement exactly


class Incoming(NamedTuple):
    """The irradiance around an array in W/m², and the array's orientation in degrees."""

    sun: Values  # unit vectors towards the sun, 3 by n, in the array's axes
    beam: Values  # normal to the sun, with the circumsolar diffuse irradiance
    sky: Values  # isotropic diffuse irradiance on the horizontal
    ground: Values  # reflected by the ground
    surface_tilt: Values
    surface_azimuth: Values
    tracker_shade: Values  # fraction of the array that neighbouring trackers shade
    rear: Values  # through the rear face
    poa_open: Values  # on the array's plane, without the array's own horizon
    sun_hidden: NDArray[np.bool]  # by a horizon profile

    def scaled(self, factor: float) -> "Incoming":
        """The same with every irradiance multiplied by a factor."""
        names = "beam", "sky", "ground", "rear", "poa_open"
        return self._replace(**{name: factor * getattr(self, name) for name in names})


def _cos_incidence(sun: Values, surface_tilt: Values) -> Values:
    tilt = np.radians(surface_tilt)
    return np.asarray(sun[1] * np.sin(tilt) + sun[2] * np.cos(tilt))


def _irradiance_components(sky: Columns, tilt: Values, albedo: float, models: Models) -> Values:
    """Beam, sky and ground in W/m², 3 by n. The horizon brightening joins the isotropic sky."""
    brightening = sky["dhi_horizon"] * skies.horizon_view(tilt, models) / skies.sky_view(tilt)
    isotropic = np.maximum(sky["dhi_isotropic"] + brightening, 0)
    return np.array([sky["dni"] + sky["dni_circumsolar"], isotropic, albedo * sky["ghi"]])


def _plane_response(cos_incidence: Values, tilt: Values, behind_glass: bool = False) -> Values:
    """W/m² on an unobstructed plane for 1 W/m² of beam, of sky and of ground: 3 by n."""
    if behind_glass:
        beam, (sky, ground) = reflector.projected(cos_incidence)[1], reflector.bare_view(tilt)[:, 1]
    else:
        beam, sky = np.maximum(cos_incidence, 0), skies.sky_view(tilt)
        ground = 1 - sky
    return np.array(np.broadcast_arrays(beam, sky, ground))


def _past_horizon(
    profiles: Sequence[Horizon], sky: Columns, tilt: Values, azimuth: Values
) -> Values:
    """The fraction of beam, sky and ground irradiance that reaches a plane: 3 by n."""
    passed = np.ones((3, len(sky["solar_zenith"])))
    if any(profiles):
        passed[0] = ~horizon.hides_sun(profiles, sky["solar_zenith"], sky["solar_azimuth"])
        passed[1] = horizon.visible_sky(profiles, tilt, azimuth)
    return passed


def _reverse_transposition(
    measured: Values, sky: Columns, response: Values, tilt: Values, albedo: float, models: Models
) -> Values:
    """The components of a sky that would give an in-plane sensor's reading, by bisection on GHI.

    GHI is kept near or below that of a clear sky (Haurwitz 1945). Otherwise a reading under a
    grazing sun would be explained by an impossibly strong beam, when it is mostly diffuse.
    """
    zenith, extra = sky["solar_zenith"], sky["dni_extra"]
    cos_zenith = np.maximum(np.cos(np.radians(zenith)), 0)
    clear = 1098 * cos_zenith * np.exp(-0.059 / np.maximum(cos_zenith, 1e-3))
    ghi = step = (_ABOVE_CLEAR * clear + 1) / 2  # the 1 W/m² gives twilight a shape to scale
    for _ in range(_BISECTIONS):
        dni = np.minimum(skies.ruiz_arias(ghi, zenith, extra), extra)
        guess = {**sky, "ghi": ghi, "dni": dni, "dhi": ghi - dni * cos_zenith}
        guess |= skies.diffuse_components(guess, models)
        components = _irradiance_components(guess, tilt, albedo, models)
        step = step / 2
        ghi = ghi + np.where((components * response).sum(axis=0) < measured, step, -step)
    return components


def _scaled_to_sensor(
    components: Values, sky: Columns, response: Values, tilt: Values, albedo: float, models: Models
) -> Values:
    """The components, scaled so that a sensor with this `response` reads `sky["poa_global"]`."""
    measured = within_limits("poa_global", sky["poa_global"])
    unknown = ~((components * response).sum(axis=0) > 0) & (measured > 0)
    shape = np.nan_to_num(components)
    if unknown.any():
        sun = {name: sky[name][unknown] for name in _SKY_COLUMNS}
        shape[:, unknown] = _reverse_transposition(
            measured[unknown], sun, response[:, unknown], tilt[unknown], albedo, models
        )
    scaled = shape * (measured / np.maximum((shape * response).sum(axis=0), 1e-30))
    return np.where(np.isnan(measured), components, scaled)


def _on_rear(components: Values, sun: Values, tilt: Values, site: Site, array: Array) -> Values:
    """W/m² through the middle of the rear face, above ground that has the row's own shadow."""
    beam, sky, ground = components
    if array.thermal.mount != "open_rack":
        return np.asarray(0 * beam)
    cos = _cos_incidence(sun, tilt)
    sky_view, ground_view = reflector.bare_view(180 - tilt)[:, 1]
    rear = sky * sky_view + ground * ground_view
    behind = np.flatnonzero((cos < 0) & (beam > 0))
    rear[behind] += beam[behind] * reflector.projected(-cos[behind])[1]

    ahead = np.flatnonzero((cos > 0) & (beam > 0) & (sun[2] > 0))
    slope = np.radians(tilt if len(tilt) == 1 else tilt[ahead])
    run, rise, half = np.cos(slope), np.sin(slope), array.slope_length / 2
    height = np.maximum(array.thermal.height, half * rise)
    # The shadow is a strip. Its view factor is half the difference between the sines of the
    # angles at which its two edges are seen.
    ends = np.array([[half], [-half]])
    edges = -ends * run - (height + ends * rise) * (sun[1, ahead] / sun[2, ahead])
    sines = (edges * run + height * rise) / np.sqrt(edges**2 + height**2)
    view = np.abs(sines[0] - sines[1]) / 2 * array.row_width / np.hypot(array.row_width, 2 * height)
    rear[ahead] -= view * site.albedo * beam[ahead] * sun[2, ahead]
    return np.asarray(np.maximum(rear, 0))


def incoming(sky: Columns, site: Site, array: Array, models: Models) -> Incoming:
    """The irradiance around an array, from the columns of `chain.sky`.

    A `poa_global` column is W/m² measured in the array's plane, behind the site's horizon but
    away from the mirror and from the array's own horizon. All components are scaled to it.
    """
    zenith, azimuth = sky["solar_zenith"], sky["solar_azimuth"]
    if array.mounting == "fixed":
        tilt, facing = np.array([array.surface_tilt]), np.array([array.surface_azimuth])
        tracker_shade = np.zeros(len(zenith))
    else:
        tilt, facing, tracker_shade = mounting.track(zenith, azimuth, site, array).values()
    each_tilt, each_facing = np.broadcast_arrays(tilt, facing, zenith)[:2]
    sun = geometry.direction(zenith, azimuth, facing)
    cos = _cos_incidence(sun, tilt)
    components = _irradiance_components(sky, tilt, site.albedo, models)

    to_sensor = _past_horizon([site.horizon], sky, tilt, facing)
    if "poa_global" in sky:
        response = to_sensor * _plane_response(cos, tilt, array.poa_sensor == "reference_cell")
        components = _scaled_to_sensor(components, sky, response, each_tilt, site.albedo, models)
    poa_open = (components * to_sensor * _plane_response(cos, tilt)).sum(axis=0)

    profiles = site.horizon, array.horizon
    to_front = _past_horizon(profiles, sky, tilt, facing)
    to_rear = _past_horizon(profiles, sky, 180 - tilt, facing + 180)
    rear = _on_rear(components * to_rear, sun, tilt, site, array)
    beam, diffuse, ground = components * to_front
    orientation = each_tilt, each_facing
    hidden = to_front[0] == 0
    return Incoming(sun, beam, diffuse, ground, *orientation, tracker_shade, rear, poa_open, hidden)


def scenes(
    array: Array, reflector_tilt: Values, among: NDArray[np.bool]
) -> Iterator[tuple[Scene, Rows]]:
    """Each arrangement with a mirror or a row in front, and the rows `among` which it holds."""
    if array.mounting != "fixed" or not (array.mirror or array.row_pitch):
        return
    for tilt in np.unique(reflector_tilt[among]):
        scene = reflector.scene_of(array, float(tilt))
        if scene.reflector_length or scene.row_pitch:
            same = np.isnan(reflector_tilt) if np.isnan(tilt) else reflector_tilt == tilt
            yield scene, np.flatnonzero(among & same)


def _reflectance(array: Array) -> float:
    return array.mirror.reflectance if array.mirror else 0.0


def soiling_ratio(array: Array) -> float:
    """The fraction of the irradiance on the front that passes through dust and soiling."""
    dust = laminate.dust_layer(array.dust).transmittance if array.dust else 1.0
    return dust * (1 - array.losses.soiling)


def on_array(
    light: Incoming, array: Array, models: Models, reflector_tilt: Values
) -> dict[str, Values]:
    """The mean irradiance on an array in W/m², and the fractions that are shaded and mirror-lit.

    `reflector_tilt` is in degrees for each row, and NaN where there is no mirror. The `sanchez`
    model is that of Sánchez (2020); docs/model.md gives its equation beside that of `optical`.
    """
    sun, beam, sky, ground, tilt = light[:5]
    if array.mounting == "fixed":
        tilt = tilt[:1]
    published = models.mirror == "sanchez"
    reflectance, count = _reflectance(array), len(beam)
    up = sun[2] > 0
    cos = _cos_incidence(sun, tilt)

    # Each of these is a pair of rows: on the glass, and through it.
    direct, mirrored_beam, mirrored_diffuse = np.zeros((3, 2, count))
    direct[:, up] = reflector.projected(cos[up])
    view = (reflector.equivalent_angle_view if published else reflector.bare_view)(tilt)
    from_sky, from_ground = view[0] * sky, view[1] * ground
    unobstructed = beam * direct[1] + from_sky[1] + from_ground[1]
    shaded, lit = light.tracker_shade.copy(), np.zeros(count)

    for scene, rows in scenes(array, reflector_tilt, up | (sky + ground > 0)):
        day = rows[up[rows]]
        shaded[day], lit[day] = geometry.shares(scene, sun[:, day])[..., 0, 0]
        day = day[lit[day] > 0]
        on_mirror = geometry.along(scene.mirror_normal, sun[:, day])
        share = lit[day] * (on_mirror * (1 - shaded[day]) if published else 1)
        images = geometry.along(scene.panel_normal, scene.mirrored(sun[:, day]))
        mirrored_beam[:, day] = reflectance * share * reflector.projected(images)
        if not published:
            seen, by_mirror = (each[..., 0] for each in reflector.diffuse_view(scene))
            by_mirror = reflectance * by_mirror
            from_sky[:, rows] = (seen[0] + by_mirror[0]) * sky[rows]
            from_ground[:, rows] = (seen[1] + by_mirror[1]) * ground[rows]
            mirrored_diffuse[:, rows] = by_mirror[0] * sky[rows] + by_mirror[1] * ground[rows]
    shaded[light.sun_hidden], lit[light.sun_hidden] = 1, 0

    from_beam = beam * (direct * (1 - shaded) + mirrored_beam)
    total, by_mirror = from_beam + from_sky + from_ground, beam * mirrored_beam + mirrored_diffuse

    clean, rear = soiling_ratio(array), light.rear
    return {
        "surface_tilt": light.surface_tilt.copy(),
        "surface_azimuth": light.surface_azimuth.copy(),
        "aoi": np.degrees(np.arccos(np.clip(cos, -1, 1))),
        "reflector_tilt": reflector_tilt,
        "shaded_share": shaded,
        "lit_share": lit,
        "poa_beam": from_beam[0],
        "poa_sky": from_sky[0],
        "poa_ground": from_ground[0],
        "poa_global": total[0],
        "poa_mirror": by_mirror[0],
        "poa_transmitted": total[1],
        "poa_rear": rear,
        "effective_irradiance": clean * total[1] + array.module.bifaciality * rear,
        "effective_mirror": clean * by_mirror[1],
        "effective_bare": clean * unobstructed + array.module.bifaciality * rear,
        "poa_open": light.poa_open,
    }


def unevenness(light: Incoming, state: Columns, rows: Rows, array: Array, scene: Scene) -> Values:
    """A bound on how far any cell's irradiance is from the mean, as a fraction of the mean.

    It is infinite where an edge of shade or of mirrored light may cross the array. `state` is the
    result of `on_array`.
    """
    seen, by_mirror = reflector.diffuse_view(scene, cells.grid_of(array))
    patterns = (seen + _reflectance(array) * by_mirror)[:, 1].reshape(2, -1)
    of_sky, of_ground = np.abs(patterns - patterns.mean(axis=1, keepdims=True)).max(axis=1)
    spread = soiling_ratio(array) * (of_sky * light.sky[rows] + of_ground * light.ground[rows])
    shaded, lit = state["shaded_share"][rows], state["lit_share"][rows]
    has_edge = (light.beam[rows] > 0) & ((shaded * (1 - shaded) > 1e-9) | (lit > 0))
    return np.where(has_edge, np.inf, spread / state["effective_irradiance"][rows])


def on_cells(
    light: Incoming,
    rows: Rows,
    array: Array,
    scene: Scene,
    grid: tuple[int, int],
    *,
    through_glass: bool = True,
) -> Values:
    """W/m² on the front of each cell at the chosen rows: n by across by up the slope.

    It is taken after soiling and the glass's angular loss, or else on the outside of the glass.
    """
    clean, side = (soiling_ratio(array), 1) if through_glass else (1.0, 0)
    reflectance = _reflectance(array)
    seen, by_mirror = reflector.diffuse_view(scene, grid)
    per_sky, per_ground = clean * (seen + reflectance * by_mirror)[:, side]
    sun, beam = light.sun[:, rows], clean * light.beam[rows]
    direct, mirrored = (beam * each[side] for each in reflector.beam_light(scene, sun))
    strengths = np.array([light.sky[rows], light.ground[rows], direct], geometry.precision(grid))
    patterns = np.array([per_sky, per_ground, np.ones(grid)], geometry.precision(grid))
    # Not a matrix product, whose rounding would depend on the number of rows.
    found = np.einsum("kn,kc->nc", strengths, patterns.reshape(3, -1)).reshape(len(rows), *grid)
    geometry.paint(found, geometry.shade(scene, sun), scene, -direct)
    geometry.paint(found, geometry.mirror_light(scene, sun), scene, reflectance * mirrored)
    return np.asarray(found)
