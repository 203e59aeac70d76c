"""How far each table has been forwarded to InfluxDB."""

from typing import Literal

from daq.store.database import Store

Stream = Literal["readings", "derived", "set_aside"]


def cursor_entry(store: Store, stream: Stream, cursor: int) -> tuple[str, object]:
    """The key and value to save. It names its store, lest it be saved in a successor."""
    return f"cursor {stream}", {"store": store.get("identity"), "id": cursor}


def saved_cursor(store: Store, stream: Stream) -> int:
    saved = store.get(f"cursor {stream}")
    return int(saved["id"]) if saved and saved["store"] == store.get("identity") else 0


def backlog(store: Store, stream: Stream) -> int:
    """The rows that wait. Counting them would be slow, so a replaced row counts twice."""
    ((newest,),) = store.query(f"SELECT coalesce(max(id), 0) FROM {stream}")
    return max(int(newest) - saved_cursor(store, stream), 0)
