"""Reads any Modbus device by its register profile."""

from contextlib import suppress

from drivers.battery import mark_battery
from drivers.contract import Device, DeviceError, Reading, Transport
from drivers.modbus import protocol
from drivers.modbus.backoff import Backoff
from drivers.modbus.client import Client, RefusedError
from drivers.modbus.profile import Profile, Span, covering
from drivers.modbus.profile_options import ProfileOptions

_FAILURES_PER_POLL = 2
"""After this many lost requests, a poll returns the values that it has."""


class ProfileDriver:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, ProfileOptions)
        self._options = device.options
        self._client = Client(transport, device)
        self._readers = [
            _Reader(self._client, profile, transport, device)
            for profile in (device.options.loaded, device.options.alternative)
            if profile
        ]

    def read(self) -> Reading:
        with self._client.poll():
            try:
                reading = self._read(self._readers[0])
            except RefusedError:
                if other := self._read_alternative():
                    return other
                raise
            return (not reading.values and self._read_alternative()) or reading

    def _read(self, reader: "_Reader") -> Reading:
        options = self._options
        reading = protocol.reading(reader.profile, reader.gather(), invert=options.invert_power)
        return mark_battery(reading) if options.battery else reading

    def _read_alternative(self) -> Reading | None:
        """Try the profile's other register map, and go on using it if it makes sense."""
        for reader in self._readers[1:]:
            with suppress(DeviceError):
                reading = self._read(reader)
                if reading.values and not any("implausible" in mark for mark in reading.marks):
                    self._readers.reverse()
                    return reading
        return None


class _Reader:
    """Fetches one profile's registers, in requests that are split if the device refuses them."""

    def __init__(
        self, client: Client, profile: Profile, transport: Transport, device: Device
    ) -> None:
        self.profile = profile
        self._client = client
        self._now = transport.monotonic
        self._whole = profile.requests()
        self._requests = list(self._whole)
        self._rejoin = Backoff(device.interval)

    def gather(self) -> dict[Span, bytes]:
        if self._now() >= self._rejoin.due:
            self._requests = list(self._whole)
        planned = len(self._requests)
        try:
            replies = self._fetch_all()
        except RefusedError:  # it refuses everything, so shorter requests do not help
            self._requests = list(self._whole)
            raise
        finally:
            if len(self._requests) > planned:
                self._rejoin.postpone(self._now())
            elif len(self._requests) == len(self._whole):
                self._rejoin.reset()
        return replies

    def _fetch_all(self) -> dict[Span, bytes]:
        replies: dict[Span, bytes] = {}
        problem, failures, index = None, 0, 0
        while index < len(self._requests) and failures < _FAILURES_PER_POLL:
            group = self._requests[index]
            try:
                replies |= self._fetch(group)
            except RefusedError as error:
                if half := len(group) // 2:  # it may be too long, or cross a missing register
                    self._requests[index : index + 1] = [group[:half], group[half:]]
                    continue
                problem = problem or error
            except DeviceError:
                if not replies:
                    raise
                failures += 1
            index += 1
        numbers = (span for value in self.profile.values.values() for span in value.spans)
        if not any(span in replies for span in numbers):
            raise RefusedError(
                f"{problem}; check that the {self.profile.name} profile is for this device, "
                "its function (3 or 4), and base (-1 if the manual counts from 1)"
            )
        return replies

    def _fetch(self, group: list[Span]) -> dict[Span, bytes]:
        function, start, end = covering(group)
        data = self._client.read(function, start, end - start)
        return {span: data[2 * (span.start - start) : 2 * (span.end - start)] for span in group}
