"""Where readings and events are read from: the store, or InfluxDB on another machine."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pandas as pd

from daq.errors import InputError
from daq.settings import Settings
from daq.store import Store, event_log, open_store, readings, reduced_days, tables
from validation.events import Event


@dataclass(frozen=True)
class Source:
    """A plant's record. All times are Unix seconds."""

    origin: str
    """`measured`, `replayed` or `simulated`."""
    span: tuple[int, int] | None
    """The times of the first and the last reading."""
    events: tuple[Event, ...]
    table: Callable[[str, int, int], pd.DataFrame]
    """A device's readings with start <= time < end."""
    first_from: Callable[[int], int | None]
    """The time of the first reading at or after a time."""
    store: Store | None = None
    """None if the record is read from InfluxDB."""
    last_event_row: int = 0
    """`events` includes the store's event log up to this row."""
    devices: tuple[str, ...] = ()
    """Devices to read besides those of the arrays and the weather, such as a rain gauge."""


def from_store(store: Store, devices: Iterable[str] = ()) -> Source:
    # The row is read before the events, so that it never claims more than they hold.
    last_event_row = event_log.last_row(store)
    return Source(
        store.origin,
        readings.span(store),
        event_log.events(store),
        partial(tables.device_table, store),
        partial(reduced_days.first_reading_from, store),
        store,
        last_event_row,
        tuple(devices),
    )


@contextmanager
def _from_influxdb(settings: Settings) -> Iterator[Source]:
    from daq.influx import reading
    from daq.influx.client import Client

    plant = settings.station.plant
    with Client(settings) as client:
        origins = sorted(reading.origins(client, plant))
        if len(origins) != 1:
            found = f"{' and '.join(origins)} readings mixed" if origins else "no readings"
            raise InputError(
                f"InfluxDB's {client.database!r} holds {found} for the plant {plant!r};"
                f" check station.plant in {settings.path}"
            )

        points = reading.points(client, plant, "event")
        events = event_log.from_points(points)
        table = partial(reading.device_table, client, plant)
        first_from = partial(reading.first_from, client, plant)
        span, devices = reading.span(client, plant), tuple(settings.devices)
        yield Source(origins[0], span, events, table, first_from, devices=devices)


def require_arrays(settings: Settings) -> None:
    """Refuse settings that leave nothing to validate."""
    if not settings.arrays:
        raise InputError(f"{settings.path} describes no array; add an [arrays.NAME] table")


@contextmanager
def open_source(settings: Settings, *, influxdb: bool = False) -> Iterator[Source]:
    require_arrays(settings)
    if influxdb:
        with _from_influxdb(settings) as source:
            yield source
    else:
        with open_store(settings) as store:
            yield from_store(store, settings.devices)
