"""What a program may print."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.clocks import VirtualClock
from drivers.command import protocol
from drivers.contract import BadReplyError, DeviceError, NoReplyError, Reply, SettingError
from drivers.registry import check_link, describe, family
from drivers.simulation import Line
from tests.drivers.rig import NOON, Rig


def board(unit=None, **options):
    return describe("command", "board", unit, options)


def printing(output, unit=None, **options):
    run = protocol.encode_run(protocol.Run(0, output))
    return Rig(board(unit, **options), lambda time: None).answer(lambda request: [Reply(run)])


def test_chatter_is_skipped_and_the_last_line_counts():
    output = 'Opening port...\r\n[INFO] ok\n{"p_ac": 1}\n\n  {"p_ac": 2.5, "serial": 77}\r\nbye'
    reading = printing(output).poll()
    assert (reading.values, reading.serial, reading.time) == ({"p_ac": 2.5}, "77", None)


def test_a_missing_value_is_absent_and_an_unusable_one_is_named():
    line = '{"p_ac": 0, "a": null, "b": NaN, "c": 1e999, "v_ac": "231,5", "on": true, "P (W)": 1}'
    reading = printing(line).poll()
    assert reading.values == {"p_ac": 0}
    assert [each.partition(" is ")[0] for each in reading.warnings] == [
        "v_ac",
        "on",
        "the key 'P (W)'",
    ]


def test_a_programs_own_keys_are_renamed():
    output = '{"id": "01", "Potencia (W)": 10, "time": 9}\n{"id": "02", "Potencia (W)": 20}'
    rename = {"id": "unit", "Potencia (W)": "p_ac", "time": "uptime"}
    assert printing(output, 1, rename=rename).poll().values == {"p_ac": 10, "uptime": 9}


def test_a_value_out_of_bounds_is_marked():
    assert printing('{"v_ac": 6553.5}').poll().marks == ("implausible:v_ac",)


@pytest.mark.parametrize("time", [NOON, '"2019-02-01T09:00-03:00"', '"2019-02-01T12:00:00Z"'])
def test_a_stamped_line_is_new_once_and_then_silence(time):
    rig = printing(f'{{"p_ac": 5, "time": {time}, "period": 300}}')
    reading = rig.poll()
    assert (reading.time, reading.period, reading.values) == (NOON, 300, {"p_ac": 5})
    assert rig.poll() is None
    rig.clock.sleep(1200)
    with pytest.raises(NoReplyError, match="same time"):
        rig.poll()


@pytest.mark.parametrize(
    ("output", "unit", "message"),
    [
        ("", None, "no JSON object"),
        ('{"p_ac": 1}', 0, 'no JSON object with "unit": 0'),
        ('{"unit": 1, "p_ac": 1}', None, "set unit"),
        ('{"p_ac": 1}\n{"p_ac": 12', None, "line 2.*not JSON"),
        ("{'p_ac': 1}", None, "double quotes"),
        ('{"a":' * 50_000, None, "not JSON"),
        ('{"p_ac": "12"}', None, "no values; p_ac is left out"),
        ('{"p_ac": 1, "time": "2019-02-01 12:00"}', None, "have a zone"),
        ('{"p_ac": 1, "time": 1549022400000}', None, "Unix seconds"),
        ('{"p_ac": 1, "period": -1}', None, "period"),
        (json.dumps({f"v{n}": n for n in range(201)}), None, "over 200 keys"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_output_that_cannot_be_trusted_gives_the_remedy(output, unit, message):
    with pytest.raises(DeviceError, match=message):
        printing(output, unit).poll()


@given(
    st.dictionaries(
        st.sampled_from([*protocol.METADATA_KEYS[1:], "p_ac"]) | st.text(),
        st.recursive(st.none() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=2),
    ),
    st.none() | st.integers(0, 40),
)
def test_any_line_whole_or_cut_gives_storable_values_or_an_error(line, cut):
    with suppress(BadReplyError, NoReplyError):
        values = printing(json.dumps(line)[:cut]).poll().values
        assert all(name.isidentifier() and abs(value) < 1e300 for name, value in values.items())


def test_one_run_serves_every_unit_with_the_same_arguments():
    devices = [board(1), board(2, rename={"W": "p_ac"}), board(3), board(1, arguments=["-b"])]
    check_link(devices)
    sources = [lambda time, p=p: p and {"p_ac": p + time - NOON} for p in (10, 20, None, 40)]
    line, runs = Line([*zip(devices, sources, strict=True)], VirtualClock(NOON)), []
    transport = line.transport(lambda way, data: way == ">" and runs.append(json.loads(data)))
    drivers = [family("command").driver(transport, device) for device in devices]
    assert [drivers[n].read().values["p_ac"] // 1 for n in (0, 1, 3)] == [10, 20, 40]
    assert runs == [[], ["-b"]]
    with pytest.raises(NoReplyError, match='"unit": 3'):
        drivers[2].read()
    drivers[0].read()
    line.clock.set(NOON + 60)
    assert drivers[1].read().values["p_ac"] == 80, "a run of an earlier slot is not used"


@pytest.mark.parametrize(
    ("address", "options", "message"),
    [
        ("", {}, "address: name the program"),
        ("board 'open", {}, "close every quote"),
        ("tcp://127.0.0.1:1", {}, "address: name the program"),
        ("board | jq .", {}, "no shell"),
        ("board 2>&1", {}, "no shell"),
        ("board", {"arguments": "--all"}, "arguments: write a list"),
        ("board", {"arguments": ["--id", 1]}, "arguments.*in quotes"),
        ("board", {"rename": {"a": "p ac"}}, "rename: 'p ac'"),
        ("board", {"rename": {"a": "p_ac", "b": "p_ac"}}, "same new name"),
    ],
)
def test_a_wrong_setting_is_named(address, options, message):
    with pytest.raises(SettingError, match=message):
        describe("command", address, None, options)


def test_two_devices_cannot_take_the_same_line():
    with pytest.raises(SettingError, match="used twice"):
        check_link([board(), board()])
