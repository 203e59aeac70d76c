"""The whole model: from a table of weather to an array's irradiance, temperature and power.

A row's result depends only on the weather during the `MEMORY` before it (and, with DIRINT, on the
next row). So any period can be recomputed alone.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pvlib import atmosphere, irradiance

from model import cells, light, power, reflector, sun, thermal
from model import sky as skies
from model.plant import Array, Models, Site
from model.values import Columns, Values, unix_seconds, within_limits

MEMORY = pd.Timedelta(hours=24)
"""How far back the weather can affect a result, through the cloud cover and the module's heat."""
ROWS_IN_A_PART = 100_000
WEATHER = (
    "ghi",
    "dni",
    "dhi",
    "poa_global",
    "temp_air",
    "wind_speed",
    "relative_humidity",
    "pressure",
    "period",
)
_SKY = (
    "solar_zenith",
    "solar_azimuth",
    "dni_extra",
    "dni_circumsolar",
    "dhi_isotropic",
    "dhi_horizon",
    "temp_sky",
)
_YEAR = 365.25 * sun.DAY  # s


def columns_of(table: pd.DataFrame, names: tuple[str, ...] = WEATHER + _SKY) -> dict[str, Values]:
    """Those of the names that a table has, as plain arrays. Infinities count as missing."""
    columns = {
        name: table[name].to_numpy(float, na_value=np.nan) for name in names if name in table
    }
    return {
        name: np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values
        for name, values in columns.items()
    }


def _middles(seconds: Values, columns: Columns) -> Values:
    return seconds - np.nan_to_num(columns.get("period", 0.0)) / 2


def _times(seconds: Values) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1000).astype("datetime64[ms]"), tz="UTC")


def sky(weather: pd.DataFrame, site: Site, models: Models) -> pd.DataFrame:
    """The weather, with the solar position, irradiance components and sky temperature added.

    `weather` is as for `estimate`. The result serves every array of the site.
    """
    seconds = unix_seconds(weather.index)
    given = dict.fromkeys(WEATHER, np.full(len(seconds), np.nan)) | columns_of(weather, WEATHER)
    given |= {name: within_limits(name, given[name]) for name in WEATHER if name != "period"}
    given["ghi"] *= site.ghi_scale
    middles = _middles(seconds, given)
    zenith, azimuth = sun.position(middles, site)
    days = np.floor(middles / sun.DAY).astype("datetime64[D]")
    first, which = np.unique(days, return_inverse=True)
    day_of_year = (first - first.astype("datetime64[Y]")).astype(int) + 1
    air, humidity = given["temp_air"], given["relative_humidity"]
    found = {
        "solar_zenith": zenith,
        "solar_azimuth": azimuth,
        "dni_extra": irradiance.get_extra_radiation(day_of_year)[which],
        "temp_air": air,
        "wind_speed": given["wind_speed"],
        "temp_dew": atmosphere.tdew_from_rh(air, np.minimum(humidity, 100)),
    }
    pressure = np.nan_to_num(given["pressure"], nan=atmosphere.alt2pres(site.altitude))
    aids = {"pressure": pressure, "day_of_year": day_of_year[which]}
    found |= skies.decompose(given | found | aids, seconds, models)
    found |= skies.diffuse_components(found, models)
    found["cloud_share"] = skies.cloud_share(found, seconds)
    found["temp_sky"] = skies.temperature(
        air, found["temp_dew"], found["cloud_share"], zenith < 90, site.altitude
    )
    kept = {name: weather[name] for name in weather}
    return pd.DataFrame(kept | found, weather.index, copy=False)


def solve(
    sky: Columns,
    site: Site,
    array: Array,
    models: Models,
    reflector_tilt: Values | float = np.nan,
    seconds: Values | None = None,
    years: Values | float = 0.0,
) -> dict[str, Values]:
    """`array_estimate` on plain arrays, such as the `columns_of` a sky.

    `reflector_tilt` is in degrees, and NaN where there is no mirror. Without Unix times in
    `seconds`, every row is in thermal steady state and the rows may be in any order. `years` is the
    array's age.
    """
    incoming = light.incoming(sky, site, array, models)
    tilts = np.full(len(incoming.beam), reflector_tilt if array.mirror else np.nan, float)
    state = light.on_array(incoming, array, models, tilts)
    state |= thermal.temperatures({**sky, **state}, site, array, models, seconds)
    state |= power.dc_power_uniform(
        state["effective_irradiance"], state["temp_cell"], array, models
    )
    # Each module-level inverter clips alone: take the mean of whole arrays that are lit like it.
    factors = power.mismatch(incoming, state, array, models)
    state["mismatch_factor"] = factors.mean(axis=0)
    for factor in factors:
        output = power.apply_losses_and_inverter(state["p_even"] * factor, array, years)
        state |= {name: state.get(name, 0) + each / len(factors) for name, each in output.items()}
    return state


