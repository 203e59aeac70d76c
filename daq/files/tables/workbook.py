"""Rows of an xlsx workbook or a Parquet file as text, for the same reader as CSV."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Job, Rows
from daq.files.tables.sheet import HEAD_ROWS, Sheet, find_table, no_table
from daq.files.tables.splitting import Row
from daq.files.tables.tabular import read_sheet

_BLOCK_CELLS = 200_000


@contextmanager
def _explained(what: str) -> Iterator[None]:
    """The libraries raise whatever their parsers meet in a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"cannot be read as {what} ({str(error)[:80]!r}); save it again, or as CSV"
        ) from None


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # With an exponent it is never taken for thousands, whatever the text cells use.
        return repr(value) if "e" in repr(value) or value != value else f"{value!r}e0"
    if isinstance(value, timedelta):  # how a sheet keeps 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return str(value).replace("\n", " ")


def _sheet(job: Job, rows: Iterable[Row], what: str) -> Sheet | None:
    source = iter(rows)

    def take(count: int) -> list[Row]:
        with _explained(what):
            return list(islice(source, count))

    head = take(HEAD_ROWS)
    if sheet := find_table(job, head):
        count = _BLOCK_CELLS // max(map(len, head))
        sheet.rows = chain([head[sheet.start :]], iter(lambda: take(count), []))
    return sheet


def read_workbook(job: Job) -> Rows:
    import openpyxl

    what = "an xlsx workbook"
    with job.path.open("rb") as file:
        with _explained(what):
            parts = zipfile.ZipFile(file).infolist()
            limits.check(sum(p.file_size for p in parts), limits.WORKBOOK_BYTES, "bytes unpacked")
            whole = sum(
                p.file_size
                for p in parts
                if "worksheets/" not in p.filename and ".xml" in p.filename
            )
            limits.check(whole, limits.WHOLE_BYTES, "bytes of texts and styles")
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        titles, wanted = [page.title for page in pages], job.options.sheet
        if wanted is not None and wanted not in titles:
            raise InputError(f"--sheet {wanted!r} is not one of: {', '.join(titles)}")
        sheets = {
            page.title: sheet
            for page in pages
            if wanted in (None, page.title) and (sheet := _sheet(job, _page_rows(page), what))
        }
        if not sheets:
            raise no_table(job)
        title, *others = sheets
        if others:
            job.notes.append(
                f"warning: read only sheet {title!r}; choose {', '.join(map(repr, others))}"
                " with --sheet"
            )
        return read_sheet(job, sheets[title])


def _page_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the size that a sheet claims is often wrong
    for cells in page.iter_rows():
        row = [
            _text(round(cell.value * 100, 9))
            if isinstance(cell.value, int | float) and cell.number_format.endswith("0%")
            else _text(cell.value)
            for cell in cells
        ]
        while row and not row[-1]:
            row.pop()
        limits.check(len(row), limits.COLUMNS, "columns")
        yield row


def parquet_library() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "Parquet needs an extra: in pvstation's folder, pip install '.[parquet]'"
        ) from None
    return pyarrow.parquet


def read_parquet(job: Job) -> Rows:
    library = parquet_library()

    def rows() -> Iterator[Row]:
        with library.ParquetFile(job.path) as file:
            limits.check(file.metadata.num_rows, limits.ROWS, "rows")
            limits.check(file.metadata.num_columns, limits.COLUMNS, "columns")
            yield list(file.schema_arrow.names)
            for batch in file.iter_batches(_BLOCK_CELLS // file.metadata.num_columns):
                columns = (map(_text, column.to_pylist()) for column in batch.columns)
                yield from map(list, zip(*columns, strict=True))

    sheet = _sheet(job, rows(), "Parquet")
    if sheet is None:
        raise no_table(job)
    return read_sheet(job, sheet)
