"""Finds the table in an xlsx workbook or a Parquet file, for the same reader as CSV."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, BinaryIO

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Job
from daq.files.tables.headings import listed
from daq.files.tables.sheet import HEAD_ROWS, Sheet, find_table, no_table
from daq.files.tables.splitting import Row
from daq.files.tables.xlsx import Workbook, cell_text

_BLOCK_CELLS = 200_000


@contextmanager
def explained(problem: str) -> Iterator[None]:
    """Replace whatever a library's parser raises for a damaged file by a message of our own."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception:
        raise InputError(problem) from None


def _sheet(job: Job, rows: Iterable[Row], problem: str) -> Sheet | None:
    source = iter(rows)

    def take(count: int) -> list[Row]:
        with explained(problem):
            return list(islice(source, count))

    head = take(HEAD_ROWS)
    if sheet := find_table(job, head):
        count = _BLOCK_CELLS // max(map(len, head))
        sheet.rows = chain([head[sheet.start :]], iter(lambda: take(count), []))
    return sheet


def workbook_sheet(job: Job, file: BinaryIO) -> Sheet:
    """The sheet that the options name, or else the first one that holds a table."""
    problem = (
        "is a damaged workbook, or another kind of zip file; save it again as xlsx or CSV,"
        " or unpack it"
    )
    with explained(problem):
        book = Workbook(file)
    wanted = job.options.sheet
    if wanted is not None and wanted not in book.sheets:
        raise InputError(f"--sheet {wanted!r} is not one of: {listed(book.sheets)}")
    sheets = {
        title: sheet
        for title in book.sheets
        if wanted in (None, title) and (sheet := _sheet(job, book.rows(title), problem))
    }
    if not sheets:
        raise no_table()
    title, *others = sheets
    if others:
        job.notes.append(
            f"warning: read only sheet {title!r}; choose {listed(others)} with --sheet"
        )
    return sheets[title]


def parquet_library() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "Parquet needs an optional package; in pvstation's folder, run pip install '.[parquet]'"
        ) from None
    return pyarrow.parquet


def parquet_sheet(job: Job) -> Sheet:
    library = parquet_library()

    def rows() -> Iterator[Row]:
        with library.ParquetFile(job.path) as table:
            limits.check(table.metadata.num_rows, limits.ROWS, "rows")
            limits.check(table.metadata.num_columns, limits.COLUMNS, "columns")
            yield list(table.schema_arrow.names)
            for batch in table.iter_batches(_BLOCK_CELLS // table.metadata.num_columns):
                columns = (map(cell_text, column.to_pylist()) for column in batch.columns)
                yield from map(list, zip(*columns, strict=True))

    sheet = _sheet(job, rows(), "is a damaged Parquet file; write it again, or as CSV")
    if sheet is None:
        raise no_table()
    return sheet
