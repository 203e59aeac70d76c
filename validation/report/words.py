"""A pair's result in plain sentences."""

from collections.abc import Iterator, Sequence

from validation.gain import FEWEST_MINUTES
from validation.pair_concerns import NOTABLE_CHANGE
from validation.pair_summary import PairSummary
from validation.result import Result
from validation.verdict import NO_MODEL_FITS, Verdict

QUANTITY = {"p_ac": "AC", "p_dc": "DC"}
_TREATMENT = {"mirror": "mirror", "other": "treatment", None: "treatment"}


def pair_findings(result: Result) -> list[str]:
    """For each pair: its gain, what that rests on, and the verdict if it has a mirror."""
    return [text for pair in result.pairs.values() for text in _pair(result, pair) if text]


def interval_text(result: Result) -> str:
    """What the confidence intervals of the result's pairs allow for, and what they leave out."""
    pairs = result.pairs.values()
    with_baseline = (
        " With untreated days, it allows for the scatter from day to day and for a slow drift"
        " between the two arrays."
    )
    without = (
        " Without untreated days, it leaves out any lasting difference between the two arrays or"
        " their meters, and that difference changes with the season."
    )
    return (
        "The 95 % confidence interval is for the gain in the minutes that were used, not for other"
        " weather or seasons."
        + with_baseline * any(pair.baseline for pair in pairs)
        + without * any(not pair.baseline for pair in pairs)
    )


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _more_or_less(fraction: float) -> str:
    return f"{100 * abs(fraction):.1f} % {'more' if fraction >= 0 else 'less'}"


def _pair(result: Result, pair: PairSummary) -> Iterator[str]:
    if pair.with_clipping.measured is None:
        yield _without_a_gain(pair)
        return
    yield _headline(pair, pair.with_clipping.measured)
    details = _expected(result, pair), _basis(result, pair), _by_rule(pair)
    yield " ".join(filter(None, details))
    if pair.verdict and pair.verdict.ranking:
        yield verdict_text(pair)


def _without_a_gain(pair: PairSummary) -> str:
    treatment = _TREATMENT[pair.treatment]
    text = (
        f"There is not enough data for the gain of {pair.array} over {pair.reference}: it needs"
        f" {FEWEST_MINUTES} usable minutes of both"
        + (f", with the {treatment} in place." if pair.treatment else ".")
    )
    if pair.baseline:
        own = pair.baseline.factor * pair.baseline.modelled - 1
        text += f" Without the {treatment}, {pair.array} gave {_more_or_less(own)} energy."
    return text


def _headline(pair: PairSummary, measured: float) -> str:
    treatment, interval = _TREATMENT[pair.treatment], pair.with_clipping.interval
    subject = f"With its {treatment}, {pair.array}" if pair.treatment else pair.array
    text = f"{subject} gave {_more_or_less(measured)} {QUANTITY[pair.quantity]} energy than "
    text += f"without it, compared with {pair.reference}" if pair.baseline else pair.reference
    if interval is None:
        text += " (too few readings for a confidence interval)."
    else:
        low, high = (100 * end for end in interval)
        text += f" (95 % confidence interval {low:+z.1f} to {high:+z.1f} %)"
        text += ", which is not significantly different from zero." if low <= 0 <= high else "."
    return f"{text} {pair.caution}" if pair.caution else text


def _expected(result: Result, pair: PairSummary) -> str:
    """The model knows a mirror and the arrays' settings, but no other treatment."""
    gain, arrays = pair.with_clipping, result.experiment.arrays
    if gain.estimated is None or gain.interval is None or pair.treatment == "other":
        return ""
    if pair.treatment is None and abs(gain.estimated) < 0.0005:
        return ""
    model = (
        f"mirror model {model_name(result.experiment.models.mirror)}" if pair.verdict else "model"
    )
    where = "within" if gain.interval[0] <= gain.estimated <= gain.interval[1] else "outside"
    text = f"The {model} expects {100 * gain.estimated:+z.1f} %, {where} that interval."
    scale = arrays[pair.array].power_scale / arrays[pair.reference].power_scale
    if scale != 1 and not pair.baseline:
        text += (
            f" Of that, {100 * (scale - 1):+z.1f} % comes from the calibrated power_scale, which"
            " may have absorbed a real effect. The measured gain does not depend on it."
        )
    return text


