"""Each model as pysunspec2 lays it out from the official definitions."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.contract import BadReplyError, SettingError
from drivers.sunspec.models import POWER_MODELS, REPEATING
from tests.drivers.modbus.devices import describe
from tests.drivers.sunspec.maps import RUNNING, RUNNING_VALUES, bank, chain, common, inputs, model

AC = {"p_ac": -12.5, "v_ac": 230.1, "i_ac": 6.52, "frequency": 50.01}
INVERTER = AC | {"energy_total": 70_000_000, "temp_inverter": -4.5}
DC = {"p_dc": 1560, "v_dc": 390, "i_dc": 4.002}
RAW_AC = {"W": -125, "W_SF": -1, "V_SF": -1, "A": 652, "A_SF": -2, "Hz": 5001, "Hz_SF": -2}


def read(*models, **options):
    return bank(chain(common(), *models), **options).poll()


@pytest.mark.parametrize("model_id", [101, 102, 103])
def test_integer_inverters(model_id):
    points = {
        "PhVphA": 2301,
        "PPVphAB": 3990,
        "WH": 7_000_000,
        "WH_SF": 1,
        "TmpSnk": -45,
        "Tmp_SF": -1,
        "St": 4,
    }
    dc = {"DCW": 156, "DCW_SF": 1, "DCV": 390, "DCV_SF": 0, "DCA": 4002, "DCA_SF": -3}
    assert read(model(model_id, **RAW_AC, **points, **dc)).values == INVERTER | DC


@pytest.mark.parametrize("model_id", [111, 112, 113])
def test_float_inverters(model_id):
    points = {
        "W": -12.5,
        "PhVphA": 230.1,
        "A": 6.52,
        "Hz": 50.01,
        "WH": 7e7,
        "TmpCab": -4.5,
        "TmpSnk": 60.0,
    }
    dc = {"DCW": 1560.0, "DCV": 390.0, "DCA": 4.002}
    assert read(model(model_id, St=4, **points, **dc)).values == INVERTER | DC


def test_model_701():
    points = {
        "LNV": 2301,
        "LLV": 3990,
        "TotWhInj": 70_000_000,
        "TotWh_SF": 0,
        "TmpCab": -45,
        "Tmp_SF": -1,
    }
    reading = read(model(701, InvSt=3, TmpAmb=200, **RAW_AC, **points))
    assert (reading.values, reading.marks) == (INVERTER, ())


@pytest.mark.parametrize("model_id", [201, 202, 203, 204])
def test_meters(model_id):
    meter = model(model_id, PhVphA=2301, TotWhExp=70, TotWhImp=9, TotWh_SF=3, **RAW_AC)
    assert read(meter).values == AC | {"energy_total": 70_000, "energy_imported": 9000}
    assert read(meter, invert_power=True).values["p_ac"] == 12.5


def test_a_sensor_box_needs_no_inverter():
    light = model(
        302, [{"GHI": 800, "POAI": 950, "DFI": 120, "DNI": 870, "OTI": 1}, {"POAI": 1010}]
    )
    temperatures = model(303, [{"TmpBOM": 451}, {"TmpBOM": None}, {"TmpBOM": -32}])
    assert read(light, temperatures).values == {
        "ghi": 800,
        "poa_global": 950,
        "dhi": 120,
        "dni": 870,
        "poa_global_2": 1010,
        "temp_module": 45.1,
        "temp_module_3": -3.2,
    }


def test_dc_inputs_add_up_and_may_be_left_out():
    models = model(101, **RUNNING), inputs([900, None, 700])
    totals = RUNNING_VALUES | {"p_dc": 1600}
    assert read(*models).values == totals | {"p_dc_1": 900, "p_dc_3": 700}
    assert read(*models, dc_inputs=False).values == totals


def test_a_total_is_not_made_of_some_of_its_parts():
    blocks = [{"DCW": 900, "DCV": 300}, {"DCV": 310}]
    values = read(model(101, **RUNNING), model(160, blocks, N=2, DCW_SF=0, DCV_SF=0)).values
    assert "p_dc" not in values
    assert values["p_dc_1"] == 900


def test_the_line_voltage_stands_in_for_a_phase_voltage():
    assert read(model(102, **RUNNING | {"PhVphA": None, "PPVphAB": 2400})).values["v_ac"] == 240


@pytest.mark.parametrize(
    ("state", "marks"),
    list(enumerate(["asleep", "asleep", "", "", "throttled", "", "fault", "asleep"], 1)),
)
def test_states_become_marks_and_model_701_counts_them_from_zero(state, marks):
    assert read(model(101, **RUNNING | {"St": state})).marks == tuple(marks.split())
    assert read(model(701, InvSt=state - 1, **RAW_AC)).marks == tuple(marks.split())


@pytest.mark.parametrize("factor", [None, 11, -11])
def test_a_point_without_a_usable_scale_factor_is_missing(factor):
    assert set(read(model(101, **RUNNING | {"W_SF": factor})).values) == {"v_ac", "energy_total"}


def test_the_marker_of_one_type_is_a_number_in_another():
    values = read(
        model(101, **RUNNING | {"W": -1, "DCV": 0x8000, "DCV_SF": -2, "DCA_SF": -1})
    ).values
    assert values == RUNNING_VALUES | {"p_ac": -1, "v_dc": 327.68}


def test_a_zero_total_is_missing_and_a_reply_of_zeros_is_no_measurement():
    assert "energy_total" not in read(model(101, **RUNNING | {"WH": 0})).values
    assert "energy_total" not in read(model(111, W=5.0, WH=0.0, St=4)).values
    zeros = read(struct.pack(">HH", 101, 50) + bytes(100))
    assert (zeros.values, zeros.marks) == ({}, ("implausible",))


def test_an_absurd_value_is_kept_and_marked():
    reading = read(model(101, **RUNNING, DCV=65534, DCV_SF=-1))
    assert (reading.values["v_dc"], reading.marks) == (6553.4, ("implausible:v_dc",))
    assert reading.warnings == ("v_dc is outside -50 to 2000",)


def test_a_meter_behind_an_inverter_has_its_own_serial_number():
    models = model(101, **RUNNING), inputs([900]), common("M2"), model(203, **RAW_AC)
    inverter, meter = read(*models), read(*models, model=203)
    assert (inverter.serial, inverter.values["p_ac"]) == ("A1", 1500)
    assert (meter.serial, meter.values["p_ac"], meter.values.get("p_dc")) == ("M2", -12.5, None)


def test_a_missing_model_is_named_with_those_present():
    with pytest.raises(BadReplyError, match="no SunSpec model 203, only 1, 101"):
        read(model(101, **RUNNING), model=203)
    with pytest.raises(SettingError, match="model: choose from 101, 102"):
        describe("sunspec", model=160)


def test_no_more_than_64_sensors_are_read():
    device = bank(chain(struct.pack(">HH", 303, 20_000) + b"\x00\xc8" * 20_000))
    assert len(device.poll().values) == 64
    assert len(device.asked) < 6


@pytest.mark.parametrize("model_id", [*POWER_MODELS, *REPEATING])
@given(random=st.randoms(use_true_random=True), length=st.integers(0, 260))
def test_any_content_of_any_length_gives_finite_values(model_id, random, length):
    words = [0, 1, 0xFFFF, 0x8000, 0x7F80, 0x7F7F, 0xFFF6, 10, random.getrandbits(16)]
    data = struct.pack(f">HH{length}H", model_id, length, *random.choices(words, k=length))
    assert all(map(math.isfinite, bank(chain(data)).poll().values.values()))
