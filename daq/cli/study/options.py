"""The options that all studies take, and what is done with them."""

import functools
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from daq.cli.common import (
    Config,
    Example,
    From,
    Json,
    To,
    note,
    print_json,
    print_table,
    progress,
    settings_from,
    time_range,
)
from daq.cli.file_options import FileOptions
from daq.cli.groups import with_option_groups
from daq.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from daq.analysis.studies import Studies
    from daq.settings import Settings
    from model.plant import Array
    from validation.report.studies.output import StudyOutput

_Checked = TypeVar("_Checked", bound="BaseModel")
_FRACTIONS = "; write it as a fraction, so 5 % is 0.05"
MOST_VALUES = 20
MirrorModel = Literal["sanchez", "optical", "cells"]

ArrayName = Annotated[
    str | None,
    typer.Option(
        "--array",
        help="The array to study.  [default: the first; for a mirror study, the first with a"
        " mirror]",
    ),
]


@dataclass(frozen=True)
class Shared(FileOptions):
    """The options of every study."""

    weather: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A weather file; repeat for more.  [default: the store]"),
    ] = None
    clear_sky: Annotated[
        bool, typer.Option("--clear-sky", help="A cloudless year in place of real weather.")
    ] = False
    start: From = None
    end: To = None
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the page of plots.")] = (
        Path("study")
    )
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Write no files.")] = False
    as_json: Json = False
    config: Config = None
    example: Example = None

    def settings(self) -> "Settings":
        return settings_from(self.config, self.example)

    @property
    def names_weather(self) -> bool:
        return bool(self.weather or self.clear_sky or self.start or self.end)

    @contextmanager
    def studies(
        self,
        settings: "Settings",
        arrays: "Mapping[str, Array]",
        task: str,
        *,
        always_show: bool = False,
    ) -> "Iterator[Studies]":
        """Load the weather, then show a progress bar called `task` while a study runs.

        With `always_show`, lines of text take the bar's place if standard error is no terminal.
        """
        from daq.analysis.studies import Studies
        from daq.analysis.weather import WeatherChoice, load_weather

        period = time_range(self.start, self.end, settings.site.timezone)
        choice = WeatherChoice(self.weather or (), self.over(settings), self.clear_sky, *period)
        with progress("Reading the weather") as advance:
            weather = load_weather(settings, choice, advance)
        for line in weather.notes:
            note(line)
        with progress(task) as advance:
            as_lines = always_show and not sys.stderr.isatty()
            yield Studies(settings, arrays, weather, _lines(task) if as_lines else advance)


def _lines(task: str) -> Callable[[float], None]:
    """Progress as a line for each fifth of the work."""
    shown = -1

    def advance(fraction: float) -> None:
        nonlocal shown
        if (fifths := int(5 * fraction + 1e-9)) > shown:
            shown = fifths
            note(f"{task}: {20 * fifths} %")

    return advance


def with_shared_options(study: Callable[..., "StudyOutput"]) -> Callable[..., None]:
    """A command that hands a study the `Shared` options as its first argument, and shows it."""

    @functools.wraps(study)
    def command(shared: Shared, **given: Any) -> None:
        if not shared.no_plots:
            _check_folder(shared.out)
        _show(study.__name__, study(shared, **given), shared)

    return with_option_groups(command)


def checked(kind: type[_Checked], **given: object) -> _Checked:
    """A `kind` from the options that are its fields. An error names the option that is wrong."""
    from pydantic import ValidationError

    from daq.settings.explain import explain

    try:
        return kind(**{key: given[key] for key in kind.model_fields if given.get(key) is not None})
    except ValidationError as error:
        key, colon, problem = explain(error, kind)[0].partition(": ")
        if not colon:
            raise InputError(key) from None
        option = re.sub(r"\W.*", "", key).replace("_", "-")  # without a list's index
        is_fraction = problem.endswith((" 1", " 0.1", " 0.5")) and "less" in problem
        raise InputError(f"--{option}: {problem}{_FRACTIONS * is_fraction}") from None


def distinct(option: str, values: list[float] | None) -> list[float]:
    """The values of a repeated option, in rising order and each once."""
    if len(values or ()) > MOST_VALUES:
        raise InputError(f"{option}: give at most {MOST_VALUES}")
    return sorted(set(values or ()))


def _check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written before the study runs, but do not make it yet."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out {folder}: cannot write there; name another, or add --no-plots")


def _show(name: str, output: "StudyOutput", shared: Shared) -> None:
    from validation.report.json_writer import plain
    from validation.report.studies.output import write_study
    from validation.report.table import Table

    page = None if shared.no_plots else write_study(name, output, shared.out)
    if shared.as_json:
        print_json(plain(output.document | {"page": str(page) if page else None}))
        return
    print(output.title, *output.labels, sep="\n")
    for part in output.parts:
        print()
        if isinstance(part, Table):
            print_table(part.header, part.texts(), part.caption)
        else:
            print(part if isinstance(part, str) else part.text.rstrip())
    if page:
        note(f"wrote {page}, with its plots and tables beside it")
