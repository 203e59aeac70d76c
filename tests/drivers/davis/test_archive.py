"""Each record's light tells the minute in which it was measured, so a wrong time shows."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone
from itertools import cycle
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.contract import BadReplyError, DeviceError, Reply
from drivers.davis import archive, protocol
from drivers.registry import describe
from drivers.simulation import Faults
from tests.drivers.rig import NOON, Rig, after_noise

HOUR = 3600
SPRING = datetime.fromisoformat("2019-03-31T01:00Z").timestamp()
AUTUMN = datetime.fromisoformat("2019-10-27T01:00Z").timestamp()


def light(time):
    return time // 60 % 1999


class Station(Rig):
    """A console in Madrid that was switched on `hours` before `start`."""

    def __init__(self, start=NOON, hours=4, off=(0, 0), faults=None):
        def source(time):
            is_on = time > start - hours * HOUR and not off[0] < time <= off[1]
            return {"ghi": light(time), "temp_air": 10} if is_on else None

        super().__init__(
            describe("davis", "/dev/a", timezone="Europe/Madrid"), source, start, faults
        )
        self.logger = self.simulator.logger
        self.bookmark = None

    def fetch(self, after=0, budget=60):
        """Download to the end, with a new driver for each instalment."""
        readings = []
        for count in range(1, 700):
            self.instalments = count
            self.restart()
            self.last = self.driver.history(after, self.bookmark, budget)
            self.bookmark = self.last.bookmark
            readings += self.last.readings
            if self.last.complete:
                return readings
        raise AssertionError("the download makes no progress")

    def fetch_at(self, time, budget=60):
        self.clock.set(time)
        return self.fetch(budget=budget)


def assert_true_times(readings):
    assert [each.values["ghi"] for each in readings] == [light(each.time) for each in readings]


def assert_every_minute(readings, after, until):
    assert [each.time for each in readings] == list(range(int(after) + 60, int(until) + 1, 60))
    assert_true_times(readings)


def test_a_gap_is_filled_with_means_and_nothing_comes_twice():
    station = Station()
    readings = station.fetch(after=NOON - HOUR)
    assert_every_minute(readings, NOON - HOUR, NOON)
    assert {each.period for each in readings} == {60}
    assert (station.last.warnings, station.last.clock_offset) == ((), 0)
    assert station.fetch() == []
    station.sent.clear()
    assert_every_minute(station.fetch_at(NOON + 600), NOON, NOON + 600)
    assert station.sent.count(protocol.ACK) == 2
    assert len(station.bookmark) < 200


@pytest.mark.parametrize("minutes_later", [0, 1, 4])
def test_a_wrapped_ring_gives_all_that_it_holds(minutes_later):
    station = Station(hours=100)
    station.logger.log(NOON)
    now = NOON + 60 * minutes_later
    assert_every_minute(station.fetch_at(now), now - 2560 * 60, now)
    assert station.last.warnings == ()


def test_a_gap_longer_than_the_ring_gives_what_is_left():
    station = Station()
    station.fetch()
    now = NOON + 100 * HOUR
    assert_every_minute(station.fetch_at(now), now - 2560 * 60, now)
    assert_every_minute(station.fetch_at(now + 120), now, now + 120)


def test_an_instalment_keeps_to_its_budget():
    station = Station(hours=10).tamper(lambda reply: [Reply(reply.data, len(reply.data) / 1920)])
    assert not station.driver.history(0, None, 5).complete
    assert 5 <= station.clock.time() - NOON < 5.5
    assert_every_minute(station.fetch(budget=5), NOON - 10 * HOUR, NOON)


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("fixed_hours", [None, 1, 2], ids=["follows", "winter", "summer"])
@pytest.mark.parametrize("budget", [0, 60])
@pytest.mark.parametrize("bookmarked", [False, True])
def test_a_gap_across_daylight_saving(change, fixed_hours, budget, bookmarked):
    start = change - 2 * HOUR
    station = Station(start, hours=1)
    if fixed_hours:
        station.logger.zone = timezone(timedelta(hours=fixed_hours))
    if bookmarked:
        station.fetch()
    station.clock.set(change + 2 * HOUR)
    assert_every_minute(station.fetch(start, budget), start, change + 2 * HOUR)
    assert set(station.last.warnings) <= {archive.DRIFT}


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [1, 7, 60])
def test_downloads_during_the_change(change, minutes):
    start = change - 2 * HOUR
    station = Station(start, hours=1)
    station.fetch()
    times = range(int(start), int(change) + 2 * HOUR, 60 * minutes)
    readings = [each for time in times for each in station.fetch_at(time + 5)]
    assert_every_minute(readings, start, times[-1])


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("bookmarked", [False, True])
def test_a_console_that_was_off_during_the_change(change, bookmarked):
    start = change - 3 * HOUR
    station = Station(start, off=(change - 2 * HOUR, change + 2 * HOUR))
    if bookmarked:
        station.fetch()
    station.clock.set(change + 3 * HOUR)
    readings = station.fetch(start)
    assert len(readings) == 120
    assert_true_times(readings)


@pytest.mark.parametrize("error", [20, -45, 5 * HOUR, -3 * HOUR - 7, -400 * 86400, 3000 * 86400])
def test_a_clock_that_is_off_still_gives_true_times(error):
    station = Station()
    station.logger.clock_error = error
    readings = station.fetch(NOON - HOUR)
    assert len(readings) == 60 and readings[-1].time == NOON - error % 60
    assert_true_times(readings)
    assert (archive.DRIFT in station.last.warnings) == (abs(error) > 60)
    assert station.last.clock_offset == pytest.approx(error, abs=HOUR * (abs(error) > 86400))


@pytest.mark.parametrize("step", [600, -600, HOUR, -HOUR, 7 * HOUR, -800 * 86400, 800 * 86400])
@pytest.mark.parametrize("budget", [0, 60])
def test_a_clock_that_is_set_during_a_gap(step, budget):
    station = Station()
    station.fetch()
    station.logger.set_clock(NOON + 2 * HOUR, step)
    assert_every_minute(station.fetch_at(NOON + 4 * HOUR, budget), NOON, NOON + 4 * HOUR)
    assert_every_minute(station.fetch_at(NOON + 5 * HOUR), NOON + 4 * HOUR, NOON + 5 * HOUR)


@pytest.mark.parametrize("step", [-600, HOUR])
def test_records_from_before_an_unmeasured_clock_change_are_left_out(step):
    station = Station()
    station.logger.set_clock(NOON - HOUR, step)
    assert_every_minute(station.fetch(), NOON - HOUR, NOON)
    assert archive.UNDATED in station.last.warnings


def test_a_clock_that_stood_still_without_power_misdates_nothing():
    station = Station(off=(NOON + HOUR, NOON + 2 * HOUR))
    station.fetch()
    station.logger.set_clock(NOON + 2 * HOUR, -HOUR)
    assert station.fetch_at(NOON + 3 * HOUR) == []
    assert archive.UNDATED in station.last.warnings
    assert_every_minute(station.fetch_at(NOON + 4 * HOUR), NOON + 3 * HOUR, NOON + 4 * HOUR)


def test_a_longer_archive_interval_gives_its_means_and_a_warning():
    station = Station()
    station.logger.minutes = 5
    readings = station.fetch(NOON - 600)
    assert [(each.time, each.period) for each in readings] == [(NOON - 300, 300), (NOON, 300)]
    assert readings[-1].values["ghi"] == light(NOON - 120)
    assert station.last.warnings == (archive.INTERVAL,)


@pytest.mark.parametrize("damage", ["junk", "erased", "old"])
@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("budget", [0, 60])
def test_damaged_memory_costs_only_its_records(damage, count, budget):
    station = Station(hours=1)
    station.fetch()
    station.logger.log(NOON + HOUR)
    slots = station.logger.slots
    for at in range(70, 70 + count):
        old = protocol.encode_stamp(NOON - 9 * 86400 + 60 * at) + slots[at][4:]
        slots[at] = {"junk": b"\x5a" * 52, "erased": bytes(52), "old": old}[damage]
    readings = station.fetch_at(NOON + HOUR, budget)
    assert len(readings) == 60 - count
    assert_true_times(readings)
    assert station.last.warnings == ((archive.DAMAGED,) if count > 5 else ())


def ignore_stamps(station):
    pages_after = station.logger.pages_after
    station.logger.pages_after = lambda stamp: pages_after(protocol.EVERYTHING)


def test_old_records_that_come_first_are_skipped():
    station = Station()
    station.fetch()
    ignore_stamps(station)
    assert_every_minute(station.fetch_at(NOON + HOUR), NOON, NOON + HOUR)


def test_a_logger_that_always_starts_over_is_given_up_with_a_warning():
    station = Station()
    ignore_stamps(station)
    assert station.fetch(budget=0) == []
    assert station.instalments == 2 and archive.DAMAGED in station.last.warnings
    assert station.poll().values["temp_air"] == 10


def test_live_data_without_new_records_is_noticed():
    station = Station()
    station.fetch()
    station.logger.log = lambda now: None
    assert station.fetch_at(NOON + HOUR) == []
    assert station.last.warnings == (archive.STALLED,)


def test_a_refused_stamp_is_reported_and_then_replaced_by_zeros():
    station = Station()
    receive = station.simulator.receive

    def refuse(request):
        is_stamp = len(request) == 6 and protocol.crc_ok(request) and any(request)
        return receive(b"\x01" * 6 if is_stamp else request)

    station.answer(refuse)
    with pytest.raises(BadReplyError, match=r"refused the download.*18"):
        station.driver.history(NOON - HOUR, None, 60)
    assert station.poll().values["temp_air"] == 10
    readings = station.driver.history(NOON - HOUR, None, 60).readings
    assert_every_minute(readings, NOON - HOUR, NOON + 60)


@pytest.mark.parametrize("seed", range(5))
def test_a_bad_line_loses_no_record_and_misdates_none(seed):
    station = Station(AUTUMN + 3 * HOUR, hours=8, faults=Faults(seed, rate=0.15))
    readings = []
    while not readings:
        with suppress(DeviceError):
            readings = station.fetch(budget=20)
        station.clock.sleep(30)
    assert readings[-1].time >= AUTUMN + 3 * HOUR
    assert_every_minute(readings, AUTUMN - 5 * HOUR, readings[-1].time)


@given(st.text() | st.sampled_from(["[1,2,3,4]", '["eJwDAAAAAAE=",1e999,"",0]', "null"]))
def test_an_unreadable_bookmark_counts_as_none(text):
    station = Station(hours=0.1)
    station.bookmark = text
    assert_every_minute(station.fetch(), NOON - 360, NOON)


def test_a_page_after_noise_is_asked_for_again():
    noisy = cycle([True, False])
    station = Station(hours=1).tamper(
        lambda reply: after_noise(reply.data) if len(reply.data) == 267 and next(noisy) else [reply]
    )
    assert_every_minute(station.fetch(), NOON - HOUR, NOON)
    assert station.sent.count(protocol.RESEND) == 12


@pytest.mark.parametrize("ignored", [b"\x15", b"\x21"])
def test_a_console_may_know_either_byte_for_send_again(ignored):
    station, damaged = Station(hours=1), cycle([True, False])

    def answer(request):
        replies = [] if request == ignored else station.simulator.receive(request)
        is_page = replies and len(replies[0].data) == 267
        return after_noise(replies[0].data) if is_page and next(damaged) else replies

    assert_every_minute(station.answer(answer).fetch(), NOON - HOUR, NOON)


@given(st.integers(), st.sampled_from([0, 60]))
def test_nonsense_under_a_good_crc_gives_ordered_past_records_or_an_error(seed, budget):
    random = Random(seed)

    def spoil(reply):
        start = {267: 0, 9: 1, 7: 1, 4: 1}.get(len(reply.data))  # page, time, header, setting
        if start is None or random.random() > (0.1 if start else 0.7):
            return [reply]
        block = bytearray(reply.data[start:-2])
        for _ in range(1 + len(block) // 10):
            block[random.randrange(len(block))] = random.choice([0, 255, random.randrange(256)])
        return [Reply(reply.data[:start] + protocol.with_crc(bytes(block)))]

    station = Station(hours=0.5).tamper(spoil)
    for now in (NOON, NOON + 1800):
        with suppress(DeviceError):
            times = [each.time for each in station.fetch_at(now, budget)]
            assert times == sorted(set(times)) and all(time <= now + 2 * HOUR for time in times)
