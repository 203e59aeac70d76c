"""Reads rows from a damaged SQLite file page by page, without its header or its B-trees.

The layout is that of https://www.sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, Self

PAGE = 4096  # the store never sets another size
_TABLE_LEAF = 13
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_LONGEST_ROW = 1_000_000
_WAL_HEADER, _FRAME_HEADER = 32, 24

Values = tuple[int | float | str | None, ...]


class Pages:
    """A database's pages, including those committed to its write-ahead log."""

    def __init__(self, path: Path) -> None:
        self._files = ExitStack()
        self._main = self._files.enter_context(path.open("rb"))
        self._logged: dict[int, tuple[BinaryIO, int]] = {}
        if (log := Path(f"{path}-wal")).is_file():
            self._read_log(self._files.enter_context(log.open("rb")))
        self.count = max(-(-path.stat().st_size // PAGE), 0, *self._logged)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def _read_log(self, log: BinaryIO) -> None:
        salt = log.read(_WAL_HEADER)[16:24]
        pending = {}
        while len(frame := log.read(_FRAME_HEADER + PAGE)) == _FRAME_HEADER + PAGE:
            number, commits = struct.unpack_from(">II", frame)
            if frame[8:16] != salt or number > 2**24:
                break
            pending[number] = log, log.tell() - PAGE
            if commits:
                self._logged |= pending
                pending.clear()

    def page(self, number: int) -> bytes:
        file, offset = self._logged.get(number, (self._main, max(number - 1, 0) * PAGE))
        try:
            file.seek(offset)
            return file.read(PAGE).ljust(PAGE, b"\0")
        except OSError:  # a bad block on the memory card
            return bytes(PAGE)

    def _free_pages(self) -> set[int]:
        """Pages that are out of use, and may still hold rows that were deleted."""
        header = self.page(1)
        free: set[int] = set()
        trunk = int.from_bytes(header[32:36]) if header.startswith(b"SQLite format 3") else 0
        while 1 < trunk <= self.count and trunk not in free:
            page = self.page(trunk)
            following, leaves = struct.unpack_from(">II", page)
            if leaves > PAGE // 4 - 2:
                break
            free |= {trunk, *struct.unpack_from(f">{leaves}I", page, 8)}
            trunk = following
        return free

    def rows(self) -> Iterator[tuple[int, Values]]:
        """The id and the values of every undamaged row, from all tables."""
        free = self._free_pages()
        for number in range(2, self.count + 1):
            page = self.page(number)
            cells = int.from_bytes(page[3:5])
            if number in free or page[0] != _TABLE_LEAF or cells > PAGE // 6:
                continue
            for start in struct.unpack_from(f">{cells}H", page, 8):
                with suppress(IndexError, ValueError, struct.error):
                    yield self._cell(page, start)

    def _cell(self, page: bytes, at: int) -> tuple[int, Values]:
        size, at = _varint(page, at)
        row_id, at = _varint(page, at)
        if size <= PAGE - 35:
            return row_id, _record(page[at : at + size], size)
        if size > _LONGEST_ROW:
            raise ValueError("no row of the store is so long")
        least = (PAGE - 12) * 32 // 255 - 23
        here = least + (size - least) % (PAGE - 4)
        here = here if here <= PAGE - 35 else least
        payload, link = page[at : at + here], page[at + here : at + here + 4]
        while len(payload) < size and any(link):
            overflow = self.page(int.from_bytes(link))
            payload, link = payload + overflow[4:], overflow[:4]
        return row_id, _record(payload[:size], size)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("no id or length in the store is so large")


def _record(payload: bytes, size: int) -> Values:
    body, at = _varint(payload, 0)
    header = body
    values: list[int | float | str | None] = []
    while at < header:
        kind, at = _varint(payload, at)
        if kind >= 12 and kind % 2 == 0:
            raise ValueError("only tables that can be computed again hold binary data")
        length = (kind - 13) // 2 if kind > 12 else (*_INTEGER_BYTES, 8, 0, 0)[kind]
        raw, body = payload[body : body + length], body + length
        if kind > 12:
            values.append(raw.decode())
        elif kind == 7:
            values.append(struct.unpack(">d", raw)[0])
        else:
            values.append({0: None, 8: 0, 9: 1}.get(kind, int.from_bytes(raw, signed=True)))
    if not body == len(payload) == size:
        raise ValueError("the row does not fill its cell")
    return tuple(values)
