"""Seeded trials on simulated plants: how often the interval covers the true gain, and how often
the verdict names a wrong model. `python -m benchmarks.validation_trials [TRIALS [FIRST_SEED]]`.
"""

import sys
from collections import defaultdict

import numpy as np

from tests.validation.pairs import trial

LENGTHS = (1, 3, 7, 14)


def main(trials=200, first_seed=0):
    outcomes = defaultdict(list)
    for seed in range(first_seed, first_seed + trials):
        days = LENGTHS[seed % len(LENGTHS)]
        pair, truth, physics = trial(seed, days)
        (low, high), best = pair.with_clipping.interval, pair.verdict.best
        for group in (f"{days:2} days", "all"):
            outcome = low <= truth <= high, best == physics, best not in (None, physics)
            outcomes[group].append((*outcome, (high - low) / 2))
    for group, found in sorted(outcomes.items()):
        covered, right, wrong = 100 * np.mean(found, axis=0)[:3]
        print(
            f"{group}, {len(found)} trials: the interval covers {covered:.1f} %, median half-width"
            f" {100 * np.median(found, axis=0)[3]:.2f} points; the verdict is right in"
            f" {right:.1f} %, wrong in {wrong:.1f} %"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
