"""Runs a program. Writing a request starts it, and reading gives the run once it has ended."""

import codecs
import errno
import json
import os
import selectors
import signal
import subprocess
from contextlib import suppress

from drivers.command import protocol
from drivers.command.options import CommandOptions, words
from drivers.contract import BadReplyError
from drivers.transports import Stream

_TICK, _GRACE = 0.05, 0.5
_CHUNK, _ERROR_TAIL = 1 << 16, 4096
# With these a program could speak to systemd as the station, or find its secrets.
_WITHHELD = ("NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC", "CREDENTIALS_DIRECTORY")
_ADVICE: dict[int | None, str] = {
    errno.ENOENT: "check folder and the program's name; one that is not on PATH starts with ./",
    errno.EACCES: "make the program executable, or put its interpreter first",
    errno.ENOEXEC: "start the script with a #! line, or put its interpreter first",
}


class ProcessTransport(Stream):
    _child: "_Child | None" = None
    _unread = b""

    def _open(self) -> None:
        """Nothing runs between polls."""

    def _send(self, data: bytes) -> None:
        assert isinstance(self.device.options, CommandOptions)
        self._shut()
        try:
            command = [*words(self.device.address), *json.loads(data)]
            self._child = _Child(command, str(self.device.options.folder))
        except OSError:
            self.close()  # so that it is reported as never opened, not as lost
            raise

    def _receive(self, size: int, timeout: float) -> bytes:
        deadline = self.monotonic() + timeout
        while self._child:
            if run := self._child.advance():
                self._shut()
                self._unread = protocol.encode_run(run)
            elif self.monotonic() >= deadline:
                break
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def _shut(self) -> None:
        child, self._child, self._unread = self._child, None, b""
        if child:
            child.end()

    def _advice(self, error: OSError) -> str:
        return _ADVICE.get(error.errno, "check that this user can run the program")


class _Child:
    def __init__(self, command: list[str], folder: str) -> None:
        self._process = process = subprocess.Popen(
            command,
            cwd=folder,
            env={name: value for name, value in os.environ.items() if name not in _WITHHELD},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdout and process.stderr
        self._pipes = process.stdout, process.stderr
        self._output, self._errors = bytearray(), bytearray()
        self._selector = selectors.PollSelector()
        for pipe, kept in zip(self._pipes, (self._output, self._errors), strict=True):
            self._selector.register(pipe, selectors.EVENT_READ, kept)

    def advance(self) -> protocol.Run | None:
        """Gather output for a moment. Gives the run once the program has ended."""
        # Its exit is the end, since a process that it leaves behind may hold the pipes open.
        status = self._process.poll()
        if status is not None:
            self._signal(signal.SIGKILL)
        elif not self._selector.get_map():
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_TICK)
            return None
        ready = self._selector.select(_TICK if status is None else 0)
        for key, _ in ready:
            if not (data := os.read(key.fd, _CHUNK)):
                self._selector.unregister(key.fileobj)
            key.data.extend(data)
        del self._errors[:-_ERROR_TAIL]
        if len(self._output) > protocol.LARGEST_OUTPUT:
            raise BadReplyError(
                f"the program printed over {protocol.LARGEST_OUTPUT:,} bytes: "
                "it must print the present readings and exit"
            )
        if status is None or ready:
            return None
        return protocol.Run(
            status, _text(self._output), protocol.last_error_line(bytes(self._errors))
        )

    def end(self) -> None:
        """End the program and all that it started, letting it release its port first."""
        if self._process.returncode is None:
            for request in (signal.SIGTERM, signal.SIGKILL):
                self._signal(request)
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_GRACE)
        for pipe in self._pipes:
            pipe.close()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)


def _text(output: bytearray) -> str:
    try:
        return output.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeDecodeError:
        return output.decode("latin-1")
