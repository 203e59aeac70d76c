"""Holds batches of readings while the store cannot take them.

There are three places, and each is used only if the one before it fails:

1. the spool, a file that grows as needed;
2. the reserve, a file whose space was allocated in advance, so it works on a full disk;
3. memory, which a restart loses.

Both files hold one batch on each line, as JSON. The unused part of the reserve is zero bytes.
"""

import logging
import os
import shutil
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

from daq.acquire.batch import Batch

log = logging.getLogger(__name__)

RESERVE_SIZE = 12_000_000
"""Bytes in the reserve: about three days of a plant with seven devices."""
MEMORY_LIMIT = 12_000_000
"""Bytes that are held in memory after that."""
_BLOCK = 65536


def spool_path(store_path: Path) -> Path:
    return store_path.with_name(store_path.name + "-spool")


def reserve_path(store_path: Path) -> Path:
    return store_path.with_name(store_path.name + "-reserve")


def reserve_state(store_path: Path) -> Literal["missing", "empty", "in use", "full"]:
    """How much of the reserve holds readings. Another process may ask."""
    try:
        with reserve_path(store_path).open("rb", buffering=0) as file:
            first = file.read(1)
            file.seek(-1, os.SEEK_END)
            last = file.read(1)
    except OSError:
        return "missing"
    return "full" if last != b"\0" else "in use" if first != b"\0" else "empty"


class Spool:
    def __init__(self, store_path: Path) -> None:
        self._path = spool_path(store_path)
        self._reserve = reserve_path(store_path)
        self._reserve_used = _used_bytes(self._reserve)
        self._in_memory: deque[bytes] = deque()
        self._memory_used = 0
        self.dropped = 0
        """How many batches were lost because all three places were full."""

    def __bool__(self) -> bool:
        return bool(self._in_memory or self._reserve_used) or self._path.exists()

    def allocate_reserve(self) -> None:
        """Make the reserve, unless it would take the last of the disk from the store."""
        with suppress(OSError):
            if self._reserve.exists() and self._reserve.stat().st_size >= RESERVE_SIZE:
                return
            if shutil.disk_usage(self._reserve.parent).free > 2 * RESERVE_SIZE:
                with self._reserve.open("ab") as file:
                    os.posix_fallocate(file.fileno(), 0, RESERVE_SIZE)
                    os.fsync(file.fileno())

    def add(self, batch: Batch) -> None:
        # The line break comes first, in case a power cut left the line before it incomplete.
        self._in_memory.append(b"\n" + batch.to_json().encode())
        self._memory_used += len(self._in_memory[-1])
        if self._append_to_spool() or self._append_to_reserve():
            self._clear_memory()
        while self._memory_used > MEMORY_LIMIT:
            self._memory_used -= len(self._in_memory.popleft())
            self.dropped += 1
            if self.dropped == 1:
                log.error("the disk, the reserve and the memory are full: readings are being lost")

    def batches(self) -> Iterator[Batch]:
        if self._path.exists():
            yield from _read(self._path, self._path.stat().st_size)
        if self._reserve_used and self._reserve.exists():
            yield from _read(self._reserve, self._reserve_used)
        yield from (Batch.from_json(line.decode()) for line in self._in_memory)

    def clear(self) -> None:
        """Forget all batches, once the store has them."""
        self._path.unlink(missing_ok=True)
        # Overwritten in place: space that was given back might be taken by another program.
        with suppress(OSError), self._reserve.open("r+b") as file:
            for start in reversed(range(0, self._reserve_used, _BLOCK)):
                file.seek(start)
                file.write(bytes(min(_BLOCK, self._reserve_used - start)))
            file.flush()
            os.fsync(file.fileno())
        self._reserve_used = 0
        self._clear_memory()

    def _append_to_spool(self) -> bool:
        size = 0
        try:
            size = self._path.stat().st_size if self._path.exists() else 0
            with self._path.open("ab") as file:
                file.writelines(self._in_memory)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):  # leave no part of a line, and no empty file
                if size:
                    os.truncate(self._path, size)
                elif self._path.is_file():
                    self._path.unlink()
            return False
        return True

    def _append_to_reserve(self) -> bool:
        try:
            with self._reserve.open("r+b") as file:
                room = self._reserve.stat().st_size - self._reserve_used
                fits = self._memory_used < room
                # Padding it to the end tells `status` that it is full.
                data = b"".join(self._in_memory) if fits else b"\n" * room
                file.seek(self._reserve_used)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            return False
        self._reserve_used += len(data)
        return fits

    def _clear_memory(self) -> None:
        self._in_memory.clear()
        self._memory_used = 0


def _used_bytes(reserve: Path) -> int:
    used = 0
    with suppress(OSError), reserve.open("rb") as file:
        while data := file.read(_BLOCK).rstrip(b"\0"):
            used = (file.tell() - 1) // _BLOCK * _BLOCK + len(data)
    return used


def _read(path: Path, size: int) -> Iterator[Batch]:
    """The batches in the first `size` bytes of a file."""
    with path.open("rb") as file:
        while line := file.readline(size - file.tell()):
            if text := line.strip(b"\0\n").decode(errors="replace"):
                try:
                    yield Batch.from_json(text)
                except (ValueError, LookupError, TypeError):
                    log.warning("%s: skipped an incomplete line: %s", path, text)
