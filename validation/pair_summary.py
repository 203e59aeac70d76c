"""The published figures of an array and its reference array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from model.values import Values, take
from validation import gain, verdict
from validation.compare import Comparison
from validation.quality.flags import usable
from validation.summary import Unseen

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class PairSummary:
    array: str
    reference: str
    with_clipping: gain.Gain
    without_clipping: gain.Gain
    baseline: gain.Baseline | None
    flags: Mapping[str, float]
    minutes_without_mirror: float
    by_day: Mapping[date, gain.Gain]
    by_month: Mapping[str, gain.Gain]
    by_tilt: Mapping[float, gain.Gain]
    by_hour: Mapping[int, gain.Gain]
    split: Mapping[str, float] | None
    paired: gain.PairedTest
    paired_without_clipping: gain.PairedTest
    steps: Sequence[gain.Step]
    stepped: gain.PairedTest
    verdict: verdict.Verdict | None
    """None for a pair without a mirror."""


def with_mirror(comparison: Comparison, name: str) -> dict[str, Values]:
    """The pair's usable rows while its mirror, if it has one, is up."""
    plant = comparison.experiment
    rows = gain.rows_of(comparison.pairs[name], plant.site.timezone)
    return take(rows, np.isfinite(rows["reflector_tilt"])) if plant.arrays[name].mirror else rows


def summarise_pair(
    comparison: Comparison, name: str, beyond: Unseen, own: gain.Baseline | None
) -> PairSummary:
    plant, table = comparison.experiment, comparison.pairs[name]
    rows, mirror = with_mirror(comparison, name), plant.arrays[name].mirror
    clean = gain.unclipped(rows)
    bare = table["reflector_tilt"].isna() & usable(table["flags"]) & bool(mirror)

    def by(keys: Values) -> list[tuple[float, gain.Gain]]:
        return [(float(key), gain.gain(part, own)) for key, part in gain.grouped(rows, keys)]

    months = rows["day"].astype("int64").astype("datetime64[D]").astype("datetime64[M]")
    steps = gain.steps(rows, own) if mirror else []
    judged = verdict.verdict(rows, own) if mirror else None
    if judged and judged.ranking and judged.best is None:
        tomorrow = plant.day_of(table.index[-1].timestamp()) + timedelta(1)
        test = verdict.next_test(plant, name, judged.contenders, tomorrow)
        judged = replace(judged, next_test=test)
    return PairSummary(
        name,
        plant.pairs[name],
        gain.gain(rows, own),
        gain.gain(clean, own),
        own,
        beyond.added_to(table["flags"], table["period"]),
        float(table["period"][bare].sum() / 60),
        {_EPOCH + timedelta(day): each for day, each in by(rows["day"])},
        {str(np.datetime64(int(month), "M")): each for month, each in by(months.astype("int64"))},
        dict(by(np.round(rows["reflector_tilt"], 1))) if mirror else {},
        {int(hour): each for hour, each in by(np.floor(rows["hour"]))},
        gain.split(rows),
        gain.paired_test(rows, own),
        gain.paired_test(clean, own),
        steps,
        gain.stepped_test(steps),
        judged,
    )
