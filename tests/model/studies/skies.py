"""Weather and arrays for the studies' tests and benchmark."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from daq.analysis.studies import chosen_arrays
from daq.analysis.weather import WeatherChoice, clear_weather, load_weather
from daq.settings import example_settings
from model import chain
from model.plant import Models, Site
from model.studies.search import varied
from model.studies.year import reduce_year

SETTINGS = example_settings("main-array")
SITE = SETTINGS.site
FRONT_ROW, BACK_ROW, _ = chosen_arrays(SETTINGS, [], mirror=True).values()


def models(mirror="optical", **others):
    return Models(mirror=mirror, **others)


def local(day, site=SITE):
    return int(pd.Timestamp(day, tz=site.timezone).timestamp())


@cache
def clear_year(transposition="hdkr"):
    return reduce_year(
        clear_weather(SITE).table, SITE, FRONT_ROW, models(transposition=transposition)
    )


def cloudy(first, end, step=60, seed=1, site=SITE):
    """Simulated weather: fronts that last a day, clouds that last minutes, and gusts."""
    table = clear_weather(site, local(first, site), local(end, site), step).table
    random = np.random.default_rng(seed)

    def wander(minutes):
        kept = np.exp(-step / 60 / minutes)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=len(table)))

    cover = wander(1500) + 0.6 * wander(8) - 0.3
    passed = np.where(
        cover > 0, np.clip(0.52 - 0.25 * cover, 0.1, 1), 1 + 0.15 * np.exp(-3 * np.abs(cover))
    )
    turn = (
        2 * np.pi * (table.index - pd.Timestamp("2016", tz=site.timezone)).total_seconds() / 86400
    )
    air = 14 + 6 * np.cos(turn.to_numpy() / 365.25 - 0.35) - 4 * np.cos(turn.to_numpy() - 0.75)
    return table.assign(
        ghi=np.round(table["ghi"] * passed),
        temp_air=air + 3 * wander(3000),
        wind_speed=np.abs(3 + 2 * wander(600) + wander(3)),
    )


def summed_by_the_chain(sky, array, chosen, tilt=None, site=SITE):
    """The sum of W of AC over every row of a sky, in order, with the mirror at a tilt or gone."""
    mirror = None if tilt is None else varied(array.mirror, tilt=float(tilt))
    return chain.array_estimate(sky, site, varied(array, mirror=mirror), chosen)["p_ac"].sum()


GREENSBORO_FILE = Path(pvlib.__path__[0], "data", "723170TYA.CSV")


def greensboro(albedo=0.2):
    """The site and the weather of pvlib's typical year, which is the only real weather here."""
    site = Site(latitude=36.1, longitude=-79.95, altitude=273, timezone="Etc/GMT+5", albedo=albedo)
    return site, load_weather(varied(SETTINGS, site=site), WeatherChoice([GREENSBORO_FILE])).table
