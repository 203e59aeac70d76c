"""Damaged, random and oversized files give a table or a clear error, quickly."""

import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.errors import InputError
from daq.files import limits
from daq.files.importing import Importer
from daq.files.tables import splitting
from tests.daq.files import samples, sources
from tests.daq.files.samples import read, text_of, weather
from tests.daq.files.test_cases import CASES
from tests.daq.files.test_mapping import INFLUX
from tests.daq.files.test_tables import workbook
from tests.daq.rig import write_plant
from tests.needs import ROOT

PIECES = [*(bytes([byte]) for byte in b'\0\xff\n\r\t ",;:/-.9'), b"1e999", b"nan", b"24:00", b"---"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999),
        st.integers(0, 40),
        st.sampled_from(PIECES) | st.binary(max_size=40),
    ),
    max_size=6,
)
CUTS = st.just(10000) | st.integers(0, 10000)
FORMATS = [form.__name__ for form in samples.TEXT_FORMATS]
FORMATS += ["epw", "tmy3", "wlk", "weewx", "xlsx", "export.csv", "export.parquet"]
SOURCES = {source.__name__: source for source in (*sources.TEXT_SOURCES, *sources.JSON_SOURCES)}
LOGGERS = ["climavue.dat", "hobo_offset.csv", "midc_raw.csv", "inmet.csv", "sunny_explorer.csv"]
LOGGERS += ["energy_per_interval.csv", "several_inverters.txt", "sma_webui.csv"]


def damaged(raw, edits, cut, *, keep_places=False):
    """Places are in ten-thousandths of the length."""
    for place, length, piece in edits:
        at = place * len(raw) // 10000
        raw = raw[:at] + piece + raw[at + (len(piece) if keep_places else length) :]
    return raw[: cut * len(raw) // 10000]


@pytest.fixture(scope="module")
def undamaged(tmp_path_factory):
    from daq.files.export import Selection, open_export, write_file

    folder, truth = tmp_path_factory.mktemp("sound"), weather(count=12)
    files = {form.__name__: text_of(form, truth).encode() for form in samples.TEXT_FORMATS}
    for form in (samples.epw, samples.tmy3):
        head, body = form(weather("2021-02-12 01:00", 12, 60))
        files[form.__name__] = "\n".join(head + body).encode()
    rows = [["time", *truth], *truth.tz_localize(None).itertuples()]
    plant = write_plant(folder)
    paths = [samples.weewx_archive(truth, folder / "weewx"), workbook(folder / "xlsx", data=rows)]
    Importer(plant, plant.files).run(paths[:1])
    for path in (folder / "export.csv", folder / "export.parquet"):
        with open_export(plant, Selection()) as export:
            write_file(export, path, comma=False)
        paths.append(path)
    files |= {path.name: path.read_bytes() for path in [*paths, plant.store_path]}
    return folder, files | {"wlk": samples.wlk(truth)}


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=25)
@given(edits=EDITS, cut=CUTS)
def test_damage_gives_a_table_or_a_clear_error(undamaged, name, edits, cut):
    folder, files = undamaged
    raw = damaged(files[name], edits, cut, keep_places=b"\0" in files[name])
    try:
        contents = read(folder / "2021-02", raw, getattr(samples, name, None))
    except InputError as error:
        assert str(error).startswith(str(folder))
        assert raw != files[name]
    else:
        assert contents.table.index.is_monotonic_increasing
        assert not np.isinf(contents.table.select_dtypes("number")).any(axis=None)


@settings(max_examples=150)
@given(name=st.sampled_from([*SOURCES, *LOGGERS, "influx"]), edits=EDITS, cut=CUTS)
def test_damage_to_a_download_gives_a_table_or_a_clear_error(undamaged, name, edits, cut):
    if name in LOGGERS:
        raw = (CASES / name).read_bytes()
    else:
        raw = "\n".join(SOURCES[name]()[0] if name in SOURCES else [INFLUX]).encode()
    columns = {"p_ac": "Energy Produced", "temp_air": "Temp"}
    columns["p_dc"] = {"column": "Potenza", "where": {"Numero dispositivo": 1}}
    columns["wind_speed"] = "VENTO, VELOCIDADE HORARIA"
    options = {"devices": {"a": columns}, "stamp": "end"}
    if name == "influx":  # it holds two devices
        options["device_column"] = "host"
    try:
        contents = read(undamaged[0] / "download", damaged(raw, edits, cut), **options)
    except InputError as error:
        assert str(error).startswith(str(undamaged[0]))
        assert edits or cut < 10000
    else:
        assert contents.table.index.is_monotonic_increasing
        assert not np.isinf(contents.table.select_dtypes("number")).any(axis=None)


