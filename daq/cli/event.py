"""`pvstation event`: the log of what was done to the plant."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import Config, Json, print_json, print_table, settings_from, time_range
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.settings import Settings
    from validation.events import Event, Kind

event = typer.Typer(
    help="Log a treatment switched on or off, a mirror moved, a cleaning, or a period to ignore.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Array = Annotated[str, typer.Argument(help="The array, as named in the settings.")]
AnyArray = Annotated[str | None, typer.Argument(help="One array.  [default: all]")]
At = Annotated[str | None, typer.Option("--at", help="When, in the plant's time.  [default: now]")]
Note = Annotated[str, typer.Option("--note", help="Shown in reports and in Grafana.")]


@event.command()
def on(
    array: Array,
    tilt: Annotated[
        float | None,
        typer.Option(help="For a mirror: degrees above horizontal.  [default: its last tilt]"),
    ] = None,
    at: At = None,
    note: Note = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """A treatment was put in place: a mirror, cooling, a coating or any other."""
    _log(config, "on", array, at, note, json, tilt)


@event.command()
def off(
    array: Array, at: At = None, note: Note = "", config: Config = None, json: Json = False
) -> None:
    """A treatment was taken away. The gain compares treated with untreated time."""
    _log(config, "off", array, at, note, json)


@event.command()
def moved(
    array: Array,
    tilt: Annotated[float, typer.Option(help="Degrees above horizontal.")],
    at: At = None,
    note: Note = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """A mirror was set to a tilt, or installed again."""
    _log(config, "moved", array, at, note, json, tilt)


@event.command()
def removed(
    array: Array, at: At = None, note: Note = "", config: Config = None, json: Json = False
) -> None:
    """A mirror was taken away. For a mirror, this is the same as `off`."""
    _log(config, "removed", array, at, note, json)


@event.command()
def cleaned(
    array: AnyArray = None,
    at: At = None,
    note: Note = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """Modules were cleaned."""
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
    from daq.analysis import events
    from validation.events import Event

    settings = settings_from(config)
    first, last = time_range(start, end, settings.site.timezone)
    first, last = first or 0, last or int(time.time())
    if first >= last:
        raise InputError(f"--from {start} lies in the future; give --to as well")
    entry = events.add(settings, Event("ignore", first, array, end=last, note=note))
    _show(settings, "Logged", entry, json)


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
    from daq.analysis import events

    settings = settings_from(config)
    _show(settings, "Withdrawn", events.undo(settings, name), json)


def _log(
    config: Path | None,
    kind: "Kind",
    array: str | None,
    at: str | None,
    note: str,
    json: bool,
    tilt: float | None = None,
) -> None:
    from daq.analysis import events
    from daq.times import parse_time
    from validation.events import Event

    settings = settings_from(config)
    when = int(time.time()) if at is None else parse_time(at, settings.site.timezone, "--at")
    _show(settings, "Logged", events.add(settings, Event(kind, when, array, tilt, note=note)), json)


def _cells(settings: "Settings", entry: "Event") -> tuple[str, str, str]:
    from daq.times import iso

    times = [
        iso(each, settings.site.timezone) for each in (entry.time, entry.end) if each is not None
    ]
    return entry.id, " to ".join(times), entry.text


def _show(settings: "Settings", action: str, entry: "Event", json: bool) -> None:
    from daq.store import event_log

    if json:
        print_json(event_log.to_json(entry))
    else:
        print("{} {}: {}, {}".format(action, *_cells(settings, entry)))
