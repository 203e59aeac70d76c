"""Options and output that the commands share. Heavy imports wait until a command runs."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError

if TYPE_CHECKING:
    from daq.settings import Settings

LOCAL, INSTALLED = "station.toml", "/etc/pvstation/station.toml"
MIRROR_MODELS = (
    "The mirror model. cells follows uneven irradiance cell by cell, optical takes it as uniform,"
    " and sanchez is the method of Sánchez (2020)."
)

Config = Annotated[
    Path | None, typer.Option("--config", help="Settings file.  [default: station.toml]")
]
Example = Annotated[
    str | None,
    typer.Option("--example", help="Use a shipped example: pilot, main-array or sandia."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
From = Annotated[
    str | None,
    typer.Option("--from", help="Start, in the plant's time: 2019-02-01 or 2019-02-01T13:00."),
]
To = Annotated[str | None, typer.Option("--to", help="End. A bare date includes that day.")]

TraceFile = Annotated[
    Path | None, typer.Option("--trace", help="Record the bytes on the wire in this file.")
]
DriverOptions = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A setting of the driver, such as baudrate=2400."),
]


def driver_options(given: list[str] | None) -> dict[str, object]:
    """A value is text, which the driver's settings convert, unless it is a list or a table."""
    import tomllib

    options: dict[str, object] = {}
    for text in given or []:
        key, equals, value = text.partition("=")
        try:
            if not equals:
                raise ValueError
            options[key] = tomllib.loads(f"v = {value}")["v"] if value[:1] in ("[", "{") else value
        except ValueError:
            raise InputError("--option: write it as KEY=VALUE, such as baudrate=2400") from None
    return options


def settings_from(config: Path | None, example: str | None = None) -> "Settings":
    from daq.settings import example_settings, load_settings

    if example is None:
        if config is None and not os.path.lexists(LOCAL) and os.path.exists(INSTALLED):
            note(f"Using the installed station's settings, {INSTALLED}")
            return load_settings(INSTALLED)
        return load_settings(config or LOCAL)
    if config is not None:
        raise InputError("give either --config or --example, not both")
    return example_settings(example)


def time_range(start: str | None, end: str | None, timezone: str) -> tuple[int | None, int | None]:
    """`--from` and `--to` as Unix seconds, for start <= time < end."""
    from daq.times import parse_time

    first = None if start is None else parse_time(start, timezone, "--from")
    last = None if end is None else parse_time(end, timezone, "--to", end=True)
    if first is not None and last is not None and first >= last:
        raise InputError(f"--from {start} is not before --to {end}; swap them")
    return first, last


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Print cells as plain text, never as markup. Columns of numbers are set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        numbers = index and any(row[index].lstrip("+-")[:1].isdigit() for row in body)
        table.add_column(Text(name), justify="right" if numbers else "left", overflow="fold")
    for row in body:
        table.add_row(*map(Text, row))
    if title:
        print(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def note(text: str) -> None:
    """Tell the user something that is not the result."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. Call it with the share done, 0 to 1."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(escape(description), total=1.0)
        yield lambda share: bar.update(task, completed=share)
