"""The simulators of one link, and the faults between them and the host."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from random import Random
from threading import Lock

from drivers.addresses import is_serial
from drivers.contract import Clock, Device, Gateway, MultiPart, Reply, Simulator, Source, Upsettable
from drivers.registry import family
from drivers.simulation.faults import Fault, Faults
from drivers.simulation.wire import Delivery, Wire

_LATE_TIMEOUTS = (1.05, 2.5)
_VANISH_SECONDS = (20.0, 300.0)


class Bus:
    def __init__(
        self, members: Sequence[tuple[Device, Source]], clock: Clock, faults: Faults | None = None
    ) -> None:
        self.clock = clock
        self.devices: list[Device] = []
        self.simulators: list[Simulator] = []
        for device, source in members:
            if self.simulators and isinstance(gateway := self.simulators[0], Gateway):
                gateway.add(source, device)
            elif isinstance(whole := self._on_unit(device), MultiPart):
                whole.add_part(source, device)
            else:
                self.devices.append(device)
                self.simulators.append(family(device.driver).simulator(source, device, clock))
        self.fault_counts: Counter[Fault] = Counter()
        first = self.devices[0]
        self.link = family(first.driver).link
        self.is_serial = self.link is None and is_serial(first.address)
        self._faults = faults
        self._random = Random(f"{faults.seed if faults else 0} {first.address}")
        self._injected: deque[Fault | None] = deque()
        self._unplugged_until = -math.inf
        self._lock = Lock()

    @property
    def is_unplugged(self) -> bool:
        return self.clock.monotonic() < self._unplugged_until

    def inject(self, fault: Fault, count: int = 1, *, after: int = 0) -> None:
        """Let `after` replies pass, then apply a fault to the next `count`.

        Faults of the device itself show from the reply after that; `upset` applies them at once.
        """
        self._injected.extend([None] * after + [fault] * count)

    def upset(self, fault: Fault) -> None:
        """Reset a counter or change a scale factor now, in every device that can."""
        with self._lock:
            for simulator in self.simulators:
                self._apply_device_fault(simulator, fault)

    def shift_timestamps(self, seconds: float) -> None:
        """Add this to the clock of each gateway that puts its own time on live readings."""
        for simulator in self.simulators:
            if hasattr(simulator, "clock_error"):
                simulator.clock_error += round(seconds)

    def vanish(self, seconds: float = math.inf) -> None:
        """Unplug the link for that long, or until `restore`."""
        self.fault_counts["vanish"] += 1
        self._unplugged_until = self.clock.monotonic() + seconds

    def restore(self) -> None:
        self._unplugged_until = -math.inf

    def receive(self, data: bytes, wire: Wire) -> None:
        """Give the host's bytes to every simulator, and put their replies on its wire."""
        with self._lock:
            now = self.clock.monotonic()
            wire.cancel_unsent(now)
            for device, simulator in zip(self.devices, self.simulators, strict=True):
                if replies := [reply for reply in simulator.receive(data) if reply.data]:
                    for delivery in self._deliveries(replies, device, simulator, now):
                        wire.put(delivery)

    def _on_unit(self, device: Device) -> Simulator | None:
        units = [(each.driver, each.unit) for each in self.devices]
        wanted = device.driver, device.unit
        return self.simulators[units.index(wanted)] if wanted in units else None

    def _next_fault(self) -> Fault | None:
        if self._injected:
            return self._injected.popleft()
        if self._faults and self._random.random() < self._faults.rate:
            return self._random.choice(self._faults.kinds)
        return None

    def _apply_device_fault(self, simulator: Simulator, fault: Fault) -> None:
        if (
            (fault == "counter_reset" or fault == "scale_factor")
            and isinstance(simulator, Upsettable)
            and simulator.upset(fault)
        ):
            self.fault_counts[fault] += 1

    def _deliveries(
        self, replies: list[Reply], device: Device, simulator: Simulator, now: float
    ) -> list[Delivery]:
        deliveries = [Delivery(now + reply.delay, reply.data, sent=False) for reply in replies]
        fault = self._next_fault()
        first, data = deliveries[0], replies[0].data
        match fault:
            case None:
                return deliveries
            case "counter_reset" | "scale_factor":
                self._apply_device_fault(simulator, fault)
                return deliveries
            case "vanish":
                self.vanish(self._random.uniform(*_VANISH_SECONDS))
                return []
            case "silent":
                deliveries = []
            case "late":
                first.due += device.options.timeout * self._random.uniform(*_LATE_TIMEOUTS)
                first.sent = True
                deliveries = [first]
            case "corrupt" if self.is_serial:
                # One flipped bit: the usual line error, and one that every checksum reveals.
                damaged = bytearray(data)
                damaged[self._random.randrange(len(data))] ^= 1 << self._random.randrange(8)
                first.data = bytes(damaged)
            case "cut" | "corrupt":
                first.data = data[: self._random.randrange(len(data))]
                deliveries = [first] if first.data else []
                if fault == "corrupt":
                    # TCP delivers no damaged bytes. A bad network breaks the connection instead.
                    deliveries.append(Delivery(first.due, None, sent=True))
        self.fault_counts[fault] += 1
        return deliveries
