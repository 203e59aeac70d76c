"""A whole calibration: split the readings, fit what they can give, and score the result."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from model.plant import Array
from validation.calibration.blocks import Blocks, blocks_of
from validation.calibration.fitting import FEWEST_STRETCHES, stretches
from validation.calibration.heat import DAYLIGHT, fit_heat
from validation.calibration.output import Target, fit_output, sample_of
from validation.calibration.plant import Plant, has, middles, references_of
from validation.calibration.quantities import CHOICES, QUANTITIES, THERMAL, Fitted, Refused
from validation.calibration.scores import Score, cautions, score
from validation.calibration.split import Method, Split, split_readings
from validation.calibration.tables import table_of, wrong_clocks
from validation.compare import Comparison
from validation.experiment import QUANTITIES as MEASURED
from validation.experiment import Experiment
from validation.quality.clock import ClockOffset
from validation.statistics import NOT_ENOUGH

Answers = list[Fitted | Refused]
Wanted = Callable[[str | None, str], bool]


@dataclass(frozen=True)
class Calibration:
    """`split` is None if there was not enough data for anything."""

    split: Split | None
    fitted: tuple[Fitted, ...]
    refused: tuple[Refused, ...]
    scores: tuple[Score, ...]
    notes: tuple[str, ...]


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
        return Calibration(None, (), tuple(nothing), (), ())
    parts = split_readings(daylight, site.timezone, split, mirror_moves(experiment))
    fitting = {
        name: table[~parts.scored(middles(table), site.timezone)] for name, table in tables.items()
    }

    # Power depends on temperature, and temperature on the light that the power reveals.
    heat = _heat(plant, fitting, wanted)
    warmed = plant.with_values(_accepted(heat))
    series = _series(warmed, fitting)
    output = _output(warmed, series, wanted)
    if _accepted(output):
        heat = _heat(plant.with_values(_accepted(output)), fitting, wanted)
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
    return Calibration(parts, fitted, refused, scores, tuple(cautions(plant, fitted, scores)))


def check_choice(choice: str, arrays: Collection[str]) -> None:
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
        remedy = "put the times right, or choose days on which they are"
        return Refused(name, quantity, "a wrong clock leaves too little data", remedy)
    if len(experiment.on_meter(name)) > 1:
        return Refused(name, quantity, "it shares its meter", "it takes a meter of its own")
    remedy = "it takes a whole day of unflagged power, light, air temperature and wind"
    return Refused(name, quantity, NOT_ENOUGH, remedy)


def _in_daylight(table: pd.DataFrame) -> pd.DataFrame:
    light = table.reindex(columns=["ghi", "dhi", "poa_global"]).max(axis=1)
    return table[(light > DAYLIGHT) & table.reindex(columns=MEASURED).notna().any(axis=1)]


def _accepted(answers: Answers) -> tuple[Fitted, ...]:
    return tuple(answer for answer in answers if isinstance(answer, Fitted))


def _heat(plant: Plant, tables: Mapping[str, pd.DataFrame], wanted: Wanted) -> Answers:
    chosen = [name for name in tables if wanted(name, "thermal")]
    if not THERMAL[plant.models.temperature]:
        reason = f"the {plant.models.temperature} model has no setting to fit"
        return [Refused(name, "thermal", reason, "choose the layers model") for name in chosen]
    own = {
        name: fit_heat(plant, name, tables[name])
        for name in chosen
        if has(tables[name], "temp_module")
    }
    answers = [answer for each in own.values() for answer in each]
    pairs = references_of(plant.arrays).items()
    for name in chosen:
        if name in own:
            continue
        # Twins must stay twins, or the difference would pass for an effect of the mirror.
        twins = [
            other
            for other in own
            if ((name, other) in pairs or (other, name) in pairs)
            and plant.arrays[other].thermal == plant.arrays[name].thermal
            and plant.arrays[other].module.noct == plant.arrays[name].module.noct
        ]
        borrowed = _accepted(own[twins[0]]) if twins else ()
        answers += [each.lent_to(name) for each in borrowed] or [
            Refused(name, "thermal", "no module temperature was read", "set temp_module to a probe")
        ]
    return answers


def _of_array(array: Array) -> Iterator[str]:
    yield "rating"
    if array.mounting in ("fixed", "horizontal", "polar"):
        yield "facing"
    if array.mirror and array.mirror.reflectance:
        yield "reflectance"
    if array.mirror:
        yield "tilt"


def _series(plant: Plant, tables: Mapping[str, pd.DataFrame]) -> list[Blocks]:
    """Each array over its reference, or alone where that leaves too little."""
    references, series = references_of(plant.arrays), {}
    for name in sorted(tables, key=lambda name: name in references):
        paired = [(name, references[name])] if references.get(name) in series else []
        for names in (*paired, (name,)):
            blocks = blocks_of(names, tables, plant)
            if blocks and len(np.unique(stretches(sample_of([blocks])))) >= FEWEST_STRETCHES:
                series[name] = blocks
                break
    return list(series.values())


def _output(plant: Plant, series: Sequence[Blocks], wanted: Wanted) -> Answers:
    targets: list[Target] = []
    refused: Answers = []
    sides = [blocks.sides[0] for blocks in series]
    on_ghi = [side.name for side in sides if not has(side.weather, "poa_global")]
    for name in (side.name for side in sides):
        array = plant.arrays[name]
        for quantity in [each for each in _of_array(array) if wanted(name, each)]:
            if quantity == "facing" and name not in on_ghi and not array.mirror:
                reason = "the light is measured in the array's own plane"
                refused.append(Refused(name, quantity, reason, "calibrate without poa_global"))
            else:
                targets.append((name, quantity))
    if wanted(None, "ghi_scale"):
        if not on_ghi:
            reason = "no array's power was estimated from ghi"
            refused.append(Refused(None, "ghi_scale", reason, "it takes one without poa_global"))
        elif all(wanted(name, "rating") for name in on_ghi):
            reason = "it cannot be told from the ratings, which take up any error in it"
            refused.append(Refused(None, "ghi_scale", reason, QUANTITIES["ghi_scale"].remedy))
        else:
            targets.append((None, "ghi_scale"))
    return (fit_output(plant, series, targets) if targets else []) + refused
