"""Settings of a device that a program reads."""

import os
import re
import shlex
from pathlib import Path

from pydantic import Field, ValidationInfo, field_validator

from drivers.command.protocol import NAME, NAME_RULE
from drivers.contract import Options, SettingError

_SHELL_OPERATOR = re.compile(r"[|&;<]+|\d?>>?(&\d)?")


class CommandOptions(Options):
    timeout: float = Field(20.0, gt=0, le=120, description="seconds that the program may take")
    arguments: tuple[str, ...] = ()
    folder: Path = Field(Path(), validate_default=True, description="where the program runs")
    rename: dict[str, str] = Field(default_factory=dict, description="its key = our name")
    battery: bool | None = Field(
        None, description="whether the inverter has a battery; detected if left out"
    )

    @field_validator("arguments", mode="before")
    @classmethod
    def _list_of_text(cls, arguments: object) -> object:
        if not isinstance(arguments, list | tuple) or not all(
            isinstance(each, str) and "\0" not in each for each in arguments
        ):
            raise ValueError('write a list with each in quotes, such as ["--board", "1"]')
        return arguments

    @field_validator("folder")
    @classmethod
    def _beside_the_settings(cls, path: Path, info: ValidationInfo) -> Path:
        if "\0" in str(path):
            raise ValueError("not the name of a folder")
        folder, *_ = (info.context or {}).get("folders") or [Path()]
        return Path(os.path.abspath(folder / path))

    @field_validator("rename")
    @classmethod
    def _distinct_names(cls, rename: dict[str, str]) -> dict[str, str]:
        for name in rename.values():
            if not NAME.fullmatch(name):
                raise ValueError(f"{name!r} is not a name; use {NAME_RULE}")
        if len(set(rename.values())) < len(rename):
            raise ValueError("two keys have the same new name; keep one")
        return rename


def words(address: str) -> list[str]:
    """The program and its first arguments. Quotes group words, and nothing is expanded."""
    try:
        found = shlex.split(address) if address.isprintable() else []
    except ValueError:
        found = []
    if not found or not found[0] or "://" in found[0]:
        raise SettingError(
            "address: name the program to run, such as 'python3 board.py', and close every quote"
        )
    if any(map(_SHELL_OPERATOR.fullmatch, found)):
        raise SettingError(
            "address: no shell runs it, so |, >, ; and & do not work; put them in a script"
        )
    return found
