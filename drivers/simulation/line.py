"""The simulated devices of one link, reached in memory or through a real port."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread

from drivers.contract import Trace, Transport
from drivers.simulation.bus import Bus
from drivers.simulation.memory import MemoryTransport
from drivers.simulation.servers import PtyServer, TcpServer


class Line(Bus):
    """Simulated devices that share an address, each measuring its own `Source`."""

    def transport(self, trace: Trace | None = None) -> Transport:
        """A transport in memory. On a virtual clock it takes no wall time and is repeatable."""
        return MemoryTransport(self, trace)

    @contextmanager
    def serve(self, path: Path | None = None) -> Iterator[str]:
        """Serve from a thread, and yield the address.

        A serial line gets a pseudo-terminal. Given a `path`, it is reached by that name, which
        disappears while the line has vanished; otherwise a vanished line is only silent.
        """
        server = PtyServer(self, path) if self.is_serial else TcpServer(self)
        stop = Event()
        thread = Thread(target=server.run, args=(stop,), name="simulator", daemon=True)
        thread.start()
        try:
            yield server.address
        finally:
            stop.set()
            thread.join()
            server.close()
