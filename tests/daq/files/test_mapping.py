"""The general reader: times in many forms, headings, mappings and tables of several devices."""

import pandas as pd
import pytest

from daq.errors import InputError
from daq.files.export import read_table
from daq.files.writing import number_texts
from tests.daq.files.samples import read
from tests.daq.files.test_cases import CASES, table_of
from tests.daq.files.test_forms import MADRID
from tests.daq.rig import stored, write_plant
from tests.needs import shared


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def mapping(**columns):
    return {"devices": {"": columns}}


def utc_times(table):
    return list(table.index.strftime("%H:%M"))


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Year,Month,Day,Hour,Minute", "2021,7,13,14,5"),
        ("Minute,Hour,Day,Month,Year", "5,14,13,7,2021"),
        ("_start,_time", "2021-07-13T00:00Z,2021-07-13T12:05Z"),
        ("yyyy,mm,dd,hh,mm", "2021,7,13,14,5"),
        ("Day,Month,Year,Time", "13,7,2021,14:05"),
        ("Year,DOY,HHMM", "2021,194,1405"),
        ("Year,DOY,MST", "2021,194,505"),
        ("Date,Hour,Minute", "2021-07-13,14,5"),
        ("DATE (MM/DD/YYYY),PST", "07/13/2021,04:05"),
        ("Data,Hora UTC", "2021/07/13,1205 UTC"),
        ('"Date Time, GMT+05:30"', "2021-07-13 17:35"),
        ("time_utc", "2021-07-13 12:05"),
        ("Time (Asia/Tokyo)", "2021-07-13 21:05"),
        ("Date-Time (Pacific Daylight Time)", "2021-07-13 05:05"),
        ("Date-Time (CET/CEST)", "2021-07-13 14:05"),
        ("Time (UTC+01:00) Madrid", "2021-07-13 14:05"),
        ("Time zone: UTC-3\ntime", "2021-07-13 09:05"),
        ("Time zone: UTC-3\ntime (UTC)", "2021-07-13 12:05"),
        ("latitude,longitude,utc_offset_seconds\n40,-3,3600\n\ntime", "2021-07-13T13:05"),
        ("time", "2021-07-13 14:05:00 DST"),
        ("time", "2021-07-13 08:05 EDT"),
        ("time", "202107131405"),
        ("time", "1626177900000000000"),
        ("time", "2021-07-13T12:00Z/2021-07-13T12:05Z"),
    ],
)
def test_what_the_file_says_about_time_comes_before_the_option(path, headings, cells):
    (time,) = read(path, f"{headings},ghi\n{cells},5\n", timezone="Europe/Madrid").table.index
    assert time.isoformat() == "2021-07-13T12:05:00+00:00"


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("Date,Hora,ghi\n2021-07-13,0,1\n2021-07-13,100,1", ["00:00", "01:00"]),
        ("Date,Hour,ghi\n2021-07-13,23,1\n2021-07-13,24,1", ["23:00", "00:00"]),
        ("Year,DOY,MST,ghi\n2021,9,0,1\n2021,9,1,1", ["07:00", "07:01"]),
        ("time,ghi\n2021071301,1\n2021071302,1", ["01:00", "02:00"]),
    ],
)
def test_a_time_of_day_that_is_one_number(path, text, times):
    table = read(path, text, timezone="UTC").table
    assert (utc_times(table), set(table.index.year)) == (times, {2021})


