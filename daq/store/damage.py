"""Moves a damaged store aside, so that logging can go on in a new one."""

import time
from contextlib import suppress
from pathlib import Path

from daq.store.database import Store, StoreError


def move_aside(path: Path) -> Path:
    """Rename a closed store and its companion files, and give the new name."""
    aside = path.with_name(f"{path.name}-damaged-{time.time_ns()}")
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def damaged_stores(path: Path) -> list[Path]:
    """The stores that were moved aside from `path`."""
    prefix = f"{path.name}-damaged-"
    return sorted(
        other
        for other in path.parent.iterdir()
        if other.name.startswith(prefix) and other.name[len(prefix) :].isdecimal()
    )


def readable_events(store: Store) -> list[tuple[int, str]]:
    """The rows of the event log, or none if the damage has reached them."""
    try:
        return store.query("SELECT id, body FROM events")
    except StoreError:
        return []


def restore_events(store: Store, rows: list[tuple[int, str]]) -> None:
    with store.transaction() as db:
        db.executemany("INSERT INTO events VALUES (?, ?)", rows)
