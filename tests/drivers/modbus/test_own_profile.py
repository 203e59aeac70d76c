"""What each key of a user's profile does."""

import math
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.contract import BadReplyError, NoReplyError, SettingError
from drivers.modbus.checking import checked_profile
from drivers.modbus.numbers import LAYOUTS
from drivers.modbus.protocol import reading
from tests.drivers.modbus.devices import RTU, TCP, Bank, at, describe
from tests.drivers.rig import Rig

THREE_BLOCKS = "a = {address = 0}\nb = {address = 100}\nc = {address = 200}"


@pytest.fixture
def device(tmp_path):
    def write(values, top="", link=TCP, **options):
        path = tmp_path / "mine.toml"
        path.write_text(f'function = 3\ntype = "uint16"\n{top}\n[values]\n{values}\n')
        return describe("modbus", link, profile=str(path), **options)

    return write


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ("scale = 0.1", "08FD", 230.1),
        ("scale = 0.1, offset = -100", "04B1", 20.1),
        ("scale = -1", "0005", -5),
        ("type = 'int16'", "FFFF", -1),
        ("type = 'uint32'", "0001 0002", 65538),
        ("type = 'uint32', word_order = 'little'", "0002 0001", 65538),
        ("type = 'uint32', byte_order = 'little'", "0100 0200", 65538),
        ("type = 'int32', word_order = 'little', byte_order = 'little'", "FEFF FFFF", -2),
        ("type = 'uint64'", "0000 0001 0000 0000", 2**32),
        ("type = 'int64', word_order = 'little'", "FFFD FFFF FFFF FFFF", -3),
        ("type = 'float32'", "4366 199A", 230.1),
        ("type = 'float32', word_order = 'little'", "199A 4366", 230.1),
        ("type = 'float64'", "4009 2000 0000 0000", 3.140625),
        ("scale_factor = 1", "08FD FFFF", 230.1),
        ("scale_factor = 1, scale = 1000", "0005 0002", 500_000),
        ("decimal_places = 1", "08FD 0001", 230.1),
        ("decimal_places = 1", "08FD FFFF", 23010),
    ],
)
def test_a_number_is_decoded_and_simulated(device, keys, words, value):
    mine = device(f"x = {{ address = 0, {keys} }}")
    assert Bank(at(0, bytes.fromhex(words)), mine).poll().values == {"x": value}
    assert Rig(mine, lambda time: {"x": value}).poll().values == {"x": value}
    assert Rig(mine, lambda time: {}).poll().values == {}


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ("scale = 0.1", "FFFF", None),
        ("type = 'int16'", "8000", None),
        ("type = 'int16'", "7FFF", None),
        ("type = 'int32', word_order = 'little'", "0000 8000", None),
        ("type = 'float32'", "FFFF FFFF", None),
        ("type = 'float32', missing = []", "7F80 0000", None),
        ("type = 'float32', missing = -9999", "C61C 3C00", None),
        ("type = 'float64', scale = 1000", "7FEF FFFF FFFF FFFF", None),
        ("type = 'int16', missing = -1", "FFFF", None),
        ("type = 'int16', missing = [0, 0xFFFF]", "FFFF", None),
        ("type = 'uint64', missing = 0x7FFFFFFFFFFFFFFF", "7FFF FFFF FFFF FFFF", None),
        ("scale_factor = 1", "0005 8000", None),
        ("missing = []", "FFFF", 65535),
        ("missing = 0", "FFFF", 65535),
    ],
)
def test_a_marker_is_missing_and_not_a_number(device, keys, words, value):
    bank = Bank(at(0, bytes.fromhex(words)), device(f"x = {{ address = 0, {keys} }}"))
    assert bank.poll().values.get("x") == value


def test_the_top_of_the_file_sets_defaults_that_a_value_may_replace(device):
    values = "a = {address = 1, type = 'uint32'}\n[values.b]\naddress = 1\ntype = 'uint32'"
    mine = device(values + "\nword_order = 'big'\nfunction = 4", "word_order = 'little'\nbase = -1")
    assert Bank({0: 2, 1: 1}, mine, functions=(3, 4)).poll().values == {"a": 65538, "b": 131073}


