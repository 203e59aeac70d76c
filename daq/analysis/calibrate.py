"""Calibration from a plant's record, reading no more days than a fit can use."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from daq.analysis.days import Progress, compare_days, covered, logged_days, part_of
from daq.analysis.plant import experiment_from
from daq.analysis.sources import open_source
from daq.errors import InputError
from daq.settings import Settings
from validation.calibration import procedure
from validation.calibration.split import Method, spread_out
from validation.compare import Comparison, join
from validation.experiment import Experiment
from validation.quality.clock import ClockOffset
from validation.quality.soiling import Soiling
from validation.reduced import Joiner, pack
from validation.result import Provenance, reduce_day, summarise

_READING = 0.5  # share of the work


@dataclass(frozen=True)
class Findings:
    """`soiling` is None if days were skipped, since a cleaning rain may have been among them."""

    settings: Settings
    origin: str
    days_logged: int
    days_read: int
    calibration: procedure.Calibration
    clock_offsets: Sequence[ClockOffset]
    soiling: Mapping[str, Soiling] | None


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
) -> Findings:
    """Calibrate on at most `days` days of start <= time < end. Nothing is written."""
    for option, choices in (("--fit", fit), ("--hold", hold)):
        for choice in choices:
            try:
                procedure.check_choice(choice, settings.arrays)
            except ValueError as error:
                raise InputError(f"{option}: {error}") from None
    with open_source(settings, influxdb=influxdb) as source:
        experiment = experiment_from(settings, source)
        span = covered(source, experiment, start, end) or (0, 0)
        logged = logged_days(source, experiment, *span) if any(span) else []
        chosen, joiner = choose_days(experiment, logged, days), Joiner()

        def read() -> Iterator[Comparison]:
            for done, (day, whole, tables) in enumerate(compare_days(source, experiment, chosen)):
                daytime = whole.daytime()
                joiner.add(day, pack(reduce_day(daytime, tables, *part_of(experiment, day, span))))
                yield daytime.between(*span)
                if progress:
                    progress(_READING * done / len(chosen))

        comparison, origin = join(experiment, read()), source.origin
    found = summarise(experiment, joiner.joined(), Provenance())
    offsets, soiling = found.clock_offsets, found.soiling if chosen == logged else None
    result = procedure.calibrate(comparison, fit=fit, hold=hold, split=split, clock_offsets=offsets)
    return Findings(settings, origin, len(logged), len(chosen), result, offsets, soiling)


def choose_days(experiment: Experiment, logged: Sequence[date], most: int) -> list[date]:
    """Days at even steps, of which up to a third are those on which a mirror was moved."""
    moves = spread_out(sorted(procedure.mirror_moves(experiment).intersection(logged)), most // 3)
    others = [day for day in logged if day not in moves]
    return sorted(moves + spread_out(others, most - len(moves)))
