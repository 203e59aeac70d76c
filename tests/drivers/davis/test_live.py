import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.contract import BadReplyError, NoReplyError, Reply
from drivers.davis import protocol
from drivers.registry import describe
from tests.drivers.examples import WEATHER
from tests.drivers.rig import NOON, Rig

IP = "tcp://127.0.0.1:22222"


def station(values=WEATHER, address="/dev/davis", start=NOON, **options):
    source = values if callable(values) else lambda time: values
    return Rig(describe("davis", address, None, options), source, start)


def patch_packets(rig, offset, data):
    def patch(reply):
        if not reply.data.startswith(b"\x06LOO"):
            return [reply]
        packet = bytearray(reply.data[1:-2])
        packet[offset : offset + len(data)] = data
        return [Reply(b"\x06" + protocol.with_crc(bytes(packet)))]

    return rig.tamper(patch)


@given(
    st.fixed_dictionaries(
        {
            "ghi": st.floats(0, 1800),
            "temp_air": st.floats(-60, 60),
            "wind_speed": st.floats(0, 80),
            "wind_direction": st.floats(0, 359),
            "relative_humidity": st.floats(0, 100),
            "pressure": st.floats(55000, 108000),
        }
    )
)
def test_values_arrive_within_half_a_step_of_the_wire(values):
    half_steps = {"temp_air": 0.033, "wind_speed": 0.23, "pressure": 2.2}
    assert station(values).poll().values == {
        name: pytest.approx(value, abs=half_steps.get(name, 0.5)) for name, value in values.items()
    }


def test_negative_light_is_sent_as_zero():
    assert station({"ghi": -4.0}).poll().values == {"ghi": 0}


def test_minus_a_tenth_fahrenheit_is_a_temperature():
    assert patch_packets(station(), 12, b"\xff\xff").poll().values["temp_air"] == -17.83


def test_one_impossible_field_costs_only_itself():
    reading = patch_packets(station(), 33, bytes([180])).poll()
    assert reading.values.keys() == WEATHER.keys() - {"relative_humidity"}
    assert reading.warnings == ("the console sends an impossible relative_humidity",)


@pytest.mark.parametrize("probe", ["temp_extra_2", "temp_soil_4", "temp_leaf_1"])
def test_a_probe_is_the_module_temperature_live_and_in_the_archive(probe):
    rig = station(WEATHER | {"temp_module": 45.0, "temp_extra_1": -10.0}, temp_module=probe)
    for reading in (rig.poll(), rig.driver.history(NOON, None, 60).readings[0]):
        assert (reading.values["temp_module"], reading.values["temp_extra_1"]) == (45, -10)
        assert probe not in reading.values


def test_a_silent_module_probe_is_reported():
    assert "temp_extra_1" in station(temp_module="temp_extra_1").poll().warnings[0]


def test_a_vue_gives_only_the_probe_that_was_asked_for():
    rig = station(WEATHER | {"temp_module": 45.0, "temp_soil_1": 9.0}, temp_module="temp_extra_1")
    rig.simulator.model = "vue"
    assert rig.poll().values.keys() == WEATHER.keys() | {"temp_module"}


def test_a_first_pro_is_read_without_loop2_and_soon_not_asked_for_it():
    rig = station()
    rig.simulator.model = "pro"
    for _ in range(20):
        assert rig.poll().values.keys() == WEATHER.keys() - {"pressure"}
    assert rig.sent.count(b"LPS 2 1\n") <= 4


def test_another_kind_of_station_is_refused():
    rig = station().tamper(lambda reply: [Reply(reply.data.replace(b"\x06\x10", b"\x06\x02"))])
    with pytest.raises(BadReplyError, match="not a Vantage"):
        rig.poll()