@pytest.mark.parametrize("summer", ["", " DST"])
def test_several_devices_through_the_repeated_hour(path, summer):
    clock = [f"02:00{summer}", f"02:30{summer}", "02:00", "02:30"]
    rows = [f"2021-10-31 {time},{name},{at}" for at, time in enumerate(clock) for name in "ab"]
    tables = read(path, "\n".join(["time,Unit,p_ac", *rows]), device_column="Unit").tables
    for table in (tables["a"], tables["b"]):
        assert utc_times(table) == ["00:00", "00:30", "01:00", "01:30"]
        assert list(table["p_ac"]) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("heading", "wanted", "watts"),
    [
        ("Power (roof) [kW]", "Power (roof)", 2000),
        ("Power (roof) [kW]", "power", 2000),
        ("Power (inverter 1)", "Power (inverter 1)", 2),
        ("Ch: 1 - Power (kW)", "Ch: 1 - Power (kW)", 2000),
        ("Ch: 1", "Ch: 1:kW", 2000),
        ("Power: (kW)", "Power: (kW)", 2000),
        ("Power\uff08kW\uff09", "Power", 2000),
        ("Power A", "Power A", 2),
        ("ac_power_kw_1137", "ac_power_kw_1137", 2000),
    ],
)
def test_brackets_and_colons_in_headings(pvstation, path, heading, wanted, watts):
    path.write_text(f"time,{heading}\n2021-07-13T12:00Z,2\n")
    assert table_of(pvstation("convert", path, "--column", f"p_ac={wanted}"))["p_ac"][0] == watts


def test_a_repeated_heading_is_named_with_the_row_above(path):
    text = (
        ";2101;2101;2102;2102\n;Ertrag;Leistung;Ertrag;Leistung\n;Counter;Analog;Counter;Analog\n"
    )
    text += "dd.MM.yyyy HH:mm;kWh;kW;kWh;kW\n01.02.2020 12:00;1,0;2,5;1,0;3,5\n"
    with pytest.raises(InputError, match="name one of '2101 Leistung', '2102 Leistung'"):
        read(path, text, **mapping(p_ac="Leistung"))
    table = read(path, **mapping(p_ac="2102 Leistung")).table
    assert (table["p_ac"].item(), table.index[0].month) == (3500, 2)


def test_a_missing_heading_is_named_beside_every_whole_heading(pvstation, path):
    headings = [f"Channel {n} of the logger on the roof, with a very long name" for n in range(30)]
    path.write_text(";".join(["time", "ghi", *headings]) + "\n2021-07-13T12:00Z" + ";1" * 31)
    result = pvstation("convert", path, "--column", "dni=Beam")
    assert result.status == 2
    assert all(f"'{text}'" in " ".join(result.err.split()) for text in ("Beam", *headings))


def test_a_mapping_takes_nothing_away(pvstation, tmp_path):
    write_plant(tmp_path, files={"devices": {"weather": {"temp_air": "T", "ghi": "G1"}}})
    (tmp_path / "a.csv").write_text(
        "time,T,G1,G2,dni,dhi,period\n2021-07-13T12:00Z,20,1,2,3,4,60\n"
    )
    result = pvstation("convert", "a.csv", "--column", "ghi=G2", "--ignore-column", "dhi")
    assert (
        result.out
        == "time,device,ghi,dni,temp_air,period\n2021-07-13T12:00:00Z,weather,2,3,20,60\n"
    )


def test_a_foreign_period_and_device_column_are_not_ours(path):
    text = "time,Period,Device,P\n2021-07-13 12:00,24,logger,1\n"
    assert read(path, text, **mapping(p_ac="P")).table.to_numpy().tolist() == [[1, 0]]


def test_a_bad_column_that_is_not_mapped_does_not_stop_a_mapping(path):
    contents = read(path, "time,ghi (lux),T\n2021-07-13 12:00,1,2\n", **mapping(temp_air="T"))
    assert list(contents.table) == ["temp_air", "period"]
    assert "warning: ghi is not read" in "".join(contents.notes)


def test_unmapped_power_is_left_out_of_an_import_and_not_given_to_the_weather(pvstation, tmp_path):
    plant = write_plant(tmp_path, files={"devices": {"weather": {"temp_air": "T"}}})
    (tmp_path / "a.csv").write_text("time,T,p_ac\n2021-07-13T12:00Z,20,5\n")
    assert "left out p_ac" in pvstation("import", "a.csv").err
    pvstation("import", "a.csv", "--device", "string")
    found = {record.device: record.values for record in stored(plant)}
    assert found == {"weather": {"temp_air": 20}, "string": {"p_ac": 5}}


