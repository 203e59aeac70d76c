"""The systemd units, their user, and the udev rule."""

import re
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from pathlib import Path

import daq
from daq.acquire.problems import why_no_estimates
from daq.errors import InputError
from daq.install.machine import SETTINGS, Machine
from daq.install.steps import Plan
from daq.install.templates import render, word
from daq.settings import Settings
from daq.settings.schema import SECRET_NAME, WEB_SECRET_NAME

UNITS = ACQUIRE, VALIDATE, SERVE = (
    "pvstation-acquire.service",
    "pvstation-validate.service",
    "pvstation-serve.service",
)
_UNIT_FOLDER = Path("/etc/systemd/system")
_SYSUSERS = Path("/etc/sysusers.d/pvstation.conf")
_RULE = Path("/etc/udev/rules.d/99-pvstation.rules")
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
"""The folders that ProtectHome and PrivateTmp hide from the services."""
_PORT = re.compile(r"/dev/([\w#+.:=@/-]+)")  # the characters that udev puts in a name


def add_user(plan: Plan, machine: Machine) -> None:
    plan.write(machine.file(_SYSUSERS), render("systemd/sysusers.conf", operator=machine.operator))
    if machine.live:
        plan.run("systemd-sysusers", machine.file(_SYSUSERS))


def add_rule(plan: Plan, machine: Machine, settings: Settings) -> None:
    addresses = {device.address or "" for device in settings.devices.values()}
    ports = sorted(found[1] for found in map(_PORT.fullmatch, addresses) if found)
    plan.write(machine.file(_RULE), render("udev/99-pvstation.rules", ports=ports))


def add_units(
    plan: Plan,
    machine: Machine,
    settings: Settings,
    store: Path,
    secrets: Mapping[str, Path],
    needed: Iterable[Path],
) -> None:
    """`secrets` are the files of the credentials. `needed` are other files to make readable."""
    if settings.web and settings.web.port == 0:
        raise InputError(
            f"{settings.path}: web.port: 0 would give the page a new port at every start;"
            " choose one, such as 8080"
        )
    code = [Path(sys.prefix), Path(sys.base_prefix), Path(daq.__file__).parent.parent]
    hidden = {path for path in (*code, *needed) if _is_hidden(path)}
    values = {
        "program": _program(),
        "settings": machine.seen(SETTINGS),
        "web": settings.web,
        "store_folder": store.parent,
        "store_is_hidden": _is_hidden(store),
        "shown": sorted(path for path in hidden if hidden.isdisjoint(path.parents)),
    }
    for unit in UNITS if settings.web else (ACQUIRE, VALIDATE):
        # Each service gets only the secret that it needs.
        name = WEB_SECRET_NAME if unit == SERVE else SECRET_NAME
        text = render(f"systemd/{unit}", credential=name, secret=secrets.get(name), **values)
        plan.write(machine.file(_UNIT_FOLDER / unit), text)
    if not settings.web:
        _remove_units(plan, machine, [SERVE])


def start(plan: Plan, settings: Settings) -> None:
    only_logs = why_no_estimates(settings)
    wanted = [ACQUIRE] + [VALIDATE] * (not only_logs) + [SERVE] * bool(settings.web)
    plan.run("systemctl", "daemon-reload")
    plan.run("systemctl", "enable", *wanted)
    if only_logs:
        plan.run("systemctl", "disable", "--now", VALIDATE)
        plan.notes.append(f"{VALIDATE} is left off, because {only_logs}.")
    plan.run("udevadm", "control", "--reload")
    plan.run("udevadm", "trigger", "--subsystem-match=tty", "--action=change")
    for unit in wanted:
        # Always, since the settings or the program itself may have changed in place.
        plan.run("systemctl", "restart", unit, remedy=f"Find the cause in `journalctl -u {unit}`")


def remove(plan: Plan, machine: Machine) -> None:
    units = _remove_units(plan, machine, UNITS)
    for path in (_RULE, _SYSUSERS):
        plan.remove(machine.file(path))
    if machine.live and units:
        plan.run("systemctl", "daemon-reload")
        plan.run("udevadm", "control", "--reload")


def already_use(machine: Machine, store_folder: Path) -> bool:
    """Whether the installed services keep their store in this folder."""
    unit = machine.file(_UNIT_FOLDER / ACQUIRE)
    return unit.exists() and f"ReadWritePaths={word(store_folder)}" in unit.read_text().splitlines()


def _remove_units(plan: Plan, machine: Machine, units: Iterable[str]) -> list[str]:
    """Stop and remove those of the units that are installed, and name them."""
    installed = [unit for unit in units if machine.file(_UNIT_FOLDER / unit).exists()]
    if machine.live and installed:
        plan.run("systemctl", "disable", "--now", *installed)
    for unit in installed:
        plan.remove(machine.file(_UNIT_FOLDER / unit))
    return installed


def _program() -> list[str]:
    script = Path(sysconfig.get_path("scripts"), "pvstation")
    return [str(script)] if script.exists() else [sys.executable, "-I", "-m", "daq"]


def _is_hidden(path: Path) -> bool:
    return any(Path(folder) in path.parents for folder in _HIDDEN)
