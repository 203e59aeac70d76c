"""What is wrong with a station, and what to do about it.

`status`, `check` and the health points in InfluxDB all use these tests, so they agree. A station
is healthy if it stores readings under their true time, every device gives usable values, the
estimates keep up, and InfluxDB holds what the store holds. Times are Unix seconds.
"""

import shutil
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from daq.acquire.condition import FULL_DAYLIGHT, HEALTHY
from daq.acquire.device import state_key
from daq.acquire.needs import missing_values
from daq.acquire.spool import reserve_path, reserve_state, spool_path
from daq.acquire.sun import sun_elevation
from daq.influx import health
from daq.settings import Settings
from daq.store import Store, damage, derived, readings, reduced_days
from daq.store.validation_state import read_heartbeat
from daq.times import iso
from drivers.plausibility import usable

STATE_KEY = "station"
LOW_DISK = 200_000_000
"""Bytes of free space below which the disk is a problem."""
ESTIMATE_DELAY = 600
"""Seconds, beyond one interval, that a reading may wait for its estimate."""
CLOCK_REMEDY = (
    "Give this machine a time server (see `timedatectl timesync-status`), or fit a real-time"
    ' clock and set station.clock = "trusted"'
)
NOT_LOGGING = (
    "`pvstation acquire` is not running. Start it, on an installed station with"
    " `sudo systemctl start pvstation-acquire`"
)

_FULL_DISK = 1_000_000
_RECENT = 1800
"""Seconds within which every device must give a reading. Some report only every 15 minutes."""
_LAST_READINGS = 10
"""A value is missing if none of a device's last readings has it."""
_LOG = "`journalctl -u pvstation-acquire`"
_DEVICE_REMEDIES = {
    "asleep": "the sun is up, so check its DC switch, its grid connection and its cable",
    "fault": "read the fault code on the device, and see its manual",
    "sensors_silent": "check the battery and the range of the outdoor transmitter",
    "silent": "check its power, its cable and its unit number",
    "unreachable": "check its cable or network, and its address",
    "stale": "its gateway repeats an old report; check the link between the two",
}


@dataclass(frozen=True)
class LoggerState:
    """What `acquire` saves about itself once an interval."""

    time: float = 0.0
    clock: dict[str, Any] = field(default_factory=dict)
    """The timekeeper's saved state."""
    influxdb: str | None = None
    """Why readings cannot be sent just now."""
    dropped: int = 0
    """Polls that were lost for lack of any place to keep them."""
    storing_since: float | None = None
    """Since when readings have been stored under their true time without a break."""

    @classmethod
    def saved_in(cls, store: Store) -> Self:
        saved = store.get(STATE_KEY, {})
        return cls(**{each.name: saved[each.name] for each in fields(cls) if each.name in saved})

    @property
    def clock_trusted(self) -> bool | None:
        trusted: bool | None = self.clock.get("settled")
        return trusted


def clock_problems(logger: LoggerState) -> list[str]:
    if logger.clock_trusted is not False:
        return []
    return [
        "the clock is not synchronised, so new readings wait for their true time and are not"
        f" validated or sent. {CLOCK_REMEDY}"
    ]


def storage_problems(
    path: Path, *, logging: bool, stalled: bool = False, dropped: int = 0
) -> list[str]:
    """Problems of the disk, and of the store at `path`, which is not opened.

    `logging` says that `acquire` is running, and `stalled` that it has not saved its state lately.
    """
    free, reserve = shutil.disk_usage(path.parent).free, reserve_state(path)
    spooled = spool_path(path).exists() and spool_path(path).stat().st_size > 0
    in_memory = logging and (reserve == "full" or (reserve == "missing" and free < _FULL_DISK))
    problems = []
    if in_memory:
        problems.append(
            "the disk is full, and new readings wait in memory only. Do not reboot, and do not"
            f" restart pvstation-acquire, until you have freed some space in {path.parent}"
        )
    elif reserve in ("in use", "full"):
        problems.append(
            f"the disk is full, and readings wait in {reserve_path(path)}, which keeps them over"
            f" a reboot. Free some space in {path.parent} before that file is full too"
        )
    elif spooled:
        problems.append(
            f"the store is locked or full, and readings wait in {spool_path(path)}. Close the"
            " program that writes to the store, or free some space"
        )
    elif logging and stalled:
        problems.append(
            f"`pvstation acquire` has stopped storing. Read {_LOG} before you restart it or"
            " reboot, since readings may be waiting in memory"
        )
    if free < LOW_DISK:
        problems.append(
            f"only {free / 1e6:.0f} MB of disk is free. Delete or move other files, or move the"
            " store to a larger disk"
        )
    if dropped:
        problems.append(
            f"{dropped} polls were lost while the disk was full. Restart pvstation-acquire to"
            " clear this message, once readings are stored again"
        )
    return problems + [
        f"a damaged store was set aside. Run `pvstation import {damaged}`, then move that file away"
        for damaged in damage.damaged_stores(path)
    ]


