"""The error of the fast cell solver against a solution of every cell, under SIMULATED skies."""

import argparse

import numpy as np

from tests.model.every_cell import ARRAYS, MODULES, errors
from tests.model.plants import changed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=30, help="for each module and array")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name, whole in MODULES.items():
        for kind, module in (("full", whole), ("half", changed(whole, cells=144, half_cells=True))):
            arrays = (changed(array, module=module) for array in ARRAYS.values())
            found = 100 * np.concatenate(
                [errors(each, options.times, options.seed) for each in arrays]
            )
            print(
                f"{name}, {kind} cells: {len(found)} patterns, mean error {found.mean():+.2f} %,"
                f" from {found.min():+.2f} to {found.max():+.2f} %",
                flush=True,
            )


if __name__ == "__main__":
    main()
