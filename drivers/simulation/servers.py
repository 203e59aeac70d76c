"""Serves simulators to outside clients, on a pseudo-terminal or on loopback TCP."""

import os
import select
import socket
import tty
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from threading import Event

from drivers.simulation.bus import Bus
from drivers.simulation.wire import Wire

_CHUNK = 1 << 16
# The clock may run at any speed, so replies that are not yet due are polled for.
_BUSY_TICK, _IDLE_TICK = 0.005, 0.05


class Server(ABC):
    address: str

    def __init__(self, bus: Bus) -> None:
        self._bus = bus

    def run(self, stop: Event) -> None:
        while not stop.is_set():
            self._step()

    @abstractmethod
    def _step(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class PtyServer(Server):
    """With a `path`, a symbolic link exists there while the device is plugged in, as with udev."""

    def __init__(self, bus: Bus, path: Path | None) -> None:
        super().__init__(bus)
        self._path = path
        self._ends: tuple[int, ...] = ()
        self._plug_in()

    def _plug_in(self) -> None:
        # Holding the client's end open too keeps the terminal alive between clients.
        near, far = self._ends = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        self._wire = Wire()
        self.address = str(self._path or os.ttyname(far))
        if self._path:
            self._path.symlink_to(os.ttyname(far))

    def _step(self) -> None:
        away = self._bus.is_unplugged
        if away and self._path:
            self.close()
        elif not self._ends:
            self._plug_in()
        tick = _IDLE_TICK if self._wire.next_due is None else _BUSY_TICK
        ready, _, _ = select.select(self._ends[:1], [], [], tick)
        with suppress(BlockingIOError):  # as on a real line, what nobody reads is lost
            if ready and (data := os.read(ready[0], _CHUNK)) and not self._bus.is_unplugged:
                self._bus.receive(data, self._wire)
            while not away and (data := self._wire.take(self._bus.clock.monotonic(), _CHUNK)):
                os.write(self._ends[0], data)

    def close(self) -> None:
        if self._path and self._ends:
            self._path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()


class TcpServer(Server):
    def __init__(self, bus: Bus) -> None:
        super().__init__(bus)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._clients: dict[socket.socket, Wire] = {}
        port = self._listener.getsockname()[1]
        self.address = bus.link.served(port) if bus.link else f"tcp://127.0.0.1:{port}"

    def _step(self) -> None:
        busy = any(wire.next_due is not None for wire in self._clients.values())
        ready, _, _ = select.select(
            [self._listener, *self._clients], [], [], _BUSY_TICK if busy else _IDLE_TICK
        )
        if self._listener in ready:
            with suppress(OSError):
                client, _ = self._listener.accept()
                self._clients[client] = Wire()
                client.settimeout(1.0)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for client in list(self._clients):
            if self._bus.is_unplugged or not self._serve_client(client, client in ready):
                del self._clients[client]
                client.close()

    def _serve_client(self, client: socket.socket, readable: bool) -> bool:
        """Exchange what is waiting, and return whether the connection is still open."""
        wire = self._clients[client]
        try:
            if readable:
                if not (data := client.recv(_CHUNK)):
                    return False
                self._bus.receive(data, wire)
            while data := wire.take(self._bus.clock.monotonic(), _CHUNK):
                client.sendall(data)
        except OSError:
            return False
        return True

    def close(self) -> None:
        for each in (self._listener, *self._clients):
            each.close()
