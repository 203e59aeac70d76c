"""What the reader of a pair's gain should know about its data and its mirror."""

from collections.abc import Iterator, Mapping
from datetime import date
from shlex import quote

from validation.concerns import INFORMATION, NOTABLE, WRONG_FIGURES, Concern
from validation.verdict import NO_MODEL_FITS, Verdict

NOTABLE_CHANGE = 0.002
"""A change of the gain by 0.2 point is a tenth of the smallest gain that is worth measuring."""
_LARGE_CHANGE = 0.01
_BY_RULE = ("low_sun", "low_light", "ignored")


def of_verdict(name: str, verdict: Verdict | None) -> Iterator[Concern]:
    if verdict is None:
        return
    if verdict.best == "none":
        text = (
            f"The settings give {name} a mirror, but its power shows no sign of one. Check that"
            " the mirror was in place, that the event log is right, and that the meters of the two"
            " arrays are named correctly in the settings."
        )
        yield Concern("no_effect", text, name, WRONG_FIGURES)
    misfit, causes = verdict.misfit, []
    if misfit.strength:
        causes.append(
            f"the reflected beam adds {100 * abs(misfit.strength):.0f} %"
            f" {'more' if misfit.strength > 0 else 'less'} than modelled, which points to the"
            " mirror's reflectance, tilt or dirt, or to a wrong share of beam irradiance"
        )
    if misfit.timing:
        causes.append(
            f"the gain comes {'later' if misfit.timing > 0 else 'earlier'} in the day than"
            " modelled, which points to the array's azimuth, to shade or to a clock"
        )
    if misfit.scale:
        causes.append(
            f"the array gives {100 * abs(misfit.scale):.1f} %"
            f" {'more' if misfit.scale > 0 else 'less'} than modelled at all hours, which points"
            " to a difference between the modules or in the diffuse irradiance"
        )
    if causes:
        model = verdict.ranking[0].model
        text = f"Even the closest model, {model}, does not fully fit {name}: "
        yield Concern("misfit", f"{text}{'; and '.join(causes)}.", name)
    elif verdict.note == NO_MODEL_FITS:
        text = (
            f"No model fits {name}. Possible causes are a wrong mirror size, tilt or reflectance"
            " in the settings, a wrong event log, or shade on one of the two arrays."
        )
        yield Concern("misfit", text, name)


def of_dropped(
    name: str, changes: Mapping[str, float], minutes: Mapping[str, float]
) -> Iterator[Concern]:
    """A note if leaving out the minutes of a fault favours one of the two arrays."""
    notable = {flag: each for flag, each in changes.items() if abs(each) >= NOTABLE_CHANGE}
    faults = {flag: each for flag, each in notable.items() if flag not in _BY_RULE}
    if not faults:
        return
    parts = [
        f"the {minutes[flag]:,.0f} minutes flagged {flag}"
        f"{', at 0 W for the array with no reading,' * (flag == 'missing')}"
        f" would {'raise' if change > 0 else 'lower'} it by {100 * abs(change):.1f} points"
        for flag, change in sorted(faults.items(), key=lambda each: -abs(each[1]))
    ]
    text = f"The gain of {name} depends on what is left out. Counting {'; counting '.join(parts)}."
    # A gap in one meter's record usually hides normal power, so its figure is only a bound.
    large = any(abs(each) >= _LARGE_CHANGE for flag, each in faults.items() if flag != "missing")
    yield Concern("dropped_minutes", text, name, NOTABLE if large else INFORMATION)


def of_unlogged(name: str, first_day: date | None) -> Iterator[Concern]:
    if first_day:
        text = (
            f"The log does not say whether {name} was treated before its first event, so that time"
            f" is left out of the gain. To use it, log `pvstation event on {quote(name)} --at"
            f" {first_day}`, or the same with `off`."
        )
        yield Concern("unlogged_time", text, name, INFORMATION)
