"""Writes the bytes sent to and received from devices to a file, for a bug report."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from logging.handlers import RotatingFileHandler
from pathlib import Path

from daq.errors import InputError
from drivers.contract import Trace

MAX_BYTES = 20_000_000
"""The size limit of the file and of its one backup, so that a trace cannot fill the disk."""


@contextmanager
def tracing(path: Path | None) -> Iterator[Callable[[str], Trace | None]]:
    """Gives each address its tracer. A line is the time, the address, > or <, and hex bytes."""
    if path is None:
        yield lambda _: None
        return
    try:
        file = RotatingFileHandler(path, maxBytes=MAX_BYTES, backupCount=1, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--trace {path}: {error.strerror}; name a file you may write") from None
    file.setFormatter(logging.Formatter("%(created).3f %(message)s"))

    def tracer(address: str) -> Trace:
        def write(direction: str, data: bytes) -> None:
            file.handle(logging.makeLogRecord({"msg": f"{address} {direction} {data.hex(' ')}"}))

        return write

    try:
        yield tracer
    finally:
        file.close()
