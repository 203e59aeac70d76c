import json
import math
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.acquire.counters import Counter, Generator
from tests.drivers.reported import case

MICRO = Generator(rating=600)
"""At full power it makes 10 Wh a minute, so the allowance grows by 11 Wh."""


def follow(counts, name="energy_total", power=600, serials=None, step=60, plant=MICRO, into=None):
    """Feed one count each `step` seconds. Return the counter and its messages."""
    counter, messages = into or Counter(), []
    start = counter.since + step
    powers = power if isinstance(power, list) else [power] * len(counts)
    for n, (count, watts) in enumerate(zip(counts, powers, strict=True)):
        values = {key: it for key, it in ((name, count), ("p_ac", watts)) if it is not None}
        messages.append(counter.follow(values, start + n * step, serials and serials[n], plant))
    return counter, [text for text in messages if text]


def logged(*arguments, **keywords):
    return pytest.approx(follow(*arguments, **keywords)[0].logged, abs=1e-3)


@pytest.mark.parametrize(
    ("counts", "energy", "baselines"),
    [
        ([5000, 5010, 5020], 20, 0),
        ([1, 11], 10, 0),
        ([5000, 0, 0, 0, 0, 5050], 50, 0),
        ([5000, -7, -7, -7, 5040], 40, 0),
        ([5000, 17, 5020], 20, 0),
        ([5000, 4999, 5020], 20, 0),
        ([5000, 9_113_000, 5020], 20, 0),
        ([5000, 9_113_000, 4, 7_000_000, 5040], 40, 0),
        ([5000, 5010, 10, 20, 30, 40], 40, 1),
        ([5000, 30, 20, 10, 10, 20], 10, 1),
        ([5000, 90_000, 90_010, 90_020], 20, 1),
        ([5000] * 100 + [6000], 1000, 0),
        ([5000, 17, 17, 17, 17, 5050], 50, 1),
        ([5000, 10, 20, 30, 40, 5050, 5060], 60, 1),
        ([5000, 9010, 9020, 9030, 5040, 5050], 50, 1),
        ([65_520, 65_530, 4, 14, 24, 34], 40, 1),
        ([5000, 5030], 11, 0),
        ([5000, 5030, 5030, 5030], 30, 0),
        ([5000, 5900, 5900, 5900], 33, 0),
        ([5000, 6033, 6033, 6033], 33, 0),
        ([5000, 6034, 6034, 6034], 0, 1),
    ],
)
def test_a_lifetime_counter(counts, energy, baselines):
    counter, messages = follow(counts)
    assert (counter.logged, len(messages)) == (pytest.approx(energy), baselines)
    assert counter.warning is None


@pytest.mark.parametrize(("rise", "held"), [(0, 0), (40.9, 0), (41.1, 1), (-0.1, 1)])
def test_a_count_may_lead_the_allowance_by_10_wh_and_two_minutes(rise, held):
    assert follow([5000, 5000 + rise])[0].held == held


def test_a_new_baseline_is_told_with_both_counts():
    assert follow([5000, 17, 17, 17])[1] == [
        "energy counter went from 5000 to 17 Wh and stayed there"
    ]


@pytest.mark.parametrize("rating", [0, 5000])
def test_a_dip_at_night_is_not_counted_twice(rating):
    dip = case("counter_dip_counted_twice")
    counts, counter = dip["hourly_energy_total"], Counter(peak_power=dip["array_watts"])
    follow(counts, power=dip["p_ac"], step=3600, plant=Generator(rating), into=counter)
    assert (counter.logged, counter.count) == (dip["right"]["energy_logged"], counts[-1])


def test_a_new_serial_number_is_a_new_baseline_at_once():
    counter, messages = follow([5000, 5010, 5030, 5040], serials="AABB")
    assert counter.logged == 20
    assert messages == ["now has serial number B; its energy counter starts at 5030 Wh"]
    assert follow([5000, 5010, 5020, 5030], serials=[None, "A", None, "A"])[0].logged == 30
    assert len(follow([5000, 5010, 5020], serials=["A", None, "B"])[1]) == 1


def test_a_new_inverter_inherits_no_allowance():
    assert logged([5000] * 9 + [70, 100], serials="A" * 9 + "BB") == 11


@pytest.mark.parametrize(
    ("counts", "energy", "baselines"),
    [
        ([900, 910, 0, 10, 20, 30], 40, 0),
        ([900, 910, 10, 20, 30], 40, 0),
        ([900, 910, 0, 930], 30, 0),
        ([900, 0, 0, 0, 0, 950], 50, 0),
        ([900, -5, -5, -5, 940], 40, 0),
        ([900, 800, 810, 820], 20, 1),
        ([0, 10], 10, 0),
    ],
)
def test_a_daily_counter_is_reset_by_its_fall_and_not_by_the_clock(counts, energy, baselines):
    counter, messages = follow(counts, "energy_today")
    assert (counter.logged, len(messages)) == (energy, baselines)


