"""The largest file that is read. Each limit lies far above real use.

Physical limits on the values are in `model.limits`.
"""

from daq.errors import InputError

FILE_BYTES = 2_000_000_000
ROWS = 10_000_000
LINE_CHARACTERS = 100_000
COLUMNS = 2_000
CELLS = 200_000_000
DEVICES = 1_000
WORKBOOK_BYTES = 500_000_000
# These formats are held in memory whole.
WHOLE_BYTES = 30_000_000
"""A `.wlk` month, EPW, TMY3, SURFRAD, JSON, and a workbook's styles and texts."""
WHOLE_ROWS = 200_000
"""EPW, TMY3 and SURFRAD."""
LONG_TABLE_CELLS = 20_000_000
"""A table with one row for each value, once it has a column for each quantity."""


class LimitError(InputError):
    """A file exceeds a limit, so no other way to read it is tried."""


def check(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise LimitError(
            f"has over {limit:,} {what}, which is the limit; check that it is the right file,"
            " or split it"
        )
