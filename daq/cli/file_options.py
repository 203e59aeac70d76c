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
    typer.Option(
        "--device", help="The device that the file is from.  [default: the weather device]"
    ),
]


@dataclass(frozen=True)
class FileOptions:
    timezone: Annotated[
        str | None,
        typer.Option(
            "--timezone",
            metavar="ZONE",
            help="The time zone of the file's clock: Europe/Madrid, or UTC+1 without summer time.",
        ),
    ] = None
    date_order: Annotated[
        str | None,
        typer.Option(
            "--date-order",
            metavar="dmy|mdy|ymd",
            help="The order of day, month and year, if the file does not show it.",
        ),
    ] = None
    units: Annotated[
        str | None,
        typer.Option(
            "--units",
            metavar="metric|us",
            help="The units, if the file does not show them. Add any unit that differs after a"
            " comma: metric,m/s for wind in m/s.",
        ),
    ] = None
    decimal: Annotated[
        str | None,
        typer.Option(
            "--decimal",
            metavar="point|comma",
            help="The decimal mark, if the file does not show it.",
        ),
    ] = None
    stamp: Annotated[
        str | None,
        typer.Option(
            "--stamp",
            metavar="spot|end|start",
            help="Rows are spot samples, or means with the time at their end or start.",
        ),
    ] = None
    period: Annotated[
        int | None,
        typer.Option(
            "--period",
            metavar="SECONDS",
            help="The interval that a row is a mean over.  [default: the time step]",
        ),
    ] = None
    sheet: Annotated[str | None, typer.Option("--sheet", help="The sheet of a workbook.")] = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="NAME=HEADING[:UNIT]",
            help="Read a column as a quantity, as in p_ac=Power:kW. Repeat it for each column.",
        ),
    ] = None

    time: Annotated[
        str | None,
        typer.Option("--time-column", metavar="HEADING", help="The column that holds the time."),
    ] = None
    device_column: Annotated[
        str | None,
        typer.Option(
            "--device-column", metavar="HEADING", help="The column that names each row's device."
        ),
    ] = None
    ignore: Annotated[
        list[str] | None,
        typer.Option("--ignore-column", metavar="HEADING", help="Do not read this column."),
    ] = None

    def over(self, settings: "Settings | None") -> "FileSettings":
        """The `[files]` settings, overridden by the options. `--column` adds to their mapping."""
        from pydantic import ValidationError

        from daq.settings.explain import explain
        from daq.settings.files import FileSettings

        given = {each.name: getattr(self, each.name) for each in fields(FileOptions)}
        keys = settings.files.model_dump() if settings else {}
        if column := given.pop("column"):
            keys["devices"] = keys.get("devices", {}) | {"": dict(map(_mapped, column))}
        keys["ignore"] = (*keys.get("ignore", ()), *(given.pop("ignore") or ()))
        keys |= {key: value for key, value in given.items() if value is not None}
        try:
            return FileSettings.model_validate(keys)
        except ValidationError as error:
            key, _, problem = explain(error, FileSettings)[0].partition(": ")
            option = "column" if key.startswith("devices") else key.replace("_", "-")
            raise InputError(f"--{option}: {problem}") from None


def _mapped(text: str) -> tuple[str, dict[str, str]]:
    from daq.settings.units import find_unit

    name, _, source = text.partition("=")
    heading, colon, unit = source.rpartition(":")
    if not source:
        raise InputError(f"--column: write {text!r} as NAME=HEADING, such as ghi=Global")
    # A heading may have colons of its own, as in "Ch: 1 - Temperature" or "Probe: (°C)".
    has_unit = colon and heading and find_unit(unit) and not unit.rstrip().endswith((")", "]"))
    return name.strip(), {"column": heading, "unit": unit} if has_unit else {"column": source}