def test_the_lifetime_counter_is_preferred_for_as_long_as_it_works():
    counter = Counter()
    for minute in range(400):
        total = {0: 0, 1: 5000, 2: 5007}.get(minute, 0)
        values = {"p_ac": 600, "energy_today": 10 * minute, "energy_total": total}
        counter.follow(values, 60 * minute, None, MICRO)
    assert counter.logged == 7 + 10 * (399 - 303)  # 3 kWh after its last rise, it is given up


@pytest.mark.parametrize(
    ("power", "seconds", "allowance"),
    [
        ([60, 120], 300, 11),
        ([120, 60], 300, 11),
        ([-120, 0], 300, 11),
        ([60, 120], 360, 66),
        ([0, 0], 7200, 0),
        ([0, 0], 7260, 1331),
        ([0, 1], 3600, 660),
        ([None, 0], 60, 11),
        ([0, None], 60, 11),
        ([1200, 0], 3600, 1320),
        ([1e6, 0], 60, 27.5),
        ([600, 600], -60, 0),
    ],
)
def test_the_allowance_is_the_higher_power_or_over_a_gap_the_rating(power, seconds, allowance):
    counter, _ = follow([5000, None], power=power, step=seconds)
    assert counter.allowance == pytest.approx(allowance)


def test_a_gap_allows_only_its_daylight_and_a_long_interval_is_no_gap():
    plant = Generator(600, 1200, lambda start, end: (end - start) / 4)
    assert follow([5000, None], power=60, step=1800, plant=plant)[0].allowance == pytest.approx(33)
    assert follow([5000, None], power=60, step=2400, plant=plant)[0].allowance == pytest.approx(110)


def test_a_dc_meter_is_checked_against_its_dc_power():
    counter = Counter()
    for minute, count in enumerate([5000, 5020]):
        counter.follow({"p_dc": 60, "energy_total": count}, minute * 600, None, Generator(600, 600))
    assert counter.logged == 11


def test_with_no_rating_a_power_must_last_three_readings_to_be_believed():
    powers = [600, 600, 600, 1e7, 1e7, 600]
    counter, _ = follow([5000] + [None] * 5, power=powers, plant=Generator())
    assert (counter.peak_power, counter.allowance) == (600, pytest.approx(2 * 11 + 3 * 27.5))


def test_a_peak_that_an_earlier_release_saved_does_not_switch_the_guard_off():
    saved = {"logged": 7.0, "reported": 0, "daily": False, "count": 5000.0, "since": 0}
    saved |= {"serial": None, "peak_power": 2e7, "doubted": [1.0, 2, 3.0, 1]}
    counter, _ = follow([5010, 90_000, 5030], into=Counter.restore(saved))
    assert (counter.logged, counter.peak_power) == (37, 1500)


def test_unused_allowance_expires():
    day, _ = follow([5000 + 10 * minute for minute in range(300)])
    assert day.allowance == pytest.approx(100)  # ten minutes of power
    assert follow([5000, 5000], step=86400)[0].allowance == pytest.approx(1000)
    assert follow([5000] * 11)[0].allowance == pytest.approx(110)
    assert follow([5000] * 201)[0].allowance == pytest.approx(2200)


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([5000] + [10**6 * n for n in range(1, 11)], "jumps about"),
        ([5000] * 302, "does not rise"),
        ([5000] + [0] * 301, "does not rise"),
        ([5000] + [-(2**31) + n for n in range(301)], "does not rise"),
        ([5000, *[5533] * 3, *[6067] * 3], "faster than the power"),
    ],
)
def test_a_counter_that_stays_wrong_gives_a_warning_and_not_before(counts, words):
    assert follow(counts[:-1])[0].warning is None
    assert words in follow(counts)[0].warning


def test_a_large_plants_counter_may_lag_by_an_hour():
    plant = Generator(60_000)
    assert follow([5000] * 61, power=60_000, plant=plant)[0].warning is None
    assert "does not rise" in follow([5000] * 62, power=60_000, plant=plant)[0].warning


def test_the_warning_of_a_fast_counter_lasts_a_day():
    counter, _ = follow([5000, *[5533] * 3, *[6067] * 3])
    assert follow([6067], power=0, step=86399, into=counter)[0].warning
    assert follow([6067], power=0, step=1, into=counter)[0].warning is None


def test_small_losses_far_apart_give_no_warning():
    for minutes, warns in ((100, True), (600, False)):
        counter, _ = follow([5000, *[5583] * 3])
        counts = [5583 + 10 * n for n in range(1, minutes + 1)]
        follow([*counts, *[counts[-1] + 683] * 3], into=counter)
        assert bool(counter.warning) == warns


@pytest.mark.parametrize(("power", "other"), [(600, "energy_imported"), (-600, "v_ac")])
def test_a_meter_that_counts_the_other_way_is_not_stalled(power, other):
    counter = Counter()
    for minute in range(400):
        counter.follow({"p_ac": power, "energy_total": 5, other: minute}, 60 * minute, None, MICRO)
    assert (counter.logged, counter.warning) == (0, None)