def test_a_sum_needs_its_first_part_and_every_reply(device):
    bank = Bank({0: 1, 1: 0xFFFF, 100: 4}, device("x = { address = [0, 1, 100] }"))
    assert bank.poll().values == {"x": 5}
    assert Bank(bank.registers | {0: 0xFFFF}, bank.rig.device).poll().values == {}
    del bank.registers[100]
    assert bank.poll().values == {}


def test_a_value_and_its_factor_come_in_one_request_even_after_a_refusal(device):
    mine = device("x = { address = 0, scale_factor = 50 }\ny = { address = 60 }")
    bank = Bank(dict.fromkeys(range(51), 1) | {60: 7}, mine)
    assert bank.poll().values == {"x": 10, "y": 7}
    assert bank.asked == [(0, 61), (0, 51), (60, 1)]


def test_the_simulator_moves_a_shared_scale_factor(device):
    mine = device("x = { address = 0, scale_factor = 2 }\ny = { address = 1, scale_factor = 2 }")
    rig, replies = Rig(mine, lambda time: {"x": 70_000.0, "y": 500.0}), []
    rig.tamper(lambda reply: replies.append(struct.unpack(">3H", reply.data[-6:])) or [reply])
    before = rig.poll().values
    assert rig.simulator.upset("scale_factor")
    assert rig.poll().values == before == {"x": 70_000, "y": 500}
    assert replies == [(7000, 50, 1), (700, 5, 2)]


@pytest.mark.parametrize(
    ("top", "asked"),
    [
        ("", [(0, 11), (40, 1)]),
        ("max_gap = 0", [(0, 2), (10, 1), (40, 1)]),
        ("max_gap = 99", [(0, 41)]),
        ("max_registers = 1", [(0, 1), (1, 1), (10, 1), (40, 1)]),
    ],
)
def test_requests_are_joined_within_the_limits(device, top, asked):
    bank = Bank({n: n for n in range(50)}, device("x = { address = [0, 1, 10, 40] }", top))
    assert (bank.poll().values, bank.asked) == ({"x": 51}, asked)


def test_a_device_that_refuses_gaps_is_asked_around_them(device):
    bank = Bank({0: 1, 5: 2}, device("a = {address = 0}\nb = {address = 5}"))
    whole_at = []
    for minute in range(200):
        bank.asked.clear()
        found = bank.poll()
        assert (found.values, found.warnings) == ({"a": 1, "b": 2}, ())
        whole_at += [minute] * bank.asked.count((0, 6))
    assert whole_at == pytest.approx([0, 1, 3, 7, 15, 31, 63, 123, 183], abs=8)


@pytest.mark.parametrize("code", [1, 2, 3, 4])
@pytest.mark.parametrize("refusals", [1, 2, 3, 30])
@pytest.mark.parametrize("polls_before", [0, 1])
def test_a_refusal_that_passes_splits_no_later_request(device, code, refusals, polls_before):
    bank = Bank({n: n + 1 for n in range(6)}, device("a = {address = 0}\nb = {address = 5}"))
    for _ in range(polls_before):
        bank.poll()
    codes = [code] * refusals
    bank.quirk = lambda address, count: codes.pop() if codes else None
    if polls_before:  # a request that was served before is simply asked again
        assert bank.poll().values == {"a": 1, "b": 6}
    while codes:
        with suppress(BadReplyError):
            bank.poll()
    bank.asked.clear()
    assert (bank.poll().values, bank.asked) == ({"a": 1, "b": 6}, [(0, 6)])


