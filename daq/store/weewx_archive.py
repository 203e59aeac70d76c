"""The queries that read another program's database: the `archive` table of WeeWX."""

import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError

TIME_COLUMNS = ("dateTime", "usUnits", "interval")


def read_archive(
    path: Path,
    wanted: Iterable[str],
    check_count: Callable[[int], None],
    progress: Callable[[float], None],
) -> dict[str, NDArray[np.float64]]:
    """`TIME_COLUMNS` and those of the wanted columns that exist, with NaN for what is no number.

    `check_count` gets the number of rows before any is read, and may raise an error.
    """
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            # Only a table is accepted, because a view of that name could run for ever.
            present = {
                name
                for (name,) in db.execute(
                    "SELECT c.name FROM sqlite_master m, pragma_table_info(m.name) c"
                    " WHERE m.type = 'table' AND m.name = 'archive'"
                )
            }
            if not present.issuperset(TIME_COLUMNS):
                raise InputError("is a database, but has no WeeWX archive table; export it as CSV")
            ((count,),) = db.execute("SELECT count(*) FROM archive")
            check_count(count)
            columns = [*TIME_COLUMNS, *(column for column in wanted if column in present)]
            numbers = (f"iif(typeof([{c}]) IN ('real', 'integer'), [{c}], NULL)" for c in columns)
            cursor = db.execute(f"SELECT {', '.join(numbers)} FROM archive LIMIT {count:d}")
            table = np.full((len(columns), count), np.nan)
            done = 0
            while rows := cursor.fetchmany(20_000):
                table[:, done : done + len(rows)] = np.array(rows, float).T
                done += len(rows)
                progress(done / count)
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        raise InputError("is a damaged or locked database; stop WeeWX and copy it again") from None
    return dict(zip(columns, table, strict=True))
