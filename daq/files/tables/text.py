"""Reads a file as lines of text, whatever its encoding and line ends."""

import codecs
import io
from collections.abc import Iterator

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Job

_BLOCK = 1_000_000


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, since files that were joined may mix UTF-8 with Latin-1.
codecs.register_error("pvstation-cp1252", _as_windows)


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > len(start) / 2:
        raise InputError("is not text or a known binary format; export the data as CSV")
    return "utf-8"


def count_lines(job: Job) -> int:
    """A quick estimate, so that a file with too many lines is refused before it is parsed."""
    count = 0
    with job.path.open("rb") as file:
        while count <= limits.ROWS and (block := file.read(_BLOCK)):
            count += block.count(b"\n") or block.count(b"\r")
    return count


def _open(job: Job) -> "io.TextIOWrapper[io.BufferedReader]":
    with job.path.open("rb") as start:
        encoding = _encoding(start.read(1024))
    errors = "pvstation-cp1252" if encoding == "utf-8" else "replace"
    return io.TextIOWrapper(job.path.open("rb"), encoding, errors)


def whole(job: Job, most: int = -1) -> str:
    """The file's text, or its first `most` characters."""
    with _open(job) as text:
        return text.read(most).lstrip("\ufeff")


def blocks(job: Job) -> Iterator[list[str]]:
    """The file's lines, about a megabyte at a time."""
    size = job.path.stat().st_size
    with _open(job) as text:
        rest = ""
        while block := text.read(_BLOCK):
            # A power cut leaves NULs, joined files inner byte-order marks, and DOS a Ctrl-Z.
            for stray in "\0\ufeff\x1a":
                block = block.replace(stray, "")
            lines = (rest + block).split("\n")
            limits.check(max(map(len, lines)), limits.LINE_CHARACTERS, "characters in a line")
            rest = lines.pop()
            yield lines
            job.progress(text.buffer.tell() / size)
        if rest:
            yield [rest]
