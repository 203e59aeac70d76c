"""Recognises a file's format by its content, and reads it with the matching reader."""

import re
from itertools import chain, islice

from daq.errors import InputError
from daq.files.formats import campbell, exported, pvlib_files, sources, weatherlink, wlk
from daq.files.formats.json_files import json_sheet
from daq.files.formats.sources import Source
from daq.files.formats.weewx import read_weewx
from daq.files.job import Job, Rows
from daq.files.tables import text
from daq.files.tables.long_table import widened
from daq.files.tables.mapping import add_mapping
from daq.files.tables.plan import add_usual_names, general_plan
from daq.files.tables.reader import read_sheet
from daq.files.tables.sheet import HEAD_ROWS, Sheet, text_sheet
from daq.files.tables.workbook import parquet_sheet, workbook_sheet

_REFUSED = {
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "is compressed; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "is an old or password-protected Excel file; save it as xlsx or CSV",
    (b'"TOB1"', b'"TOB2"', b'"TOB3"'): "is a binary Campbell table; convert it to TOA5 first",
    (b"CDF\x01", b"CDF\x02", b"\x89HDF"): "is netCDF or HDF5; download the data as CSV",
}


def read_rows(job: Job) -> Rows:
    with job.path.open("rb") as file:
        start = file.read(16)
        for marks, problem in _REFUSED.items():
            if start.startswith(marks):
                raise InputError(problem)
        if start.startswith(b"PK\x03\x04"):
            return _read_table(job, workbook_sheet(job, file))
    if start.startswith(wlk.MAGIC):
        return wlk.read_wlk(job)
    if start.startswith(b"SQLite format 3\0"):
        return read_weewx(job)
    if start.startswith(b"PAR1"):
        return _read_table(job, parquet_sheet(job))
    if re.match(r'\s*(\[\s*)?\{\s*"', text.whole(job, 1000)):
        return _read_table(job, json_sheet(job))
    if opening := pvlib_files.recognise(islice(chain.from_iterable(text.blocks(job)), HEAD_ROWS)):
        return _read_table(job, *pvlib_files.read(job, opening))
    return _read_table(job, text_sheet(job))


def _read_table(job: Job, sheet: Sheet, source: Source | None = None) -> Rows:
    toa5 = None
    if source := source or sources.recognise(sheet):
        sources.choose_time_column(source, job, sheet)
        plan = general_plan(job, sheet)
        sources.add_to_plan(source, job, sheet, plan)
        add_usual_names(plan, sheet)
    elif toa5 := campbell.plan_for(job, sheet):
        plan = toa5
    elif named := exported.plan_for(job, sheet) or weatherlink.plan_for(job, sheet):
        plan = named
    else:
        sheet = widened(job, sheet)
        plan = general_plan(job, sheet)
        add_usual_names(plan, sheet)
    add_mapping(job, sheet, plan)
    if toa5:
        campbell.set_stamp(sheet, plan)
    return read_sheet(job, sheet, plan)