@given(
    start=st.sampled_from(
        [b"", b"WDAT5.3", b"SQLite format 3\0", b"PK\3\4", b"PAR1", b'{"', b"\xff\xfe"]
    ),
    rest=st.binary(max_size=2000),
)
def test_random_bytes_are_refused(undamaged, start, rest):
    with pytest.raises(InputError):
        read(undamaged[0] / "2021-02", start + rest)


@settings(max_examples=25)
@given(edits=EDITS, cut=CUTS)
def test_a_damaged_store_gives_some_readings_or_a_clear_error(
    undamaged, tmp_path_factory, edits, cut
):
    plant = write_plant(tmp_path_factory.mktemp("rescue"))
    path = plant.path.with_name("station.db-damaged-1")
    path.write_bytes(damaged(undamaged[1]["station.db"], edits, cut, keep_places=True))
    with suppress(InputError):
        assert Importer(plant, plant.files).run([path]).added <= 12


@settings(max_examples=150)
@given(
    st.lists(st.text('1a",; \t\xa0é€', max_size=6) | st.just("9" * 40), min_size=1, max_size=3),
    st.sampled_from(",;\t "),
)
def test_the_fast_way_to_split_lines_gives_the_same_cells_or_none(lines, separator):
    if (grid := splitting.grid(lines, separator)) is not None:
        fast = [[cell.decode("latin-1").strip() for cell in row] for row in grid]
        assert fast == [list(map(str.strip, row)) for row in splitting.rows(lines, separator)]


CAPPED = """
import resource, sys, time
from daq.cli import main
import daq.files.reading, openpyxl
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 300_000_000,) * 2)
for name in sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 5, -1))
    assert main(["convert", name, "--timezone", "UTC"]) == 2
"""


def test_files_past_a_limit_are_refused_under_caps_on_memory_and_cpu(tmp_path):
    def sparse(name, start, size):
        with (tmp_path / name).open("wb") as file:
            file.write(start)
            file.truncate(size)

    start = b"time,ghi\n2021-02-13 12:00,1\n"
    sparse("size", start, limits.FILE_BYTES + 1)
    sparse("2021-02.wlk", b"WDAT5.3", limits.WHOLE_BYTES + 1)
    (tmp_path / "line").write_bytes(start + b"9" * 20_000_000)
    (tmp_path / "columns").write_bytes((b"a," * 40_000 + b"\n") * 200)
    probes = b"".join(b",temp_extra_%d" % n for n in range(100))
    first = b"\n2021-02-13 12:00" + b",1" * 100
    (tmp_path / "cells").write_bytes(b"time" + probes + first + b"\n" * (limits.CELLS // 100))
    sparse("json", b'{"outputs": ' + b" " * 2000, limits.WHOLE_BYTES + 1)
    long = b"_time,_field,_value\n2021-02-13 12:00,ghi,1"
    (tmp_path / "long").write_bytes(long + b"\n" * (limits.LONG_TABLE_CELLS // 3 + 1))
    (tmp_path / "rows").write_bytes(start + b"\n" * limits.ROWS)
    devices = (f"2021-02-13 12:00,d{n},1\n" for n in range(limits.DEVICES + 1))
    (tmp_path / "devices").write_text("time,device,ghi\n" + "".join(devices))
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/sharedStrings.xml", b" " * (limits.WHOLE_BYTES + 1))
    expected = {
        "size": "2,000,000,000 bytes",
        "2021-02.wlk": "30,000,000 bytes",
        "line": "100,000 characters in a line",
        "columns": "2,000 columns",
        "cells": "200,000,000 cells to read",
        "json": "30,000,000 bytes",
        "long": "6,666,666 rows with one value each",
        "rows": "10,000,000 rows",
        "devices": "1,000 devices",
        "bomb": "30,000,000 bytes of texts and styles",
    }
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in expected)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, (name, limit) in zip(done.stderr.splitlines(), expected.items(), strict=True):
        assert line.startswith(f"error: {tmp_path / name}: has over {limit}")
