"""The journal: changes of a device's state, and steps of the clock."""

from collections.abc import Iterable
from typing import NamedTuple

from daq.store.database import Store


class Entry(NamedTuple):
    time: int
    """Unix seconds."""
    text: str


def add(store: Store, entries: Iterable[tuple[int, str]]) -> None:
    with store.transaction() as db:
        db.executemany("INSERT INTO journal VALUES (NULL, ?, ?)", entries)


def latest(store: Store, count: int) -> list[Entry]:
    """The last entries, oldest first."""
    rows = store.query("SELECT time, text FROM journal ORDER BY id DESC LIMIT ?", [count])
    return [Entry(*row) for row in reversed(rows)]
