"""Maps as real devices serve them: elsewhere, badly ended, fussy about reads, or changing."""

import struct
from contextlib import suppress
from itertools import accumulate, count

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sunspec2.device import get_model_def

from drivers.contract import BadReplyError, DeviceError, NoReplyError
from drivers.sunspec.driver import identify
from tests.drivers.modbus.devices import LINKS, RTU, TCP, at
from tests.drivers.sunspec.maps import RUNNING, RUNNING_VALUES, bank, chain, common, inputs, model

INVERTER = model(101, **RUNNING)
AFTER_COMMON = 40070
AFTER_INVERTER = AFTER_COMMON + 52


def hanging_up(device):
    device.rig.line.inject("corrupt")  # on TCP this breaks the connection
    return 4


LACKS = {
    "refusal": lambda device: 2,
    "device failure": lambda device: 4,
    "gateway failure": lambda device: 11,
    "silence": lambda device: [],
    "hanging up": hanging_up,
    "zeros": lambda device: device.deliver(device.frame(bytes(2 * device.asked[-1][1]))),
}


def lacking(device, lack):
    """Has the device meet addresses outside its map in that way."""
    device.quirk = lambda address, count: (
        LACKS[lack](device) if isinstance(device.content(address, count), int) else None
    )
    return device


@pytest.mark.parametrize("lack", LACKS)
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("base", [0, 50000])
def test_trouble_at_one_base_means_try_the_next(base, link, lack):
    device = lacking(bank(chain(common(), INVERTER, base=base), link), lack)
    assert device.poll().values == RUNNING_VALUES


def test_any_other_base_is_a_setting():
    assert bank(chain(common(), INVERTER, base=4096), base=4096).poll().values == RUNNING_VALUES


@pytest.mark.parametrize("lack", LACKS)
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("end", [b"", b"\0\0", b"\xff\xff", b"\0\0\0\0"])
def test_a_chain_that_ends_badly_keeps_the_models_found(end, link, lack):
    device = lacking(bank(chain(common(), INVERTER, end=end), link), lack)
    requests = []
    for _ in range(7):
        device.asked.clear()
        assert device.poll().values == RUNNING_VALUES
        requests.append(len(device.asked))
    assert requests.count(2) >= 4  # the chain is walked again, but ever more rarely


@pytest.mark.parametrize("lack", ["refusal", "device failure", "silence", "zeros"])
def test_a_chain_that_broke_off_is_walked_again_at_the_next_poll(lack):
    device = bank(chain(common(), INVERTER, inputs([1600])))
    device.quirk = lambda address, count: LACKS[lack](device) if address == AFTER_INVERTER else None
    assert "p_dc" not in device.poll().values
    device.quirk = lambda address, count: None
    assert device.poll().values["p_dc"] == 1600


def test_an_answer_without_a_marker_is_told_from_no_answer():
    device = bank(at(40000, bytes(20)), unit=3)
    with pytest.raises(BadReplyError, match=r"unit 3 answers, but .* no SunSpec marker.*126"):
        device.poll()
    device.quirk = lambda address, count: []
    with pytest.raises(NoReplyError, match=r"unit 3: no reply.*without sun"):
        device.poll()


def test_a_device_that_was_never_found_costs_its_neighbours_little():
    device = bank({}, RTU)
    device.quirk = lambda address, count: []
    for _ in range(20):
        with pytest.raises(NoReplyError):
            device.poll()
    assert len(device.asked) <= 44


def test_a_device_that_wakes_is_found_at_a_base_after_a_silent_one():
    device = bank({})
    lacking(device, "silence")
    with pytest.raises(NoReplyError):
        device.poll()
    device.registers = chain(common(), INVERTER, base=0)
    readings = []
    for _ in range(10):
        with suppress(NoReplyError):
            readings.append(device.poll().values)
    assert RUNNING_VALUES in readings


def point_edges(start, model_id, blocks=0):
    group = get_model_def(model_id)["group"]
    points = group["points"] + (group["groups"][0]["points"] * blocks if blocks else [])
    return set(accumulate((point["size"] for point in points), initial=start))


@pytest.mark.parametrize("model_id", [101, 113, 203, 701])
def test_no_read_begins_or_ends_inside_a_point(model_id):
    main = model(model_id, W=1500)
    device = bank(chain(common(), main, inputs([100] * 20)))
    device.poll()
    last = AFTER_COMMON + len(main) // 2
    edges = {40000, last + 412} | point_edges(40002, 1) | point_edges(AFTER_COMMON, model_id)
    edges |= point_edges(last, 160, 20)
    assert {edge for start, size in device.asked for edge in (start, start + size)} <= edges


