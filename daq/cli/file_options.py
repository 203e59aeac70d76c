"""Options of the commands that read files. Each overrides its key under `[files]`."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError

if TYPE_CHECKING:
    from daq.settings import Settings
    from daq.settings.files import FileSettings

DeviceName = Annotated[
    str | None,
    typer.Option("--device", help="The device that the file is from.  [default: the weather's]"),
]


@dataclass(frozen=True)
class FileOptions:
    timezone: Annotated[
        str | None,
        typer.Option(
            "--timezone", metavar="ZONE", help="The file's clock: Europe/Madrid, or UTC+1 all year."
        ),
    ] = None
    date_order: Annotated[
        str | None,
        typer.Option("--date-order", metavar="dmy|mdy|ymd", help="If the file leaves it open."),
    ] = None
    units: Annotated[
        str | None,
        typer.Option(
            "--units",
            metavar="metric|us",
            help="If the file leaves them open; or metric,m/s.",
        ),
    ] = None
    decimal: Annotated[
        str | None,
        typer.Option("--decimal", metavar="point|comma", help="If the file leaves it open."),
    ] = None
    stamp: Annotated[
        str | None,
        typer.Option(
            "--stamp",
            metavar="spot|end|start",
            help="Rows are spot samples, or means stamped at their end or start.",
        ),
    ] = None
    period: Annotated[
        int | None,
        typer.Option("--period", metavar="SECONDS", help="Length of a mean.  [default: the step]"),
    ] = None
    sheet: Annotated[str | None, typer.Option("--sheet", help="The sheet of a workbook.")] = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="NAME=HEADING[:UNIT]",
            help="Read a column as a value, as in p_ac=Power:kW. Repeat for each.",
        ),
    ] = None

    def over(self, settings: "Settings | None") -> "FileSettings":
        """`[files]`, with the options that were given in its place."""
        from pydantic import ValidationError

        from daq.settings.explain import explain
        from daq.settings.files import FileSettings

        given = {each.name: getattr(self, each.name) for each in fields(FileOptions)}
        keys = settings.files.model_dump() if settings else {}
        if column := given.pop("column"):
            keys["devices"] = {"": dict(map(_mapped, column))}
        keys |= {key: value for key, value in given.items() if value is not None}
        try:
            return FileSettings.model_validate(keys)
        except ValidationError as error:
            key, _, problem = explain(error, FileSettings)[0].partition(": ")
            option = "column" if key.startswith("devices") else key.replace("_", "-")
            raise InputError(f"--{option}: {problem}") from None


def _mapped(text: str) -> tuple[str, dict[str, str]]:
    name, _, source = text.partition("=")
    heading, colon, unit = source.rpartition(":")
    if not source:
        raise InputError(f"--column: write {text!r} as NAME=HEADING, such as ghi=Global")
    return name.strip(), {"column": heading, "unit": unit} if colon else {"column": source}
