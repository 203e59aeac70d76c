"""Reads the rows of an xlsx workbook as text.

openpyxl reads the workbook's structure, shared texts and styles. The cells are scanned here,
because openpyxl needs 27 s of CPU for a month of FusionSolar's export. Most cells of a logger's
table repeat, so each distinct cell is decoded only once. A test compares the result with openpyxl.
"""

import html
import io
import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any, BinaryIO
from zipfile import ZipFile

from daq.files import limits
from daq.files.tables.splitting import Row

_BLOCK = 1_000_000
_LONGEST_ROW = 10_000_000  # characters of XML
_PREFIX = re.compile(r"(?<=[</])[A-Za-z]\w{0,20}:(?=(?:row|c|v|f|is|t|r|rPh)[\s/>])")
_CDATA = re.compile(r"<!\[CDATA\[([^\]]*+)\]\]>")
# The column letters, the other attributes, and everything up to the next cell's tag.
_CELL = re.compile(
    r'<c(?=[\s/>])(?: r="([A-Z]{1,3})\d+")?([^<>]*+)>((?:[^<]++|<(?!/?c[\s/>]|/row))*+)'
)
_ATTRIBUTE = re.compile(r"""\b([rst])\s*=\s*["']([^"']*)""")
_VALUE = re.compile(r"<v(?:\s[^<>]*+)?>([^<]*+)")
_TEXT = re.compile(r"<t(?:\s[^<>]*+)?>([^<]*+)")


def cell_text(value: object) -> str:
    """A typed value as the text that the general reader parses."""
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # With an exponent, its point is never mistaken for a thousands separator.
        text = repr(value)
        return text if "e" in text or value != value else f"{text}e0"
    if isinstance(value, timedelta):  # how a sheet stores 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return str(value).replace("\n", " ")


class Workbook:
    def __init__(self, file: BinaryIO) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        sizes = {part.filename: part.file_size for part in ZipFile(file).infolist()}
        limits.check(sum(sizes.values()), limits.WORKBOOK_BYTES, "bytes unpacked")
        whole = (
            size for name, size in sizes.items() if "worksheets/" not in name and ".xml" in name
        )
        limits.check(sum(whole), limits.WHOLE_BYTES, "bytes of texts and styles")
        self._reader: Any = ExcelReader(file, read_only=True, keep_links=False)
        self._reader.read_manifest()
        self._reader.read_strings()
        self._reader.read_workbook()
        apply_stylesheet(self._reader.archive, self._reader.wb)
        self.sheets: dict[str, str] = {
            sheet.name: part.target
            for sheet, part in self._reader.parser.find_sheets()
            if part.target in sizes and "chartsheet" not in part.Type
        }
        """The path inside the file, by the title of each sheet."""
        self._decoded = lru_cache(maxsize=50_000)(self._decode)
        self._format = lru_cache(maxsize=None)(self._number_format)

    def rows(self, title: str) -> Iterator[Row]:
        """Every row from the first, without the empty cells at its end."""
        count, decoded = 0, self._decoded
        for xml in self._row_elements(title):
            number = dict(_ATTRIBUTE.findall(xml.partition(">")[0])).get("r")
            skipped = int(number) - count - 1 if number else 0
            count += max(skipped, 0) + 1
            limits.check(count, limits.ROWS, "rows")
            yield from ([] for _ in range(skipped))
            row: Row = []
            column = 0
            for letters, attributes, content in _CELL.findall(xml):
                text, late_letters = decoded(attributes, content)
                column = _column_number(letters or late_letters) or column + 1
                if text:
                    if column != len(row) + 1:
                        limits.check(column, limits.COLUMNS, "columns")
                        row = (row + [""] * column)[: column - 1]
                    row.append(text)
            limits.check(len(row), limits.COLUMNS, "columns")
            yield row

    def _row_elements(self, title: str) -> Iterator[str]:
        """The XML of each row, from after its `<row`."""
        with io.TextIOWrapper(self._reader.archive.open(self.sheets[title]), "utf-8") as sheet:
            rest = sheet.read(_BLOCK)
            has_prefix = re.search(r"<\w+:worksheet\b", rest) is not None
            while rest:
                block = sheet.read(_BLOCK)
                xml = _PREFIX.sub("", rest) if has_prefix else rest
                if "<![CDATA[" in xml:
                    xml = _CDATA.sub(lambda found: html.escape(found[1]), xml)
                _, *rows = re.split(r"<row(?=[\s/>])", xml)
                unfinished = f"<row{rows.pop()}" if rows else xml[-40:]
                limits.check(len(unfinished), _LONGEST_ROW, "characters in a row")
                yield from rows
                if not block and unfinished.startswith("<row"):
                    yield unfinished.removeprefix("<row").partition("</sheetData")[0]
                rest = block and unfinished + block

    def _decode(self, attributes: str, content: str) -> tuple[str, str]:
        """A cell's text, and its column letters if they are among these attributes."""
        kind, style, letters = _type_style_and_letters(attributes)
        if kind == "inlineStr":
            return cell_text(html.unescape("".join(_TEXT.findall(content)))), letters
        value = "".join(_VALUE.findall(content)).strip()
        if value and kind == "s":
            return cell_text(self._reader.shared_strings[int(value)]), letters
        if value and kind == "n":
            return cell_text(self._number(float(value), style)), letters
        if kind == "b":
            return str(value == "1"), letters
        return cell_text(html.unescape(value)), letters

    def _number(self, value: float, style: int) -> object:
        """A number as the sheet shows it: a date, a duration, a percentage or itself."""
        kind = self._format(style)
        if kind in ("date", "duration") and 0 <= value < 2e6:
            from openpyxl.utils.datetime import from_excel

            return from_excel(value, self._reader.wb.epoch, timedelta=kind == "duration")
        return round(value * 100, 9) if kind == "percent" else value

    def _number_format(self, style: int) -> str:
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.styles.numbers import is_date_format, is_timedelta_format
        from openpyxl.worksheet.worksheet import Worksheet

        sheet: Any = Worksheet(self._reader.wb)
        code = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or ""
        if is_date_format(code):
            return "duration" if is_timedelta_format(code) else "date"
        return "percent" if code.endswith("0%") else "number"


@lru_cache(maxsize=4096)
def _type_style_and_letters(attributes: str) -> tuple[str, int, str]:
    found = dict(_ATTRIBUTE.findall(attributes))
    return found.get("t", "n"), int(found.get("s", 0)), found.get("r", "").rstrip("0123456789")


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    """1 for A, 27 for AA, and 0 for no letters."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[:4][::-1]))
