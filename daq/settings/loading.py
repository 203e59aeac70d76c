"""Reads and writes settings files, in the encodings that text editors use."""

import os
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from daq.errors import InputError
from daq.resources import shipped
from daq.settings.explain import explain
from daq.settings.schema import Settings
from drivers.text import decode_text_file

MAX_BYTES = 1_000_000


def load_settings(path: str | Path = "station.toml") -> Settings:
    """Read and check a settings file. `InputError` names whatever is wrong with it."""
    path = Path(path)
    if os.path.islink(path):  # relative names in it start from where the file really is
        path = Path(os.path.realpath(path))
    try:
        return check_settings(tomllib.loads(settings_text(path)), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: {error}. Text needs straight quotes, and numbers a decimal point. If the"
            " line was pasted, retype its spaces, and take out any ``` around it."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply for a settings file") from None


def check_settings(tables: dict[str, Any], path: Path) -> Settings:
    try:
        settings = Settings.model_validate(tables).at(path)
    except ValidationError as error:
        raise InputError(
            "\n".join(f"{path}: {line}" for line in explain(error, Settings))
        ) from None
    settings.links()  # raises an error if a device's driver, address or options are wrong
    return settings


def write_settings(settings: Settings, heading: str) -> None:
    """Write settings to their own path, under a one-line comment."""
    tables = settings.model_dump(mode="json", exclude_unset=True, exclude_none=True, by_alias=True)
    settings.path.write_text(f"# {heading}\n\n{tomli_w.dumps(tables)}", encoding="utf-8")


def example_path(name: str) -> Path:
    examples = {path.stem: path for path in sorted(shipped("config").glob("*.toml"))}
    if name not in examples:
        raise InputError(f"--example: {name!r} is not one of: {', '.join(examples)}")
    return examples[name]


def example_settings(name: str) -> Settings:
    return load_settings(example_path(name))


def settings_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give the settings file's path with --config,"
            " or write new ones with `pvstation init`."
        ) from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path}: over {MAX_BYTES:,} bytes, so not a settings file; check --config"
        )
    if (text := decode_text_file(raw)) is None:
        raise InputError(f"{path}: not text in a known encoding; save it as UTF-8")
    return text
