"""91 mirror tilts over four years of minutes, and their gains against the full chain's.

The weather is simulated, with passing clouds. The array is a back row of `main-array`, which has
a row in front and an inverter that clips. The full chain runs at every `--every` degrees.
"""

import argparse
import time

import numpy as np

from model import chain
from model.studies.angles import TILTS, sweep
from model.studies.year import reduce_year
from tests.model.studies import skies

TARGETS = {"sanchez": 15, "optical": 15, "cells": 60}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=15, help="1 checks all 91 tilts, 0 none")
    parser.add_argument("--model", choices=TARGETS, action="append")
    options = parser.parse_args()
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
            f" {len(year.hours):,} skies",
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
