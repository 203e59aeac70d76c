"""What real inverters, meters and gateways were reported to do, and others of each kind."""

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from drivers import registry
from drivers import scan as scanning
from drivers.clocks import SystemClock, VirtualClock
from drivers.contract import BadReplyError, NoReplyError, Reply, SettingError
from drivers.plausibility import usable
from drivers.simulation import Line
from tests.drivers.examples import EXAMPLES
from tests.drivers.modbus.devices import LINKS, RTU, TCP, Bank, describe
from tests.drivers.reported import case, laid_out, sunspec_map
from tests.drivers.rig import NOON, Rig
from tests.drivers.sunspec.maps import RUNNING, bank, chain, common, inputs, model

AC_WITH_BATTERY = {"battery:p_ac", "battery:i_ac", "battery:energy_total"}


@pytest.fixture
def scan(monkeypatch):
    def run(device, **arguments):
        monkeypatch.setattr(scanning, "open_transport", lambda *_: device.rig.transport)
        return scanning.scan(device.rig.device.address, device.rig.clock, **arguments)

    return run


@pytest.mark.parametrize("options", [{}, {"battery": True}, {"dc_inputs": False}])
def test_a_hybrids_dc_is_that_of_the_modules_and_its_ac_is_marked(options):
    hybrid = case("hybrid_battery")
    reading = bank(sunspec_map(hybrid), **options).poll()
    assert reading.values.items() >= hybrid["right"].items()
    assert set(reading.marks) == AC_WITH_BATTERY
    assert not {"p_dc_3", "p_dc_4"} & reading.values.keys()
    assert reading.values.get("p_battery_3") == (None if "dc_inputs" in options else 2609.8)


def test_a_hybrid_whose_inputs_cannot_be_read_gives_no_unmarked_dc():
    device = bank(sunspec_map(case("hybrid_battery")))
    device.poll()
    device.quirk = lambda address, count: [] if count > 60 else None
    reading = device.poll()
    assert (reading.values["p_dc"], set(reading.marks)) == (687, AC_WITH_BATTERY | {"battery:p_dc"})


def test_a_battery_is_found_by_its_name_beyond_the_first_request():
    blocks = [{"ID": n, "IDStr": f"PV {n}", "DCW": 100} for n in range(1, 9)]
    for place in range(8):
        named = [
            each | {"IDStr": "Battery"} if n == place else each for n, each in enumerate(blocks)
        ]
        device = bank(chain(common(), model(101, **RUNNING), model(160, named, N=8, DCW_SF=0)))
        assert device.poll().values["p_dc"] == 700


@pytest.mark.parametrize(
    ("more", "options", "marked"),
    [
        ([model(124, WChaMax=5000)], {}, {"p_ac", "energy_total", "p_dc"}),
        ([model(124, WChaMax=0)], {}, set()),
        ([model(124)], {}, set()),
        ([model(802, WHRtg=10_000), inputs([900, 800])], {}, {"p_ac", "energy_total"}),
        ([], {"battery": True}, {"p_ac", "energy_total", "p_dc"}),
        ([model(124, WChaMax=5000)], {"battery": False}, set()),
    ],
)
def test_a_storage_model_or_the_setting_shows_a_battery(more, options, marked):
    inverter = model(101, **RUNNING, DCW=1550, DCW_SF=0)
    reading = bank(chain(common(), inverter, *more), **options).poll()
    assert set(reading.marks) == {f"battery:{name}" for name in marked}
    assert reading.values["p_dc"] == (1700 if len(more) == 2 else 1550)


@pytest.mark.parametrize("name", ["modbus-rtu", "command"])
def test_other_drivers_take_the_battery_setting(name):
    example = EXAMPLES[name]
    device = describe(example.driver, example.address, 2, **example.options, battery=True)
    marks = Rig(device, lambda time: example.values).poll().marks
    assert "battery:p_ac" in marks and "battery:p_dc" not in marks


def test_one_bad_temperature_casts_no_doubt_on_the_power():
    reading = bank(sunspec_map(case("abb_cabinet_temperature"))).poll()
    assert (reading.values["temp_inverter"], reading.marks) == (452, ("implausible:temp_inverter",))
    assert reading.values.keys() - usable(reading.values, reading.marks).keys() == {"temp_inverter"}