def device_problems(
    settings: Settings, store: Store, names: list[str], logger: LoggerState, now: float
) -> list[str]:
    """Devices that are away or at fault, and those that answer but lack a needed value."""
    # Without a true time or a running logger, it is not known whether a device should be awake.
    is_current = bool(logger.clock_trusted) and not is_stalled(settings, logger, now)
    daylight = is_current and sun_elevation(settings.site, now) >= FULL_DAYLIGHT
    window = max(_RECENT, 3 * settings.station.interval)
    problems, given = [], {}
    for name in names:
        condition = store.get(state_key(name), {}).get("condition", {})
        state = condition.get("state", "unknown")
        if state not in (*HEALTHY, "unknown") or (state == "asleep" and daylight):
            problems.append(f"{name} is {state_with_remedy(state, condition.get('detail', ''))}")
        elif state == "ok" and is_current:
            recent = readings.latest(store, name, int(now) - window, int(now) + 60, _LAST_READINGS)
            if recent:
                given[name] = {key for each in recent for key in usable(each.values, each.marks)}
            elif _should_have_reported(settings, name, logger, now - window) and (
                daylight or name in settings.weather_devices
            ):
                problems.append(
                    f"{name} answers, but has given no new reading for {window // 60} minutes."
                    " Check its link to its gateway, and the device's own clock"
                )
    missing = missing_values(settings, given, daylight=daylight, weather=bool(settings.arrays))
    return problems + [f"{name} gives {lack_of(values)}" for name, values in missing.items()]


def state_with_remedy(state: str, detail: str) -> str:
    """A detail in the form "cause: remedy" is complete. Any other gets the state's remedy."""
    remedy = "" if ": " in detail else _DEVICE_REMEDIES.get(state)
    return ": ".join(filter(None, [state, detail, remedy]))


def lack_of(values: list[str]) -> str:
    return f"no {' or '.join(values)}: check that sensor and its settings"


def estimate_problems(settings: Settings, store: Store, now: float) -> list[str]:
    """Whether `validate --follow` runs and keeps up, on a station that should have estimates."""
    if why_no_estimates(settings):
        return []
    heartbeat, zone = read_heartbeat(store), settings.site.timezone
    validated = heartbeat.validated_until if heartbeat else None
    waiting = reduced_days.first_reading_from(store, 0 if validated is None else validated + 1)
    is_late = waiting is not None and now - waiting > ESTIMATE_DELAY + settings.station.interval
    start = (
        "Start `pvstation validate --follow`, on an installed station with `sudo systemctl start"
        " pvstation-validate`. If this station should only log, set station.live_validation = false"
    )
    if heartbeat is None:
        return [f"no estimates are being made. {start}"] if is_late else []
    if not heartbeat.is_alive(now):
        return [f"no estimates have been made since {iso(heartbeat.time, zone)}. {start}"]
    if is_late and waiting is not None:
        return [
            f"the estimates do not keep up: readings since {iso(waiting, zone)} have none. Find"
            " the cause in `journalctl -u pvstation-validate`"
        ]
    if sun_elevation(settings.site, now) < FULL_DAYLIGHT:
        return []
    if without := [name for name in settings.arrays if _lacks_estimates(store, name, int(now))]:
        return [
            f"the model has had no usable weather for {_RECENT // 60} minutes, so it estimates"
            f" nothing for {', '.join(without)}. A sensor may be stuck or out of range:"
            " `pvstation validate` names the flags"
        ]
    return []


def _lacks_estimates(store: Store, array: str, now: int) -> bool:
    """Whether the array's recent time steps were validated, and none of them got an estimate."""
    points = derived.between(store, "estimate", {"array": array}, now - _RECENT, now + 1)
    is_whole = bool(points) and points[-1].time - points[0].time >= _RECENT * 0.8
    return is_whole and not any("p_ac" in each.values or "p_dc" in each.values for each in points)


def why_no_estimates(settings: Settings) -> str | None:
    """The reason, if this station makes no live estimates by choice."""
    if not settings.arrays:
        return "this station only logs: its settings describe no array to estimate"
    if not settings.station.live_validation:
        return "this station only logs: station.live_validation is false"
    return None


def copy_problems(settings: Settings, store: Store, logger: LoggerState, now: float) -> list[str]:
    """Whether InfluxDB takes readings, and holds what the store holds."""
    if settings.influxdb is None:
        return []
    sending = [logger.influxdb] if logger.influxdb else []
    return sending + health.problems(settings, store, now)


def is_stalled(settings: Settings, logger: LoggerState, now: float) -> bool:
    """Whether the logger's saved state is too old to be that of a working logger."""
    return abs(now - logger.time) > 3 * settings.station.interval + 60


def _should_have_reported(settings: Settings, name: str, logger: LoggerState, since: float) -> bool:
    """Whether the logger worked, and the device should have been awake, from that time on."""
    awake = name in settings.weather_devices or sun_elevation(settings.site, since) >= FULL_DAYLIGHT
    return awake and logger.storing_since is not None and logger.storing_since <= since
