"""Runs the real station against simulators, in lock step on a virtual clock."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from daq.acquire.station import Station
from daq.clock import Timekeeper
from daq.errors import StationError
from daq.settings import Settings
from daq.store import readings
from drivers.clocks import VirtualClock
from drivers.contract import Device, Source, Trace, Transport
from drivers.simulation import Faults, Line

_SLOTS_PER_SEND = 60


@dataclass(frozen=True)
class Played:
    readings_expected: int
    """Slots in which a simulated device had something new to say."""
    readings_stored: int
    faults: Mapping[str, int]


def play(
    settings: Settings,
    sources: Mapping[str, Source],
    slots: range,
    *,
    faults: Faults | None = None,
    speed: float | None = None,
    tracer: Callable[[str], Trace | None] = lambda _: None,
    progress: Callable[[float], None] = lambda _: None,
) -> Played:
    """Poll every slot into the store, as fast as possible or at `speed` times real time."""
    clock = VirtualClock(slots[0])
    lines: list[Line] = []

    def connect(devices: Mapping[str, Device]) -> Transport:
        members = [(device, sources[name]) for name, device in devices.items()]
        lines.append(Line(members, clock, faults))
        return lines[-1].transport(tracer(members[0][0].address))

    began, expected = time.monotonic(), 0
    keeper = Timekeeper(clock, lambda: True, "replay")
    with Station(settings, connect, keeper, durable=False) as station:
        busy_until = dict.fromkeys(station.links, 0.0)
        for done, slot in enumerate(slots, start=1):
            if speed:
                time.sleep(max(0.0, began + (slot - slots[0]) / speed - time.monotonic()))
            # Links run side by side in service, so here each starts from the top of the slot.
            for link in station.links:
                if busy_until[link] <= slot:
                    clock.set(slot)
                    link.poll()
                    busy_until[link] = clock.time()
                expected += sum(
                    sources[each.name](slot) is not None and not each.had_nothing_new
                    for each in link.devices
                )
            clock.set(slot)
            station.record_health()
            due = speed or done % _SLOTS_PER_SEND == 0 or done == len(slots)
            if station.uplink and due and station.uplink.send():
                raise StationError(f"the replay stopped: {station.uplink.problem}")
            if station.recorder.problem:
                raise StationError(f"the replay stopped: {station.recorder.problem}")
            progress(done / len(slots))
        with station.recorder.store() as store:
            stored = readings.count_slots(store)
    applied: Counter[str] = Counter()
    for line in lines:
        applied.update(line.fault_counts)
    return Played(expected, stored, dict(sorted(applied.items())))
