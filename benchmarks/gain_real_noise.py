"""The gain's interval, the verdict and `plan` on the real noise of Aarhus's twin strings.

`python -m benchmarks.gain_real_noise [CACHE_FILE]`. Every run of 14 days with data on at least 12
is one campaign for each pair, with its own random schedule. The runs overlap, so they amount to
far fewer independent trials than their number. The model's run is kept in CACHE_FILE, if named.
"""

import pickle
import sys
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from daq.analysis.plant import experiment_of
from model.values import take
from tests.validation import twins
from validation import plan
from validation.estimates import MIRROR_MODELS
from validation.reduced import day_number
from validation.schedule import treated_days
from validation.verdict import verdict

DESIGNS = {
    "alternating": lambda seed: treated_days(14, seed),
    "2 days off, 12 on": lambda _: [False] * 2 + [True] * 12,
    "1 day off, 13 on": lambda _: [False] + [True] * 13,
    "14 days on": lambda _: [True] * 14,
}
MONTHS = [date(2025, month, 1) for month in (8, 9, 10, 11, 12)]
MONTHS += [date(2026, month, 1) for month in (2, 3, 4, 5)]


def campaigns(pairs, design, truth):
    for number, pair in enumerate(pairs.values()):
        for first in twins.first_days(pair, 14, 12):
            yield twins.campaign(pair, truth, first, DESIGNS[design](int(first) + 1000 * number))


def score(pairs, design, truth):
    intervals, truths, winners = [], [], Counter()
    for estimator, true_gain in campaigns(pairs, design, truth):
        intervals.append(estimator.gain().interval or (np.nan, np.nan))
        truths.append(true_gain)
        if "cells" in estimator.rows:
            winners[verdict(estimator).best] += 1
    low, high = np.array(intervals).T
    text = f"{design}, {truth}: {len(low)} campaigns, true gain {100 * np.median(truths):+.1f} %"
    if design != "14 days on":
        covered = np.mean((low <= truths) & (truths <= high))
        text += f"; covered {covered:.1%}, median half-width {50 * np.nanmedian(high - low):.2f}"
    if winners:
        right = winners[truth if truth in MIRROR_MODELS else "none"]
        shares = np.array([right, len(low) - right - winners[None], winners[None]]) / len(low)
        text += "; verdict right {:.1%}, wrong {:.1%}, none named {:.1%}".format(*shares)
    print(text, flush=True)


def predictions(settings, pairs):
    """What `plan` predicts from one month, over the median of the campaigns in the next."""
    experiment = experiment_of(settings)
    for name, pair in pairs.items():
        for before, start, end in zip(MONTHS, MONTHS[1:], MONTHS[2:], strict=False):
            first, middle, last = map(day_number, (before, start, end))
            logged = np.unique(pair["off"]["day"])
            runs = [day for day in logged if middle <= day <= min(last, logged[-1] + 1) - 12]
            if (start - before).days > 31 or start.month in (12, 2) or not runs:
                continue
            hours = take(pair["off"], (pair["off"]["day"] >= first) & (pair["off"]["day"] < middle))
            record = plan.Record(experiment, name, {"hours": pd.DataFrame(hours)}, start)
            reached = []
            for seed in range(40):
                day = runs[seed % len(runs)]
                schedule = treated_days(min(14, int(last - day)), seed)
                low, high = twins.campaign(pair, "nothing", day, schedule)[0].gain().interval
                reached.append((high - low) / 2)
            predicted, median = 100 * record.half_width(14, 0), 100 * np.median(reached)
            print(
                f"plan, {name}, {before:%B} for {start:%B}: predicts {predicted:.2f},"
                f" campaigns reach {median:.2f}, ratio {predicted / median:.2f}",
                flush=True,
            )


def main(cache=None):
    settings, tables = twins.aarhus()
    if cache and Path(cache).exists():
        pairs = pickle.loads(Path(cache).read_bytes())
    else:
        pairs = twins.variants(settings, tables)
        if cache:
            Path(cache).write_bytes(pickle.dumps(pairs))
    for truth in ("nothing", "5 %", *MIRROR_MODELS, "false mirror"):
        score(pairs, "alternating", truth)
    for design in ("2 days off, 12 on", "1 day off, 13 on"):
        score(pairs, design, "nothing")
    for truth in ("false mirror", "sanchez"):
        score(pairs, "14 days on", truth)
    predictions(settings, pairs)


if __name__ == "__main__":
    main(*sys.argv[1:])
