"""Prints a result of validation, and writes its report."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

from daq.cli.common import print_table
from daq.errors import InputError
from validation.report import pair_tables, result_json, tables, text
from validation.report.table import Table
from validation.result import Result

to_json = result_json.document


def print_findings(result: Result) -> None:
    """The opening of the report: the pairs, the worst notes and the findings."""
    provenance = result.provenance
    print(f"{provenance.plant}, {provenance.origin} data: {text.period(result)}")
    _print_paragraphs([text.ORIGINS[provenance.origin]])
    _print_tables([pair_tables.overview(result)])
    notes = text.worst_notes(result)
    _print_paragraphs(f"Note: {note}" for note in notes)
    if more := len(result.concerns) - len(notes):
        _print_paragraphs([f"The report and --json have {more} more of these notes."])
    _print_paragraphs(text.findings(result))


def print_result(result: Result) -> None:
    print_findings(result)
    _print_tables(
        [
            *pair_tables.for_terminal(result),
            tables.errors(result),
            tables.errors(result, clipped=False),
            tables.yields(result),
            tables.flags(result),
            tables.events(result),
            tables.suspect_days(result),
        ]
    )
    if commands := result.diagnosis.ignore_commands:
        print("\nIf you agree, these commands leave the suspect periods out of the figures:")
        print(*commands, sep="\n")
    _print_paragraphs([text.filter_text(result)])


def _print_tables(shown: Iterable[Table]) -> None:
    for table in shown:
        if table.rows:
            _print_paragraphs([table.caption])
            print_table(table.header, table.texts())


def _print_paragraphs(paragraphs: Iterable[str]) -> None:
    for paragraph in filter(None, paragraphs):
        # A line never breaks between a number and its percent sign.
        lines = textwrap.fill(paragraph.replace(" %", "\0%"), 100, break_on_hyphens=False)
        print("\n" + lines.replace("\0", " "))


def check_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}; choose another folder") from None


def write_report(result: Result, folder: Path) -> Path:
    """Write `report.html` and its CSV and SVG files, and give the page's path."""
    from validation.report import document

    return document.write_report(result, Path(folder))
