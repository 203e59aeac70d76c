"""Rewrites the JSON of PVGIS, NASA POWER and Solcast as the table that their CSV has."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Job
from daq.files.tables import text
from daq.files.tables.sheet import Sheet, sheet_of_lines
from daq.files.tables.workbook import explained

Parsed = tuple[dict[str, object], pd.DataFrame]
"""The header's keys and values, and the table."""

_UNKNOWN = (
    "is JSON, but not a complete hourly file from PVGIS, NASA POWER or Solcast; download it again,"
    " or as CSV"
)


def json_sheet(job: Job) -> Sheet:
    limits.check(job.path.stat().st_size, limits.WHOLE_BYTES, "bytes")
    content = text.whole(job)
    with explained(_UNKNOWN):
        document = json.loads(content)
        if "outputs" in document:
            header, table = _pvgis(content, document)
        elif "properties" in document:
            header, table = _nasa_power(document)
        else:
            records = document.get("estimated_actuals") or document["forecasts"]
            header, table = {}, pd.DataFrame(records)
        lines = [f"{key}: {value}".replace(",", " ") for key, value in header.items()]
        lines += table.to_csv(index=False).splitlines()
    if table.empty:
        raise InputError(_UNKNOWN)
    sheet = sheet_of_lines(job, iter([lines]), ",")
    sheet.line_numbers = np.arange(1, len(lines) + 1)
    return sheet


def _pvgis(content: str, document: dict[str, Any]) -> Parsed:
    from pvlib import iotools

    is_typical = "tmy_hourly" in document["outputs"]
    read = iotools.read_pvgis_tmy if is_typical else iotools.read_pvgis_hourly
    table, meta = read(io.StringIO(content), pvgis_format="json", map_variables=False)
    header = {key.replace("_", " "): value for key, value in meta["inputs"]["location"].items()}
    plane = meta["inputs"].get("mounting_system", {}).get("fixed", {})
    header |= {key: plane[key]["value"] for key in ("slope", "azimuth") if key in plane}
    return header, table.reset_index(names="time(UTC)" if is_typical else "time")


def _nasa_power(document: dict[str, Any]) -> Parsed:
    table = pd.DataFrame(document["properties"]["parameter"])
    time = pd.to_datetime(table.index.where(table.index.str.len() == 10), format="%Y%m%d%H")
    parts = {"YEAR": time.year, "MO": time.month, "DY": time.day, "HR": time.hour}
    if time.hasnans:
        raise InputError(_UNKNOWN)
    longitude, latitude, *_ = document["geometry"]["coordinates"]
    header: dict[str, object] = {"NASA/POWER": "", "Latitude": latitude, "Longitude": longitude}
    header["Time standard"] = document["header"].get("time_standard", "")
    units = document.get("parameters", {})
    header |= {f"{name} unit": f"({about['units']})" for name, about in units.items()}
    return header, pd.DataFrame(parts, table.index).join(table)
