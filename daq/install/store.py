"""Copies the store to where the services can write, and names any store that is left behind."""

import fcntl
import shlex
from contextlib import suppress
from pathlib import Path

from daq.acquire.lock import is_logging
from daq.acquire.spool import reserve_state
from daq.errors import InputError, StationError
from daq.install import services
from daq.install.machine import SETTINGS, STATE, Machine
from daq.install.steps import Plan, same_content, spare_name
from daq.settings import Settings

_SQLITE = b"SQLite format 3\0"


def destination(settings: Settings, machine: Machine) -> Path:
    """The store as the services will name it. One that was put elsewhere on purpose stays."""
    store, beside = settings.store_path.resolve(), settings.path.parent.resolve()
    is_relative = not Path(settings.station.store).is_absolute()
    if store.parent == beside or (is_relative and beside in store.parents):
        return machine.seen(STATE) / store.name
    return store


def add(plan: Plan, settings: Settings, machine: Machine, store: Path) -> None:
    source, state = settings.store_path.resolve(), machine.file(STATE)
    target = store if machine.live else machine.file(store)
    if machine.live and store.parent != state:
        _check_own_folder(settings, machine, store)
    plan.folder(target.parent, 0o2770)
    if source != store:
        _copy(plan, machine, source, target)
    elif not machine.live and source.exists():
        plan.notes.append(f"The store {source} is not copied: the units use it where it is.")
    for folder in dict.fromkeys([settings.path.parent.resolve(), state]):
        for other in _databases(folder):
            if other not in (source, target):
                plan.notes.append(
                    f"The services will not use {other}. If it holds readings of this plant,"
                    f" add them with `pvstation import {shlex.quote(str(other))}`."
                )


def rename_original(plan: Plan, settings: Settings, store: Path) -> None:
    """Rename the original of a copied store, so that nothing goes on writing to it."""
    source = settings.store_path.resolve()
    if source == store or not (parts := _parts(source)):
        return
    kept = spare_name(source)
    for part in reversed(parts):
        plan.rename(part, _beside(kept, source, part))
    for scratch in ("-shm", "-lock", *["-reserve"] * (reserve_state(source) == "empty")):
        plan.remove(Path(f"{source}{scratch}"))
    plan.notes.append(f"The readings so far are now in {store}. {kept} is a spare copy.")


def _copy(plan: Plan, machine: Machine, source: Path, target: Path) -> None:
    """Byte for byte, since opening a store would change it."""
    copies = {part: _beside(target, source, part) for part in _parts(source)}
    if not copies:
        return
    if is_logging(source) or _is_open(source):
        raise StationError(
            f"{source} is in use, so it cannot be copied to {target.parent};"
            " stop `pvstation acquire` and `pvstation validate` first"
        )
    if any(copy.exists() and not same_content(part, copy) for part, copy in copies.items()):
        if not machine.live:
            plan.notes.append(f"{source} is not copied: {target} exists and differs from it.")
            return
        raise InputError(
            f"there are two stores, {source} and {target}, and neither will be overwritten."
            f" Add the first to the second with `sudo pvstation import {shlex.quote(str(source))}"
            f" --config {machine.seen(SETTINGS)}` and move it away, or move the second away."
        )
    if not target.exists() and Path(f"{source}-wal") not in copies:
        plan.remove(Path(f"{target}-wal"))  # SQLite would replay a stray log into the copy
    for part, copy in copies.items():
        plan.copy(part, copy, 0o660)


def _parts(store: Path) -> list[Path]:
    """Every file that holds readings. The store comes last, so a copy that has it is whole."""
    others = ["-spool", "-damaged-"] + ["-wal"] * store.exists()
    others += ["-reserve"] * (reserve_state(store) in ("in use", "full"))
    prefixes = tuple(store.name + suffix for suffix in others)
    files = sorted(store.parent.iterdir()) if store.parent.is_dir() else []
    return [path for path in files if path.name.startswith(prefixes)] + [store] * store.exists()


def _beside(new: Path, old: Path, part: Path) -> Path:
    """The name that a companion file of the store `old` gets when that store becomes `new`."""
    return new.with_name(new.name + part.name.removeprefix(old.name))


def _is_open(store: Path) -> bool:
    """Every connection to a store holds a shared lock on it."""
    with suppress(FileNotFoundError, PermissionError), store.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return True
    return False


def _check_own_folder(settings: Settings, machine: Machine, store: Path) -> None:
    """Refuse a folder that holds other files, since it is about to change owner."""
    if not store.parent.is_dir() or services.already_use(machine, store.parent):
        return
    for path in sorted(store.parent.iterdir()):
        if not path.name.startswith((store.name, "report", "lost+found")):
            raise InputError(
                f"{settings.path}: station.store: the services take over the store's folder, and"
                f" {store.parent} also holds {path.name}. Move {store.name}* to a folder of its"
                f" own, such as {store.parent / 'pvstation'}, and name it there."
            )


def _databases(folder: Path) -> list[Path]:
    found = []
    for path in sorted(folder.glob("*.db")):
        with suppress(OSError), path.open("rb") as file:
            if file.read(len(_SQLITE)) == _SQLITE:
                found.append(path)
    return found
