"""What all transports share: opening on demand, tracing, draining and reading a frame."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from drivers.contract import (
    BadReplyError,
    Clock,
    Device,
    LinkError,
    NoReplyError,
    Trace,
    Transport,
)
from drivers.registry import family

T = TypeVar("T")

_CHUNK = 4096


class Stream(ABC):
    """A `Transport` built on four primitives, any of which may raise `OSError`."""

    def __init__(self, device: Device, clock: Clock, trace: Trace | None = None) -> None:
        self.device = device
        self.clock = clock
        self._trace = trace
        self._is_open = False
        link = family(device.driver).link
        self._redact = link.redact if link else None
        self._untraced = bytearray()

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, size: int, timeout: float) -> bytes:
        """Up to `size` bytes, or none after `timeout`. The end of the stream is an `OSError`."""

    @abstractmethod
    def _shut(self) -> None: ...

    def _advice(self, error: OSError) -> str:
        """The likely causes of an error, for the operator."""
        return "check the cable and the device's power"

    def monotonic(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        try:
            self._ensure_open()
            self._send(data)
        except OSError as error:
            raise self._lost(error) from error
        if self._trace:
            self._trace_reply()
            self._trace(">", self._redact(data) if self._redact else data)

    def read(self, size: int, timeout: float) -> bytes:
        try:
            self._ensure_open()
            data = self._receive(size, max(timeout, 0.0))
        except OSError as error:
            raise self._lost(error) from error
        if data and self._trace:
            self._untraced += data
            if not self._redact:  # a secret may lie across two pieces
                self._trace_reply()
        return data

    def drain(self, quiet: float = 0.0) -> None:
        was_open = self._is_open
        deadline = self.monotonic() + 2 * quiet + 0.5
        try:
            while self.read(_CHUNK, quiet) and self.monotonic() < deadline:
                pass
        except LinkError:
            # It is not a failure if the peer disconnected between polls: the next write reconnects.
            if not was_open:
                raise

    def close(self) -> None:
        self._trace_reply()
        if self._is_open:
            self._is_open = False
            with suppress(OSError):
                self._shut()

    def _trace_reply(self) -> None:
        if self._trace and self._untraced:
            data, self._untraced = bytes(self._untraced), bytearray()
            self._trace("<", self._redact(data) if self._redact else data)

    def _ensure_open(self) -> None:
        if not self._is_open:
            self._open()
            self._is_open = True

    def _lost(self, error: OSError) -> LinkError:
        what = "lost" if self._is_open else "cannot open"
        self.close()
        reason = error.strerror or str(error)
        return LinkError(f"{what} {self.device.address} ({reason}): {self._advice(error)}")


def read_frame(
    transport: Transport,
    find: Callable[[bytes], T | None],
    timeout: float,
    limit: int = _CHUNK,
    *,
    echo: bytes = b"",
) -> T:
    """Gather bytes until `find`, given all of them so far, returns something other than None.

    Raises `NoReplyError` on silence, and `BadReplyError` when `timeout` seconds or `limit` bytes
    bring no frame. Bytes that arrive together with the end of the frame are dropped.

    `echo` is the request. Some RS485 adapters send it back, and that alone counts as silence.
    """
    deadline = transport.monotonic() + timeout
    received = b""
    while len(received) < limit:
        remaining = deadline - transport.monotonic()
        piece = transport.read(limit - len(received), remaining)
        received += piece
        if piece and (frame := find(received)) is not None:
            return frame
        if not piece or remaining <= 0:
            break
    # An adapter may add a zero byte when it switches from sending to receiving.
    if not received or (echo and received.strip(b"\0") == echo.strip(b"\0")):
        raise NoReplyError(f"no reply within {timeout:g} s")
    raise BadReplyError(f"incomplete or corrupt reply, starting {received[:8].hex(' ')}")