def test_a_float_meter_is_read():
    meter = case("fronius_float_meter")
    others = {"v_ac": 230.1, "i_ac": 9.5, "frequency": 50}
    assert bank(sunspec_map(meter)).poll().values == meter["right"] | others


@pytest.mark.parametrize("model_id", [211, 212, 213, 214])
def test_a_float_meter_as_pysunspec2_lays_it_out(model_id):
    points = {"W": -5.5, "A": 1.5, "PPV": 400.0, "Hz": 50.0, "TotWhExp": 7.0, "TotWhImp": 9.0}
    assert bank(chain(common(), model(model_id, **points))).poll().values == {
        "p_ac": -5.5,
        "i_ac": 1.5,
        "v_ac": 400,
        "frequency": 50,
        "energy_total": 7,
        "energy_imported": 9,
    }


class RelabellingGateway:
    """Gives each reply the newest transaction number, on whichever connection is open."""

    def __init__(self, tmp_path, delays):
        late = case("gateway_late_reply")
        (tmp_path / "two.toml").write_text(late["profile"])
        device = describe("modbus", profile=str(tmp_path / "two.toml"), timeout=late["timeout"])
        self.bank = Bank(laid_out(late["registers"]), device, self._deliver)
        self._delays, self._queue = iter(delays), []

    def _deliver(self, frame):
        now = self.bank.rig.clock.monotonic()
        self._queue = [(due, old) for due, old in self._queue if due > now]
        self._queue += [(now + delay, frame) for delay in next(self._delays, [0.1])]
        return [Reply(frame[:2] + old[2:], due - now) for due, old in self._queue]


@pytest.mark.parametrize(
    "delays",
    [
        [[1.3]],
        [[1.15]],
        [[1.3], [0.35]],
        [[1.05], [0.1], [0.3]],
        [[2.9], [0.1], [0.95], [0.95]],
        [[0.1, 0.15]],
        [[0.1, 0.15]] * 9,
    ],
)
def test_a_late_or_repeated_reply_through_a_gateway_is_not_anothers(tmp_path, delays):
    gateway = RelabellingGateway(tmp_path, delays)
    for _ in range(2):
        assert gateway.bank.poll().values == case("gateway_late_reply")["right"]


def busy_huawei(seconds):
    busy = case("huawei_busy_dongle")
    registers = dict.fromkeys([*range(30015, 30025), *range(32016, 32116)], 0)
    device = Bank(
        registers | laid_out(busy["registers"]), describe("modbus", profile="huawei-sun2000")
    )
    until = NOON + 60 + seconds
    device.quirk = lambda *_: busy["exception"] if device.rig.clock.time() < until else None
    return device


@pytest.mark.parametrize("seconds", [3, 45])
def test_a_busy_device_is_asked_again_while_the_interval_lasts(seconds):
    device = busy_huawei(seconds)
    assert device.poll().values["p_ac"] == case("huawei_busy_dongle")["right"]["p_ac"]
    assert device.rig.clock.time() < NOON + 120


def test_a_device_that_stays_busy_leaves_time_for_its_neighbours():
    device, took = busy_huawei(200), []
    for _ in range(3):
        with pytest.raises(BadReplyError, match="stays busy"):
            device.poll()
        took.append(device.rig.clock.time() % 60)
    assert 45 < took[0] < 55 and max(took[1:]) < 15
    device.rig.clock.sleep(60)
    assert device.poll().values["p_ac"] == 4500


@pytest.mark.parametrize("code", [2, 4, 6])
@pytest.mark.parametrize("step", range(9))
def test_one_refusal_at_any_step_of_discovery_leaves_the_whole_map(code, step):
    device = bank(sunspec_map(case("hybrid_battery")))
    device.quirk = lambda *_: code if len(device.asked) == step + 1 else None
    try:
        first = device.poll()
    except BadReplyError:
        assert code != 6
    else:
        assert first.values.get("p_dc") == 3296.7 or "battery:p_dc" in first.marks
    reading = device.poll()
    assert (reading.values["p_dc"], reading.serial) == (3296.7, "TEST0001")


def test_a_huawei_that_needs_time_after_connecting_is_told_of_pause():
    device = busy_huawei(0)
    device.quirk = lambda *_: []
    with pytest.raises(NoReplyError, match="pause = 5"):
        device.poll()