def cloudy_days(seed, minutes):
    """The spot power and true count of a 5 kW plant each minute. Days and nights last 4 hours."""
    random, count, clear = Random(seed), 1e6, 1.0
    for minute in range(minutes):
        sun = 5000 * max(math.sin(minute * math.pi / 240), 0)
        for _ in range(3):
            clear = random.uniform(0.2, 1) if random.random() < 0.1 else clear
            count += sun * clear / 180
        yield sun * clear, count


@pytest.mark.parametrize("resolution", [1, 10, 100, 1000])
@pytest.mark.parametrize("rating", [0, 5000])
def test_a_sound_counter_under_clouds_is_logged_in_full_without_a_word(resolution, rating):
    powers, counts = zip(*cloudy_days(resolution, 1920), strict=True)
    counts = [count // resolution * resolution for count in counts]
    counter, messages = follow(counts, power=list(powers), plant=Generator(rating))
    assert counter.logged == pytest.approx(counts[-1] - counts[0], abs=resolution)
    assert (messages, counter.warning) == ([], None)


FAULTS = {
    "dip": lambda count, size, random: count - size,
    "spike": lambda count, size, random: count + size,
    "stuck": lambda count, size, random: size,
    "zero": lambda count, size, random: 0,
    "negative": lambda count, size, random: count - 2**31,
    "noise": lambda count, size, random: random.uniform(0, 2 * count),
    "absent": lambda count, size, random: None,
}
EVENTS = st.lists(
    st.tuples(
        st.integers(1, 500),
        st.sampled_from([*FAULTS, "reset", "wrap", "jump", "restart", "power spike"]),
        st.sampled_from([1, 2, 3, 4, 20, 100]),
        st.sampled_from([3, 80, 900, 20_000, 900_000]),
    ),
    max_size=10,
)


@settings(max_examples=100)
@given(EVENTS, st.sampled_from(["energy_total", "energy_today"]), st.integers(0, 9))
def test_any_faults_log_no_more_than_the_power_supports_and_end_in_recovery(events, name, seed):
    counter, random, plant = Counter(), Random(seed), Generator(5000)
    offset = supported = before = 0
    history = []
    for minute, (power, true) in enumerate(cloudy_days(seed, 700)):
        count = true + offset
        for start, kind, length, size in events:
            if kind in FAULTS and start <= minute < start + length and count is not None:
                count = FAULTS[kind](count, size, random)
            elif start == minute and kind == "restart":
                counter = Counter.restore(json.loads(json.dumps(vars(counter))))
            elif start == minute and kind == "power spike":
                power = 1e7
            elif start == minute and kind not in FAULTS:
                offset = {"reset": -true, "wrap": true % 2**16 - true, "jump": offset + size}[kind]
        values = {"p_ac": power} | ({} if count is None else {name: count})
        counter.follow(values, 60 * minute, None, plant)
        supported += 1.1 * min(max(power, before), 12_500) / 60
        before = power
        assert (history[-1][0] if history else 0) <= counter.logged <= supported + 0.01
        history.append((counter.logged, true))
    logged_late, made_late = (
        end - start for start, end in zip(history[620], history[-1], strict=True)
    )
    assert logged_late == pytest.approx(made_late, rel=0.1)


@given(st.lists(st.integers(-100, 10**7) | st.integers(0, 100), max_size=60), st.booleans())
def test_no_counts_log_energy_without_power(counts, daily):
    name = "energy_today" if daily else "energy_total"
    for step in (60, 3600):
        assert follow(counts, name, power=0, step=step)[0].logged == 0


@given(st.sampled_from([1.5, 3, 10, 1000, 0.0, -1]), st.integers(0, 9))
def test_a_counter_with_a_wrong_scale_never_fails_in_silence(scale, seed):
    powers, counts = zip(*cloudy_days(seed, 200), strict=True)
    counts = [1e6 + scale * (count - 1e6) for count in counts]
    counter, messages = follow(counts, power=list(powers), plant=Generator(5000))
    assert counter.warning or messages


@pytest.mark.parametrize(("power", "uncounted"), [(0, 0), (-60, 0), (0.6, 0.1), (60, 10)])
def test_only_positive_power_is_expected_on_the_counter(power, uncounted):
    assert follow([5000] * 11, power=power)[0].uncounted == pytest.approx(uncounted)


@pytest.mark.parametrize(("rise", "held"), [(10, 0), (10.01, 1)])
def test_without_power_a_count_may_lead_by_only_10_wh(rise, held):
    assert follow([5000, 5000 + rise], power=0)[0].held == held


def test_a_small_jump_that_returns_is_forgotten():
    counter, _ = follow([5000, 5500, 5500, 5500], power=0)
    assert counter.discarded == 500
    follow([5000], power=0, into=counter)
    assert (counter.discarded, counter.count, counter.logged) == (0, 5000, 0)
