"""The `pvstation` command. Each subcommand is a module with a function of the same name."""

import importlib
import logging
import os
from typing import Annotated

import typer

from daq.cli.common import note
from daq.errors import InputError, StationError

COMMANDS = (
    *("demo", "replay", "simulate"),
    *("init", "scan", "read", "check", "install"),
    *("acquire", "validate", "status", "plan", "event", "serve"),
    *("report", "calibrate", "estimate", "study"),
    *("import_", "export", "convert"),
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pvstation {version('pvstation')}")
        raise typer.Exit


def _options(
    context: typer.Context,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every retry too.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    """Log a rooftop PV experiment and validate its model against the readings.

    The plant is the PV arrays. The station is the computer that logs them, and its devices. It
    keeps the readings in a local database, the store. A treatment is the change under test, such
    as a mirror. Its gain is the extra energy of the treated array, compared with a reference array.
    """
    logging.basicConfig(format="%(levelname)s %(message)s", level=logging.WARNING)
    # That inverters wake and sleep is no news in a replay.
    usual = logging.WARNING if context.invoked_subcommand in ("demo", "replay") else logging.INFO
    for package in ("daq", "drivers"):
        logging.getLogger(package).setLevel(logging.DEBUG if verbose else usual)


def build_app() -> typer.Typer:
    # Plain help: loading rich would double the time that --help takes.
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        command = getattr(importlib.import_module(f"daq.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name.rstrip("_"))(command)
    return app


def main(arguments: list[str] | None = None) -> int:
    """Run a command and give its exit status: 0 done, 1 failed, 2 bad input or settings."""
    # The arrays are small, and idle BLAS threads would take a core from the logger.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(args=arguments, prog_name="pvstation")
    except SystemExit as done:
        return int(done.code or 0)
    except StationError as error:
        note(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"error: {place}{error.strerror or error}")
        return 1
    return 0
