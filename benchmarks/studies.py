"""The studies' speed, and their agreement with the full chain.

`angles`: 91 mirror tilts over four simulated years of minutes with passing clouds, for a back row
of `main-array`, which has a row in front and an inverter that clips.

`design`: `pvstation study design` on pvlib's typical year for Greensboro, for six modules at 35°.
The settings that it prints are then run through the full chain, and the search is held to each of
four reference designs.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from daq.settings import load_settings
from model import chain
from model.studies.angles import TILTS, sweep
from model.studies.search import varied
from model.studies.year import reduce_year
from tests.model.studies import skies

TARGETS = {"sanchez": 15, "optical": 15, "cells": 60}
SITE = """
[station]
plant = "greensboro"
[site]
latitude = 36.1
longitude = -79.95
altitude = 273
timezone = "Etc/GMT+5"
albedo = 0.2
"""
ROW = """
[arrays.row]
surface_tilt = 35
surface_azimuth = 180
modules = 6
module = { power = 290, gamma_pdc = -0.0045, length = 1.95, width = 0.95, %s }
mirror = { reflectance = 0.85, length = 2.7, width = 6, tilt = 30 }
"""
MODULES = {
    "full": "cells = 72",
    "half": "cells = 144, half_cells = true",
    "datasheet": "cells = 72, v_mp = 35.2, i_mp = 8.24, v_oc = 44.2, i_sc = 8.59",
}
# Layout, mirror length, overhang, and the gain in DC energy with monthly tilts in steps of 5°.
# The mirror is 6 m wide in portrait and 12 m in landscape, unless it overhangs by 2 m.
REFERENCES = [
    ("portrait", 2.7, 0.15, 12),
    ("landscape", 1.35, 0.15, 16),
    ("landscape", 2.7, 0.15, 21),
    ("landscape", 2.7, 2, 34),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=["angles", "design"], help="default: both")
    parser.add_argument("--every", type=int, default=15, help="1 checks all 91 tilts, 0 none")
    parser.add_argument("--model", choices=TARGETS, action="append", help="for angles")
    parser.add_argument("--module", choices=MODULES, default="full", help="for design")
    parser.add_argument("--row-pitch", type=float, help="for design; default: no row in front")
    options = parser.parse_args()
    if options.study != "angles":
        with tempfile.TemporaryDirectory() as folder:
            design(Path(folder), options)
    if options.study != "design":
        angles(options)


def study_design(folder, *options):
    command = [sys.executable, "-m", "daq", "study", "design", "--weather", skies.GREENSBORO_FILE]
    command += ["--config", folder / "station.toml", "--out", folder, "--json", *options]
    done = subprocess.run(list(map(str, command)), capture_output=True, check=True)
    return json.loads(done.stdout)


def design(folder, options):
    row = ROW % MODULES[options.module]
    row += f"row_pitch = {options.row_pitch}\n" if options.row_pitch else ""
    (folder / "station.toml").write_text(SITE + row)
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    found = study_design(folder)
    seconds, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(
        f"design: {seconds:.1f} s (target 60), {cpu:.1f} s of CPU, with its plots;"
        f" {found['designs_tried']} designs tried, {len(found['designs'])} shown",
        flush=True,
    )
    site, weather = skies.greensboro()

    def energy(table, *, mirror=True):
        (folder / "pasted.toml").write_text(SITE + table)
        plant = load_settings(folder / "pasted.toml")
        array = plant.arrays["row"] if mirror else varied(plant.arrays["row"], mirror=None)
        return chain.estimate(weather, site, array, plant.models)["p_ac"].sum()

    bare = energy(row, mirror=False)
    gains = np.array(
        [[each["gain"], energy(each["settings"]) / bare - 1] for each in found["designs"]]
    )
    errors = 100 * np.abs(gains[:, 0] - gains[:, 1])
    print(
        f"  the five best gain {np.round(100 * gains[:5, 0], 1)} %, within {errors[:5].max():.3f}"
        f" point of the full chain (target 0.2); all are within {errors.max():.3f}",
        flush=True,
    )
    for layout, length, overhang, reference in [] if options.row_pitch else REFERENCES:
        held = "--layout", layout, "--tiers", 1, "--length", length, "--overhang", overhang
        held += "--gap", 0, "--panel-tilt", 35, "--inverter", "string", "--no-plots"
        (best,) = study_design(folder, *held)["designs"]
        print(
            f"  held to {layout}, {length} by {best['mirror_width']} m:"
            + f" {100 * best['gain_dc']:.1f} % in DC energy"
            + (f" (target {reference - 0.5})" if options.module == "full" else ""),
            flush=True,
        )


def angles(options):
    weather, array = skies.cloudy("2016-01-01", "2020-01-01"), skies.BACK_ROW
    print(f"{len(weather):,} simulated minutes, {len(TILTS)} tilts")
    for mirror in options.model or TARGETS:
        models = skies.models(mirror)
        began, cpu = time.perf_counter(), time.process_time()
        year = reduce_year(weather, skies.SITE, array, models)
        swept = sweep(year, array, models)
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        print(
            f"{mirror}: {seconds:.1f} s (target {TARGETS[mirror]}), {cpu:.1f} s of CPU,"
            f" {len(year.hours):,} bins",
            flush=True,
        )
        if options.every:
            compare(weather, array, models, swept, cpu, options.every)


def compare(weather, array, models, swept, cpu, every):
    sky, tilts = chain.sky(weather, skies.SITE, models), TILTS[::every]
    bare = skies.summed_by_the_chain(sky, array, models)
    began = time.process_time()
    full = np.array([skies.summed_by_the_chain(sky, array, models, tilt) for tilt in tilts])
    each = (time.process_time() - began) / len(tilts)
    errors = 100 * np.abs(swept.gain()[::every] - (full / bare - 1))
    energy = swept.bare["p_ac"].sum() / (bare / 60 / 4) - 1
    print(
        f"  gain within {errors.max():.3f} point of the full chain at {len(tilts)} tilts"
        f" (target 0.1), worst at {tilts[errors.argmax()]:g}°; yield without mirror {energy:+.2%};"
        f" {each * len(TILTS) / cpu:.0f} times as fast",
        flush=True,
    )


if __name__ == "__main__":
    main()