def test_the_time_column_can_be_chosen(pvstation, path):
    path.write_text("sent,taken,ghi\n2021-07-13T13:00Z,2021-07-13T12:00Z,1\n")
    assert "T12:00" in pvstation("convert", path, "--time-column", "taken").out
    assert "no column 'took'" in pvstation("convert", path, "--time-column", "took").err


def test_rows_of_several_devices_ask_for_the_device_column(pvstation, path):
    path.write_text((CASES / "several_inverters.txt").read_text().replace("dispositivo", "x"))
    options = ("convert", path, "--timezone", "UTC", "--column", "p_ac=Potenza")
    assert "--device-column" in pvstation(*options).err
    table = table_of(pvstation(*options, "--device-column", "Numero x"))
    assert table.groupby("device")["p_ac"].first().to_dict() == {1: 3100, 2: 3200}


def test_devices_that_take_turns_are_not_mixed_silently(path):
    rows = [f"2021-07-13 12:{minute:02},{minute % 2},5" for minute in range(12)]
    assert "--device-column" in "".join(read(path, "\n".join(["time,Inverter,p_ac", *rows])).notes)
    with pytest.raises(InputError, match="select those of 'east' with `where`"):
        read(path, device_column="Inverter", devices={"east": {"p_ac": "p_ac"}})


INFLUX = """\
#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,host
""" + "".join(
    f",,0,2021-07-13T00:00:00Z,2021-07-14T00:00:00Z,2021-07-13T12:0{minute}:00Z,{value},{field},pv,{host}\n"
    for host, field, values in [
        ("a", "volts", (30, 31)),
        ("a", "i_dc", (2, 3)),
        ("b", "i_dc", (4, 5)),
    ]
    for minute, value in enumerate(values)
)


def test_the_fields_of_an_influxdb_export_are_columns(path):
    power = {"p_dc": {"product": ["volts", "i_dc"]}}
    contents = read(path, INFLUX, device_column="host", **mapping(**power))
    assert contents.tables["a"][["p_dc", "i_dc"]].to_numpy().tolist() == [[60, 2], [93, 3]]
    assert (list(contents.tables["b"]["i_dc"]), contents.skipped) == ([4, 5], {})
    with pytest.raises(InputError, match=r"no column '_value'.*'volts', 'i_dc'"):
        read(path, **mapping(p_ac="_value"))


def test_where_picks_rows_and_warns_of_a_value_that_no_row_has(path):
    columns = {f"i_dc_{n}": {"column": "i_dc", "where": {"host": h}} for n, h in enumerate("cab")}
    contents = read(path, INFLUX, devices={"inverter": columns})
    assert contents.tables["inverter"].to_numpy().tolist() == [[2, 4, 0], [3, 5, 0]]
    assert "no row has 'c' in 'host'" in "".join(contents.notes)


@pytest.mark.parametrize(
    ("name", "unit", "mean"), [("p_ac", "kWh", 36_000), ("ghi", "kJ/m²", 10), ("ghi", "J/cm2", 100)]
)
def test_energy_in_each_quarter_hour_becomes_a_mean(path, name, unit, mean):
    text = f"time,E ({unit})\n2021-07-13 12:00,9\n2021-07-13 12:15,9\n"
    with pytest.raises(InputError, match="--stamp start or --stamp end"):
        read(path, text, **mapping(**{name: "E"}))
    table = read(path, stamp="end", **mapping(**{name: "E"})).table
    assert table.to_numpy().tolist() == [[mean, 900]] * 2


def test_a_counter_is_not_taken_for_energy_in_each_step(path):
    times = pd.date_range("2021-07-13", periods=48, freq="h")
    text = "time,Today (Wh)\n" + "".join(f"{t},{min(max(t.hour - 6, 0), 12)}\n" for t in times)
    with pytest.raises(InputError, match="it is a counter"):
        read(path, text, stamp="end", **mapping(p_ac="Today"))


