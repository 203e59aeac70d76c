import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.clocks import VirtualClock
from drivers.contract import BadReplyError, DeviceError, NoReplyError, Reply
from drivers.enphase import gateway, protocol
from drivers.registry import describe, family
from drivers.simulation import Line
from tests.drivers.enphase.stand_in import DETAILS, FIRST, LIST, listing, response, serving
from tests.drivers.rig import NOON, Rig

RECENT = {"token_file": "absent"}


def inverter(unit=FIRST, options=RECENT):
    return describe("enphase", "https://127.0.0.1", unit, options)


def ramp(time):
    return {"p_ac": (time - NOON) // 60 + 100}


def roof(count):
    """A gateway whose inverters make 1 W, 2 W and so on, their drivers, and the paths asked."""
    members = [(inverter(FIRST + n), lambda time, n=n: {"p_ac": n + 1}) for n in range(count)]
    line, asked = Line(members, VirtualClock(NOON)), []
    transport = line.transport(lambda way, data: way == ">" and asked.append(data.split()[1]))
    return line, [family("enphase").driver(transport, each) for each, _ in members], asked


@pytest.mark.parametrize("period", [300, 900])
def test_each_report_comes_once_as_a_mean_at_its_own_time(period):
    rig = Rig(inverter(), ramp)
    rig.simulator.period = period
    readings = [reading for _ in range(61) if (reading := rig.poll())]
    first = readings[0].time
    assert first % 60 and [each.time for each in readings] == [*range(first, first + 3601, period)]
    for each in readings:
        assert (each.period, each.marks) == (period, ())
        assert each.values["p_ac"] == ramp(each.time)["p_ac"] - (period // 60 - 1) / 2


def test_after_sunset_the_last_report_is_not_repeated_and_then_counts_as_silence():
    rig = Rig(inverter(), lambda time: {"p_ac": 40} if time <= NOON else None)
    last = rig.driver.read()
    while rig.clock.time() + 60 < last.time + 1200:
        assert rig.poll() is None
    with pytest.raises(NoReplyError, match="off without sun"):
        rig.poll()
    rig.restart()
    again = rig.poll()
    assert (again.time, again.values, again.marks) == (last.time, last.values, ("stale",))


def test_an_older_report_is_not_new_and_one_from_the_future_blocks_none():
    pages = {}
    rig = serving(pages)
    heard = []
    for time in (NOON, NOON - 300, NOON + 86400, NOON + 86400, NOON + 280):
        pages[LIST] = listing(time)
        reading = rig.poll()
        heard.append(reading and (reading.time - NOON, reading.marks))
    assert heard == [(0, ()), None, (86400, ("implausible",)), None, (280, ())]


@pytest.mark.parametrize(("error", "marks"), [(90, ()), (-3600, ("implausible",))])
def test_a_gateway_clock_that_is_off_is_reported_until_it_is_set(error, marks):
    rig = Rig(inverter(), ramp)
    rig.simulator.clock_error = error
    reading = rig.poll()
    assert (reading.warnings, reading.marks) == ((gateway.DRIFT,), marks)
    rig.simulator.clock_error = 0
    rig.clock.sleep(600)
    reading = rig.poll()
    assert (reading.warnings, reading.marks) == ((), ())


def test_the_nightly_pause_loses_no_report_that_outlasts_it():
    rig = Rig(inverter(), ramp)
    rig.simulator.period = 900
    first = rig.poll()
    rig.clock.set(first.time + 800)
    rig.line.vanish(400)
    readings = []
    for _ in range(10):
        with suppress(DeviceError):
            readings.append(rig.poll())
    assert [each.time for each in readings if each] == [first.time + 900]
    assert len(readings) < 5


def test_inverters_share_one_request_and_one_timeout():
    line, drivers, asked = roof(12)
    readings = [driver.read() for driver in drivers]
    assert [each.values["p_ac"] for each in readings] == [*range(1, 13)]
    assert len({each.time for each in readings}) == 12
    assert asked == [b"/info", DETAILS.encode()]
    line.clock.set(NOON + 60)
    line.inject("silent", 99)
    for driver in drivers:
        with pytest.raises(NoReplyError):
            driver.read()
    assert line.clock.time() == NOON + 90


def test_inverters_beyond_the_detailed_list_come_from_the_plain_one():
    readings = [driver.read() for driver in roof(53)[1]]
    assert [each.values["p_ac"] for each in readings] == [*range(1, 54)]
    assert [each.period for each in readings] == [300] * 50 + [0] * 3


def test_old_firmware_is_asked_for_details_once_an_hour():
    rig = Rig(inverter(options={}), ramp)
    for _ in range(90):
        rig.poll()
    assert sum(DETAILS.encode() in request for request in rig.sent) == 2
    assert {request[:4] for request in rig.sent} == {b"GET "}


def test_a_passing_server_error_does_not_cost_the_details():
    rig = Rig(inverter(), ramp)
    rig.poll()
    errors = [Reply(response(b"busy", 503))]
    rig.tamper(lambda reply: [errors.pop() if errors else reply])
    with pytest.raises(BadReplyError, match="503"):
        rig.poll()
    rig.clock.sleep(300)
    assert rig.poll().period == 300


def test_a_lifetime_total_of_zero_is_missing_and_absurd_power_is_marked():
    reading = Rig(inverter(), lambda time: {"p_ac": 65535, "energy_total": 0}).poll()
    assert "energy_total" not in reading.values and reading.marks == ("implausible:p_ac",)


def test_the_simulated_counter_can_be_reset():
    rig = Rig(inverter(), lambda time: {"p_ac": 120})
    assert rig.poll().values["energy_total"] > 1400
    rig.line.upset("counter_reset")
    rig.clock.sleep(240)
    assert rig.poll().values["energy_total"] == 10


@pytest.mark.parametrize("unit", [None, 5])
def test_without_a_listed_unit_the_serial_numbers_are_named(unit):
    with pytest.raises(BadReplyError, match=f"set unit to.*{FIRST}"):
        serving({LIST: listing(NOON)}, unit).poll()


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"HTTP/1.1 200 OK\r\nContent-Length: 9999999999\r\n\r\n", "over 2,000,000 bytes"),
        (b"HTTP/1.1 200 OK\r\n\r\n" + b" " * 3_000_000, "over 2,000,000 bytes"),
        (
            b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n-9\r\n" + b" " * 3_000_000,
            "over|incomplete",
        ),
        (b"HTTP/1.1 200 OK\r\n" + b"a: b\r\n" * 999, "not HTTP"),
        (response(b"[" * 100_000), "lists no inverters"),
        (response(b"", 301, b"Location: https://localhost/\r\n"), "301.*https://"),
    ],
    ids=["declared", "endless", "negative chunk", "headers", "nested", "redirect"],
)
def test_a_reply_past_a_limit_is_refused_at_once(reply, message):
    rig = serving({LIST: reply})
    with pytest.raises(BadReplyError, match=message):
        rig.driver.read()
    assert rig.clock.time() == NOON


@given(st.data())
def test_any_value_in_any_place_gives_a_report_or_none(data):
    report = Rig(inverter(), lambda time: {"p_ac": 9, "v_dc": 30}).poll()
    junk = st.sampled_from(
        [None, True, "", "\u0661", -1, 10**400, 1e999, float("nan"), [], [1], {}]
    )

    def spoil(node):
        if data.draw(st.integers(0, 9)) == 9:
            return data.draw(junk)
        if isinstance(node, dict):
            return {key: spoil(value) for key, value in node.items()}
        return [*map(spoil, node)] if isinstance(node, list) else node

    for encode, decode in (
        (protocol.encode_list, protocol.decode_list),
        (protocol.encode_details, lambda body: protocol.decode_details(body)[0]),
    ):
        body = json.dumps(spoil(json.loads(encode({FIRST: report}, {FIRST: 9}))))
        with suppress(BadReplyError):
            for found in filter(None, decode(body.encode()).values()):
                assert found.time == report.time and found.values["p_ac"] in (9, -1)
