"""Register dumps of real devices, against what pysunspec2 made of them."""

import pytest

from tests.drivers.modbus.devices import LINKS, pymodbus_server
from tests.drivers.rig import DELIVERIES
from tests.drivers.sunspec.maps import bank, capture
from tests.needs import shared

INVERTER = {"p_ac": "W", "v_ac": "PhVphA", "i_ac": "A", "frequency": "Hz", "energy_total": "WH"}
DC = {"p_dc": "DCW", "v_dc": "DCV", "i_dc": "DCA"}
METER = INVERTER | {"energy_total": "TotWhExp", "energy_imported": "TotWhImp"}
DER = INVERTER | {"v_ac": "LNV", "temp_inverter": "TmpTrns"}
CAPTURES = {
    # The main model, its points by our names, and the marks.
    "accuenergy-meter-short": ("204", METER, ()),
    "fimer-pvs": ("103", INVERTER | DC | {"temp_inverter": "TmpCab"}, ()),
    "fronius-igplus": ("101", INVERTER | DC, ()),
    "fronius-symo-float": ("113", INVERTER | DC, ()),
    "outback-701": ("701", DER, ("battery:p_ac", "battery:i_ac")),  # model 713 shows a charge
    "sma-sb36-day": ("101", INVERTER | DC | {"temp_inverter": "TmpCab"}, ()),
    "sma-sb36-night": ("101", INVERTER | DC, ("asleep",)),
    "solaredge-day": ("103", INVERTER | DC | {"temp_inverter": "TmpSnk"}, ()),
    "solaredge-low": ("103", INVERTER | DC | {"temp_inverter": "TmpSnk"}, ()),
    "solaredge-sleeping": ("103", INVERTER | DC, ("asleep",)),  # its 0 °C is no measurement
    "veris-meter": ("203", METER, ()),
}
TOTALS_OF_INPUTS = {"sma-sb36-day": {"p_dc": 2210 + 1600, "i_dc": 7.3 + 6.6}}


def expected(name, decoded):
    main, points, _ = CAPTURES[name]
    values = {ours: decoded[main].get(theirs) for ours, theirs in points.items()}
    used = [each for each in decoded.get("160", {}).get("module", []) if each["DCW"] is not None]
    for module in used if len(used) > 1 else []:
        values |= {f"{ours}_{module['ID']}": module[theirs] for ours, theirs in DC.items()}
    values |= TOTALS_OF_INPUTS.get(name, {})
    return pytest.approx({key: it for key, it in values.items() if it is not None}, rel=2e-7)


def test_no_capture_is_left_out():
    paths = shared("protocols", "inverter-captures").glob("*.regs")
    assert {path.stem.removeprefix("sunspec-") for path in paths} == set(CAPTURES)


@pytest.mark.parametrize("deliver", DELIVERIES)
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_gives_the_values_beside_it(name, link, deliver):
    registers, notes = capture(name)
    device = bank(registers, link, deliver)
    for reading in (device.poll(), device.poll()):
        assert reading.values == expected(name, notes["decoded"])
        assert (reading.marks, reading.serial) == (CAPTURES[name][2], "TEST0001")


@pytest.mark.parametrize("name", CAPTURES)
def test_the_read_command_takes_a_capture_from_a_pymodbus_server(name, pvstation):
    registers, notes = capture(name)
    with pymodbus_server(registers, unit=126) as address:
        flat = pvstation("read", "sunspec", address, "--unit", 126, "--json").json
    values = {key: it for key, it in flat.items() if key not in ("time", "marks", "serial")}
    assert values == expected(name, notes["decoded"])


def test_rtu_frames_from_a_pymodbus_server(pvstation):
    with pymodbus_server(capture("solaredge-low")[0], framing="rtu") as address:
        flat = pvstation("read", "sunspec", address, "--option", "framing=rtu", "--json").json
    assert (flat["p_ac"], flat["i_dc"]) == (278, 0.3513)


def test_a_wrong_unit_on_a_pymodbus_server_is_named(pvstation):
    with pymodbus_server(capture("solaredge-low")[0]) as address:
        outcome = pvstation("read", "sunspec", address, "--unit", 9, "--json")
    assert (outcome.status, outcome.out) == (1, "")
    assert "unit 9" in outcome.err


def test_the_meter_of_a_device_with_two_models_can_be_chosen():
    reading = bank(capture("outback-701")[0], model=202).poll()
    assert reading.values == {"p_ac": 0, "v_ac": 0, "frequency": 0}


def test_alarms_are_told_in_words():
    warnings = bank(capture("outback-701")[0]).poll().warnings  # 2576 is bits 4, 9 and 11
    assert [each.partition(": ")[2] for each in warnings] == [
        "grid lost",
        "frequency low",
        "AC voltage low",
    ]


def test_one_solaredge_moves_its_scale_factors_between_polls():
    device = bank({})
    for name, watts in (("day", 24767), ("low", 278), ("sleeping", 0), ("day", 24767)):
        device.registers = capture(f"solaredge-{name}")[0]
        assert device.poll().values["p_ac"] == watts


def test_an_sma_keeps_only_its_energy_at_night():
    device = bank(capture("sma-sb36-day")[0])
    device.poll()
    device.registers = capture("sma-sb36-night")[0]
    night = device.poll()
    assert (night.values, night.warnings) == ({"energy_total": 30_847_780}, ())
