"""What calibration recovers on SIMULATED plants, and its temperatures on two measured data sets."""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tests.needs import ROOT
from tests.validation.calibration import measured, recovery
from validation.calibration.procedure import calibrate

TOLERANCES = {"reflectance": 0.03, "tilt": 1.0, "facing": None, "rating": None}


def trial(plant, seed):
    settings, truth, devices = recovery.draw(seed, plant)
    result = calibrate(recovery.compared(settings, devices))
    return recovery.errors(result, truth), recovery.clock_trial(seed, settings, devices)


def simulated(plant, seeds, jobs):
    with ProcessPoolExecutor(jobs) as pool:
        fits, clocks = zip(*pool.map(partial(trial, plant), seeds), strict=True)
    print(f"SIMULATED, plant {plant!r}: {len(seeds)} trials of 14 days from seed {seeds[0]}")
    for quantity, tolerance in TOLERANCES.items():
        errors, covered = np.reshape([fit[quantity] for fit in fits if quantity in fit], (-1, 2)).T
        text = f"  {quantity}: {len(fits) - len(errors)} refused"
        if len(errors):
            if tolerance:
                text += f", {np.sum(np.abs(errors) <= tolerance)} within {tolerance}"
            text += (
                f"; mean error {errors.mean():+.3f}, RMS {np.sqrt(np.mean(errors**2)):.3f},"
                f" worst {np.abs(errors).max():.3f}; interval covers {covered.mean():.1%}"
            )
        print(text)
    false, whole, single = np.sum(clocks, axis=0)
    print(f"  an hour's clock error told in {whole}, and from one day in {single}")
    print(f"  right clocks reported as wrong in {false}", flush=True)


def temperatures():
    data = ROOT.parent / "shared" / "data"
    for name, settings, pattern in (
        ("pvlib-tmod-1min", measured.WEEK, "*.csv"),
        ("sandia-abq-1min", measured.sandia_settings(), "*.dat"),
    ):
        files = sorted((data / name).glob(pattern))
        if not files:
            print(f"{name}: not run, since {data / name} is missing")
            continue
        with tempfile.TemporaryDirectory() as folder:
            document = measured.calibrated(Path(folder), settings, files)
        for score in measured.temperature_scores(document):
            before, after = score["before"], score["after"]
            print(
                f"MEASURED, {name}, {score['array']}: RMSE on the second half {after['rmse']:.2f} K"
                f", MBE {after['mbe']:+.2f}, n {after['n']};"
                f" uncalibrated {before['rmse']:.2f}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", help=f"of {', '.join(recovery.PLANTS)}; default all")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    temperatures()
    for plant in options.plants or recovery.PLANTS:
        seeds = range(options.first_seed, options.first_seed + options.trials)
        simulated(plant, seeds, options.jobs)


if __name__ == "__main__":
    main()
