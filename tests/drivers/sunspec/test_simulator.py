"""The simulator as other people's clients see it, and the faults of its own."""

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceRTU, SunSpecModbusClientDeviceTCP

from drivers.contract import DeviceError
from drivers.simulation import FAULTS, Faults
from drivers.sunspec.models import POWER_MODELS
from tests.drivers.modbus.clients import mbpoll, run_mbpoll, served
from tests.drivers.modbus.devices import LINKS, RTU, TCP, describe
from tests.drivers.rig import NOON, Rig

VALUES = {
    "p_ac": 41_230.0,
    "v_ac": 230.1,
    "i_ac": 6.52,
    "frequency": 50.01,
    "energy_total": 7_000_000.0,
    "p_dc": 1560.0,
    "v_dc": 390.0,
    "i_dc": 4.0,
    "temp_inverter": -4.5,
    "p_dc_1": 900.0,
    "p_dc_2": 660.0,
    "ghi": 800.0,
    "poa_global": 950.0,
    "temp_module": 45.1,
}
AC = {"W": 41_230, "A": 6.52, "Hz": 50.01}
INVERTER = AC | {
    "PhVphA": 230.1,
    "WH": 7e6,
    "DCW": 1560,
    "DCV": 390,
    "DCA": 4,
    "TmpCab": -4.5,
    "St": 4,
    "Evt1": 0,
}
POINTS = {
    1: INVERTER,
    2: AC | {"PhVphA": 230.1, "TotWhExp": 7e6},
    7: AC | {"LNV": 230.1, "TotWhInj": 7e6, "TmpCab": -4.5, "InvSt": 3, "Alrm": 0},
}
"""By the first digit of the model."""


def scanned(address, unit):
    if address.startswith("tcp://"):
        port = int(address.rpartition(":")[2])
        client = SunSpecModbusClientDeviceTCP(unit, "127.0.0.1", port, timeout=60)
    else:
        client = SunSpecModbusClientDeviceRTU(unit, address, timeout=60)
    try:
        client.scan()
    finally:
        client.close()
    return client.models


def filled(group):
    return {
        name: point.cvalue
        for name, point in group.points.items()
        if point.cvalue is not None and name not in ("ID", "L") and not name.endswith("_SF")
    }


@pytest.mark.parametrize(("link", "model"), [(RTU, 101), *((TCP, each) for each in POWER_MODELS)])
def test_pysunspec2_finds_what_was_measured_and_nothing_else(link, model):
    with served(describe("sunspec", link, 5, model=model), VALUES) as address:
        models = scanned(address, 5)
    assert [models[each][0].error_info for each in (1, model, 160, 302, 303)] == [""] * 5
    assert filled(models[model][0]) == pytest.approx(POINTS[model // 100])
    assert models[1][0].SN.value == "SIMULATED-5"
    assert [filled(each) for each in models[160][0].module] == [{"DCW": 900}, {"DCW": 660}]
    assert filled(models[302][0].repeating[0]) == {"GHI": 800, "POAI": 950}
    assert models[303][0].temp[0].TmpBOM.value == 451


@pytest.mark.parametrize("link", LINKS)
def test_mbpoll_reads_it_and_is_refused_anything_else(link):
    with served(describe("sunspec", link, 5), VALUES) as address:
        assert mbpoll(address, 5, "4", 40000, 4) == [0x5375, 0x6E53, 1, 66]
        assert mbpoll(address, 5, "4", 40084, 2) == [4123, 1]
        assert "Illegal data address" in run_mbpoll(address, 5, "-r", 39999, "-c", 2).stderr
        assert "Illegal function" in run_mbpoll(address, 5, "-r", 40084, write=[1]).stderr
        assert mbpoll(address, 5, "4", 40084) == [4123]


def test_a_moved_scale_factor_changes_the_wire_and_not_the_power():
    rig = Rig(describe("sunspec"), lambda time: {"p_ac": 1230.0, "energy_total": 5001.0})
    replies = []
    rig.tamper(lambda reply: replies.append(reply.data[2:]) or [reply])
    before, wire = rig.poll().values, replies[-3]
    assert rig.simulator.upset("scale_factor")
    assert rig.poll().values == before
    assert replies[-3] != wire


def test_a_reset_counter_is_missing_at_zero_and_then_counts_on():
    rig = Rig(describe("sunspec"), lambda time: {"p_ac": 600.0})
    first = rig.poll().values["energy_total"]
    assert rig.poll().values["energy_total"] == first + 10
    rig.line.upset("counter_reset")
    assert "energy_total" not in rig.driver.read().values
    assert rig.poll().values["energy_total"] == 10


def test_an_inverted_meter_gives_back_what_it_measures():
    device = describe("sunspec", model=203, invert_power=True)
    assert Rig(device, lambda time: {"p_ac": 600.0}).poll().values["p_ac"] == 600


@pytest.mark.parametrize("link", LINKS)
def test_with_every_fault_on_no_value_is_ever_wrong(link):
    def source(time):
        watts = 100.0 + 10 * (time // 60 % 97)
        return {"p_ac": watts, **{f"p_dc_{each}": watts + each for each in range(1, 13)}}

    rig, good = Rig(describe("sunspec", link), source, faults=Faults(seed=3, rate=0.05)), 0
    for slot in range(NOON, NOON + 400 * 120, 120):
        rig.clock.set(slot)
        try:
            values = rig.driver.read().values
        except DeviceError:
            continue
        good += 1
        assert all(values.get(name, true) == true for name, true in source(slot).items())
    assert good > 300
    assert len(rig.line.fault_counts) == len(FAULTS)