@pytest.mark.parametrize(
    ("code", "marks", "warns"),
    [
        (0x0001, (), False),
        (0x7001, (), False),
        (0x000F, (), True),
        (0x0010, ("fault",), True),
        (0x001F, ("fault",), True),
        (0x0020, (), True),
        (0x0033, ("fault",), True),
    ],
)
def test_states_may_be_ranges_and_part_of_a_register(device, code, marks, warns):
    state = "[state]\naddress = 1\nmask = 0xFF\nrunning = 1\nfault = [[0x10, 0x1F], 0x33]"
    found = Bank({0: 5, 1: code}, device("a = {address = 0}\n" + state)).poll()
    assert (found.marks, bool(found.warnings)) == (marks, warns)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("[state]\naddress = 1\nfault = [[9, 2]]", "state.fault: .*ranges"),
        ("[state]\naddress = 1\nfault = [[1, 2, 3]]", "state.fault: .*ranges"),
        ("[state]\naddress = 1\nfault = ['1-3']", "state.fault: .*ranges"),
        ("[state]\naddress = 1\nrunning = 5\nfault = [[2, 9]]", "code 5 is listed twice"),
        ("b = {address = 1, scale_factor = 2, decimal_places = 3}", "values.b: .*not both"),
        ("b = {address = 1, decimal_places = 1}", "values.b.decimal_places: is the value's own"),
        ("b = {address = 4, type = 'int32', fallback = 5}", "fallback of b overlap"),
    ],
)
def test_a_wrong_range_or_factor_is_named(device, lines, words):
    with pytest.raises(SettingError, match=words):
        device("a = {address = 0}\n" + lines)


def test_the_wrong_function_is_an_error_with_advice(device):
    with pytest.raises(BadReplyError, match=r"illegal function.*function \(3 or 4\)"):
        Bank({0: 1}, device("a = {address = 0}"), functions=(4,)).poll()


def test_a_lost_request_costs_only_its_own_values(device):
    bank = Bank({0: 1, 100: 2, 200: 3}, device(THREE_BLOCKS, link=RTU))
    bank.quirk = lambda address, count: [] if address == 100 else None
    found = bank.poll()
    assert (found.values, found.warnings) == ({"a": 1, "c": 3}, ("could not read b",))


def test_a_device_that_falls_silent_is_not_asked_for_every_block(device):
    bank = Bank({0: 1}, device(THREE_BLOCKS + "\nd = {address = 300}", retries=0))
    bank.quirk = lambda address, count: [] if len(bank.asked) > 1 else None
    assert bank.poll().values == {"a": 1}
    with pytest.raises(NoReplyError):
        bank.poll()
    assert [address for address, _ in bank.asked] == [0, 100, 200, 0]


def test_a_zero_total_is_missing_and_a_reply_of_zeros_is_no_measurement(device):
    bank = Bank({0: 5, 1: 0}, device("p_ac = {address = 0}\nenergy_total = {address = 1}"))
    assert bank.poll().values == {"p_ac": 5}
    bank.registers[0] = 0
    assert (bank.poll().values, bank.poll().marks) == ({}, ("implausible",))
    assert Bank({0: 0}, device("ghi = {address = 0}")).poll().values == {"ghi": 0}


@pytest.mark.parametrize(
    ("line", "is_plausible"),
    [
        ("v_dc_2 = { address = 0 }", False),
        ("v_dc_2 = { address = 0, range = [0, 6000] }", True),
        ("own = { address = 0 }", True),
        ("own = { address = 0, range = [0, 10] }", False),
    ],
)
def test_a_value_out_of_range_is_marked(device, line, is_plausible):
    found = Bank({0: 5000}, device(line)).poll()
    assert list(found.values.values()) == [5000]
    assert found.marks == (() if is_plausible else (f"implausible:{line.split()[0]}",))


def test_a_devices_own_settings_outrank_the_profiles(device):
    options = device("x = {address = 0}\n[settings]\nbaudrate = 2400\npause = 1", pause=0).options
    assert (options.baudrate, options.pause, options.timeout) == (2400, 0, 3)


@given(
    kind=st.sampled_from(list(LAYOUTS)),
    scale=st.floats(allow_nan=False, allow_infinity=False).filter(bool),
    factor=st.sampled_from([{}, {"scale_factor": 8}]),
    data=st.binary(min_size=18, max_size=18),
)
def test_any_registers_give_finite_values(kind, scale, factor, data):
    value = {"address": [0, 4], "type": kind, "scale": scale, **factor}
    tables = {"function": 3, "values": {"x": value}, "state": {"address": 8, "running": 1}}
    profile = checked_profile("any", tables | {"serial": {"address": 9, "registers": 9}})
    spans = [span for group in profile.requests() for span in group]
    found = reading(profile, {span: (data * 2)[2 * span.start : 2 * span.end] for span in spans})
    assert all(map(math.isfinite, found.values.values()))
    assert (found.serial or "").isprintable()
