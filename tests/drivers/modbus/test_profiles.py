"""Each shipped profile, on registers laid out by hand from its maker's map."""

import struct

import pytest

from drivers.contract import BadReplyError
from tests.drivers.modbus.clients import mbpoll, served
from tests.drivers.modbus.devices import LINKS, RTU, Bank, at, describe, pymodbus_server
from tests.drivers.rig import DELIVERIES, Rig
from tests.needs import ROOT


def laid(first, last, *fields):
    """Each field is an address, a `struct` format and raw numbers. The rest is filler."""
    registers = dict.fromkeys(range(first, last + 1), 0x1111)
    for address, layout, *numbers in fields:
        registers |= at(address, struct.pack(f">{layout}", *numbers))
    return registers


AC = {"p_ac": 2990, "v_ac": 230.1, "i_ac": 13.2, "frequency": 50.01}
INPUTS = {"v_dc_1": 310.5, "i_dc_1": 6.1, "v_dc_2": 290.2, "i_dc_2": 4.2}
INVERTER = AC | {"energy_total": 9_113_000, "energy_today": 12_300, "temp_inverter": -3.5}
METER = AC | {"energy_total": 9_113_500, "energy_reverse": 2250}
DEVICES = {
    # Functions, registers, the values that they mean, and the serial number.
    "growatt": (
        (3, 4),
        laid(
            *(0, 124, (0, "HIHHIHHI", 1, 31_130, 3105, 61, 18_940, 2902, 42, 12_190)),
            *((23, "10s", b"GW12345678"), (35, "iHHH", 29_900, 5001, 2301, 43)),
            *((43, "H", 44), (47, "H", 45), (53, "II", 123, 91_130), (93, "h", -35)),
        ),
        INVERTER | INPUTS | {"p_dc": 3113, "p_dc_1": 1894, "p_dc_2": 1219},
        "GW12345678",
    ),
    "growatt-tl-x": (
        (3, 4),
        laid(
            *(3000, 3124, (3000, "HIHHIHHI", 0x0501, 31_130, 3105, 61, 18_940, 2902, 42, 12_190)),
            *((3023, "iHHH", 29_900, 5001, 2301, 43), (3031, "H", 44), (3035, "H", 45)),
            *((3049, "II", 123, 91_130), (3093, "h", -35)),
        ),
        INVERTER | INPUTS | {"p_dc": 3113, "p_dc_1": 1894, "p_dc_2": 1219},
        None,  # this bank has one set of registers for both functions, so its serial is not text
    ),
    "hukseflux-sr05": (
        (3,),
        laid(0, 11, (2, "2H", 0x0001, 0x7C4F), (6, "h", -350)),  # irradiance as in the manual
        {"ghi": 973.59, "temp_sensor": -3.5},
        None,
    ),
    "kipp-zonen-smp": (
        (4,),
        laid(0, 9, (2, "8h", 1, 0, 1, 9971, 9970, 0, 248, 234)),
        {"ghi": 997.1, "temp_sensor": 24.8},
        None,
    ),
    "imt-si-rs485": (
        (4,),
        laid(0, 8, (0, "H", 9971), (7, "h", -35)),
        {"poa_global": 997.1, "temp_cell": -3.5},
        None,
    ),
    "pzem-017": (
        (4,),
        laid(0, 7, (0, "6H", 29_050, 2500, 72_625 - 65_536, 1, 2, 3)),
        {"v_dc": 290.5, "i_dc": 25, "p_dc": 7262.5, "energy_total": 3 * 65_536 + 2},
        None,
    ),
    "solis": (
        (4,),
        laid(
            *(2999, 3071, (3004, "III", 2990, 3113, 9113), (3014, "H", 123)),
            *((3021, "4H", 3105, 61, 2902, 42), (3035, "H", 2301), (3038, "H", 132)),
            (3041, "hHH", -35, 5001, 3),
        ),
        INVERTER | INPUTS | {"p_dc": 3113},
        None,
    ),
    "huawei-sun2000": (
        (3,),
        at(30015, b"HV2040012345".ljust(20, b"\0"))
        | laid(
            *(32016, 32115, (32016, "4h", 3105, 610, 2902, 420), (32064, "i", 3113)),
            *((32069, "H", 2301), (32072, "3i", 4300, 4400, 4500), (32080, "i", 2990)),
            *((32085, "H", 5001), (32087, "h", -35), (32089, "H", 0x200)),
            *((32106, "I", 911_300), (32114, "I", 1230)),
        ),
        INVERTER | INPUTS | {"p_dc": 3113},
        "HV2040012345",
    ),
    "eastron-sdm630": (
        (4,),
        laid(
            *(0, 79, (0, "6f", 230.1, 231, 232, 4.3, 4.4, 4.5), (52, "f", 2990)),
            (70, "3f", 50.01, 9113.5, 2.25),
        ),
        METER,
        None,
    ),
    "eastron-sdm120": (
        (4,),
        laid(0, 79, (0, "f", 230.1), (6, "f", 13.2), (12, "f", 2990))
        | laid(70, 75, (70, "3f", 50.01, 9113.5, 2.25)),
        METER,
        None,
    ),
    "pqube": (
        (4,),
        laid(
            *(7000, 7099, (7008, "f", 230.1), (7026, "4f", 50.01, 4.3, 4.4, 4.5)),
            *((7036, "2f", 2990, 3037), (7060, "4f", 9_113_500, 1, 2.5, 4.5)),
            (7080, "2f", -532, 0.985),
        ),
        AC
        | {"energy_total": 9_113_500, "apparent_power": 3037, "reactive_power": -532}
        | {"power_factor": 0.985, "voltage_thd": 2.5, "current_tdd": 4.5},
        None,
    ),
    "sirio": (
        (3,),
        laid(
            *(0, 111, (10, "h6H", -35, 3105, 0xFFFF, 0xFFFF, 61, 42, 0xFFFF)),
            (17, "10H", 132, 0xFFFF, 0xFFFF, 2301, 0xFFFF, 0xFFFF, 5001, 299, 0xFFFF, 0xFFFF),
            *((30, "I", 91_130), (48, "I", 123), (88, "16s", b"MN42")),
        ),
        INVERTER | {"v_dc": 310.5, "i_dc": 10.3},
        "MN42",
    ),
}
every_profile = pytest.mark.parametrize("name", DEVICES)