def _basis(result: Result, pair: PairSummary) -> str:
    """What was taken out of the plain ratio of the two energies."""
    baseline, measured = pair.baseline, pair.with_clipping.measured or 0.0
    if baseline:
        text = (
            f"The arrays' own difference, {100 * (baseline.factor - 1):+z.1f} % from"
            f" {baseline.days} untreated day{'s' * (baseline.days > 1)}, has been taken out."
        )
        if abs(baseline.modelled - 1) > NOTABLE_CHANGE:
            text += (
                " That figure depends on the model, which expects a further"
                f" {100 * (baseline.modelled - 1):+z.1f} % because the arrays or their"
                " surroundings differ."
            )
        return text
    if pair.rating_ratio == 1:
        return ""
    ours, theirs = (result.experiment.arrays[each].rating for each in (pair.array, pair.reference))
    return (
        f"The gain of {pair.array} is per watt of rating, and the settings give {ours:,.0f} W"
        f" against {theirs:,.0f} W. In plain energy it gave"
        f" {_more_or_less((1 + measured) * pair.rating_ratio - 1)} than {pair.reference}."
    )


def _by_rule(pair: PairSummary) -> str:
    """The effect of the minutes that are left out by rule. Faults get a note of their own."""
    dim = pair.dropped.get("low_sun", 0) + pair.dropped.get("low_light", 0)
    changes = {
        "low sun and low irradiance": dim,
        "the ignored periods": pair.dropped.get("ignored", 0),
    }
    return " ".join(
        f"Counting {what} too would {'raise' if change > 0 else 'lower'} the gain of {pair.array}"
        f" by {100 * abs(change):.1f} points."
        for what, change in changes.items()
        if abs(change) >= NOTABLE_CHANGE
    )


def verdict_text(pair: PairSummary) -> str:
    verdict = pair.verdict
    if not (verdict and verdict.ranking and verdict.no_effect):
        return "There is not enough data without clipping to rank the models."
    errors = {each.model: each.rmse_percent for each in (*verdict.ranking, verdict.no_effect)}
    first = verdict.contenders[0]
    if verdict.note == NO_MODEL_FITS:
        return (
            f"No model fits the measurements, so none is named. The closest is {model_name(first)},"
            f" with an RMSE of {errors[first]:.1f} % of the power."
        )
    if verdict.best is None:
        return _undecided(verdict, [each for each in errors if each not in verdict.contenders])
    rest = [f"{errors[each]:.1f} % for {model_name(each)}" for each in errors if each != first]
    winner = "no effect of the mirror" if first == "none" else f"the {first} model of the mirror"
    return (
        f"The data favours {winner}: its RMSE is {errors[first]:.1f} % of the power, against"
        f" {_listed(rest)}."
    )


def model_name(model: str) -> str:
    return '"no mirror"' if model == "none" else f'"{model}"'


def _undecided(verdict: Verdict, beaten: Sequence[str]) -> str:
    names = _listed([*map(model_name, verdict.contenders)])
    text = f"The data cannot separate the mirror models {names}"
    text += f", but rules out {_listed([*map(model_name, beaten)])}." if beaten else "."
    if test := verdict.next_test:
        return (
            f"{text} A clear day around {test.day} with the mirror at {test.tilt:g}° would"
            f" separate them best: their estimates then differ by {test.separation_percent:.1f} %."
        )
    return f"{text} No tilt within the mirror's limits would separate them at this time of year."