@pytest.mark.parametrize(
    "head",
    [
        "Date,Time,Outdoor Temperature (°C),Outdoor Humidity (%),Wind Speed (m/s),Solar Rad (W/m2)",
        ",,Air,Rel,Wind,Solar\nDate,Time,Temp,Hum,Speed,Rad",
    ],
)
def test_another_logger_is_not_taken_for_weatherlink(path, head):
    contents = read(
        path, f"{head}\n2021-07-13,12:00,20,50,3.6,800\n", **mapping(wind_speed="Wind Speed")
    )
    assert contents.format == "table"
    assert contents.table[["wind_speed", "period"]].to_numpy().tolist() == [[3.6, 0]]


def test_a_mountain_pressure_is_not_guessed(path):
    with pytest.raises(InputError, match="--units hPa or --units mmHg"):
        read(path, "time,pressure\n2021-07-13 12:00,760\n")
    assert read(path, units="hPa").table["pressure"].item() == 76_000


SENSORS = {"weather": ("temp_air", "air"), "sensor-east": ("poa_global", "irr3")}
SENSORS |= {"sensor-west": ("poa_global", "irr1")}


def workbook_settings(folder):
    """The settings for aarhus.csv, with the headings that the workbooks have."""
    settings = (folder / "station.toml").read_text().replace('"air"', '"Ambient temperature"')
    for n in "13":
        where = f'{{ column = "Irradiance", where = {{ ManageObject = "irradiance {n}" }} }}'
        settings = settings.replace(f'"irr{n}"', where)
    return settings


def test_the_fusionsolar_workbooks_equal_september(pvstation, tmp_path):
    folder = shared("data", "aarhus-uef-5min")
    (tmp_path / "station.toml").write_text(workbook_settings(folder))
    assert pvstation("import", *folder.glob("*.xlsx")).status == 0
    truth = pd.read_csv(folder / "aarhus.csv", index_col="time", parse_dates=True, low_memory=False)
    truth = truth["2025-08-31 22:00":"2025-09-30 21:55"]
    expected = {device: (name, truth[column]) for device, (name, column) in SENSORS.items()}
    for n in "123478":
        power = truth[f"PV{n} input current(A)"] * truth[f"PV{n} input voltage(V)"]
        expected[f"pv{n}"] = "p_dc", power
    found = dict(list(read_table().groupby("device")))
    assert found.keys() == expected.keys()
    for device, (name, values) in expected.items():
        assert found[device].index.equals(values.dropna().index)
        assert (found[device][name] - values.dropna()).abs().max() < 1e-6


def test_abbreviated_names_are_read_unless_two_sensors_have_them(path):
    headings = "Diffuse Horiz [W/m^2],Rel Humidity [%],Global Horiz (a) [W/m^2],Global Horiz (b)"
    table = read(path, f"time,{headings}\n2021-07-13 12:00,90,40,800,810\n").table
    assert table.drop(columns="period").iloc[0].to_dict() == {"dhi": 90, "relative_humidity": 40}


def test_a_file_whose_known_columns_are_empty_names_its_other_columns(path):
    with pytest.raises(InputError, match=r"has no readings.*'ac_power'.*--column NAME=HEADING"):
        read(path, "time,ac_power,ambient_temp\n2021-07-13 12:00,900,\n2021-07-13 12:15,910,\n")


def test_daily_means_are_not_taken_for_irradiance_at_night(path):
    text = "time,ghi\n" + "".join(f"2021-07-{day} 00:00,300\n" for day in range(13, 20))
    assert "sun is down" in read(path, text, site=MADRID).notes[-1]
    assert "sun is down" not in "".join(read(path, text, site=MADRID, stamp="end").notes)


def test_a_negative_zero_is_written_as_zero():
    assert list(number_texts(pd.Series([-0.0, 0.0, -1.5]).to_numpy())) == ["0", "0", "-1.5"]