def bank(name, link=RTU, deliver=DELIVERIES[0], **options):
    functions, registers, _, _ = DEVICES[name]
    return Bank(registers, describe("modbus", link, profile=name, **options), deliver, functions)


def test_no_shipped_profile_is_left_out():
    assert {path.stem for path in (ROOT / "config/profiles").iterdir()} == set(DEVICES)


@every_profile
@pytest.mark.parametrize("deliver", DELIVERIES)
@pytest.mark.parametrize("link", LINKS)
def test_registers_give_their_values(name, link, deliver):
    device = bank(name, link, deliver)
    reading = device.poll()
    assert (reading.values, reading.serial, reading.marks) == (*DEVICES[name][2:], ())
    assert ["unverified" in each for each in reading.warnings] == [True] * (name == "sirio")
    assert len(device.asked) <= 3


@every_profile
def test_the_read_command_takes_them_from_a_pymodbus_server(name, pvstation):
    with pymodbus_server(DEVICES[name][1], unit=4) as address:
        options = "--option", f"profile={name}", "--option", "pause=0"
        flat = pvstation("read", "modbus", address, "--unit", 4, *options, "--json").json
    assert flat.items() >= DEVICES[name][2].items()


@every_profile
def test_the_one_simulator_serves_it(name):
    device, values = describe("modbus", profile=name), DEVICES[name][2]
    assert Rig(device, lambda time: values).poll().values == values
    one = next({key: values[key]} for key in ("v_ac", "v_dc", *values) if key in values)
    assert Rig(device, lambda time: one).poll().values == one


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("name", "kind", "address", "raw"),
    [
        ("growatt", "3:int", 35, 29_900),
        ("growatt-tl-x", "3:int", 3023, 29_900),
        ("solis", "3:int", 3004, 2990),
        ("huawei-sun2000", "4:int", 32080, 2990),
        ("eastron-sdm630", "3:float", 52, 2990),
        ("eastron-sdm120", "3:float", 12, 2990),
        ("pqube", "3:float", 7036, 2990),
        ("sirio", "4", 24, 299),
    ],
)
def test_mbpoll_finds_the_simulators_power_where_the_maker_says(name, kind, address, raw, link):
    with served(describe("modbus", link, 7, profile=name), {"p_ac": 2990.0}) as port:
        assert mbpoll(port, 7, kind, address) == [raw]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("name", "values", "kind", "address", "raw"),
    [
        ("hukseflux-sr05", {"ghi": 973.59}, "4:int", 2, [97_359]),
        ("kipp-zonen-smp", {"ghi": 997.1}, "3", 4, [1, 9971]),
        ("imt-si-rs485", {"poa_global": 997.1}, "3", 0, [9971]),
        ("pzem-017", {"v_dc": 290.5, "i_dc": 25, "p_dc": 7262.5}, "3", 0, [29_050, 2500, 7089, 1]),
    ],
)
def test_mbpoll_finds_a_sensors_value_where_the_maker_says(name, values, kind, address, raw, link):
    with served(describe("modbus", link, 7, profile=name), values) as port:
        assert mbpoll(port, 7, kind, address, len(raw)) == raw


