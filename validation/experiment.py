"""A plant as validation sees it: what stands on the roof, and what measures it."""

from bisect import bisect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

from model.plant import Array, Models, Site
from validation.events import Event, in_order, with_moves
from validation.meters import Meter, Sensor
from validation.options import ValidationOptions

QUANTITIES = ("p_ac", "p_dc", "temp_module")


@dataclass(frozen=True)
class Experiment:
    site: Site
    arrays: Mapping[str, Array]
    sensors: Mapping[str, Mapping[str, Sensor | Meter]]
    """For each array, what measures its `QUANTITIES` and its `poa_global`."""
    weather: tuple[str, ...] = ("weather",)
    """The devices that measure the weather, the preferred one first."""
    interval: int = 60
    """Seconds between polls in the present settings. Each day is judged by its own readings."""
    models: Models = field(default_factory=Models)
    options: ValidationOptions = field(default_factory=ValidationOptions)
    events: tuple[Event, ...] = ()
    """Set by `following`."""
    without_ac: frozenset[str] = frozenset()
    """The arrays whose readings have DC power but little or no AC power."""
    with_battery: frozenset[str] = frozenset()
    """The arrays whose AC power includes a battery's. `validation.metering` finds both sets."""

    def following(self, events: Iterable[Event]) -> Self:
        """The experiment with a log of events, and its mirrors moved as the log says."""
        log = in_order(events)
        arrays = {
            name: with_moves(name, array, log, self.site.timezone)
            for name, array in self.arrays.items()
        }
        return replace(self, arrays=arrays, events=in_order(self.events + log))

    def during(self, start: float, end: float) -> Self:
        """The experiment with only those mirror changes that matter from `start` to `end`.

        A record of years has many, and they would slow the model. The times are Unix seconds.
        """
        arrays = dict(self.arrays)
        for name, array in arrays.items():
            if array.mirror and array.mirror.changes:
                changes = sorted(array.mirror.changes, key=lambda change: change.time)
                first, last = (
                    bisect(changes, each, key=lambda change: change.time.timestamp())
                    for each in (start, end)
                )
                kept = {"changes": tuple(changes[max(first - 1, 0) : last])}
                arrays[name] = array.model_copy(
                    update={"mirror": array.mirror.model_copy(update=kept)}
                )
        return replace(self, arrays=arrays)

    def meter(self, array: str, quantity: str) -> Meter | None:
        """What measures one of an array's `QUANTITIES`, or its `poa_global`."""
        source = self.sensors.get(array, {}).get(quantity)
        return Meter.of(source) if source else None

    def devices_of(self, array: str) -> list[str]:
        """The devices that measure anything on an array. The weather stations are not included."""
        meters = map(Meter.of, self.sensors.get(array, {}).values())
        return list(dict.fromkeys(device for meter in meters for device in meter.devices))

    @property
    def devices(self) -> list[str]:
        used = [device for array in self.sensors for device in self.devices_of(array)]
        return list(dict.fromkeys([*self.weather, *used]))

    def power_quantity(self, array: str) -> str:
        """The power by which an array is judged: "p_ac", or "p_dc" where that is the better one.

        DC is used if AC is not measured, if it includes a battery, or if the array shares its AC
        meter with more arrays than its DC meter.
        """
        on_ac, on_dc = (len(self.on_meter(array, each)) for each in ("p_ac", "p_dc"))
        if on_dc and (not on_ac or on_dc < on_ac or array in self.without_ac | self.with_battery):
            return "p_dc"
        return "p_ac"

    def pair_quantity(self, array: str) -> str:
        """The power by which an array is compared with its reference: AC only if both use it."""
        both = (array, self.arrays[array].reference or array)
        return "p_ac" if all(self.power_quantity(each) == "p_ac" for each in both) else "p_dc"

    @cached_property
    def pairs(self) -> dict[str, str]:
        """Each array's reference, where both have a meter of their own for the same power."""
        return {
            name: array.reference
            for name, array in self.arrays.items()
            if array.reference
            and all(
                self.on_meter(each, self.pair_quantity(name)) == [each]
                for each in (name, array.reference)
            )
        }

    def on_meter(self, array: str, quantity: str | None = None) -> list[str]:
        """The arrays whose power is measured together with this one's, itself included.

        The default quantity is the array's `power_quantity`. With no meter the list is empty.
        """
        quantity = quantity or self.power_quantity(array)
        meter = self.meter(array, quantity)
        return [name for name in self.sensors if meter and self.meter(name, quantity) == meter]

    def day_of(self, seconds: float) -> date:
        """The plant's local day at a Unix time."""
        return datetime.fromtimestamp(seconds, ZoneInfo(self.site.timezone)).date()

    def bounds(self, day: date) -> tuple[int, int]:
        """A local day as Unix seconds, for start <= time < end."""
        zone = ZoneInfo(self.site.timezone)
        start, end = (datetime.combine(each, time(), zone) for each in (day, day + timedelta(1)))
        return int(start.timestamp()), int(end.timestamp())
