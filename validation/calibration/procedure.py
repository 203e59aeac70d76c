"""A whole calibration: split the readings, fit what they can give, and score the result."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from model.plant import Array
from validation.calibration.blocks import Blocks, blocks_of
from validation.calibration.fitting import FEWEST_PERIODS, periods
from validation.calibration.plant import Plant, has, middles, references_of
from validation.calibration.power import fit_power, sample_of
from validation.calibration.quantities import CHOICES, QUANTITIES, THERMAL, Fitted, Refused, Target
from validation.calibration.result import Calibration
from validation.calibration.scores import cautions, score
from validation.calibration.split import Method, split_readings
from validation.calibration.tables import table_of, wrong_clocks
from validation.calibration.temperature import LEAST_IRRADIANCE, fit_temperature
from validation.compare import Comparison
from validation.experiment import QUANTITIES as MEASURED
from validation.experiment import Experiment
from validation.quality.clock import ClockOffset
from validation.statistics import NOT_ENOUGH

Answers = list[Fitted | Refused]
Wanted = Callable[[str | None, str], bool]


def calibrate(
    comparison: Comparison,
    *,
    fit: Collection[str] = (),
    hold: Collection[str] = (),
    split: Method = "alternate",
    clock_offsets: Sequence[ClockOffset] = (),
) -> Calibration:
    """Fit the settings to part of the unflagged readings, and score them on the rest.

    `fit` limits the quantities and `hold` leaves some out: each is one of `CHOICES`, or
    `ARRAY.CHOICE`. The days of `clock_offsets` are left out for the arrays that they concern.
    """
    experiment = comparison.experiment
    site, arrays = experiment.site, experiment.arrays
    for choice in (*fit, *hold):
        check_choice(choice, arrays)

    def wanted(array: str | None, quantity: str) -> bool:
        names = {quantity, f"{array}.{quantity}"}
        return (not fit or bool(names & set(fit))) and not names & set(hold)

    plant = Plant(site, arrays, experiment.models)
    tables = {name: table_of(comparison, name, clock_offsets) for name in arrays}
    daylight = np.concatenate([[], *(middles(_in_daylight(table)) for table in tables.values())])
    if not daylight.size:
        nothing = [_lacking(experiment, name, "all", clock_offsets) for name in arrays]
        return Calibration(None, (), tuple(nothing), (), (), clock_offsets)
    parts = split_readings(daylight, site.timezone, split, mirror_moves(experiment))
    fitting = {
        name: table[~parts.scored(middles(table), site.timezone)] for name, table in tables.items()
    }

    # Power depends on temperature, and temperature on the azimuth and mirror that power gives.
    heat = _thermal_answers(plant, fitting, wanted)
    warmed = plant.with_values(_accepted(heat))
    series = _series(warmed, fitting)
    output = _power_answers(warmed, series, wanted)
    if _accepted(output):
        heat = _thermal_answers(plant.with_values(_accepted(output)), fitting, wanted)
    for name in arrays.keys() - {blocks.names[0] for blocks in series}:
        output += [
            _lacking(experiment, name, quantity, clock_offsets)
            for quantity in _of_array(arrays[name])
            if wanted(name, quantity)
        ]

    answers = sorted(output + heat, key=lambda answer: [*arrays, None].index(answer.array))
    fitted = _accepted(answers)
    refused = tuple(answer for answer in answers if isinstance(answer, Refused))
    scores = score(plant, plant.with_values(fitted), tables, parts)
    notes = tuple(cautions(plant, fitted, scores))
    return Calibration(parts, fitted, refused, scores, notes, clock_offsets)


def check_choice(choice: str, arrays: Collection[str]) -> None:
    """Raise ValueError unless a text is one of `CHOICES`, alone or as `ARRAY.CHOICE`."""
    array, dot, quantity = choice.rpartition(".")
    if quantity not in CHOICES:
        raise ValueError(f"{quantity!r} is not one of: {', '.join(CHOICES)}")
    if dot and quantity == "ghi_scale":
        raise ValueError("ghi_scale belongs to the site; name no array with it")
    if dot and array not in arrays:
        raise ValueError(f"{array!r} is not one of the arrays: {', '.join(arrays)}")


def mirror_moves(experiment: Experiment) -> set[date]:
    """The local days on which a mirror was moved or removed."""
    mirrors = [array.mirror for array in experiment.arrays.values() if array.mirror]
    return {experiment.day_of(move.time.timestamp()) for each in mirrors for move in each.changes}


def _lacking(
    experiment: Experiment, name: str, quantity: str, offsets: Sequence[ClockOffset]
) -> Refused:
    if wrong_clocks(experiment, name, offsets):
        remedy = "correct the times, or use --from and --to to choose days with a right clock"
        return Refused(name, quantity, "a wrong clock leaves too little data", remedy)
    if len(experiment.on_meter(name)) > 1:
        return Refused(name, quantity, "it shares its meter", "give it a meter of its own")
    remedy = "log a whole day of unflagged power, irradiance, air temperature and wind"
    return Refused(name, quantity, NOT_ENOUGH, remedy)


def _in_daylight(table: pd.DataFrame) -> pd.DataFrame:
    irradiance = table.reindex(columns=["ghi", "dhi", "poa_global"]).max(axis=1)
    measured = table.reindex(columns=MEASURED).notna().any(axis=1)
    return table[(irradiance > LEAST_IRRADIANCE) & measured]


def _accepted(answers: Answers) -> tuple[Fitted, ...]:
    return tuple(answer for answer in answers if isinstance(answer, Fitted))


def _thermal_answers(plant: Plant, tables: Mapping[str, pd.DataFrame], wanted: Wanted) -> Answers:
    chosen = [name for name in tables if wanted(name, "thermal")]
    if not THERMAL[plant.models.temperature]:
        reason = f"the {plant.models.temperature} model has no setting to fit"
        return [Refused(name, "thermal", reason, "choose the layers model") for name in chosen]
    own = {
        name: fit_temperature(plant, name, tables[name])
        for name in chosen
        if has(tables[name], "temp_module")
    }
    answers = [answer for each in own.values() for answer in each]
    pairs = references_of(plant.arrays).items()
    for name in chosen:
        if name in own:
            continue
        # Like arrays must keep like settings, or the difference would seem a treatment's effect.
        twins = [
            other
            for other in own
            if ((name, other) in pairs or (other, name) in pairs)
            and plant.arrays[other].thermal == plant.arrays[name].thermal
            and plant.arrays[other].module.noct == plant.arrays[name].module.noct
        ]
        borrowed = _accepted(own[twins[0]]) if twins else ()
        answers += [each.copied_to(name) for each in borrowed] or [
            Refused(
                name, "thermal", "no module temperature was read", "set temp_module to a sensor"
            )
        ]
    return answers


def _of_array(array: Array) -> Iterator[str]:
    """The quantities that an array's power can give."""
    yield "rating"
    if array.mounting in ("fixed", "horizontal", "polar"):
        yield "facing"
    if array.mirror and array.mirror.reflectance:
        yield "reflectance"
    if array.mirror:
        yield "tilt"


