"""The interfaces that every driver, transport and simulator implements.

A *transport* carries bytes to an address. A *driver* uses it to read one device. A *simulator*
answers a driver as that device would. A `Family` names all three for one kind of device. A *link*
is the port or connection that the devices at one address share, and a *unit* is a device's number
on it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from pydantic import BaseModel, ConfigDict, Field


class DeviceError(Exception):
    """A device gave no usable reading. The message names the likely causes."""


class LinkError(DeviceError):
    """The port or host cannot be opened, or went away."""


class NoReplyError(DeviceError):
    """The link is open and the device stayed silent."""


class BadReplyError(DeviceError):
    """The device's reply is incomplete or corrupt, or it refuses the request."""


class SettingError(ValueError):
    """A device's settings are wrong. The message names the setting and the remedy."""


Mark = Literal["asleep", "fault", "implausible", "sensors_silent", "stale", "throttled"]
"""A mark that concerns the whole reading."""


def value_mark(mark: Literal["implausible", "battery"], name: str) -> str:
    """A mark that concerns one value of a reading, such as `implausible:temp_inverter`.

    `battery` says that the value includes a battery's power, and so is not the array's.
    """
    return f"{mark}:{name}"


@dataclass(frozen=True)
class Reading:
    """Finite values under the station's names and units. A missing value is absent."""

    values: Mapping[str, float]
    time: float | None = None
    """Unix seconds, if the device gives the reading a timestamp. None means now."""
    period: int = 0
    """The averaging period in seconds, ending at `time`. 0 means an instantaneous value."""
    marks: tuple[str, ...] = ()
    """Each is a `Mark`, or is made by `value_mark`."""
    serial: str | None = None
    warnings: tuple[str, ...] = ()
    """Problems to tell the operator. Keep the text constant, because each new text is logged."""


@dataclass(frozen=True)
class History:
    """One part of a data logger's memory, oldest first, each reading with its true `time`."""

    readings: Sequence[Reading]
    bookmark: str | None
    """Opaque text that resumes the download, in this process or a later one."""
    complete: bool
    clock_offset: float | None = None
    """The device's clock minus the station's, in seconds."""
    warnings: tuple[str, ...] = ()


class Clock(Protocol):
    """The source of time, in seconds. A replay passes in a virtual clock."""

    def time(self) -> float: ...

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class Transport(Protocol):
    """A byte stream that opens on first use, and again after `close` or a `LinkError`.

    Devices with the same address share one transport, and take turns.
    """

    @property
    def clock(self) -> Clock: ...

    def monotonic(self) -> float:
        """Seconds on the timer that `read` and `drain` use. Use it for deadlines."""

    def write(self, data: bytes) -> None: ...

    def read(self, size: int, timeout: float) -> bytes:
        """Return 1 to `size` bytes as soon as any arrive, or none after `timeout` seconds."""

    def drain(self, quiet: float = 0.0) -> None:
        """Discard input until none has come for `quiet` seconds. The wait is limited."""

    def close(self) -> None: ...


Trace = Callable[[str, bytes], None]
"""Is called with ">" and the bytes sent, or "<" and the bytes received, with secrets removed."""


class Options(BaseModel):
    """A device's own settings. Each family extends these and sets its defaults."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    timeout: float = Field(3.0, gt=0, le=120, description="seconds to wait for a reply")
    baudrate: int = Field(9600, gt=0)
    parity: Literal["none", "even", "odd"] = "none"
    stopbits: Literal[1, 2] = 1


@dataclass(frozen=True)
class Device:
    """One device as the settings describe it. `drivers.registry.describe` builds it."""

    driver: str
    address: str
    """A serial path, `tcp://host:port`, or a form that the family defines."""
    unit: int | None
    options: Options
    timezone: str = "UTC"
    """The plant's zone, for devices that keep local time."""
    interval: int = 60
    """Seconds between polls."""


