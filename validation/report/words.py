"""A result in plain words."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from validation.gain import FEWEST_MINUTES
from validation.pair_summary import PairSummary
from validation.result import Result

ORIGINS = {
    "measured": "",
    "replayed": "REPLAYED: recorded readings, played through simulated hardware.",
    "simulated": "SIMULATED: these readings were generated, not measured."
    " The figures say nothing about a real plant.",
}
LEFT_OUT_OF_INTERVAL = (
    "The 95 % interval is for the gain over these minutes. It allows for errors that persist for"
    " an hour or so and, given three days or more, for a day. It leaves out other weather and"
    " seasons, and any error that lasts throughout: of a meter, from uneven dirt, or, unless a"
    " period without the mirror is logged, from a difference between the modules."
)


def local_time(result: Result, seconds: float) -> str:
    zone = ZoneInfo(result.comparison.experiment.site.timezone)
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M}"


def period(result: Result) -> str:
    if result.span is None:
        return "No readings in this range"
    start, end = (local_time(result, each) for each in (result.span[0], result.span[1] - 1))
    end = end[11:] if start[:10] == end[:10] else end
    return f"{start} to {end} ({result.comparison.experiment.site.timezone})"


def filter_text(result: Result) -> str:
    options = result.comparison.experiment.options
    return (
        f"Left out: night, a sun below {options.min_sun_elevation:g}°, under"
        f" {options.min_irradiance:g} W/m² on the array's plane, and flagged readings."
        " Clipped minutes count, except in the figures without clipping."
    )


def findings(result: Result) -> list[str]:
    found = [text for pair in result.pairs.values() for text in _pair(result, pair)]
    found += _accuracy(result)
    found += [
        f"{name}: {each.text}" for name, each in result.soiling.items() if each.interval[0] > 0
    ]
    return found


def _listed(names: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def _pair(result: Result, pair: PairSummary) -> Iterator[str]:
    gain, model = pair.with_clipping, result.comparison.experiment.models.mirror
    subject = f"With its mirror, {pair.array}" if pair.verdict else pair.array
    if gain.measured is None or gain.estimated is None or gain.interval is None:
        yield (
            f"There is not enough data for the gain of {pair.array} over {pair.reference}: it takes"
            f" {FEWEST_MINUTES} usable minutes of both{', with the mirror' * bool(pair.verdict)}."
        )
        return
    low, high = (100 * end for end in gain.interval)
    more = "more" if gain.measured >= 0 else "less"
    yield (
        f"{subject} gave {abs(100 * gain.measured):.1f} % {more} energy"
        f" than {pair.reference} (95 % interval {low:+z.1f} to {high:+z.1f} %)"
        + (", which cannot be told from no gain." if low <= 0 <= high else ".")
    )
    inside = low <= 100 * gain.estimated <= high
    text = (
        f"The {f'{model} ' * bool(pair.verdict)}model expects {100 * gain.estimated:+z.1f} %,"
        f" {'within' if inside else 'outside'} that interval."
    )
    if pair.baseline:
        own = 100 * (pair.baseline.factor - 1)
        text += (
            f" The modules' own difference, {own:+z.1f} % without the mirror, has been taken out."
        )
        if abs(pair.baseline.modelled - 1) > 0.002:
            text += (
                " That figure leans on the model, which expects"
                f" {100 * (pair.baseline.modelled - 1):+z.1f} % even then, as the two stand unlike."
            )
    elif pair.verdict:
        text += (
            " No usable period without the mirror is logged, so any difference between the two"
            " arrays' modules counts as gain."
        )
    yield text
    if pair.verdict and pair.verdict.ranking:
        misfit = any((each.kind, each.array) == ("misfit", pair.array) for each in result.concerns)
        yield verdict_text(pair) + " No model fits fully." * misfit


def verdict_text(pair: PairSummary) -> str:
    if not (pair.verdict and pair.verdict.ranking):
        return "There is not enough data without clipping to rank the models."
    verdict = pair.verdict
    first, *others = verdict.ranking
    if verdict.best:
        rest = _listed([f"{each.rmse_percent:.1f} % for {each.model}" for each in others])
        return (
            f"The data favours the {first.model} model: its error is {first.rmse_percent:.1f} % of"
            f" the power, against {rest}."
        )
    text = f"The data cannot tell the models {_listed(verdict.contenders)} apart"
    beaten = [each.model for each in others if each.model not in verdict.contenders]
    text += f", but rules out {_listed(beaten)}." if beaten else "."
    if test := verdict.next_test:
        return (
            f"{text} A clear {test.day} with the mirror at {test.tilt:g}° would separate them"
            f" most, by {test.separation_percent:.1f} % of the power."
        )
    return f"{text} No tilt within the mirror's limits would separate them on the next day."


def _range(values: Sequence[float], form: str) -> str:
    low, high = (format(each, form) for each in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def _accuracy(result: Result) -> Iterator[str]:
    def scored(quantity: str, figure: str) -> list[float]:
        scores = (
            each.scores[quantity] for each in result.arrays.values() if quantity in each.scores
        )
        values = (getattr(score.with_clipping, figure) for score in scores)
        return [value for value in values if value is not None]

    parts: list[str] = []
    for quantity, name in (("p_ac", "AC power"), ("p_dc", "DC power")):
        if not parts and (errors := scored(quantity, "rmse_percent")):
            bias = _range(scored(quantity, "mbe_percent"), "+z.1f")
            parts.append(f"{name} with an RMSE of {_range(errors, '.1f')} % (bias {bias} %)")
    if errors := scored("temp_module", "rmse"):
        parts.append(f"module temperature with an RMSE of {_range(errors, '.1f')} K")
    if parts:
        yield f"From the weather alone, the model estimates {', and '.join(parts)}."
    else:
        yield "There is not enough data to compare the model with measurements."
