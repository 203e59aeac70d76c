"""What validation leaves in the store for `status` and the web page, which do not load pandas."""

from dataclasses import asdict, dataclass

from daq.store.database import Store

HEARTBEAT = "validate heartbeat"
CAMPAIGN = "validate campaign"
HEARTBEAT_EVERY = 60.0
"""The running service writes its heartbeat at least this often, in seconds."""


@dataclass(frozen=True)
class Heartbeat:
    """The last sign of life of `validate --follow`. Times are Unix seconds."""

    time: float
    validated_until: int | None
    """The time of the newest reading that has been validated."""
    days_due: int
    """How many days still have to be recomputed."""
    model: str
    """Identifies the service's settings."""
    stopped: bool = False
    """True after the service was asked to stop."""

    def is_alive(self, now: float) -> bool:
        return not self.stopped and abs(now - self.time) < 5 * HEARTBEAT_EVERY


@dataclass(frozen=True)
class GainSoFar:
    """A pair's gain over the whole record. Gains are fractions, and None without enough data."""

    array: str
    reference: str
    quantity: str
    """`p_ac` or `p_dc`."""
    n: int
    """The number of time steps that it rests on."""
    measured: float | None
    estimated: float | None
    interval: tuple[float, float] | None
    """The 95 % confidence interval of `measured`."""
    caution: str | None
    """What a reader must know beside the figure, or why there is none."""


@dataclass(frozen=True)
class Campaign:
    """Every pair's gain so far, and what went into it."""

    model: str
    validated_until: int | None
    """The time of the newest reading that is included, in Unix seconds."""
    last_event_row: int
    """It includes every entry of the event log if this equals `event_log.last_row`."""
    events: tuple[str, ...]
    """The ids of the events that are included."""
    gains: tuple[GainSoFar, ...]


def read_heartbeat(store: Store) -> Heartbeat | None:
    """None if the service has never run on this store."""
    saved = store.get(HEARTBEAT)
    return Heartbeat(**saved) if saved else None


def write_heartbeat(store: Store, heartbeat: Heartbeat) -> None:
    store.put(HEARTBEAT, asdict(heartbeat))


def read_campaign(store: Store) -> Campaign | None:
    """None until the whole record has been validated once."""
    if not (saved := store.get(CAMPAIGN)):
        return None
    gains = tuple(
        GainSoFar(**each | {"interval": each["interval"] and tuple(each["interval"])})
        for each in saved["gains"]
    )
    return Campaign(**saved | {"events": tuple(saved["events"]), "gains": gains})


def write_campaign(store: Store, campaign: Campaign) -> None:
    store.put(CAMPAIGN, asdict(campaign))
