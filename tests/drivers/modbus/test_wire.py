"""Requests and replies: damaged, late, another's, or too long."""

import socket
import struct
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.clocks import SystemClock, VirtualClock
from drivers.contract import BadReplyError, DeviceError, LinkError, NoReplyError, Reply
from drivers.modbus.client import Client, RefusedError
from drivers.modbus.framing import Framing, Request
from drivers.registry import family
from drivers.simulation import Faults, Line
from drivers.transports import open_transport
from tests.drivers.modbus.devices import LINKS, RTU, TCP, Bank, crc, describe
from tests.drivers.rig import NOON, Rig

REGISTERS = {address: address for address in range(200)}
every_link = pytest.mark.parametrize("link", LINKS)
both_framings = pytest.mark.parametrize("rtu", [True, False])


def wired(link, **options):
    bank = Bank(REGISTERS, describe("sunspec", link, **options))
    return bank, Client(bank.rig.transport, bank.rig.device)


def test_the_frames_of_the_specifications_example():
    # "Read registers 108 to 110", as in the Modbus application protocol, section 6.3.
    request, data = Request(0x11, 3, 0x6B, 3), bytes.fromhex("022b 0000 0064")
    assert Framing(True).request(request, 1).hex() == "1103006b00037687"
    assert Framing(False).request(request, 1).hex() == "0001000000061103006b0003"
    assert Framing(False).find_reply(request, 1, bytes.fromhex("000100000009110306") + data) == data


def test_no_flipped_bit_gets_through_rtu():
    body = bytes.fromhex("01 03 04 1234 5678")
    frame, find = int.from_bytes(body + crc(body)), Framing(True).find_reply
    assert find(Request(1, 3, 0, 2), 0, frame.to_bytes(9)) == body[3:]
    for bit in range(72):
        assert find(Request(1, 3, 0, 2), 0, (frame ^ 1 << bit).to_bytes(9)) is None


@every_link
@pytest.mark.parametrize(
    "wrong", [{"unit": 2}, {"function": 4}, {"answer": bytes(2)}, {"answer": bytes(6)}]
)
def test_a_reply_of_another_unit_function_or_length_is_not_taken(link, wrong):
    bank, client = wired(link)
    bank.quirk = lambda *_: [Reply(bank.frame(**{"answer": bytes(4)} | wrong))]
    with pytest.raises(BadReplyError, match="unit 1: incomplete or corrupt"):
        client.read(3, 7, 2)
    bank.quirk = lambda *_: None
    bank.deliver = lambda data: [Reply(bank.frame(**{"answer": bytes(4)} | wrong) + data)]
    assert client.read(3, 7, 2) == b"\0\7\0\x08"


def test_an_adapter_may_echo_the_request():
    bank, client = wired(RTU)
    echo = Framing(True).request(Request(1, 3, 7, 1), 0)
    bank.deliver = lambda data: [Reply(echo), Reply(data, 0.02)]
    assert client.read(3, 7, 1) == b"\0\7"


def test_what_lies_in_the_port_is_flushed_before_a_request():
    bank, client = wired(RTU)
    bank.rig.transport.write(Framing(True).request(Request(1, 3, 99, 1), 0))
    assert client.read(3, 7, 1) == b"\0\7"


@every_link
@pytest.mark.parametrize("retries", [0, 1, 2])
@given(delays=st.lists(st.sampled_from([0.01, 0.5, 2.9, 3.1, 4.0, 6.1, 8.9]), max_size=12))
def test_a_late_reply_is_never_taken_for_a_later_request(link, retries, delays):
    bank, client = wired(link, retries=retries)
    wire = []

    def deliver(data):  # what has not arrived is still on its way after the next request
        now = bank.rig.clock.monotonic()
        wire[:] = [(due, old) for due, old in wire if due > now]
        wire.append((now + (delays.pop() if delays else 0.01), data))
        return [Reply(each, due - now) for due, each in wire]

    bank.deliver = deliver
    for address in (1, 2, 500, 3, 1, 4, 5):
        try:
            assert client.read(3, address, 1) == address.to_bytes(2)
        except DeviceError as error:
            assert address == 500 or not isinstance(error, RefusedError)


@every_link
def test_neighbours_on_a_line_never_get_each_others_values(link):
    clock = VirtualClock(NOON)
    devices = [describe("modbus", link, unit, profile="eastron-sdm630") for unit in (1, 2, 3)]
    members = [(each, lambda time, unit=each.unit: {"p_ac": 100.0 * unit}) for each in devices]
    line = Line(members, clock, Faults(seed=2, rate=0.3, kinds=("late", "cut")))
    transport, got = line.transport(), []
    drivers = {each.unit: family("modbus").driver(transport, each) for each in devices}
    for _ in range(60):
        for unit, driver in drivers.items():
            try:
                got.append((unit, driver.read().values["p_ac"]))
            except DeviceError:
                continue
    assert set(got) == {(1, 100), (2, 200), (3, 300)}
    assert line.fault_counts["late"] > 20


