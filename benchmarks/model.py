"""The model on a simulated year of minutes, each part beside its peer in pvlib.

Times are CPU seconds, the best of three, or of one for the slowest runs.
"""

import argparse
import resource
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from pvlib import location, modelchain, pvsystem, solarposition, temperature

from model import chain, reflector, sun, thermal
from model.plant import Models
from model.values import unix_seconds
from tests.model.plants import PILOT, ROW, SITE, changed, weather

HALF_CELLS = changed(ROW, module=changed(ROW.module, cells=144, half_cells=True))
CASES = {
    "a row of six": (ROW, "optical"),
    "a row of six full-cell modules": (ROW, "cells"),
    "a row of six half-cell modules": (HALF_CELLS, "cells"),
    "the same behind another row": (changed(HALF_CELLS, row_pitch=4.21), "cells"),
    "one full-cell module": (PILOT, "cells"),
}


def cpu_seconds(work, repeats=3):
    spent = []
    for _ in range(repeats):
        reflector.diffuse_view.cache_clear()
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return min(spent)


def model_chain(table):
    system = pvsystem.PVSystem(
        surface_tilt=ROW.surface_tilt,
        surface_azimuth=ROW.surface_azimuth,
        albedo=SITE.albedo,
        module_parameters={"pdc0": ROW.rating, "gamma_pdc": ROW.module.gamma_pdc},
        inverter_parameters={"pdc0": ROW.inverter.ac_limit / ROW.inverter.efficiency},
        temperature_model_parameters={"u0": 25.0, "u1": 6.84},
    )
    place = location.Location(SITE.latitude, SITE.longitude, altitude=SITE.altitude)
    peer = modelchain.ModelChain(
        system, place, aoi_model="physical", spectral_model="no_loss", temperature_model="faiman"
    )
    return peer.run_model(table)


def compare_heat(year):
    light = chain.estimate(year, SITE, ROW, Models(mirror="optical")).poa_global
    given = light, year.temp_air, year.wind_speed
    ours = cpu_seconds(lambda: thermal.module_temperature(*given))
    peer = cpu_seconds(lambda: temperature.fuentes(*given, 45), repeats=1)
    print(f"layers {ours:.2f} s, fuentes {peer:.1f} s: {peer / ours:.0f} times as fast")


def compare_sun(year):
    zenith, azimuth = np.radians(sun.position(unix_seconds(year.index), SITE))
    spa = solarposition.spa_python(year.index, SITE.latitude, SITE.longitude, SITE.altitude)
    other, turn = np.radians(spa.apparent_zenith), np.radians(spa.azimuth) - azimuth
    apart = np.hypot(other - zenith, np.sin(zenith) * np.sin(turn))[spa.apparent_zenith < 90]
    print(f"the sun by day is within {np.degrees(apart.max()):.4f}° of SPA")


def compare_chain(year, repeats):
    # ModelChain is handed DNI and DHI; ours has to split GHI itself.
    split = chain.sky(year, SITE, Models())[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    peer = cpu_seconds(lambda: model_chain(split), repeats)
    print(f"ModelChain {peer:.2f} s")
    for name, (array, mirror) in CASES.items():
        ours = cpu_seconds(
            partial(chain.estimate, year, SITE, array, Models(mirror=mirror)), repeats
        )
        print(f"  {mirror}, {name}: {ours:.2f} s, {ours / peer:.2f} times ModelChain", flush=True)


def run_years(years):
    """In a process of its own, so that the peak of memory is this run's."""
    one = weather("2019-01-01", 365)
    table = pd.concat([one.shift(365 * year, freq="D") for year in range(years)])

    def energy():
        parts = chain.in_parts(table)
        return sum(chain.estimate(part, SITE, ROW, Models()).p_ac[own].sum() for part, own in parts)

    print(cpu_seconds(energy, 1), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def compare_years():
    def measured(years):
        command = [sys.executable, "-m", "benchmarks.model", "--years", str(years)]
        return map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())

    (one, _), (ten, megabytes) = measured(1), measured(10)
    print(f"ten years with cells: {ten:.1f} s, {ten / one:.1f} times one year")
    print(f"  peak memory {megabytes:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chain-only", action="store_true", help="only against ModelChain")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--years", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", DeprecationWarning)
    if options.years:
        run_years(options.years)
        return
    if not options.chain_only:
        compare_years()  # first, because a child's peak memory starts from its parent's
    year = weather("2019-01-01", 365)
    compare_chain(year, options.repeats)
    if not options.chain_only:
        compare_heat(year)
        compare_sun(year)


if __name__ == "__main__":
    main()