class Driver(Protocol):
    """Reads one device. Building it does no I/O, and it never changes the device."""

    def read(self) -> Reading | None:
        """Take a reading within a bounded time, or raise `DeviceError`; a later call may work.

        None means that the device answered and has nothing new.
        """


@runtime_checkable
class Logger(Protocol):
    """A driver whose device keeps a memory of past readings."""

    def history(self, after: float, bookmark: str | None, budget: float) -> History:
        """Fetch readings later than `after` (Unix seconds) for about `budget` seconds at most."""


@runtime_checkable
class HasClock(Protocol):
    """A driver whose device keeps its own clock."""

    def read_clock(self) -> float:
        """What that clock shows, as seconds since 1970, with no time zone applied."""


Source = Callable[[float], Mapping[str, float] | None]
"""What a simulated device measures at a Unix time, past ones included. None: it is off."""


@dataclass(frozen=True)
class Reply:
    """Bytes that a simulator sends `delay` seconds after the request."""

    data: bytes
    delay: float = 0.0


class Simulator(Protocol):
    """A simulated device, with no I/O. It receives all traffic on its link."""

    def receive(self, data: bytes) -> Sequence[Reply]:
        """Take the host's bytes, in pieces of any size. They cancel replies not yet due.

        A host may stop in the middle of a request, so a simulator must find where the next begins.
        """


@runtime_checkable
class Gateway(Protocol):
    """A simulator that answers for every device on its link, so that only one is built."""

    def add(self, source: Source, device: Device) -> None: ...


@runtime_checkable
class MultiPart(Protocol):
    """A simulator that also answers for the other devices on its unit; see `Family.part`."""

    def add_part(self, source: Source, device: Device) -> None: ...


DeviceFault = Literal["counter_reset", "scale_factor"]


@runtime_checkable
class Upsettable(Protocol):
    """A simulator that can inject device faults, in addition to communication faults."""

    def upset(self, fault: DeviceFault) -> bool:
        """Apply the fault and return True, or return False if this device cannot have it."""


@dataclass(frozen=True)
class Link:
    """An address form that a family defines, in place of serial paths and `tcp://`."""

    check: Callable[[str], object]
    """Raises `SettingError` for a wrong address."""
    transport: Callable[[Device, Clock, Trace | None], Transport]
    served: Callable[[int], str]
    """The address that reaches a simulator listening on this loopback TCP port."""
    member: Callable[[Device], str] | None = None
    """Gives the text that distinguishes devices at one address. The default is the unit."""
    common: Sequence[str] = ()
    """Settings that all devices at one address must agree on."""
    redact: Callable[[bytes], bytes] | None = None
    """Takes the secrets out of a request, or a whole reply, before it is traced."""


@dataclass(frozen=True)
class Found:
    """A device that answered a scan, with the settings that read it."""

    driver: str
    address: str
    unit: int | None
    options: Mapping[str, object]
    description: str


@dataclass(frozen=True)
class Probe:
    """How a scan looks for a family's devices."""

    identify: Callable[[Transport, Device], Iterable[Found]]
    """Asks one unit what it is, reading only. `DeviceError` means that it is not there."""
    units: Sequence[int | None] = (None,)
    """The units worth trying when the user names none."""
    options: Sequence[Mapping[str, object]] = ({},)
    """Settings to try in turn until one finds something, such as baud rates. Keep timeouts low."""
    suits: Callable[[str], bool] = lambda address: True
    """Whether to try an address when the user has not named this driver."""


@dataclass(frozen=True)
class Family:
    """Everything the station needs to know about one kind of device."""

    summary: str
    options: type[Options]
    driver: Callable[[Transport, Device], Driver]
    simulator: Callable[[Source, Device, Clock], Simulator]
    units: range | None = None
    """Valid bus addresses. None: the device is alone on its link."""
    default_unit: int | None = None
    unit_optional: bool = False
    """The unit may be left out although there is no default."""
    link: Link | None = None
    probe: Probe | None = None
    part: Callable[[Device], str | None] | None = None
    """Names the part of a unit that a device reads, where several devices can share one unit."""
