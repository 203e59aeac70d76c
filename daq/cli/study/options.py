"""The options that all studies take, and what is done with them."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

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

    from daq.settings import Settings
    from daq.study.basis import Basis
    from daq.study.result import Result

_Checked = TypeVar("_Checked", bound="BaseModel")
_SHARES = "; a rate or a share is a fraction, so 5 % is 0.05"

ArrayName = Annotated[
    str | None, typer.Option("--array", help="The array to study.  [default: the first that fits]")
]


@dataclass(frozen=True)
class Shared(FileOptions):
    weather: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A weather file; repeat for more.  [default: the store]"),
    ] = None
    clear_sky: Annotated[
        bool, typer.Option("--clear-sky", help="A cloudless year in place of real weather.")
    ] = False
    start: From = None
    end: To = None
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the page of plots.")] = Path("study")
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Write no files.")] = False
    as_json: Json = False
    config: Config = None
    example: Example = None

    def settings(self) -> "Settings":
        return settings_from(self.config, self.example)

    @property
    def names_weather(self) -> bool:
        return bool(self.weather or self.clear_sky or self.start or self.end)

    def basis(self, settings: "Settings") -> "Basis":
        from daq.analysis.weather import get_weather
        from daq.study.basis import Basis

        start, end = time_range(self.start, self.end, settings.site.timezone)
        options = self.over(settings)
        with progress("Reading the weather") as advance:
            weather = get_weather(
                settings,
                self.weather or (),
                options,
                clear_sky=self.clear_sky,
                start=start,
                end=end,
                progress=advance,
            )
        for line in weather.notes:
            note(line)
        return Basis(settings, weather)


def with_shared_options(study: Callable[..., "Result"]) -> Callable[..., None]:
    """A command that hands a study the `Shared` options as its first argument, and shows it."""

    @functools.wraps(study)
    def command(shared: Shared, **given: Any) -> None:
        if not shared.no_plots:
            _check_folder(shared.out)
        _show(study.__name__, study(shared, **given), shared)

    return with_option_groups(command)


def checked(kind: type[_Checked], **given: object) -> _Checked:
    """Those of the given options that a description has, or an error that names the option."""
    from pydantic import ValidationError

    from daq.settings.explain import explain

    try:
        return kind(**{key: given[key] for key in kind.model_fields if given.get(key) is not None})
    except ValidationError as error:
        key, colon, problem = explain(error, kind)[0].partition(": ")
        if not colon:
            raise InputError(key) from None
        is_share = problem.endswith((" 1", " 0.1", " 0.5")) and "less" in problem
        raise InputError(f"--{key.replace('_', '-')}: {problem}{_SHARES * is_share}") from None


def _check_folder(folder: Path) -> None:
    """Before the long work, and without making a folder for a study that then fails."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out {folder}: cannot write there; name another, or add --no-plots")


def _show(name: str, result: "Result", shared: Shared) -> None:
    from daq.study.result import plain

    page = None
    if not shared.no_plots:
        from daq.study.page import write

        page = write(name, result, shared.out)
    if shared.as_json:
        print_json(plain(result.document | {"page": str(page) if page else None}))
        return
    print("\n".join(result.labels))
    for part in result.parts:
        print()
        if isinstance(part, str):
            print(part)
        else:
            print_table(part.header, part.rows, part.title)
    if page:
        note(f"wrote {page}, with its plots and tables beside it")
