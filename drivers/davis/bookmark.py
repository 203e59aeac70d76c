"""The progress of an archive download, saved as text so that it survives a restart."""

import json
import zlib
from base64 import b64decode, b64encode
from dataclasses import dataclass, field

from drivers.davis.protocol import RECORD_SIZE, record_stamp


@dataclass
class Bookmark:
    delivered: list[bytes] = field(default_factory=list)
    """The last records of the last finished download."""
    offset: int | None = None
    """The last of those records' stamp, minus its true time."""
    pending: list[bytes] = field(default_factory=list)
    """Records fetched since. Their times are known only when the download is complete."""
    damaged: int = 0
    """Slots fetched since that hold no record."""

    def dump(self) -> str:
        return json.dumps([_pack(self.delivered), self.offset, _pack(self.pending), self.damaged])

    @classmethod
    def load(cls, text: str | None) -> "Bookmark":
        """A bookmark that cannot be read counts as none: the download starts afresh."""
        try:
            delivered, offset, pending, damaged = json.loads(text or "")
            offset = None if offset is None else int(offset)
            return cls(_unpack(delivered), offset, _unpack(pending), int(damaged))
        except (ValueError, TypeError, OverflowError, zlib.error):
            return cls()


def _pack(records: list[bytes]) -> str:
    return b64encode(zlib.compress(b"".join(records))).decode()


def _unpack(text: str) -> list[bytes]:
    data = zlib.decompress(b64decode(text))
    records = [data[at : at + RECORD_SIZE] for at in range(0, len(data), RECORD_SIZE)]
    if len(data) % RECORD_SIZE or None in map(record_stamp, records):
        raise ValueError("not archive records")
    return records
