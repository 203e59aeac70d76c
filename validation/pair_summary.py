"""The second stage for a pair: its published figures, from the sums of all its days."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from model.values import Columns, Values, take
from validation import events, gain, pair_concerns, paired_tests, tilt_choice, verdict
from validation.concerns import Concern
from validation.estimates import chosen_model
from validation.experiment import Experiment
from validation.pair_sums import reduce_day, treated
from validation.pair_table import NOT_LOGGED, OFF, ON
from validation.quality.flags import Flag, usable
from validation.reduced import day_from_number
from validation.summary import Unseen

__all__ = ["PairSummary", "extra_days", "gain_of_day", "reduce_day", "summarise_pair", "treated"]

Tables = Mapping[str, pd.DataFrame]
Treatment = Literal["mirror", "other"]
_ENOUGH_UNTREATED_DAYS, _BASELINE_DAYS = 5, 14


@dataclass(frozen=True)
class PairSummary:
    """The gain of an array over its reference array. Gains are fractions."""

    array: str
    reference: str
    quantity: str
    """The power that is compared: "p_ac" or "p_dc"."""
    treatment: Treatment | None
    """None if the array has no mirror and no logged treatment."""
    with_clipping: gain.Gain
    """The headline figure."""
    without_clipping: gain.Gain
    baseline: gain.Baseline | None
    rating_ratio: float
    """The array's rating over the reference's. Only a gain without a baseline depends on it."""
    flags: Mapping[str, float]
    """The minutes that each flag took out."""
    dropped: Mapping[str, float]
    """For each flag, how much the gain would change if its minutes were counted."""
    minutes_untreated: float
    by_day: Mapping[date, gain.Gain]
    by_month: Mapping[str, gain.Gain]
    by_tilt: Mapping[float, gain.Gain]
    by_hour: Mapping[int, gain.Gain]
    split: Mapping[str, float] | None
    """The estimated gain by cause."""
    paired: paired_tests.PairedTest
    paired_without_clipping: paired_tests.PairedTest
    steps: Sequence[paired_tests.Step]
    stepped: paired_tests.PairedTest
    verdict: verdict.Verdict | None
    """None for a pair without a mirror."""
    concerns: Sequence[Concern] = ()

    @property
    def caution(self) -> str | None:
        """What the reader must know before quoting the gain, as one sentence."""
        if self.with_clipping.measured is None:
            return None
        if self.baseline is None:
            return "There are no untreated days, so this includes the arrays' own difference."
        if self.baseline.scatter_assumed:
            return "There are too few days to measure the scatter, so the interval assumes it."
        return None


def summarise_pair(
    experiment: Experiment,
    name: str,
    tables: Tables,
    beyond: Unseen,
    outside: Tables | None = None,
) -> PairSummary:
    """The pair's figures from its joined `reduce_day` tables, which have the column `day`.

    `outside` has the tables of the `extra_days`. Only their untreated time is used.
    """
    array, reference = experiment.arrays[name], experiment.pairs[name]
    switches = events.timeline(name, array, experiment.events)
    hours, flags = _columns(tables["hours"]), _columns(tables["flags"])
    before = _state_before_the_log(switches, hours)
    on, off = _by_state(hours, before, outside["hours"] if outside else None)
    model = chosen_model(experiment, name)
    estimator = gain.Estimator(on, off, model, _day_margins(tables))
    rows, whole = estimator.rows, estimator.gain()

    def by(keys: Values) -> dict[float, gain.Gain]:
        return {key: estimator.gain(part) for key, part in gain.grouped(rows, keys)}

    months = rows["day"].astype("int64").astype("datetime64[D]").astype("datetime64[M]")
    steps = paired_tests.steps(rows, model) if array.mirror else []
    flags_on, flags_off = _by_state(flags, before, outside["flags"] if outside else None)
    # The unclipped rows are a large copy, so they are made for each use and not kept.
    pair = PairSummary(
        array=name,
        reference=reference,
        quantity=experiment.pair_quantity(name),
        treatment="mirror" if array.mirror else "other" if switches else None,
        with_clipping=whole,
        without_clipping=estimator.gain(gain.unclipped(rows)),
        baseline=estimator.baseline,
        rating_ratio=array.rating / experiment.arrays[reference].rating,
        flags=beyond.added_to(tables["flags"]["flags"], tables["flags"]["period"]),
        dropped=_dropped(whole, flags_on, flags_off if estimator.baseline else None),
        minutes_untreated=float(hours["period"][_states(hours, before) == OFF].sum() / 60),
        by_day={day_from_number(day): each for day, each in by(rows["day"]).items()},
        by_month={
            str(np.datetime64(int(month), "M")): each
            for month, each in by(months.astype("int64")).items()
        },
        by_tilt=by(np.round(rows["reflector_tilt"], 1)) if array.mirror else {},
        by_hour=estimator.by_hour(),
        split=gain.split(rows, model),
        paired=paired_tests.paired_test(rows, model),
        paired_without_clipping=paired_tests.paired_test(gain.unclipped(rows), model),
        steps=steps,
        stepped=paired_tests.stepped_test(steps),
        verdict=_verdict(experiment, name, estimator) if array.mirror else None,
    )
    unlogged = hours["day"][hours["state"] == NOT_LOGGED] if before == NOT_LOGGED else []
    first_unlogged = day_from_number(unlogged[0]) if len(unlogged) else None
    concerns = [
        *pair_concerns.of_verdict(name, pair.verdict),
        *pair_concerns.of_dropped(name, pair.dropped, pair.flags),
        *pair_concerns.of_unlogged(name, first_unlogged),
    ]
    return replace(pair, concerns=concerns)


def rows_by_state(
    experiment: Experiment, name: str, tables: Tables
) -> tuple[dict[str, Values], dict[str, Values]]:
    """The treated and the untreated rows of the joined `hours` table."""
    switches = events.timeline(name, experiment.arrays[name], experiment.events)
    hours = _columns(tables["hours"])
    return _by_state(hours, _state_before_the_log(switches, hours))


def gain_of_day(tables: Tables) -> gain.Gain:
    """The plain gain of one day's treated time. It includes the arrays' own difference."""
    hours = _columns(tables["hours"])
    hours = take(hours, treated(tables["hours"]))
    whole = gain.Estimator(hours, day_margins=_day_margins(tables)).gain()
    parts = gain.split(hours, "")
    return replace(whole, estimated=sum(parts.values()) if parts else None)


def extra_days(experiment: Experiment, logged: Iterable[date], days: Sequence[date]) -> set[date]:
    """The days with untreated time that a range borrows because it has too few of its own.

    `logged` are all days with readings, and `days` are those of the range, in rising order.
    """
    chosen: set[date] = set()
    logged = list(logged)
    for name in experiment.pairs if days else ():
        switches = events.timeline(name, experiment.arrays[name], experiment.events)
        if not switches:
            continue
        off_at_first = switches[0][1] and not experiment.arrays[name].mirror
        times, off = [time for time, _ in switches], [off_at_first, *(not on for _, on in switches)]
        whole, partly = [], []
        for day in logged:
            start, end = experiment.bounds(day)
            if off[bisect(times, (start + end) / 2)]:
                whole.append(day)
            elif any(off[bisect(times, start) : bisect(times, end - 1) + 1]):
                partly.append(day)
        if sum(days[0] <= day <= days[-1] for day in whole) < _ENOUGH_UNTREATED_DAYS:
            nearest = sorted(whole or partly, key=lambda day: max(days[0] - day, day - days[-1]))
            # The range's own first and last day may be cut, so they are taken whole.
            chosen.update(day for day in nearest[:_BASELINE_DAYS] if not days[0] < day < days[-1])
    return chosen


def _columns(table: pd.DataFrame) -> dict[str, Values]:
    return {str(name): table[name].to_numpy() for name in table} | {
        "day": table["day"].to_numpy(float)
    }


def _day_margins(tables: Tables) -> gain.DayMargins:
    table = tables["margins"]
    return dict(zip(zip(table["day"], table["n"], strict=True), table["margin"], strict=True))


def _state_before_the_log(switches: Sequence[tuple[int, bool]], hours: Columns) -> int:
    """The state of a treatment before its first event; NOT_LOGGED leaves that time out.

    A first `off` may mean that the treatment was taken away, or only that a campaign starts with
    an untreated day. The time before it is therefore used only if no other time is treated.
    """
    if switches and switches[0][1]:
        return OFF
    return NOT_LOGGED if (hours["state"] == ON).any() else ON


def _states(rows: Columns, before: int) -> Values:
    return np.where(rows["state"] == NOT_LOGGED, before, rows["state"])


def _by_state(
    rows: Columns, before: int, outside: pd.DataFrame | None = None
) -> tuple[dict[str, Values], dict[str, Values]]:
    """The treated and the untreated rows. A day in `outside` replaces its own untreated rows."""
    state = _states(rows, before)
    on, off = take(rows, state == ON), take(rows, state == OFF)
    if outside is not None:
        more = _by_state(_columns(outside), before)[1]
        off = take(off, ~np.isin(off["day"], more["day"]))
        off = {key: np.append(off[key], more[key]) for key in off}
        off = take(off, np.argsort(off["day"], kind="stable"))
    return on, off


def _dropped(whole: gain.Gain, on: Columns, off: Columns | None) -> dict[str, float]:
    """How much the gain would change if each flag's minutes counted, in both states."""
    if whole.measured is None:
        return {}

    def change(rows: Columns, flag: Flag) -> float:
        kept = usable(rows["flags"])
        before, after = (
            rows["measured"][each].sum() / rows["reference"][each].sum()
            for each in (kept, kept | (rows["flags"] == int(flag)))
        )
        return float(after / before) if before > 0 and after > 0 else 1.0

    changes = {
        str(flag.name): change(on, flag) / (change(off, flag) if off else 1) - 1
        for flag in Flag
        if flag not in Flag.night | Flag.clipping
    }
    return {flag: (1 + whole.measured) * each for flag, each in changes.items() if each}


def _verdict(experiment: Experiment, name: str, estimator: gain.Estimator) -> verdict.Verdict:
    judged = verdict.verdict(estimator)
    if judged.note or judged.best:
        return judged
    tomorrow = day_from_number(estimator.rows["day"][-1] + 1)
    test = tilt_choice.next_test(experiment, name, judged.contenders, tomorrow)
    return replace(judged, next_test=test)