@pytest.mark.parametrize(("places", "ghi"), [(2, 9.97), (1, 99.7), (0, 997), (0xFFFF, 9970)])
def test_a_kipp_and_zonen_counts_decimal_places(places, ghi):
    device = bank("kipp-zonen-smp")
    device.registers |= {4: places, 5: 997}
    assert device.poll().values["ghi"] == ghi


@pytest.mark.parametrize("phase_a", [0, 0xFFFF])
def test_a_single_phase_huawei_has_its_voltage_elsewhere(phase_a):
    device = bank("huawei-sun2000")
    device.registers |= {32066: 2295, 32069: phase_a}
    assert device.poll().values["v_ac"] == 229.5


@pytest.mark.parametrize("low_registers", [{}, dict.fromkeys(range(125), 0)])
def test_a_growatt_without_the_low_registers_is_read_at_3000(low_registers):
    device = bank("growatt")
    device.registers = DEVICES["growatt-tl-x"][1] | low_registers
    assert device.poll().values == DEVICES["growatt-tl-x"][2]
    device.asked.clear()
    assert device.poll().values == DEVICES["growatt-tl-x"][2]
    assert min(device.asked)[0] == 3000


def test_a_growatt_that_wakes_with_zeros_keeps_its_own_map():
    device = bank("growatt")
    device.registers = dict.fromkeys([*range(125), *range(3000, 3125)], 0)
    assert device.poll().values == {}
    device.registers |= DEVICES["growatt"][1]
    assert device.poll().values == DEVICES["growatt"][2]


def test_a_meter_wired_backwards_is_turned_round():
    right = METER | {"p_ac": -2990, "energy_total": 2250, "energy_reverse": 9_113_500}
    device = bank("eastron-sdm630", invert_power=True)
    assert device.poll().values == right
    assert Rig(device.rig.device, lambda time: right).poll().values == right


@pytest.mark.parametrize("name", ["eastron-sdm630", "eastron-sdm120"])
def test_an_eastron_is_asked_for_whole_floats(name):
    device = bank(name)
    device.poll()
    assert all(start % 2 == size % 2 == 0 and size <= 80 for start, size in device.asked)


def test_a_moved_pqube_is_reached_by_base():
    device = bank("pqube", base=100)
    with pytest.raises(BadReplyError, match=r"illegal address.*pqube profile.*base"):
        device.poll()
    device.registers = {address - 6900: word for address, word in device.registers.items()}
    assert device.poll().values == DEVICES["pqube"][2]


def test_an_old_sirio_loses_only_todays_energy():
    device = bank("sirio")
    for address in range(41, 53):
        del device.registers[address]
    reading = device.poll()
    assert DEVICES["sirio"][2].keys() - reading.values.keys() == {"energy_today"}
    assert "could not read energy_today" in reading.warnings


@pytest.mark.parametrize(
    ("name", "address", "code", "marks", "is_told"),
    [
        ("huawei-sun2000", 32089, 0xA000, ("asleep",), False),
        ("huawei-sun2000", 32089, 0x0201, ("throttled",), False),
        ("huawei-sun2000", 32089, 0x0300, ("fault",), True),
        ("growatt", 0, 0, ("asleep",), False),
        ("huawei-sun2000", 32089, 0x030C, ("asleep",), False),
        *(
            ("huawei-sun2000", 32089, code, ("throttled",), False)
            for code in (0x0203, 0x0500, 0x0700, 0x0800, 0x0A00)
        ),
        *(
            ("solis", 3043, code, ("fault",), True)
            for code in (0x1004, 0x1010, 0x1011, 0x1012, 0x1013, 0x1015, 0x1032, 0x2011)
        ),
        ("solis", 3043, 0xF011, (), True),
        ("growatt-tl-x", 3000, 0x0300, ("asleep",), False),
        ("kipp-zonen-smp", 3, 0x0002, (), True),
    ],
)
def test_states_become_marks_and_warnings(name, address, code, marks, is_told):
    device = bank(name)
    device.registers[address] = code
    reading = device.poll()
    assert reading.marks == marks
    assert [f"{code:#06x}" in each for each in reading.warnings] == [True] * is_told


def test_the_simulator_sleeps_without_power_and_can_reset_its_counter():
    values = {"p_ac": 0.0, "v_ac": 230.0}
    rig = Rig(describe("modbus", profile="huawei-sun2000"), lambda time: values)
    assert rig.poll().marks == ("asleep",)
    values["p_ac"] = 600.0
    rig.poll()
    rig.line.upset("counter_reset")
    assert rig.poll().values["energy_total"] == 10
