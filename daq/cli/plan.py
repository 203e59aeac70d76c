"""`pvstation plan`: a schedule of treated and untreated days, and the precision it will give."""

import re
import shlex
import textwrap
import time
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.common import (
    Config,
    Example,
    Json,
    note,
    print_json,
    print_table,
    progress,
    settings_from,
    time_range,
)
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.plan import Plan
    from daq.settings import Settings
    from validation.schedule import Difference, PlannedDay


def plan(
    array: Annotated[str, typer.Argument(help="The array that gets the treatment.")],
    days: Annotated[int | None, typer.Option(help="Length of the campaign.  [default: 14]")] = None,
    precision: Annotated[
        str | None,
        typer.Option(
            help="Instead of --days: the wanted half-width of the gain's 95 % confidence interval,"
            " such as 1%."
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="The first day, as 2025-06-01.  [default: tomorrow]")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same order of days.")] = 0,
    tilt: Annotated[
        list[float] | None,
        typer.Option(
            help="Mirror tilt in degrees; repeat it to use several in turn."
            "  [default: those at which the mirror models differ most]"
        ),
    ] = None,
    record_from: Annotated[
        str | None, typer.Option("--from", help="Predict from the readings from this day on.")
    ] = None,
    record_to: Annotated[
        str | None, typer.Option("--to", help="Predict from the readings up to this day.")
    ] = None,
    save: Annotated[
        bool, typer.Option("--save", help="Keep the plan in the store, for the web page.")
    ] = False,
    saved: Annotated[
        bool,
        typer.Option(
            "--saved", help="Show the saved plan, and the days on which the event log differs."
        ),
    ] = False,
    calendar: Annotated[
        Path | None, typer.Option(help="Also write the plan as a calendar file, such as plan.ics.")
    ] = None,
    config: Config = None,
    example: Example = None,
    json: Json = False,
) -> None:
    """Plan treated and untreated days, and predict how precisely they will measure the gain."""
    from daq.analysis import plan as planning

    settings = settings_from(config, example)
    if save and (saved or example):
        raise InputError("--save stores a new plan for your own plant; drop --saved or --example")
    earlier, differences = planning.saved(settings, array)
    made = None
    if saved:
        if earlier is None:
            raise InputError(f"no plan is saved for {array!r}; make one with --save")
        schedule = earlier.schedule
    else:
        record = time_range(record_from, record_to, settings.site.timezone)
        request = planning.Request(
            array, days, _fraction(precision), _day(start), seed, tilt or (), record
        )
        with progress("Reading the record") as advance:
            made = planning.make_plan(settings, request, advance)
        schedule = made.schedule
    if calendar:
        _write_calendar(calendar, settings, array, schedule)
    if made and save:
        planning.save(settings, made)
        note(f"Saved the plan for {array}{', in place of the earlier one' * bool(earlier)}.")
    if json:
        print_json(_document(array, schedule, made, differences))
    else:
        _print(array, schedule, made, differences)


def _fraction(text: str | None) -> float | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%?)\s*", text)
    value = float(found[1]) / (100 if found[2] else 1) if found else 0
    if not 0 < value < 0.5:
        raise InputError(f"--precision {text}: write it as 1% or as 0.01, above 0 and below 50%")
    return value


def _day(text: str | None) -> date | None:
    try:
        day = None if text is None else date.fromisoformat(text.strip())
        if day and not 1970 <= day.year <= 2200:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--start: {text!r} is not a day between 1970 and 2200; write it as 2025-06-01"
        ) from None
    return day


def _command(array: str, step: "PlannedDay") -> str:
    tilt = "" if step.tilt is None else f" --tilt {step.tilt:g}"
    return f"pvstation event {'on' if step.on else 'off'} {shlex.quote(array)}{tilt}"


