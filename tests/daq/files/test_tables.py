"""Any CSV or workbook, and the binary formats."""

import io
import re
import sqlite3
import zipfile
from contextlib import closing
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from daq.errors import InputError
from daq.files.tables import xlsx
from tests.daq.files import samples
from tests.daq.files.samples import assert_same, read, weather


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize(
    "stamp",
    [
        "2021-02-13T12:30:00Z",
        "2021-02-13 09:30:00-03:00",
        "2021-02-13T13:30:00.000",
        "13 feb 2021 13:30",
        "Feb 13, 2021 1:30 PM",
        "20210213:1330",
        "1613219400",
        "1613219400000",
        "44240.5625",
    ],
)
def test_ways_to_write_a_time(path, stamp):
    (found,) = read(path, f"time;ghi\n{stamp};5\n").table.index
    assert found.isoformat() == "2021-02-13T12:30:00+00:00"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "12,5"], [1234.5, 12.5]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["\u22123", "1e3"], [-3, 1000]),
        (["1 234,5", "(2)"], [1234.5, -2]),
    ],
)
def test_ways_to_write_a_number(path, cells, values):
    text = f"time;p_ac\n2021-02-13 12:00;{cells[0]}\n2021-02-13 12:01;{cells[1]}\n"
    assert list(read(path, text).table["p_ac"]) == values


def test_thousands_or_decimals_need_the_option(path):
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        read(path, "time;p_ac\n2021-02-13 12:00;1.234\n")
    assert read(path, decimal="comma").table["p_ac"].item() == 1234
    assert read(path, decimal="point").table["p_ac"].item() == 1.234


def test_whatever_is_left_out_is_said(path):
    cells = ["20", "-9999", "oops", "900", "21"]
    rows = [f"2021-02-13 12:0{at},{cell},1," for at, cell in enumerate(cells)]
    contents = read(path, "\n".join(["time,temp_air,ghi,remark", *rows, "Total,5,5,", rows[0]]))
    assert contents.table["temp_air"].dropna().tolist() == [20, 21]
    assert contents.skipped == {"without a date and time": 1, "repeated": 1}
    for said in ("5 rows read, 2 skipped", "-9999", "row 4: 'oops'", "such as 900", "'remark'"):
        assert said in "".join(contents.notes)


def test_quoted_cells_of_several_lines_and_stray_quotes(path):
    text = 'time,"temp_air\n(°F)",remark,ghi\n2021-02-13 12:00,50,"dome\n\ncleaned",1\n'
    text += '"2021-02-13 12:0\n"2021-02-13 12:02",68,,3\n'
    contents = read(path, text)
    assert contents.table[["temp_air", "ghi"]].to_numpy().tolist() == [[10, 1], [20, 3]]
    assert contents.notes[1].endswith("too few or too many cells (first: row 6)")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("", "is empty"),
        ("time,ghi\n", "no headings above rows of data"),
        ("time,Sun\n2021-02-13 12:00,1\n", "--column ghi=HEADING"),
        ("time,ghi,ghi\n2021-02-13 12:00,1,2\n", "two columns named ghi"),
        ("time,ghi\n2021-02-13,1\n2021-02-14,1\n", "without a time of day"),
        ("time,ghi (lux)\n2021-02-13 12:00,1\n", "no known unit of ghi"),
        ("time,ghi\n2021-02-13 12:00,1,5\n", "decimal commas need quotes"),
        ("time,ghi\n13/02/21 1:00,1\n02/14/21 1:00,1\n", "split the file"),
        ("time,temp_air\n" + "".join(f"2021-02-13 1:0{n},7{n}\n" for n in range(9)), "its unit"),
        ("\x1f\x8b".encode("latin-1") + bytes(range(99)), "unpack it first"),
    ],
)
def test_refusals_name_the_file_and_the_remedy(pvstation, path, text, remedy):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    result = pvstation("convert", path, "--timezone", "UTC")
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith(f"error: {path}: ")
    assert remedy in result.err


@pytest.mark.parametrize(
    "option",
    [
        ("--timezone", "Mars/Olympus"),
        ("--date-order", "dym"),
        ("--units", "furlongs"),
        ("--stamp", "middle"),
        ("--period", "0"),
        ("--column", "sun=GHI"),
        ("--column", "ghi=GHI:kW"),
        ("--column", "ghi"),
    ],
)
def test_a_bad_option_is_named(pvstation, path, option):
    result = pvstation("convert", path, *option)
    assert result.status == 2
    assert result.err.startswith(f"error: {option[0]}")


def test_columns_and_stamps_by_option_and_the_output_reads_back(pvstation, path):
    path.write_text("Inicio;Potencia\n13/02/2021 12:00;1,5\n13/02/2021 12:15;2\n")
    options = ("--timezone", "UTC-3", "--column", "p_ac=potencia:kW", "--stamp", "start")
    expected = "time,p_ac,period\n2021-02-13T15:15:00Z,1500,900\n2021-02-13T15:30:00Z,2000,900\n"
    assert pvstation("convert", path, *options).out == expected
    path.write_text(expected)
    assert pvstation("convert", path).out == expected