@pytest.mark.parametrize("click", [0.254, 0.2, 0.1])
def test_rain_follows_the_collector_and_crosses_midnight(click):
    rig = station(WEATHER | {"rain": 3 * click}, start=NOON + 12 * 3600 - 180)
    rig.simulator.click_mm = click
    first, *others = (rig.poll().values for _ in range(4))
    assert "rain" not in first
    assert [values["rain"] for values in others] == pytest.approx([3 * click] * 3)
    assert [values["rain_today"] for values in others[1:]] == pytest.approx([0, 3 * click])


def test_the_rain_of_a_missed_poll_is_left_to_the_archive():
    rig = station(WEATHER | {"rain": 0.4})
    rig.poll()
    rig.clock.sleep(60)
    assert "rain" not in rig.poll().values
    logged = rig.driver.history(NOON + 60, None, 60).readings
    assert [reading.values["rain"] for reading in logged] == [0.4, 0.4]


def test_a_cleared_day_counter_is_not_negative_rain():
    rig = station(WEATHER | {"rain": 0.4})
    rig.poll()
    rig.line.upset("counter_reset")
    values = rig.poll().values
    assert (values["rain"], values["rain_today"]) == (0.4, 0.4)


def test_a_lost_wake_up_is_repeated():
    rig = station()
    rig.line.inject("silent", count=2)
    assert rig.poll().values["ghi"] == 640


def test_a_console_that_never_wakes_is_given_up_soon_with_the_likely_causes():
    rig = station(lambda time: None)
    with pytest.raises(NoReplyError, match=r"baud rate.*setup screen.*genuine.*other program"):
        rig.driver.read()
    assert rig.sent == [b"\n"] * 3
    assert rig.clock.time() - NOON < 4


def test_a_weatherlinkip_gets_pauses_and_is_released_after_each_poll():
    rig = station(address=IP, pause=0.5)
    rig.driver.read()
    assert rig.clock.time() - NOON == pytest.approx(0.5 * len(rig.sent))
    assert not rig.transport._is_open


def test_a_refused_connection_is_tried_again_within_the_poll():
    rig = station(address=IP)
    rig.line.vanish(1.0)
    assert rig.driver.read().values["ghi"] == 640


def test_nothing_that_changes_the_console_is_ever_sent():
    rig = station()
    rig.simulator.logger.clock_error = 5000
    rig.poll()
    rig.driver.history(NOON - 600, None, 60)
    commands = {request.split()[0] for request in rig.sent if request[:3].isalpha()}
    assert commands == {b"LOOP", b"LPS", b"WRD\x12M", b"EEBRD", b"GETTIME", b"DMPAFT"}


@given(st.binary(min_size=99, max_size=99))
def test_any_bytes_decode_to_possible_weather(data):
    record = data[:42] + b"\xff" + data[43:52]
    for values, _ in (protocol.decode_packet(data), protocol.decode_record(record)):
        assert -100 < values.get("temp_air", 0) < 100 and values.get("ghi", 0) <= 2000


def test_hour_24_is_the_next_midnight_and_an_impossible_time_is_none():
    def stamp(day, time):
        return protocol.record_stamp(struct.pack("<HH", day + 32 + 512, time) + bytes(48))

    assert stamp(1, 2400) == stamp(2, 0)
    assert stamp(1, 28161) is None


def test_a_revision_a_record_has_its_probes_elsewhere():
    record = bytearray(protocol.UNUSED)
    record[4:6], record[35], record[43] = b"\xff\x7f", 122, 140
    assert protocol.decode_record(record).values == {"temp_soil_1": 0, "temp_extra_1": 10}


def test_a_weatherlinkip_that_stalls_is_reconnected_and_woken_within_the_poll():
    rig = station(address=IP)
    hang_ups = []
    rig.transport._shut = lambda: hang_ups.append(len(rig.sent))
    rig.line.inject("silent", after=1)
    assert rig.driver.read().values["ghi"] == 640
    assert rig.sent[:4] == [b"\n", b"LOOP 1\n"] * 2 and hang_ups[0] == 2
