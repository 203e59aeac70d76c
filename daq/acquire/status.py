"""The state of a station, read from its store and the files beside it. No device is contacted."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq import clock
from daq.acquire import problems
from daq.acquire.condition import DAYLIGHT, measures
from daq.acquire.device import state_key
from daq.acquire.lock import is_logging
from daq.acquire.problems import LoggerState
from daq.acquire.sun import sun_elevation
from daq.influx import health
from daq.settings import Origin, Settings
from daq.store import (
    Record,
    Store,
    StoreError,
    cursors,
    intervals,
    journal,
    open_store,
    readings,
    totals,
    unsettled,
)
from daq.store.journal import Entry
from daq.store.validation_state import read_heartbeat
from drivers.plausibility import usable

_DAY = 86400


@dataclass(frozen=True)
class DeviceStatus:
    state: str
    """`ok`, `asleep`, `silent` and so on; `unknown` before its first poll."""
    detail: str
    warnings: list[str]
    last_reading: Record | None
    availability: float | None
    """The fraction of the polls due in the last 24 hours that have a measurement."""


@dataclass(frozen=True)
class Status:
    """If the store cannot be read, `problems` says so, and its figures keep their defaults."""

    plant: str
    origin: Origin
    logging: bool
    """Whether `acquire` is running."""
    disk_free: int
    """Bytes."""
    problems: list[str]
    """What needs a person, each with its remedy."""
    notes: list[str] = field(default_factory=list)
    """What is worth knowing, but leaves the station healthy."""
    devices: dict[str, DeviceStatus] = field(default_factory=dict)
    clock_synchronised: bool | None = None
    validated_until: int | None = None
    """The time of the newest reading that `validate --follow` has validated, in Unix seconds."""
    backlog: int | None = None
    """At most this many readings are still to be sent. None without InfluxDB."""
    unsettled: int = 0
    """Readings without a true time."""
    stranded: int = 0
    """Those of `unsettled` that are from an earlier boot, so that a time server is not enough."""
    rejected: int = 0
    """Points that InfluxDB refused."""
    set_aside: int = 0
    journal: list[Entry] = field(default_factory=list)

    @property
    def healthy(self) -> bool:
        return not self.problems


def station_status(settings: Settings, now: float, *, availability: bool = True) -> Status:
    """The station's state at `now`, in Unix seconds.

    Most of the work is the `availability`, which reads the last day of the store.
    """
    path, logging = settings.store_path, is_logging(settings.store_path)
    try:
        with open_store(settings) as store:
            return _read_status(settings, store, logging, now, availability)
    except StoreError as error:
        found = problems.storage_problems(path, logging=logging)
        stopped = [] if logging else [problems.NOT_LOGGING]
        free = shutil.disk_usage(path.parent).free
        plant, origin = settings.station.plant, settings.station.origin
        return Status(plant, origin, logging, free, [*stopped, *found, str(error)])


def _read_status(
    settings: Settings, store: Store, logging: bool, now: float, availability: bool
) -> Status:
    logger, heartbeat = LoggerState.saved_in(store), read_heartbeat(store)
    names = [name for link in settings.links() for name in link]
    stalled = problems.is_stalled(settings, logger, now)
    shares = _availability(settings, store, names, int(now)) if availability else {}
    this_boot = logger.clock.get("boot", "") if logging and not stalled else clock.boot_id()
    waiting = unsettled.count(store)
    stranded = waiting - unsettled.count(store, this_boot)
    notes = [problems.why_no_estimates(settings)]
    if notes == [None] and heartbeat is None:
        notes.append("`pvstation validate --follow` has not run on this store yet")
    if heartbeat and heartbeat.is_alive(now) and heartbeat.days_due > 1:
        notes.append(f"the estimates of {heartbeat.days_due} days are being computed again")
    if stranded:
        notes.append(_stranded_note(stranded, logger))
    return Status(
        plant=settings.station.plant,
        origin=store.origin,
        logging=logging,
        disk_free=shutil.disk_usage(store.path.parent).free,
        problems=[
            *([] if logging else [problems.NOT_LOGGING]),
            *problems.storage_problems(
                store.path, logging=logging, stalled=stalled, dropped=logger.dropped
            ),
            *problems.clock_problems(logger),
            *problems.device_problems(settings, store, names, logger, now),
            *problems.estimate_problems(settings, store, now),
            *problems.copy_problems(settings, store, logger, now),
        ],
        notes=[*filter(None, notes), *health.notes(settings, store, now)],
        devices={name: _device(store, name, shares.get(name), int(now)) for name in names},
        clock_synchronised=logger.clock_trusted,
        validated_until=heartbeat.validated_until if heartbeat else None,
        backlog=cursors.backlog(store, "readings") if settings.influxdb else None,
        unsettled=waiting,
        stranded=stranded,
        rejected=totals.rejected_count(store),
        set_aside=totals.set_aside_count(store),
        journal=journal.latest(store, 10),
    )


def _stranded_note(count: int, logger: LoggerState) -> str:
    chance = (
        ""
        if logger.clock_trusted
        else " Once this clock is synchronised, the weather station's clock may date them."
    )
    return (
        f"{count} readings are stranded: their boot ended before its clock was synchronised."
        f"{chance} To date them by hand, run `pvstation export --what unsettled --out FILE`, and"
        " `pvstation import FILE --shift` with that boot's clock error"
    )


def _device(store: Store, name: str, availability: float | None, now: int) -> DeviceStatus:
    saved = store.get(state_key(name), {})
    condition = saved.get("condition", {})
    # Searching from the last answer keeps this quick for a device that has been away for months.
    answered = condition.get("last_answer") or now
    last = readings.latest(store, name, now - _DAY, now + 60, 1) or readings.latest(
        store, name, answered - _DAY, answered + 1, 1
    )
    return DeviceStatus(
        state=condition.get("state", "unknown"),
        detail=condition.get("detail", ""),
        warnings=condition.get("warnings", []) + saved.get("backfill", {}).get("warnings", []),
        last_reading=last[0] if last else None,
        availability=availability,
    )


def _availability(
    settings: Settings, store: Store, names: list[str], now: int
) -> dict[str, float | None]:
    """A weather device is due at every poll, and any other device only in daylight."""
    changes = intervals.history(store, settings.station.interval)
    start = max(now - _DAY, (readings.span(store) or [now])[0])
    # The newest poll may not have finished.
    polls = set(intervals.poll_times(changes, start, now - changes[-1][1] + 1))
    by_day = {time for time in polls if sun_elevation(settings.site, time) >= DAYLIGHT}
    covered: dict[str, set[int]] = {name: set() for name in names}
    for name, time, period, counts in readings.classified(store, start, now + 1, _counts):
        if name in covered and counts[time in by_day or time not in polls]:
            if period:
                covered[name].update(intervals.poll_times(changes, time - period + 1, time + 1))
            else:
                covered[name].add(time)
    due = {name: polls if name in settings.weather_devices else by_day for name in names}
    return {
        name: len(due[name] & covered[name]) / len(due[name]) if due[name] else None
        for name in names
    }


def _counts(values: Mapping[str, float], marks: tuple[str, ...]) -> tuple[bool, bool]:
    """Whether a reading counts as a measurement at night, and whether it does by day."""
    if "sensors_silent" in marks:
        return False, False
    return bool(usable(values, marks)), measures(values, marks)