def _series(plant: Plant, tables: Mapping[str, pd.DataFrame]) -> list[Blocks]:
    """The blocks of each array with its reference, or alone if the two share too little data."""
    references, series = references_of(plant.arrays), {}
    for name in sorted(tables, key=lambda name: name in references):
        paired = [(name, references[name])] if references.get(name) in series else []
        for names in (*paired, (name,)):
            blocks = blocks_of(names, tables, plant)
            if blocks and len(np.unique(periods(sample_of([blocks])))) >= FEWEST_PERIODS:
                series[name] = blocks
                break
    return list(series.values())


def _power_answers(plant: Plant, series: Sequence[Blocks], wanted: Wanted) -> Answers:
    targets: list[Target] = []
    refused: Answers = []
    arrays = [blocks.arrays[0] for blocks in series]
    on_ghi = [each.name for each in arrays if not has(each.weather, "poa_global")]
    for name in (each.name for each in arrays):
        array = plant.arrays[name]
        for quantity in [each for each in _of_array(array) if wanted(name, each)]:
            if quantity == "facing" and name not in on_ghi and not array.mirror:
                reason = "the irradiance is measured in the array's own plane"
                refused.append(Refused(name, quantity, reason, "calibrate without poa_global"))
            else:
                targets.append((name, quantity))
    if wanted(None, "ghi_scale"):
        if not on_ghi:
            reason = "no array's power was estimated from ghi"
            refused.append(Refused(None, "ghi_scale", reason, "use an array without poa_global"))
        elif all(wanted(name, "rating") for name in on_ghi):
            reason = "it cannot be told apart from the ratings, which take up any error in it"
            refused.append(Refused(None, "ghi_scale", reason, QUANTITIES["ghi_scale"].remedy))
        else:
            targets.append((None, "ghi_scale"))
    return (fit_power(plant, series, targets) if targets else []) + refused