def brightest_cell(
    sky: Columns, site: Site, array: Array, models: Models, reflector_tilt: Values | float = np.nan
) -> dict[str, Values]:
    """The irradiance and the temperatures where an array is brightest, for each row of a sky.

    `poa_global` is W/m² on the glass over the brightest cell, by the `optical` model.
    `temp_module` and `temp_cell` are °C in steady state if a whole module had that irradiance.
    Hot spots in shaded cells are not modelled. The arguments are those of `solve`.
    """
    models = models.model_copy(update={"mirror": "optical"})
    incoming = light.incoming(sky, site, array, models)
    tilts = np.full(len(incoming.beam), reflector_tilt if array.mirror else np.nan, float)
    state = light.on_array(incoming, array, models, tilts)
    grid = cells.grid_of(array)
    for scene, rows in light.scenes(
        array, tilts, (incoming.sun[2] > 0) & (state["poa_global"] > 0)
    ):
        for part in cells.in_batches(rows, array):
            on_glass = light.on_cells(incoming, part, array, scene, grid, through_glass=False)
            entering = light.on_cells(incoming, part, array, scene, grid).max(axis=(1, 2))
            state["poa_global"][part] = on_glass.max(axis=(1, 2))
            state["poa_transmitted"][part] = entering / light.soiling_ratio(array)
            rear = array.module.bifaciality * state["poa_rear"][part]
            state["effective_irradiance"][part] = entering + rear
    temperatures = thermal.temperatures({**sky, **state}, site, array, models)
    return {"poa_global": state["poa_global"], **temperatures}


def _age(array: Array, index: pd.Index) -> Values | float:
    if array.losses.installed is None:
        return 0.0
    installed = pd.Timestamp(array.losses.installed, tz="UTC").timestamp()
    return np.maximum(unix_seconds(index) - installed, 0) / _YEAR


def array_estimate(sky: pd.DataFrame, site: Site, array: Array, models: Models) -> pd.DataFrame:
    """One array's irradiance, temperature and power under a `sky`.

    A `poa_global` column in `sky` is the irradiance measured in this array's plane, away from any
    mirror, by a sensor of the kind `array.poa_sensor`. docs/model.md lists the result's columns.
    """
    seconds, columns = unix_seconds(sky.index), columns_of(sky)
    tilts = reflector.tilt_at(array.mirror, _times(_middles(seconds, columns)), site.timezone)
    solved = solve(columns, site, array, models, tilts, seconds, _age(array, sky.index))
    return pd.DataFrame(solved, sky.index, copy=False)


def estimate(weather: pd.DataFrame, site: Site, array: Array, models: Models) -> pd.DataFrame:
    """An array's irradiance in W/m², temperatures in °C and power in W, for each row of weather.

    `weather` has a DatetimeIndex in rising order (times without a zone count as UTC). It needs
    irradiance in W/m² (`ghi`; or `dni` and `dhi`; or `poa_global`), `temp_air` in °C and
    `wind_speed` in m/s. `relative_humidity` in % and `pressure` in Pa are optional. If a row is a
    mean that ends at its time, `period` gives its length in seconds, and the sun is taken at its
    middle.

    Irradiance a little below 0 counts as 0, and an impossible value as missing. A result that
    cannot be calculated is NaN. The result has the columns of `sky` and of `array_estimate`; its
    `poa_global` is the estimate. docs/model.md lists the columns, the equations and their sources.
    """
    shared = sky(weather, site, models)
    return joined(shared, array_estimate(shared, site, array, models))


def joined(sky: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """A sky and an array's estimate under it as one table."""
    return pd.concat([sky.drop(columns=own.columns, errors="ignore"), own], axis=1)


def in_parts(
    weather: pd.DataFrame, rows: int = ROWS_IN_A_PART
) -> Iterator[tuple[pd.DataFrame, slice]]:
    """Overlapping parts of a long table of weather, each with the slice of its results to keep.

    Estimating each part of about `rows` rows gives the same results as the whole, in bounded
    memory.
    """
    for first in range(0, len(weather), rows):
        start = int(weather.index.searchsorted(weather.index[first] - MEMORY))
        yield weather.iloc[start : first + rows + 1], slice(first - start, first - start + rows)


def split_gain(
    with_mirror: pd.DataFrame,
    without: pd.DataFrame,
    array: Array,
    reference: Array,
    models: Models,
) -> pd.DataFrame:
    """Why an array gives more than its reference: AC power in W for each cause, row by row.

    The two estimates share one index. `base` is the reference's `p_ac` at this array's rating,
    and all columns add up to this array's `p_ac`; a column's sum over that of `base` is its part
    of the gain. `shade` counts hidden sky and ground too. `other` is due to different
    modules, losses, inverters and `power_scale`, and is 0 between identical arrays.
    """
    names = "effective_irradiance", "effective_mirror", "temp_cell", "p_ac_unclipped", "p_ac"
    own, other = columns_of(with_mirror, names), columns_of(without, names)
    scale = array.rating / reference.rating

    def uniform_ac(light: Values, temp_cell: Values, of: Array = array) -> Values:
        dc = power.dc_power_uniform(light, temp_cell, of, models)["p_even"]
        return power.apply_losses_and_inverter(dc, of, _age(of, without.index))["p_ac_unclipped"]

    light, reference_temp = own["effective_irradiance"], other["temp_cell"]
    start = scale * uniform_ac(other["effective_irradiance"], reference_temp, reference)
    identical = uniform_ac(other["effective_irradiance"], reference_temp)
    shaded = uniform_ac(light - own["effective_mirror"] + other["effective_mirror"], reference_temp)
    lit, heated = uniform_ac(light, reference_temp), uniform_ac(light, own["temp_cell"])
    clipped = [each["p_ac"] - each["p_ac_unclipped"] for each in (own, other)]
    parts = {
        "base": scale * other["p_ac"],
        "light": lit - shaded,
        "shade": shaded - identical,
        "mismatch": own["p_ac_unclipped"] - heated - (scale * other["p_ac_unclipped"] - start),
        "heat": heated - lit,
        "clipping": clipped[0] - scale * clipped[1],
        "other": identical - start,
    }
    return pd.DataFrame(parts, with_mirror.index)
