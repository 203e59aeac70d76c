"""Writes a page that needs no network, and beside it each table and figure as a file."""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

from validation.report.table import Table

_WIDEST_HALF = 365  # points
_LONGEST_OPEN_TABLE = 24
_LONGEST_TABLE = 2000
"""Rows. A table is folded away if it is longer than the first, and left to its CSV file if it is
longer than the second."""
_LISTING = re.compile(r'<meta name="files" content="([-a-z0-9. ]*)">')


@dataclass(frozen=True)
class Chart:
    name: str
    svg: str
    """From `style.svg`. It goes into the page as it is."""
    caption: str = ""


@dataclass(frozen=True)
class Listing:
    """Text in a fixed font, folded away under its title."""

    title: str
    text: str


Part = str | Table | Chart | Listing


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


def _for_spreadsheet(cell: Any) -> Any:
    """A cell for a CSV file. Text that a spreadsheet would run as a formula is quoted."""
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        return f"{cell:.10g}"
    formula = isinstance(cell, str) and re.match(r"[=+\-@\t\r]", cell)
    return f"'{cell}" if formula and not re.fullmatch(r"[-+][\d.]+ ?%?", cell) else cell


def _csv(table: Table, origin: str) -> str:
    text = io.StringIO()
    extra = [("origin", origin)] if origin else []
    rows = [[*table.header, *(name for name, _ in extra)]]
    rows += [[*row, *(value for _, value in extra)] for row in table.rows]
    csv.writer(text, lineterminator="\n").writerows(map(_for_spreadsheet, row) for row in rows)
    return text.getvalue()


def _file_names(parts: Sequence[Part]) -> Iterator[tuple[Table | Chart, str]]:
    taken: set[str] = set()
    for part in parts:
        if isinstance(part, Table | Chart):
            stem = re.sub("[^a-z0-9]+", "-", part.name.lower()).strip("-")[:60] or "part"
            suffix = ".csv" if isinstance(part, Table) else ".svg"
            name, number = stem + suffix, 1
            while name in taken:
                number += 1
                name = f"{stem}-{number}{suffix}"
            taken.add(name)
            yield part, name


def _is_wide(chart: Chart) -> bool:
    width = re.search(r'width="([\d.]+)pt"', chart.svg)
    return width is None or float(width[1]) > _WIDEST_HALF


def _write(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never half of one."""
    content = text.encode()
    if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
        return  # saves wear on the memory card
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _files_of(page: Path) -> set[str]:
    """The files that an existing page lists as its own."""
    listing = _LISTING.search(page.read_text("utf-8", "replace")) if page.is_file() else None
    return set(listing[1].split() if listing else ())


def write_page(
    folder: Path,
    filename: str,
    title: str,
    subtitle: str,
    banner: str,
    findings: Sequence[str],
    sections: Sequence[Section],
    *,
    opening: Table | None = None,
    cautions: Sequence[str] = (),
    origin: str = "",
) -> Path:
    """Write the page and its files, and return the page's path. All text is escaped.

    Under the title come `banner`, which may be empty, then `opening`, `cautions`, `findings` and
    the sections. `origin` becomes a column of each CSV file.
    """
    import jinja2

    path = folder / filename
    earlier = _files_of(path)
    parts = [part for section in sections for part in section.parts]
    named = list(_file_names([opening, *parts] if opening else parts))
    names = [name for _, name in named]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.from_string((files(__package__) / "page.html").read_text("utf-8")).render(
        title=title,
        subtitle=subtitle,
        banner=banner,
        opening=opening,
        findings=findings,
        cautions=cautions,
        sections=[
            (each.title, [(kind.__name__, list(run)) for kind, run in groupby(each.parts, type)])
            for each in sections
        ],
        names=names,
        file_names={id(part): name for part, name in named},
        id=id,
        longest_table=_LONGEST_TABLE,
        is_wide=_is_wide,
        longest_open_table=_LONGEST_OPEN_TABLE,
    )
    folder.mkdir(parents=True, exist_ok=True)
    for part, name in named:
        _write(folder / name, _csv(part, origin) if isinstance(part, Table) else part.svg)
    _write(path, page)
    # Files that only the previous page had would be mistaken for part of this one.
    for name in earlier.difference(names):
        if name.endswith((".csv", ".svg")):
            (folder / name).unlink(missing_ok=True)
    return path
