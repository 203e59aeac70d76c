import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import Config, Json, print_json, print_table, settings_from, time_range
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.settings import Settings
    from validation.events import Event, Kind

_LONGEST_NOTE = 500
_CLOCK_SLACK = 300

event = typer.Typer(
    help="Log that a mirror was moved or removed, a panel cleaned, or a period is to be ignored.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Array = Annotated[str, typer.Argument(help="The array whose mirror it is.")]
AnyArray = Annotated[str | None, typer.Argument(help="One array.  [default: all]")]
At = Annotated[str | None, typer.Option("--at", help="When, in the plant's time.  [default: now]")]
Note = Annotated[str, typer.Option("--note", help="Shown in reports and in Grafana.")]


@event.command()
def moved(
    array: Array,
    tilt: Annotated[float, typer.Option(help="Degrees above horizontal.")],
    at: At = None,
    note: Note = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """A mirror was set to a tilt, or put back."""
    if not 0 <= tilt <= 90:
        raise InputError(f"--tilt {tilt:g}: give 0 to 90 degrees above horizontal")
    _log(config, "moved", array, at, note, json, tilt=tilt)


@event.command()
def removed(
    array: Array, at: At = None, note: Note = "", config: Config = None, json: Json = False
) -> None:
    """A mirror was taken away. The time without it shows the pair's own difference."""
    _log(config, "removed", array, at, note, json)


@event.command()
def cleaned(
    array: AnyArray = None,
    at: At = None,
    note: Note = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """Panels were cleaned."""
    _log(config, "cleaned", array, at, note, json)


@event.command()
def ignore(
    start: Annotated[str, typer.Option("--from", help="Start, in the plant's time.")],
    array: AnyArray = None,
    end: Annotated[
        str | None, typer.Option("--to", help="End. A bare date includes that day.  [default: now]")
    ] = None,
    note: Note = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """Leave a period out of all figures. Its readings stay in the store."""
    from validation.events import Event

    settings = settings_from(config)
    first, last = time_range(start, end, settings.site.timezone)
    first, last = first or 0, last or int(time.time())
    if first >= last:
        raise InputError(f"--from {start} lies in the future; give --to as well")
    _add(settings, Event("ignore", first, array, end=last, note=note), json)


@event.command("list")
def list_(config: Config = None, json: Json = False) -> None:
    """Show the log."""
    from daq.store import event_log, open_store

    settings = settings_from(config)
    with open_store(settings) as store:
        events = event_log.events(store)
    if json:
        print_json({"events": [event_log.to_json(each) for each in events]})
    elif events:
        print_table(("id", "time", "event"), [_cells(settings, each) for each in events])
    else:
        print("No event is logged.")


@event.command()
def undo(
    name: Annotated[str, typer.Argument(metavar="ID", help="As `pvstation event list` shows it.")],
    config: Config = None,
    json: Json = False,
) -> None:
    """Withdraw an entry that was wrong."""
    from daq.store import event_log, open_store

    settings = settings_from(config)
    with open_store(settings) as store:
        found = [each for each in event_log.events(store) if each.id == name]
        if not found:
            raise InputError(f"no event has the id {name!r}; `pvstation event list` shows them")
        event_log.undo(store, found[0])
    _show(settings, "Withdrawn", found[0], json)


def _log(
    config: Path | None,
    kind: "Kind",
    array: str | None,
    at: str | None,
    note: str,
    json: bool,
    tilt: float | None = None,
) -> None:
    from daq.times import parse_time
    from validation.events import Event

    settings, now = settings_from(config), int(time.time())
    when = now if at is None else parse_time(at, settings.site.timezone, "--at")
    if when > now + _CLOCK_SLACK:
        raise InputError(f"--at {at} lies in the future; log it when it has been done")
    _add(settings, Event(kind, when, array, tilt, note=note), json)


def _add(settings: "Settings", entry: "Event", json: bool) -> None:
    from daq.store import event_log, open_store

    of_mirror = entry.kind in ("moved", "removed")
    choices = [name for name, each in settings.arrays.items() if each.mirror or not of_mirror]
    if entry.array is not None and entry.array not in choices:
        raise InputError(
            f"{entry.array!r} is not one of the arrays{' with a mirror' * of_mirror} in"
            f" {settings.path}: {', '.join(choices) or '(none)'}"
        )
    if len(entry.note) > _LONGEST_NOTE or not entry.note.isprintable():
        raise InputError(f"--note: give one line of at most {_LONGEST_NOTE} printable characters")
    with open_store(settings, create=True) as store:
        _show(settings, "Logged", event_log.add(store, entry), json)


def _cells(settings: "Settings", entry: "Event") -> tuple[str, str, str]:
    from daq.times import iso

    times = [
        iso(each, settings.site.timezone) for each in (entry.time, entry.end) if each is not None
    ]
    return entry.id, " to ".join(times), entry.text


def _show(settings: "Settings", deed: str, entry: "Event", json: bool) -> None:
    from daq.store import event_log

    if json:
        print_json(event_log.to_json(entry))
    else:
        print("{} {}: {}, {}".format(deed, *_cells(settings, entry)))
