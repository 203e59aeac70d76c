"""Stages the contents of another pvstation store for import, or what is left of a damaged one."""

import json
import math
import re
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, get_args

from daq.errors import InputError
from daq.store import readings, records, schema
from daq.store.bulk import Row, Staging
from daq.store.recovery.pages import Pages, Values
from validation.events import Event, Kind

_BATCH = 20_000
_NUMBERS = re.compile(r"(?:-?\d{1,17}(?:\.\d+)?(?:e[-+]\d\d\d?)?(?:,|$))*", re.A)
_ORIGIN = re.compile(rb'origin"(measured|replayed|simulated)"')

_QUERIES = (
    "SELECT id, body FROM labels",
    "SELECT id, body FROM events",
    "SELECT id, reason, record FROM set_aside",
    "SELECT id, boot, uptime, record FROM unsettled",
    f"SELECT id, {readings.COLUMNS} FROM readings",
)


class Source(NamedTuple):
    """A store that is open for reading."""

    origin: str | None
    rows: Callable[[], Iterator[tuple[int, Values]]]
    """Iterates over the rows of all tables. The types of a row's values show its table."""
    damaged: bool


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
        if origin := _origin_if_undamaged(db, path):
            yield Source(origin, lambda: _all_rows(db), damaged=False)
            return
    with Pages(path) as pages:
        found = _ORIGIN.search(pages.page(2))  # the first table's root
        yield Source(found[1].decode() if found else None, pages.rows, damaged=True)


def _origin_if_undamaged(db: sqlite3.Connection, path: Path) -> str | None:
    with suppress(sqlite3.DatabaseError, ValueError, TypeError):
        db.execute("BEGIN")  # one snapshot, even if `acquire` is writing to it
        if db.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)]:
            if db.execute("PRAGMA user_version").fetchone()[0] > len(schema.STEPS):
                raise InputError(f"{path} was written by a newer pvstation; upgrade this one")
            for query in _QUERIES:
                db.execute(f"{query} LIMIT 0")
            db.text_factory = lambda raw: raw.decode(errors="replace")
            (origin,) = db.execute("SELECT value FROM state WHERE key = 'origin'").fetchone()
            return str(json.loads(origin))
    return None


def _all_rows(db: sqlite3.Connection) -> Iterator[tuple[int, Values]]:
    for query in _QUERIES:
        for row in db.execute(query):
            yield row[0], (None, *row[1:])


def _is_layout(body: object) -> bool:
    match body:
        case {"names": [*names], "source": source, "marks": [*marks]}:
            return source in get_args(records.Source) and all(type(t) is str for t in names + marks)
    return False


def _is_event(body: Any) -> bool:
    """Like `_is_record`, this raises an error if a field's name is damaged."""
    if body["kind"] == "undone":
        return isinstance(body["id"], str)
    event = Event(**body)
    return event.kind in get_args(Kind) and isinstance(event.time, int)


def _is_record(text: str) -> bool:
    record = readings.from_json(text)
    return all(map(math.isfinite, record.values.values())) and record.time < 2**33


def _stage_small_tables(source: Source, staging: Staging) -> dict[int, Any]:
    """Stage events, set-aside and unsettled readings. Return the device and layout labels."""
    labels: dict[int, Any] = {}
    with staging.scratch.transaction() as db:
        for row_id, values in source.rows():
            with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
                match values:
                    case None, str(text):
                        body = json.loads(text)
                        if isinstance(body, str) or _is_layout(body):
                            labels[row_id] = body
                        elif _is_event(body):
                            db.execute("REPLACE INTO events VALUES (?, ?)", [row_id, text])
                    case None, str(reason), str(text) if _is_record(text):
                        db.execute(
                            "REPLACE INTO set_aside VALUES (?, ?, ?)", [row_id, reason, text]
                        )
                    case None, str(boot), int() | float() as up, str(text) if _is_record(text):
                        db.execute(
                            "REPLACE INTO unsettled VALUES (?, ?, ?, ?)", [row_id, boot, up, text]
                        )
    return labels


def stage_store(source: Source, staging: Staging) -> Counter[str]:
    """Stage everything that cannot be computed again, and count the readings `read` and `lost`."""
    labels = _stage_small_tables(source, staging)
    devices = {
        old: staging.scratch.label_id(body) for old, body in labels.items() if isinstance(body, str)
    }
    layouts = {
        old: (staging.scratch.label_id(body), len(body["names"]))
        for old, body in labels.items()
        if isinstance(body, dict)
    }
    counts: Counter[str] = Counter()
    batch: list[Row] = []
    for _, values in source.rows():
        match values:
            case None, int(time), int(device), int(period), int(lag), int(layout), str(numbers):
                new_layout, width = layouts.get(layout, (0, -1))
                whole = _NUMBERS.fullmatch(numbers) and width == numbers.count(",") + bool(numbers)
                if whole and device in devices and 0 <= time < 2**33 and period >= 0:
                    batch.append((time, devices[device], period, lag, new_layout, numbers))
                else:
                    counts["lost"] += 1
        if len(batch) >= _BATCH:
            counts["read"] += staging.add(batch, shares_time=True)
            batch.clear()
    counts["read"] += staging.add(batch, shares_time=True)
    return counts