@pytest.mark.parametrize(
    ("code", "error", "words", "requests"),
    [
        (2, RefusedError, "refuses to give 2 registers from address 7.*illegal address", 1),
        (6, BadReplyError, "busy.*longer pause", 49),
        (8, BadReplyError, "exception 8; look it up", 2),
        (11, NoReplyError, "gateway cannot reach it.*check the unit", 2),
    ],
)
def test_exceptions_are_explained_and_a_refusal_is_not_retried(code, error, words, requests):
    bank, client = wired(TCP)
    bank.quirk = lambda *_: code
    with pytest.raises(error, match=words):
        client.read(3, 7, 2)
    assert len(bank.asked) == requests


@every_link
def test_an_endless_reply_is_given_up_at_4096_bytes(link):
    bank, client = wired(link, retries=0)
    opening = b"\x01\x03\x02" if link == RTU else b"\0\1\0\0\xff\xff\x01\x03\x02"
    bank.quirk = lambda *_: [Reply(opening * 300_000)]
    taken, read = [], bank.rig.transport.read
    bank.rig.transport.read = lambda *limits: taken.append(read(*limits)) or taken[-1]
    with pytest.raises(BadReplyError):
        client.read(3, 7, 1)
    assert sum(map(len, taken)) == 4096
    assert bank.rig.clock.time() < NOON + 1


def test_a_pause_comes_before_each_request():
    bank, client = wired(TCP, pause=1.0)
    times = []
    bank.quirk = lambda *_: times.append(bank.rig.clock.time() - NOON)
    for address in range(3):
        client.read(3, address, 1)
    assert times == [1, 2, 3]


@pytest.mark.parametrize(("keep_open", "connections"), [(True, 1), (False, 6)])
@pytest.mark.parametrize(("driver", "more"), [("sunspec", {}), ("modbus", {"profile": "pqube"})])
def test_units_share_a_connection_that_can_be_freed_between_polls(
    driver, more, keep_open, connections, monkeypatch
):
    def devices(address):
        return [describe(driver, address, unit, keep_open=keep_open, **more) for unit in (1, 2)]

    opened, connect, clock = [], socket.create_connection, SystemClock()
    monkeypatch.setattr(socket, "create_connection", lambda *to: opened.append(to) or connect(*to))
    line = Line([(each, lambda time: {"p_ac": 5.0}) for each in devices(TCP)], clock)
    with line.serve() as address, closing(open_transport(devices(address)[0], clock)) as transport:
        drivers = [family(driver).driver(transport, each) for each in devices(address)]
        assert [each.read().values["p_ac"] for each in drivers * 3] == [5] * 6
    assert len(opened) == connections


def test_a_refused_connection_mentions_other_clients():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        device = describe("sunspec", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        driver = family("sunspec").driver(open_transport(device, SystemClock()), device)
        with pytest.raises(LinkError, match="other client"):
            driver.read()


@both_framings
@given(noise=st.binary(max_size=300), data=st.binary(min_size=6, max_size=6))
def test_a_reply_is_found_after_any_noise_and_never_in_part(rtu, noise, data):
    framing, request = Framing(rtu), Request(1, 3, 0, 3)
    frame = framing.reply(request, 9, data)
    assert framing.find_reply(request, 9, noise + frame) == data
    for size in range(len(frame)):
        assert framing.find_reply(request, 9, noise + frame[:size]) is None


@every_link
@given(function=st.integers(0, 255), rest=st.binary(max_size=12))
def test_the_simulator_refuses_or_ignores_any_request_outside_its_map(link, function, rest):
    simulator = Rig(describe("sunspec", link, base=65000), lambda time: {}).simulator
    body = bytes([1, function, 0]) + rest
    frame = body + crc(body) if link == RTU else struct.pack(">HHH", 1, 0, len(body)) + body
    for reply in simulator.receive(frame):
        assert reply.data[1 if link == RTU else 7] == function | 0x80


@every_link
def test_the_simulator_takes_requests_in_pieces_and_together(link):
    simulator = Rig(describe("sunspec", link), lambda time: {}).simulator
    request = Framing(link == RTU).request(Request(1, 3, 40000, 2), 1)
    in_pieces = [reply for byte in request for reply in simulator.receive(bytes([byte]))]
    assert [b"SunS" in reply.data for reply in in_pieces] == [True]
    assert simulator.receive(request * 2) == in_pieces * 2
