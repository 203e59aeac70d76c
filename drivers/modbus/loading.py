"""Finds profile files, and reads them in any encoding that common editors save."""

import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drivers.contract import SettingError
from drivers.modbus.checking import checked_profile
from drivers.modbus.profile import Profile
from drivers.text import decode_text_file

MAX_BYTES = 100_000
_MAX_DOTS = 200
"""In one line. Parsing a dotted key takes time and memory that grow with the square of them."""


def find_profile(name: object, folders: Sequence[Path]) -> Path:
    """A path is relative to the first folder. A bare name is looked up in each one's `profiles`."""
    if isinstance(name, str) and ("/" in name or "." in name):
        path = Path(*folders[:1], os.path.expanduser(name)).absolute()
        if os.path.isfile(path):
            return path
        if os.path.isfile(f"{path}.txt"):
            raise SettingError(f"profile: {path} was saved as {path.name}.txt; rename it")
        raise SettingError(f"profile: there is no file {str(path)!r}; correct the path")
    named = {
        path.stem: path.absolute()
        for folder in reversed(folders)
        for path in folder.glob("profiles/*.toml")
    }
    if isinstance(name, str) and name in named:
        return named[name]
    problem = "the modbus driver needs one" if name is None else f"{name!r} is unknown"
    choices = "".join(f"{each}, " for each in sorted(named))
    raise SettingError(f"profile: {problem}; give {choices}{choices and 'or '}a .toml file's path")


def load_profile(path: Path, base: int | None = None) -> Profile:
    try:
        return checked_profile(path.stem, _tables(_text(path)), base)
    except SettingError as error:
        raise SettingError(f"profile: {path}: {error}") from None


def _tables(text: str) -> dict[str, Any]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.count(".") > _MAX_DOTS:
            raise SettingError(f"line {number} has over {_MAX_DOTS} dots; split it")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise SettingError(
            f"{error}; text needs straight quotes, and numbers a decimal point and no leading zero"
        ) from None
    except RecursionError:
        raise SettingError("brackets are nested too deeply for a profile") from None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SettingError(f"{error.strerror}; let the station's user read it") from None
    if len(raw) > MAX_BYTES:
        raise SettingError(f"over {MAX_BYTES:,} bytes, so not a profile; check the path")
    if (text := decode_text_file(raw)) is None:
        raise SettingError("not text in a known encoding; save it as UTF-8")
    return text
