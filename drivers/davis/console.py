"""Exchanges with a console: waking it, sending commands, and retrying."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

from drivers.addresses import is_serial
from drivers.contract import (
    BadReplyError,
    Device,
    DeviceError,
    LinkError,
    NoReplyError,
    Transport,
)
from drivers.davis import protocol
from drivers.davis.options import DavisOptions
from drivers.transports import read_frame

T = TypeVar("T")

_WAKE_TRIES, _WAKE_SECONDS = 3, 1.2
_SHORT_REPLY_SECONDS = 2.0
_RECONNECT_SECONDS = 2.0
_SETTLE_SECONDS = 0.1


class AsleepError(NoReplyError):
    """The console does not wake, so no other command is worth trying."""


class StampRefusedError(BadReplyError):
    """The console took DMPAFT but not the date and time after it."""


class Console:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, DavisOptions)
        self.options = device.options
        self.clock = transport.clock
        self._transport = transport
        self._over_tcp = not is_serial(device.address)
        self._short_timeout = min(self.options.timeout, _SHORT_REPLY_SECONDS)

    @contextmanager
    def session(self) -> Iterator[None]:
        """Disconnect afterwards: a WeatherLinkIP serves one client, and stalls if kept open."""
        try:
            yield
        finally:
            if self._over_tcp:
                self._transport.close()

    def packet(self, command: bytes, tries: int) -> bytes:
        return self._ask(command, protocol.find_packet, self.options.timeout, tries)

    def model(self) -> int:
        # The reply has no CRC, so it counts only when it comes twice.
        first, second = (
            self._ask(protocol.ASK_MODEL, protocol.find_model, self._short_timeout, tries=1)
            for _ in range(2)
        )
        if first != second:
            raise BadReplyError("the console named two different models: check the cable")
        return first

    def setting(self, address: int) -> int:
        return self._block(b"EEBRD %X 1" % address, 1)[0]

    def stamp(self) -> int:
        block = self._block(b"GETTIME", 6)
        if (stamp := protocol.decode_time(block)) is None:
            raise BadReplyError(f"the console's time is impossible ({block.hex(' ')}): set it")
        return stamp

    def start_download(self, after: bytes) -> tuple[int, int]:
        """The number of pages after a record's date and time, and the first new slot."""
        self._ask(b"DMPAFT", lambda data: data.endswith(protocol.ACK) or None, self._short_timeout)
        self._write(protocol.with_crc(after))
        try:
            header = self._read(partial(protocol.find_block, size=4), self.options.timeout)
        except (NoReplyError, BadReplyError) as error:
            raise StampRefusedError(f"the console refused the download: {error}") from error
        pages, first_slot = struct.unpack("<HH", header)
        if pages > protocol.PAGES + 1 or (pages and first_slot >= protocol.RECORDS_PER_PAGE):
            raise BadReplyError(f"the console announced {pages} pages from slot {first_slot}")
        return pages, first_slot

    def next_page(self, previous: bytes | None) -> bytes:
        for request in (protocol.ACK, protocol.RESEND, protocol.NAK, protocol.RESEND, protocol.NAK):
            self._write(request)
            with suppress(NoReplyError, BadReplyError):
                page = self._read(protocol.find_page, self.options.timeout, protocol.PAGE_SIZE)
                if previous is None or page[0] == (previous[0] + 1) % 256:
                    return page
            self._transport.drain(_SETTLE_SECONDS)
        raise BadReplyError("an archive page failed five times: check the cable")

    def stop_download(self) -> None:
        with suppress(LinkError):
            self._write(protocol.ESC)

    def _block(self, command: bytes, size: int) -> bytes:
        return self._ask(command, partial(protocol.find_block, size=size), self._short_timeout)

    def _ask(
        self, command: bytes, find: Callable[[bytes], T | None], timeout: float, tries: int = 2
    ) -> T:
        while True:
            tries -= 1
            try:
                self._wake()
                self._write(command + b"\n")
                return self._read(find, timeout)
            except DeviceError as error:
                if self._over_tcp:
                    self._transport.close()
                if not tries or (isinstance(error, AsleepError) and not self._over_tcp):
                    raise
                if isinstance(error, LinkError):
                    self.clock.sleep(_RECONNECT_SECONDS)

    def _wake(self) -> None:
        for attempt in range(_WAKE_TRIES):
            self._transport.drain()
            self._write(protocol.WAKE)
            with suppress(NoReplyError, BadReplyError):
                self._read(
                    lambda data: protocol.AWAKE in data or None,
                    min(self.options.timeout, _WAKE_SECONDS),
                )
                if attempt:  # an earlier try may yet be answered
                    self._transport.drain(_SETTLE_SECONDS)
                return
        raise AsleepError(
            "the console does not wake: check the port and the baud rate, leave its setup "
            "screen, fit a genuine Davis logger, and stop any other program on the port"
        )

    def _write(self, data: bytes) -> None:
        self._transport.write(data)
        if self._over_tcp:
            self.clock.sleep(self.options.pause)

    def _read(self, find: Callable[[bytes], T | None], timeout: float, limit: int = 4096) -> T:
        return read_frame(self._transport, find, timeout, limit)