def _write_calendar(
    path: Path, settings: "Settings", array: str, schedule: Sequence["PlannedDay"]
) -> None:
    from daq.files.calendar_file import Entry, calendar_text

    entries = [
        Entry(
            f"{step.day}/{array}/{settings.station.plant}@pvstation",
            step.day,
            f"{array}: {step.text}",
            f"Make the change early in the morning. Then log it: {_command(array, step)}",
        )
        for step in schedule
    ]
    try:
        if path.exists() and path.stat().st_size:
            with path.open("rb") as file:
                if not file.read(15).startswith(b"BEGIN:VCALENDAR"):
                    raise InputError(f"--calendar {path} is not a calendar; name a new file")
        path.write_bytes(calendar_text(entries, time.time()).encode())
    except OSError as error:
        raise InputError(f"--calendar {path}: {error.strerror}; choose another file") from None
    note(f"Wrote {path}")


def _document(
    array: str,
    schedule: Sequence["PlannedDay"],
    made: "Plan | None",
    differences: Sequence["Difference"],
) -> dict[str, Any]:
    from validation.report.json_writer import fields

    document = {
        "array": array,
        "days": len(schedule),
        "schedule": [fields(step, "day on tilt") for step in schedule],
        "half_width": None,
        "differences": [
            fields(each.planned, "day on tilt") | fields(each, "logged_on logged_tilt text")
            for each in differences
        ],
    }
    if made:
        document |= fields(made, "reference seed half_width precision reaches_precision")
        document |= fields(made, "record_days in_season separation_percent")
        document["notes"] = list(_sentences(made))
    return document


def _print(
    array: str,
    schedule: Sequence["PlannedDay"],
    made: "Plan | None",
    differences: Sequence["Difference"],
) -> None:
    rows = [(f"{each.day} {each.day:%a}", each.text, _command(array, each)) for each in schedule]
    print_table(("day", "treatment", "log it with"), rows)
    for text in _sentences(made) if made else ():
        print(f"\n{textwrap.fill(text, 100, break_on_hyphens=False)}")
    if differences:
        print("\nThe log differs from the saved plan. The analysis follows the log.")
        print(*(each.text for each in differences), sep="\n")
    elif not made:
        print("\nThe log agrees with the plan so far.")


def _sentences(made: "Plan") -> Iterator[str]:
    from validation.plan import FEWEST_DAYS, SEEN_ON_REAL_PLANTS

    days, record = len(made.schedule), made.record_days
    if made.half_width is None:
        low, high = (100 * each for each in SEEN_ON_REAL_PLANTS)
        yield (
            f"There is no record to predict the precision from: that needs {FEWEST_DAYS} usable"
            f" days of {made.array} and {made.reference}. On real twin arrays, 14 days like these"
            f" gave a 95 % confidence interval of ±{low:g} to ±{high:g} percentage points, and a"
            " wider one in winter. Four times as many days halve it."
        )
    else:
        if made.reaches_precision is False:
            yield f"Even {days} days are not expected to reach the precision that you asked for."
        yield (
            f"These {days} days should give the gain of {made.array} with a 95 % confidence"
            f" interval of about ±{100 * made.half_width:.2g} percentage points. That comes from"
            f" trying the schedule on {len(record)} recorded days, {record[0]} to {record[-1]}."
        )
    if not made.in_season:
        yield (
            "Those days are from another time of year, so the prediction is for the weeks that"
            " followed them. A darker season gives a wider interval."
        )
    if made.separation_percent:
        yield (
            "The tilts are those that best separate the mirror models: under a clear sky, the two"
            f" closest differ by {made.separation_percent:.1f} % of the power. To measure the gain"
            " at a tilt of your choice, give --tilt."
        )
    elif made.separation_percent == 0:
        yield "No tilt separates the mirror models in this season, so the present tilt is kept."
    if days % 2:
        yield "The last day has no partner. An even number of days is exactly balanced."
    yield (
        "Make each change early in the morning, and log it when it is done. Only logged events"
        " count in the analysis."
    )
