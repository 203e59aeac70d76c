import time

import pytest

from drivers.transports.serial_port import SerialTransport
from drivers.transports.tcp import TcpTransport

SLOWER = 30


@pytest.fixture(autouse=True)
def long_timeouts(monkeypatch):
    """Real ports wait far longer for a reply, so that a busy machine cannot fail a test.

    Timeouts themselves are tested in memory, on a virtual clock.
    """
    for kind in (SerialTransport, TcpTransport):

        def receive(self, size, timeout, original=kind._receive):
            is_flush = timeout < 0.2
            return original(self, size, timeout if is_flush else SLOWER * timeout)

        monkeypatch.setattr(kind, "_receive", receive)
        monkeypatch.setattr(kind, "monotonic", lambda self: time.monotonic() / SLOWER)