def own_transaction(**options):
    def renumber(frame):
        return [Reply((int.from_bytes(frame[:2]) + 1).to_bytes(2) + frame[2:])]

    return bank(sunspec_map(case("gateway_own_transaction")), deliver=renumber, **options)


def test_a_gateway_with_its_own_transaction_numbers_is_named_and_can_be_read(scan):
    with pytest.raises(BadReplyError, match=r"transaction number.*check_transaction = false"):
        own_transaction().poll()
    (found,) = scan(own_transaction(), drivers=["sunspec"], units=[1])
    assert found.options == {"check_transaction": False}
    assert own_transaction(**found.options).poll().values["p_ac"] == 3000


@pytest.mark.parametrize(
    "name", ["sunspec-rtu", "modbus-rtu", "aeconversion", "aeconversion-binary"]
)
@pytest.mark.parametrize("noise", [b"", b"\0"])
def test_an_adapters_echo_alone_is_no_reply(name, noise):
    example, on = EXAMPLES[name], [False]
    rig = Rig(example.device(), lambda time: example.values if on[0] else None)
    rig.answer(lambda request: [Reply(request + noise), *rig.simulator.receive(request)])
    with pytest.raises(NoReplyError, match="no reply"):
        rig.poll()
    on[0] = True
    assert rig.poll().values["p_ac"] == 200


@pytest.mark.parametrize("link", LINKS)
def test_a_scan_finds_factory_units_that_answer_slowly(scan, link):
    factory = case("scan_misses_factory_units")
    device = bank(sunspec_map(factory), link)
    receive = device.rig.line.simulators[0].receive

    def answer(request):
        is_modbus = len(request) == (8 if link == RTU else 12)
        if not is_modbus or request[0 if link == RTU else 6] not in factory["units"]:
            return []
        return [Reply(reply.data, 0.6) for reply in receive(request)]

    device.rig.answer(answer)
    assert [each.unit for each in scan(device)] == factory["units"]


def test_an_inverter_and_its_meters_on_one_unit_are_found_and_read(scan):
    both = case("solaredge_inverter_and_meter")
    both["models"] += [both["models"][2], both["models"][3] | {"at": {"18": 77, "22": 0}}]
    device = bank(sunspec_map(both))
    found = scan(device, drivers=["sunspec"], units=[1])
    assert [each.options for each in found] == [{}, {"model": 203}, {"model": 203, "instance": 2}]
    devices = [describe("sunspec", **each.options) for each in found]
    registry.check_link(devices)
    drivers = [registry.family("sunspec").driver(device.rig.transport, each) for each in devices]
    assert [each.read().values["p_ac"] for each in drivers] == [3000, 1191, 77]


@pytest.mark.parametrize(("one", "other"), [(None, None), (None, 103), (203, 203)])
def test_the_same_part_of_a_unit_cannot_be_named_twice(one, other):
    with pytest.raises(SettingError, match=r"unit 1 is used twice.*set model"):
        registry.check_link([describe("sunspec", model=one), describe("sunspec", model=other)])


def inverter_and_meter(clock, inverter=lambda time: {"p_ac": 3000.0}):
    meter = describe("sunspec", TCP, model=213), lambda time: {"p_ac": -1191.5, "v_ac": 230.5}
    return Line([(describe("sunspec"), inverter), meter], clock), meter[0]


def test_the_simulated_meter_is_read_while_its_inverter_is_off():
    line, meter = inverter_and_meter(VirtualClock(NOON), lambda time: None)
    driver = registry.family("sunspec").driver(line.transport(), meter)
    assert driver.read().values["p_ac"] == -1191.5


def test_pysunspec2_reads_a_simulated_inverter_and_float_meter_on_one_unit():
    with inverter_and_meter(SystemClock())[0].serve() as address:
        client = SunSpecModbusClientDeviceTCP(
            1, "127.0.0.1", int(address.split(":")[2]), timeout=30
        )
        client.scan()
        client.close()
    assert client.models[101][0].W.cvalue == 3000
    meter = client.models[213][0]
    assert (meter.W.cvalue, meter.PhVphA.cvalue, meter.Hz.cvalue) == (-1191.5, 230.5, None)