def test_unknown_models_are_skipped_by_their_headers_alone():
    vendor = struct.pack(">HH", 64001, 300)
    device = bank(chain(common(), vendor + bytes(600), INVERTER))
    for address in range(AFTER_COMMON + 2, AFTER_COMMON + 302):
        del device.registers[address]
    assert device.poll().values == RUNNING_VALUES


def test_power_and_its_factor_come_in_one_request():
    device, turns = bank({}), count()

    def move(address, size):
        points = {"W": 15, "W_SF": 2} if next(turns) % 2 else {}
        device.registers = chain(common(), model(101, **RUNNING | points))

    device.quirk = move
    assert [device.poll().values["p_ac"] for _ in range(3)] == [1500] * 3


def twelve_inputs(factor):
    return chain(common(), INVERTER, inputs([1000 * 10**-factor] * 12, factor))


@pytest.mark.parametrize("step", range(6))
def test_a_factor_that_moves_between_the_reads_of_model_160_is_caught(step):
    device = bank(twelve_inputs(0))
    device.poll()
    steps = count()
    device.quirk = lambda address, size: (
        device.registers.update(twelve_inputs(-1)) if next(steps) == step else None
    )
    values = device.poll().values
    assert (values["p_dc"], values["p_dc_1"], values["p_dc_12"]) == (12_000, 1000, 1000)


def test_factors_that_never_settle_cost_only_the_inputs():
    device, moves = bank(twelve_inputs(0)), count(1)
    device.poll()
    device.quirk = lambda address, size: (
        device.registers.update(twelve_inputs(-(next(moves) % 2)))
        if address == AFTER_INVERTER + 2
        else None
    )
    reading = device.poll()
    assert (reading.values, reading.warnings) == (RUNNING_VALUES, ("model 160 could not be read",))


@pytest.mark.parametrize(
    ("after", "serial"),
    [
        (chain(common("B2"), model(101, **RUNNING | {"W": 7})), "B2"),
        (chain(common(), model(111, W=7.0, St=4)), "A1"),
        (chain(common(), model(120), model(101, **RUNNING | {"W": 7})), "A1"),
        (chain(common("B2"), model(103, **RUNNING | {"W": 7}), base=0), "B2"),
    ],
    ids=["replaced", "switched to floats", "new firmware", "another make"],
)
def test_a_changed_device_is_read_rightly_at_the_next_poll(after, serial):
    device = bank(chain(common(), INVERTER))
    device.poll()
    device.registers = after
    reading = device.poll()
    assert (reading.values["p_ac"], reading.serial) == (7, serial)


def test_an_identity_that_is_absent_or_refused_costs_no_reading():
    assert bank(chain(INVERTER)).poll().values == RUNNING_VALUES
    device = bank(chain(common(), INVERTER))
    del device.registers[40060]
    reading = device.poll()
    assert (reading.values, reading.serial) == (RUNNING_VALUES, None)


def test_text_ends_at_its_first_zero_and_loses_control_characters():
    device = bank(chain(common(), INVERTER) | at(40052, b" 7\x1b\xffE1 \0junk"))
    (found,) = identify(device.rig.transport, device.rig.device)
    assert found.description == "Maker Product, serial 7E1, model 101"


def test_an_endless_chain_is_cut_off():
    device = bank(chain(common(), INVERTER, struct.pack(">4H", 64001, 0, 64002, 0) * 5000))
    assert device.poll().values == RUNNING_VALUES
    assert len(device.asked) < 110


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 101, 113, 160, 203, 302, 303, 701, 64001, 0xFFFF]),
            st.integers(0, 200) | st.sampled_from([15_480, 15_530, 15_532, 0xFFFF]),
        ),
        max_size=6,
    )
)
def test_any_chain_gives_a_reading_or_a_device_error(headers):
    device = lacking(bank(at(50000, b"SunS"), TCP), "zeros")
    address = 50002
    for model_id, length in headers:
        device.registers |= {address: model_id, address + 1: length}
        address += 2 + length
    with suppress(DeviceError):
        device.poll()
    assert len(device.asked) < 50
    assert all(start + size <= 0x10000 for start, size in device.asked)
