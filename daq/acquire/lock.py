"""Allows one `acquire` for each store. Two would compete for the ports and the spool."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.errors import InputError, StationError


@contextmanager
def sole_logger(store_path: Path) -> Iterator[None]:
    try:
        store_path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(f"{store_path}-lock", os.O_RDONLY | os.O_CREAT, 0o664)
    except OSError as error:
        raise InputError(
            f"{store_path.parent}: {error.strerror}; set station.store to a place you may write to"
        ) from None
    try:
        if not _take(descriptor, fcntl.LOCK_EX):
            time.sleep(0.2)  # `is_logging` holds it for an instant
            if not _take(descriptor, fcntl.LOCK_EX):
                raise StationError(
                    f"another `pvstation acquire` is logging to {store_path}; stop that one first"
                )
        yield
    finally:
        os.close(descriptor)


def is_logging(store_path: Path) -> bool:
    """Whether an `acquire` is running on this store."""
    try:
        with open(f"{store_path}-lock", "rb") as file:
            return not _take(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _take(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
