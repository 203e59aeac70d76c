"""The public data sets, and the model's errors on them beside pvlib's."""

from importlib.resources import files

import numpy as np
import pandas as pd
from pvlib import iam, irradiance, pvsystem, solarposition, temperature

from daq.settings import example_settings
from model import chain, thermal
from model.plant import Array, Models, Module, Site
from tests.needs import shared

LEAST_LIGHT = 50  # W/m² on the array
NIST = Site(latitude=39.1319, longitude=-77.2141, altitude=138, timezone="Etc/GMT+5")
NIST_ARRAY = Array(
    surface_tilt=20,
    surface_azimuth=180,
    module=Module(power=235, gamma_pdc=-0.00458),
    modules=12,
    strings=96,
)


def bias_and_rmse(estimated, measured):
    error = (estimated - measured).to_numpy()
    return error.mean(), np.sqrt((error**2).mean())


def pvlib_week():
    path = shared("data", "pvlib-tmod-1min", "tmod_sample_data_subset.csv")
    table = pd.read_csv(path, index_col="time", parse_dates=True)
    return table.rename(columns={"temp_pv": "temp_module"})


def sandia_logger(name):
    path = shared("data", "sandia-abq-1min", f"{name}_2015_11_11.dat")
    table = pd.read_csv(path, skiprows=[0, 2, 3], index_col=0)
    return table.set_axis(pd.to_datetime(table.index, format="%m/%d/%Y %H:%M"))


def sandia_power_errors(start, in_plane):
    """Each system's RMSE of DC power from a time of day on, in percent of the measured mean.

    The irradiance is the weather logger's GHI, or the array logger's own in-plane sensor.
    """
    plant, logger = example_settings("sandia"), sandia_logger("Baseline6kW")
    names = {
        "Global_Wm2_Avg": "ghi",
        "Temp_C_Avg": "temp_air",
        "WS_ms_Mean": "wind_speed",
        "RH_pct_Avg": "relative_humidity",
    }
    table = sandia_logger("MET")[list(names)].rename(columns=names).assign(period=60)
    if in_plane:
        table = table.assign(poa_global=logger.POAIrrad1_Avg)
    found = []
    for number, array in enumerate(plant.arrays.values(), 1):
        estimate = chain.estimate(table.tz_localize("Etc/GMT+7"), plant.site, array, plant.models)
        power = logger[f"Sys{number}Vdc_Avg"] * logger[f"Sys{number}Str1Idc_Avg"]
        both = estimate.tz_localize(None).assign(measured=power).between_time(start, "23:59")
        both = both[both.poa_global > LEAST_LIGHT].dropna(subset="measured")
        found.append(100 * bias_and_rmse(both.p_dc, both.measured)[1] / both.measured.mean())
    return found


def sandia_day():
    weather, array = sandia_logger("MET"), sandia_logger("Baseline6kW")
    columns = {
        "poa_global": array.POAIrrad1_Avg.clip(lower=0),
        "temp_air": weather.Temp_C_Avg,
        "wind_speed": weather.WS_ms_Mean,
        "temp_module": array.filter(like="ModTemp").mean(axis=1),
    }
    return pd.DataFrame(columns).dropna()


def rsf_roof():
    """Five winter days of 15-minute readings on NREL's RSF II building, from pvanalytics."""
    table = pd.read_csv(files("pvanalytics") / "data" / "nrel_RSF_II.csv", index_col=0)
    names = {
        "poa_irradiance__1055": "poa_global",
        "ambient_temp__1053": "temp_air",
        "wind_speed__1051": "wind_speed",
        "module_temp__1056": "temp_module",
    }
    table.index = pd.to_datetime(table.index, format="%m/%d/%Y %H:%M")
    return table[list(names)].rename(columns=names).dropna()


def temperature_errors(table):
    """MBE and RMSE in K of each model at its defaults."""
    given = table.poa_global, table.temp_air, table.wind_speed
    estimates = {
        "layers": thermal.module_temperature(*given),
        "sapm_module": temperature.sapm_module(*given, -3.56, -0.075),
        "faiman, prilliman": temperature.prilliman(temperature.faiman(*given), table.wind_speed),
        "pvsyst_cell": temperature.pvsyst_cell(*given),
        "fuentes": temperature.fuentes(*given, 45),
    }
    lit = table.poa_global > LEAST_LIGHT
    return {
        name: bias_and_rmse(estimate[lit], table.temp_module[lit])
        for name, estimate in estimates.items()
    }


def nist_year():
    """Hourly means, stamped at their end."""
    table = pd.read_csv(shared("data", "nist-ground-hourly", "NIST_ground_hourly.csv"), index_col=0)
    table.index = pd.to_datetime(table.index, utc=True) + pd.Timedelta(hours=1)
    names = {"GHI": "ghi", "Temp": "temp_air", "WS": "wind_speed", "POA_GND": "poa_measured"}
    return table[list(names)].rename(columns=names).assign(p_dc=1000 * table.PDC_GND, period=3600)


def plain_chain(table, site, array):
    """pvlib's Erbs, Perez, physical glass on the beam, Faiman and PVWatts: W/m² and DC W."""
    middles = table.index - pd.to_timedelta(table.period.to_numpy() / 2, unit="s")
    table = table.set_axis(middles)
    sun = solarposition.get_solarposition(middles, site.latitude, site.longitude, site.altitude)
    angles = array.surface_tilt, array.surface_azimuth, sun.apparent_zenith, sun.azimuth
    split = irradiance.erbs(table.ghi, sun.zenith, middles)
    extra = irradiance.get_extra_radiation(middles)
    light = irradiance.get_total_irradiance(
        *angles, split.dni, table.ghi, split.dhi, extra, albedo=0.2, model="perez"
    )
    effective = light.poa_direct * iam.physical(irradiance.aoi(*angles)) + light.poa_diffuse
    cell = temperature.faiman(light.poa_global, table.temp_air, table.wind_speed)
    power = pvsystem.pvwatts_dc(effective, cell, array.rating, array.module.gamma_pdc)
    return light.poa_global.to_numpy(), power.to_numpy()


def nist_errors(models=Models(), loss_factor=False):  # noqa: B008
    """Rows, then MBE and RMSE of DC power in percent of the measured mean: ours and pvlib's.

    With `loss_factor`, each chain is first scaled to give the measured energy of those rows.
    """
    table = nist_year()
    ours = chain.estimate(table.drop(columns="p_dc"), NIST, NIST_ARRAY, models).p_dc
    light, theirs = plain_chain(table, NIST, NIST_ARRAY)
    scored = (light > LEAST_LIGHT) & np.isfinite(theirs) & table.p_dc.notna()
    measured = table.p_dc[scored]
    estimates = [each[scored] for each in (ours, theirs)]
    if loss_factor:
        estimates = [each * measured.sum() / each.sum() for each in estimates]
    return len(measured), *(
        100 * np.array(bias_and_rmse(each, measured)) / measured.mean() for each in estimates
    )