def test_a_mapping_sums_scales_and_warns_of_a_misspelt_column(path):
    devices = {
        "a": {"p_ac": {"sum": ["L1", "L2"], "scale": -1}, "v_ac": "Volts"},
        "b": {"p_ac": "L2"},
    }
    contents = read(path, "time,L1,L2,Volt\n2021-02-13 12:00,1,2,230\n", devices=devices)
    assert {name: table["p_ac"].item() for name, table in contents.tables.items()} == {
        "a": -3,
        "b": 2,
    }
    assert "no column 'Volts' (it has 'Volt')" in "".join(contents.notes)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_real_dates_and_several_sheets(path):
    day = datetime(2021, 2, 3)
    head = [["Azotea"], [], ["Fecha", "Hora", "p_ac (kW)", "ghi"]]
    rows = [[day, time(23, 30), 1.234, "---"], [], [day, timedelta(hours=24), "2,5", 7]]
    workbook(path, Notas=[["nada"]], Enero=[*head, rows[0]], Febrero=head + rows)
    assert "read only sheet 'Enero'; choose 'Febrero'" in read(path).notes[1]
    table = read(path, sheet="Febrero", timezone="UTC").table
    assert [f"{t:%m-%d %H:%M}" for t in table.index] == ["02-03 23:30", "02-04 00:00"]
    assert (list(table["p_ac"]), list(table["ghi"].dropna())) == ([1234, 2500], [7])


def rewritten(path, change):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, raw in parts.items():
            book.writestr(name, change(raw.decode()) if "worksheets/" in name else raw)


def with_prefix(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


@pytest.mark.parametrize(
    "change",
    [
        str,
        with_prefix,
        lambda xml: re.sub(r'<c (r="\w+") ([^>/]*)', r"<c \2 \1", xml),
        lambda xml: re.sub(r' r="[A-C]?[12]"', "", xml).replace("><c", ">\n <c"),
        lambda xml: re.sub(
            r't="\w+"><(?:is|v)>.*?</c>',
            't="inlineStr"><is><t><![CDATA[a<b]]></t></is></c>',
            xml,
            count=1,
        ),
    ],
)
def test_workbook_cells_are_those_that_openpyxl_reads(path, change, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["R&D <1> ñ", True, 1e-7])
    book.active.append([datetime(2021, 2, 3, 4, 5), time(6, 7), timedelta(hours=24)])
    book.active["AB5"], book.active["B5"], book.active["C5"] = -2.5, "#N/A", "=1+1"
    book.active["D5"].number_format = "0.0"
    book.save(path)
    rewritten(path, change)
    theirs = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True).active.iter_rows(
        values_only=True
    )
    theirs = ["|".join(map(xlsx.cell_text, row)).rstrip("|") for row in theirs]
    monkeypatch.setattr(xlsx, "_BLOCK", 97)  # so that tags are cut between blocks
    with path.open("rb") as file:
        assert list(map("|".join, xlsx.Workbook(file).rows("Sheet"))) == theirs


def test_a_percentage_in_a_workbook_is_read_as_it_is_shown(path):
    book = openpyxl.Workbook()
    for row in (["time", "relative_humidity"], ["2021-02-13 12:00", 0.45]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(path)
    assert read(path).table["relative_humidity"].item() == 45


def test_a_workbook_that_swapped_days_and_months_is_refused(path):
    rows = [["time", "ghi"], [datetime(2021, 12, 2, 23), 0], ["13/02/2021 00:00", 0]]
    with pytest.raises(InputError, match="swapped days and months"):
        read(workbook(path, data=rows))


def test_a_weatherlink_export_pasted_into_a_workbook(path):
    lines = samples.text_of(samples.tabbed, weather()).splitlines()
    rows = [
        [float(cell) if cell[-1:].isdigit() and at > 1 else cell for at, cell in enumerate(cells)]
        for cells in (line.split("\t") for line in lines)
    ]
    assert_same(read(workbook(path, data=rows)).table, weather())


def test_a_wlk_month_through_the_repeated_hour_and_when_cut(tmp_path):
    truth = weather("2021-10-30 00:30", 98)
    path, raw = tmp_path / "2021-10.wlk", samples.wlk(truth)
    assert_same(read(path, raw).table, truth)
    cut = read(path, raw[:-100])
    assert (len(cut.table), cut.skipped) == (96, {"cut off the end": 2})
    with pytest.raises(InputError, match="its month is only in its name"):
        read(tmp_path / "copy.wlk", raw)
    with pytest.raises(InputError, match="has a day 31, which does not exist in 2021-11"):
        read(tmp_path / "2021-11.wlk", raw)


@pytest.mark.parametrize("system", ["US", "METRIC", "METRICWX"])
def test_an_archive_that_weewx_wrote(path, system):
    import weewx.manager
    import weewx.schemas.wview_extended
    import weewx.units

    truth = weather(count=6)
    with closing(sqlite3.connect(samples.weewx_archive(truth, path))) as db:
        db.row_factory = sqlite3.Row
        records = list(map(dict, db.execute("SELECT * FROM archive")))
    where = {"driver": "weedb.sqlite", "SQLITE_ROOT": str(path.parent), "database_name": "w.sdb"}
    schema = weewx.schemas.wview_extended.schema
    with weewx.manager.Manager.open_with_create(where, schema=schema) as archive:
        archive.addRecord([getattr(weewx.units, f"to_{system}")(each) for each in records])
    table = read(path.parent / "w.sdb", timezone=None).table
    assert_same(table, truth)
    assert set(table["period"]) == {1800}
