"""What `status` says about InfluxDB, told from the store alone."""

from dataclasses import dataclass, field
from typing import Self

from daq.settings import Settings
from daq.store import Store, outbox

COPY_KEY, REJECTION_KEY = "influxdb copy", "influxdb rejection"
_REPORTED_FOR = 86400  # seconds after which a trouble that has not come back is over
_REPAIR = (
    "After a full disk, InfluxDB 1.x can drop its newest points at every restart. Look for"
    " `File corrupt` in `journalctl -u influxdb`. Then stop InfluxDB, move the .wal file that it"
    " names out of /var/lib/influxdb/wal, and start it; the station sends the points again"
)


@dataclass(frozen=True)
class CopyState:
    """What the comparison of InfluxDB with the store has found. Days are UTC dates."""

    cannot_check: str | None = None
    """Why the server's points cannot be counted."""
    lacking: dict[str, int] = field(default_factory=dict)
    """The points of each day that are still missing although they were sent again."""
    repaired_days: list[str] = field(default_factory=list)
    last_repair: float | None = None
    last_repeated_loss: float | None = None
    """When a day that had been repaired lost points again, in Unix seconds."""

    @classmethod
    def of(cls, store: Store) -> Self:
        return cls(**store.get(COPY_KEY, {}))

    def problems(self, now: float) -> list[str]:
        if self.lacking:
            return [
                f"InfluxDB lacks {sum(self.lacking.values())} points of"
                f" {', '.join(sorted(self.lacking))}, and does not keep them when they are sent"
                " again. Check its retention period, its disk and its log"
            ]
        if _is_recent(self.last_repeated_loss, now):
            return [
                "InfluxDB keeps losing data: points that were sent again went missing again."
                f" {_REPAIR}. This message ends a day after the last loss"
            ]
        return []


def problems(settings: Settings, store: Store, now: float) -> list[str]:
    """Why InfluxDB does not hold what the store holds, each with its remedy."""
    if settings.influxdb is None:
        return []
    found, rejection = CopyState.of(store).problems(now), store.get(REJECTION_KEY)
    if rejection and _is_recent(rejection["time"], now) and outbox.newest_rejection(store):
        found.append(
            f"InfluxDB rejected points in the last 24 hours: {rejection['reason']}. They stay in"
            " the store. Remove the cause, then run `pvstation export --influxdb`"
        )
    return found


def notes(settings: Settings, store: Store, now: float) -> list[str]:
    """What the user should know about InfluxDB, although it is no fault."""
    if settings.influxdb is None:
        return []
    state, found = CopyState.of(store), []
    if state.cannot_check:
        found.append(f"The station cannot check InfluxDB's copy. {state.cannot_check}")
    if _is_recent(state.last_repair, now):
        found.append("InfluxDB lost points in the last 24 hours, and the station sent them again.")
    return found


def _is_recent(time: float | None, now: float) -> bool:
    return time is not None and now - time < _REPORTED_FOR
