"""The model's errors on measured data beside pvlib's, and its yearly mirror gains."""

import warnings
from itertools import product

import numpy as np

from model import chain
from model.plant import Models
from tests.model import measured
from tests.model.plants import ROW, SITE, changed, weather, with_mirror


def module_temperatures():
    print("back of the module, MBE / RMSE in K: pvlib's week, Sandia's day, RSF II; mean RMSE")
    tables = measured.pvlib_week(), measured.sandia_day(), measured.rsf_roof()
    sets = [measured.temperature_errors(table) for table in tables]
    for name in sets[0]:
        cells = (f"{errors[name][0]:+.2f} / {errors[name][1]:.2f}" for errors in sets)
        mean = np.mean([errors[name][1] for errors in sets])
        print(f"  {name:18} {'   '.join(cells)}   {mean:.2f}")


def yearly_power():
    for loss_factor, how in ((False, "with no losses"), (True, "with one fitted loss factor each")):
        rows, *errors = measured.nist_errors(loss_factor=loss_factor)
        print(f"DC power at NIST, {rows} hours, {how}")
        for name, (bias, rmse) in zip(("pvstation", "pvlib's plain chain"), errors, strict=True):
            print(f"  {name:20} MBE {bias:+z.1f} %, RMSE {rmse:.1f} %")


def daily_power():
    print("DC power at Sandia, RMSE of the two systems, with no quality flags")
    for in_plane, start in product((False, True), ("00:00", "13:00")):
        first, second = measured.sandia_power_errors(start, in_plane)
        sensor = "the in-plane sensor" if in_plane else "GHI"
        print(f"  from {sensor}, from {start} on: {first:.1f} and {second:.1f} %")


def mirror_gains():
    print("gain in DC energy of the reference row before clipping, on a SIMULATED clear year")
    year = weather("2019-01-01", 365, minutes=10, cloudy=False).assign(temp_air=20, wind_speed=2)
    year = year.drop(columns="relative_humidity")
    for mirror in ("sanchez", "optical", "cells"):
        arrays = changed(ROW, mirror=None), with_mirror(ROW, tilt=21), with_mirror(ROW, tilt=33)
        bare, *mirrored = (
            chain.estimate(year, SITE, array, Models(mirror=mirror)).p_dc_unclipped.sum()
            for array in arrays
        )
        low, high = 100 * (np.array(mirrored) / bare - 1)
        print(f"  {mirror:8} {low:+.1f} % at 21°, {high:+.1f} % at 33°")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    module_temperatures()
    yearly_power()
    daily_power()
    mirror_gains()
