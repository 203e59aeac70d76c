"""A calibration's values in the form of settings: as tables to paste, or as a whole file."""

import os
import re
import shutil
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import tomlkit

from daq.errors import InputError
from daq.install.named_files import files_beside
from daq.settings import Settings
from daq.settings.loading import check_settings, settings_text
from validation.calibration.quantities import Fitted
from validation.calibration.result import Calibration

_Keys = tuple[str, ...]
_FILE_SETTINGS = ("influxdb", "token_file"), ("web", "password_file")
_EARLIER_REMARK = re.compile(r"\s*# calibrated: [^#]*$")


def _remark(value: Fitted) -> str:
    return f"was {value.before:g}; 95 % confidence interval {value.shown_interval}"


def _keys(value: Fitted) -> _Keys:
    table = ("site",) if value.array is None else ("arrays", value.array)
    return *table, *value.setting.split(".")


def _inline(value: Any) -> Any:
    """A value as tomlkit writes it on one line."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list | tuple):
        items = tomlkit.array()
        items.extend(map(_inline, value))
        return items
    return tomlkit.item(value)


def settings_block(settings: Settings, result: Calibration) -> str:
    """Each table that has a new value, whole, to replace the table of its name. May be empty."""
    if not result.fitted:
        return ""
    lines = [
        f"# From pvstation calibrate, on {result.origin} readings. Each table replaces the one",
        "# of its name, sub-tables included.",
    ]
    lines += [f"# {line}" for note in result.notes for line in textwrap.wrap(note, 96)]
    for name in dict.fromkeys(value.array for value in result.fitted):
        described = settings.site if name is None else settings.arrays[name]
        table = described.model_dump(exclude_unset=True, exclude_none=True)
        lines += ["", "[site]" if name is None else f"[arrays.{tomlkit.key(name).as_string()}]"]
        for value in (each for each in result.fitted if each.array == name):
            parent, _, key = value.setting.rpartition(".")
            (table.setdefault(parent, {}) if parent else table)[key] = value.value
            lines.append(f"# {value.setting} {_remark(value)}")
        lines += [f"{key} = {_inline(value).as_string()}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


def check_destination(settings: Settings, path: Path) -> None:
    """Raise `InputError` if the settings cannot be written there, before any work is done."""
    folder = path.resolve().parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"--write: {folder} is not a folder that you can write in")
    if path.exists() and not _may_be_replaced(path):
        raise InputError(f"--write: {path} exists and is not a settings file; choose another name")
    if folder != settings.path.parent.resolve() and (beside := files_beside(settings)):
        raise InputError(
            f"--write: a device needs {beside[0]}, which is beside {settings.path};"
            " write the new file in the same folder"
        )


def _may_be_replaced(path: Path) -> bool:
    if path.is_file():
        with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
            tables = tomllib.loads(settings_text(path))
            return not tables or "station" in tables
    return False


def write_calibrated(settings: Settings, result: Calibration, path: Path) -> None:
    """Write the settings' own file to `path`, with the fitted values and with its comments.

    The new file uses the same store. `path` may be the settings' own.
    """
    check_destination(settings, path)
    path = path.resolve()
    document = tomlkit.parse(settings_text(settings.path))
    if path.parent != settings.path.parent.resolve():
        _put(document, ("station", "store"), str(settings.store_path))
        for table, key in _FILE_SETTINGS:
            if name := document.get(table, {}).get(key):
                _put(document, (table, key), str(settings.path.parent / name))
    wanted = _dumped(settings)
    for value in result.fitted:
        *tables, key = _keys(value)
        reduce(dict.__getitem__, tables, wanted)[key] = value.value
        _put(document, _keys(value), value.value, _remark(value))
    # An array that is `like` another would inherit its new values, or lose its irradiance sensor
    # when the azimuths differ. Such an array gets its own copy of what it had.
    for _ in range(len(settings.arrays) + 1):
        text = tomlkit.dumps(document)
        found = _dumped(check_settings(tomllib.loads(text), path))
        if not (inherited := list(_differences(wanted, found))):
            _replace(path, text, settings.path)
            return
        for keys, kept in inherited:
            _put(document, keys, False if kept is None else kept)
    raise InputError(
        f"--write: the values could not be placed in {settings.path} without changing other"
        " settings; run without --write, and copy the tables that are printed"
    )


def _dumped(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(include={"site", "arrays"})


def _differences(
    wanted: Mapping[str, Any], found: Mapping[str, Any], above: _Keys = ()
) -> Iterator[tuple[_Keys, Any]]:
    """The keys and the wanted value of each setting that is not as wanted."""
    for key, value in wanted.items():
        if isinstance(value, dict) and isinstance(found[key], dict):
            yield from _differences(value, found[key], (*above, key))
        elif value != found[key]:
            yield (*above, key), value


def _put(document: tomlkit.TOMLDocument, keys: _Keys, value: Any, remark: str = "") -> None:
    """Set a value. The remark joins the line's comment, if the value has a line of its own."""
    table: Any = document
    own_line = True
    for key in keys[:-1]:
        if key not in table:
            table[key] = tomlkit.inline_table()
        table = table[key]
        own_line &= not isinstance(table, tomlkit.items.InlineTable)
    table[keys[-1]] = _inline(value)
    if remark and own_line:
        trivia = table[keys[-1]].trivia
        theirs = _EARLIER_REMARK.sub("", trivia.comment)
        trivia.comment_ws = trivia.comment_ws or "  "
        trivia.comment = f"{theirs}  # calibrated: {remark}".lstrip()


def _replace(path: Path, text: str, original: Path) -> None:
    """Write a whole file or nothing. It is no more widely readable than the settings were."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    model = path if path.exists() else original
    try:
        partial.touch(0o600)
        with partial.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with suppress(PermissionError):  # the services read the installed file through its group
            shutil.chown(partial, model.stat().st_uid, model.stat().st_gid)
        partial.chmod(model.stat().st_mode & 0o777 | 0o200)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"--write: {path}: {error.strerror}") from None
