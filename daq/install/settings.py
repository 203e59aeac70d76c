"""Copies the settings, and the files that they name, to where the services read them."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

import tomli_w

from daq.install.machine import SETTINGS, Machine
from daq.install.named_files import files_beside
from daq.install.steps import Plan, spare_name
from daq.settings import Settings
from daq.settings.loading import settings_text
from daq.settings.schema import SECRET_NAME, WEB_SECRET_NAME

_STRING = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""


def add(plan: Plan, settings: Settings, machine: Machine, store: Path) -> dict[str, Path]:
    """Install the settings with `store` in them. Give the secrets' files, by credential name."""
    target, secrets = machine.file(SETTINGS), {}
    text = with_value(settings_text(settings.path), "station", "store", str(store))
    plan.folder(target.parent, 0o755)
    for credential, table, key, secret in (
        (SECRET_NAME, "influxdb", "token_file", settings.influx_secret()),
        (WEB_SECRET_NAME, "web", "password_file", settings.web_password()),
    ):
        if secret:
            secrets[credential] = machine.seen(SETTINGS).with_name(credential)
            text = with_value(text, table, key, str(secrets[credential]))
            plan.write(target.with_name(credential), f"{secret}\n", 0o600)
    for name in files_beside(settings):
        source = settings.path.parent / name
        mode = 0o750 if source.stat().st_mode & 0o100 else 0o640
        plan.write(target.parent / name, source.read_bytes(), mode)
    if target.exists() and not _is_installed(settings, machine) and settings_text(target) != text:
        plan.copy(target, spare_name(target), 0o640)
    plan.write(target, text, 0o640)
    return secrets


def replace_original(plan: Plan, settings: Settings, machine: Machine) -> None:
    """Leave a link in the original's place, so that there is only one file to edit and read."""
    if not _is_installed(settings, machine):
        plan.copy(settings.path, spare_name(settings.path), settings.path.stat().st_mode & 0o777)
        plan.link(settings.path, machine.file(SETTINGS))


def with_value(text: str, table: str, key: str, value: str) -> str:
    """TOML with one setting changed. Comments are kept, unless the file has an unusual layout."""
    wanted = tomllib.loads(text)
    if wanted[table].get(key) == value:
        return text
    wanted[table][key] = value
    pair = tomli_w.dumps({key: value}).strip()
    edits = [
        *((found.span(), pair) for found in re.finditer(rf"\b{key}\s*=\s*(?:{_STRING})", text)),
        *(
            ((found.end(), found.end()), f"{pair}\n")
            for found in re.finditer(rf"\[\s*{table}\s*\].*\n", text)
        ),
    ]
    for (start, end), new in edits:
        edited = text[:start] + new + text[end:]
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(edited) == wanted:
                return edited
    return tomli_w.dumps(wanted)


def _is_installed(settings: Settings, machine: Machine) -> bool:
    return settings.path.resolve() == machine.file(SETTINGS).resolve()
