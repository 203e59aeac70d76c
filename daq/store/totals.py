"""How many rows the store holds apart from the readings."""

from daq.store.database import Store


def rejected_count(store: Store) -> int:
    """Points that InfluxDB refused."""
    return int(store.query("SELECT count(*) FROM rejected")[0][0])


def set_aside_count(store: Store) -> int:
    """Originals of corrected readings, and readings whose time step was already filled."""
    return int(store.query("SELECT count(*) FROM set_aside")[0][0])
