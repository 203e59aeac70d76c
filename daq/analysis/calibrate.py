"""Calibration from a plant's record, reading no more days than a fit can use."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date

from daq.analysis.days import Progress, compare_days, covered, logged_days, read_days
from daq.analysis.plant import experiment_from
from daq.analysis.sources import Source, open_source
from daq.errors import InputError
from daq.settings import Settings
from validation import upkeep
from validation.calibration import procedure
from validation.calibration.result import Calibration
from validation.calibration.split import Method, spread_out
from validation.calibration.tables import daily_energy, useful_days
from validation.compare import join
from validation.experiment import Experiment
from validation.reduced import Tables, concatenate

_READING = 0.5  # the fraction of the work that reading takes
# Summer time lasts up to 240 days, and is sometimes clear only near its start and its end.
_CLOCK_REACH = 120 * 86400  # s


def calibrate(
    settings: Settings,
    start: int | None = None,
    end: int | None = None,
    progress: Progress | None = None,
    *,
    fit: Collection[str] = (),
    hold: Collection[str] = (),
    split: Method = "alternate",
    days: int = 60,
    influxdb: bool = False,
) -> Calibration:
    """Calibrate on at most `days` days of start <= time < end (Unix seconds). Nothing is written.

    `fit`, `hold` and `split` are as in `validation.calibration.procedure.calibrate`.
    """
    for option, choices in (("--fit", fit), ("--hold", hold)):
        for choice in choices:
            try:
                procedure.check_choice(choice, settings.arrays)
            except ValueError as error:
                raise InputError(f"{option}: {error}") from None
    with open_source(settings, influxdb=influxdb) as source:
        experiment, origin = experiment_from(settings, source), source.origin
        span = covered(source, experiment, start, end) or (0, 0)
        logged = logged_days(source, experiment, *span) if any(span) else []
        reduced = _clocks_and_rain(source, experiment, span) if logged else {}
        offsets = [
            offset
            for offset in upkeep.clock_offsets(experiment, reduced)
            if offset.first <= logged[-1] and offset.last >= logged[0]
        ]
        chosen = logged
        if len(logged) > days:
            chosen = choose_days(
                experiment, useful_days(experiment, logged, offsets) or logged, days
            )

        def reading(fraction: float) -> None:
            if progress:
                progress(_READING * fraction)

        compared = compare_days(source, experiment, chosen, reading)
        comparison = join(experiment, (day.daytime().between(*span) for _, day, _ in compared))
    soiling = None
    if chosen == logged:
        energy = {name: daily_energy(comparison, name) for name in experiment.arrays}
        soiling = upkeep.soiling(experiment, reduced, energy, offsets)
    return replace(
        procedure.calibrate(comparison, fit=fit, hold=hold, split=split, clock_offsets=offsets),
        plant=settings.station.plant,
        origin=origin,
        days_logged=len(logged),
        days_read=len(chosen),
        soiling=soiling,
    )


def _clocks_and_rain(source: Source, experiment: Experiment, span: tuple[int, int]) -> Tables:
    """The evidence of every day in and around a range. A sample of days can miss an offset."""
    start, end = covered(source, experiment, span[0] - _CLOCK_REACH, span[1] + _CLOCK_REACH) or span
    evidence = {}
    for days, tables in read_days(source, experiment, logged_days(source, experiment, start, end)):
        within = experiment.bounds(days[0])[0], experiment.bounds(days[-1])[1]
        evidence[days[0]] = upkeep.reduce_day(experiment, tables, *within)
    return concatenate(evidence)


def choose_days(experiment: Experiment, logged: Sequence[date], most: int) -> list[date]:
    """Days at even steps, of which up to a third are those on which a mirror was moved."""
    moves = spread_out(sorted(procedure.mirror_moves(experiment).intersection(logged)), most // 3)
    others = [day for day in logged if day not in moves]
    return sorted(moves + spread_out(others, most - len(moves)))
