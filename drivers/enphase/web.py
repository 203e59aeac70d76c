"""One HTTP request over a transport, bounded in time and in size. No redirect is followed."""

import io
from collections.abc import Mapping
from email.message import Message
from http.client import HTTPException, HTTPResponse
from socket import socket
from typing import Any, NamedTuple, cast

from drivers.contract import BadReplyError, LinkError, NoReplyError, Transport

LARGEST_REPLY = 2_000_000


class Response(NamedTuple):
    status: int
    body: bytes
    headers: Message


def get(transport: Transport, path: str, headers: Mapping[str, str], timeout: float) -> Response:
    """A connection for each request, so that a late reply is not taken for the next."""
    lines = [f"GET {path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    lines += ["Accept: */*", "Connection: close"]
    try:
        transport.write("\r\n".join([*lines, "", ""]).encode("latin-1"))
        incoming = _Incoming(transport, timeout)
        with HTTPResponse(cast(socket, incoming)) as response:
            response.begin()
            if incoming.ended:
                raise HTTPException
            if (response.length or 0) > LARGEST_REPLY:
                raise _too_large()
            body = response.read(LARGEST_REPLY)
            if response.length:
                raise HTTPException
            return Response(response.status, body, response.headers)
    except (HTTPException, ValueError, OverflowError):
        # None of the reply is quoted: it might repeat the login.
        raise BadReplyError(
            f"the reply to {path} is incomplete, or is not HTTP: check the address and the network"
        ) from None
    finally:
        transport.close()


def _too_large() -> BadReplyError:
    return BadReplyError(f"the reply is over {LARGEST_REPLY:,} bytes: check that it is a gateway")


class _Incoming(io.RawIOBase):
    """Stands in for the socket that the standard library's parser reads from."""

    def __init__(self, transport: Transport, timeout: float) -> None:
        self.ended = False
        self._transport = transport
        self._timeout = timeout
        self._deadline = transport.monotonic() + timeout
        self._count = 0

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.ended:
            return 0
        remaining = self._deadline - self._transport.monotonic()
        try:
            data = self._transport.read(len(buffer), remaining) if remaining > 0 else b""
        except LinkError:
            if not self._count:
                raise
            self.ended = True  # which is how a reply of no stated length ends
            return 0
        if not data and not self._count:
            raise NoReplyError(
                f"the gateway gave no reply within {self._timeout:g} s: "
                "it pauses around 23:00; otherwise restart it, or raise timeout"
            )
        if not data:
            raise BadReplyError(f"the gateway did not finish its reply within {self._timeout:g} s")
        self._count += len(data)
        if self._count > LARGEST_REPLY:
            raise _too_large()
        buffer[: len(data)] = data
        return len(data)
