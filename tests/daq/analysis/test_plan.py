"""`pvstation plan`: the schedule, the prediction, the calendar, and the plan against the log."""

import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from daq.analysis import saved_plan
from daq.analysis.plant import experiment_of
from daq.files.calendar_file import Entry, calendar_text
from daq.settings import write_settings
from daq.store import Record, open_store, readings
from tests.validation import twins
from tests.validation.pairs import comparison_of, daylight, each_day, hours_table
from tests.validation.plants import ARRAY, pair_settings
from validation import plan
from validation.compare import compare
from validation.events import Event
from validation.pair_table import OFF, ON
from validation.schedule import schedule, treated_days

START = ("--start", "2019-02-01")


@pytest.fixture
def pilot(pvstation):
    pvstation("init", "--example", "pilot")
    return lambda *words: pvstation("plan", ARRAY, *words)


def test_the_schedule_is_seeded_and_balanced_in_pairs():
    days = np.array(treated_days(400, 3))
    assert (days[::2] != days[1::2]).all()
    assert 0.4 < days[::2].mean() < 0.6
    assert treated_days(13, 3) == list(days[:13]) != treated_days(13, 4)
    steps = schedule(date(2025, 2, 27), 6, 0, [20, 40])
    assert [step.tilt for step in steps if step.on] == [20, 40, 20]
    assert (steps[-1].day, {step.tilt for step in steps if not step.on}) == (
        date(2025, 3, 4),
        {None},
    )


def test_without_a_record_it_says_so_and_chooses_tilts(pilot, tmp_path):
    found = pilot(*START, "--json").json
    assert [step["day"] for step in found["schedule"]] == [
        f"2019-02-{day:02}" for day in range(1, 15)
    ]
    assert (found["half_width"], sum(step["on"] for step in found["schedule"])) == (None, 7)
    assert all(0 < step["tilt"] <= 55 for step in found["schedule"] if step["on"])
    assert found["separation_percent"] > 1
    assert "no record" in found["notes"][0]
    assert "±1 to ±3" in found["notes"][0]
    assert not (tmp_path / "station.db").exists()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--days", 1], "2 to 730"),
        (["--days", 10**9], "2 to 730"),
        (["--days", 4, "--precision", "1%"], "not both"),
        (["--precision", "1"], "write it as 1%"),
        (["--precision", "nan"], "write it as 1%"),
        (["--start", "soon"], "write it as 2025-06-01"),
        (["--tilt", 91], "0 to 90"),
        (["--saved"], "no plan is saved"),
        (["--tilt", 30, "--calendar", "station.toml"], "is not a calendar"),
        (["--tilt", 30, "--calendar", "no/such/plan.ics"], "choose another file"),
    ],
)
def test_bad_options_are_refused(pilot, words, said):
    outcome = pilot(*words)
    assert (outcome.status, said in outcome.err) == (2, True)


def test_an_array_needs_a_reference(pilot, pvstation):
    outcome = pvstation("plan", "pilot-open")
    assert (outcome.status, "with a `reference`" in outcome.err) == (2, True)


def test_a_saved_plan_is_compared_with_the_log(pilot, pvstation, tmp_path):
    made = pilot(
        *START, "--days", 4, "--tilt", 30, "--save", "--calendar", "plan.ics", "--json"
    ).json
    assert [step["on"] for step in made["schedule"]] == [False, True, False, True]
    assert (tmp_path / "plan.ics").read_bytes().count(b"\r\nSUMMARY:pilot-mirror: on at 30") == 2
    for day, words in ((1, ["off"]), (2, ["on", "--tilt", 35]), (4, ["on", "--tilt", 30])):
        pvstation("event", *words, ARRAY, "--at", f"2019-02-0{day}T08:00")
    found = pilot("--saved", "--json").json
    assert found["schedule"] == made["schedule"]
    assert [each["day"] for each in found["differences"]] == ["2019-02-02", "2019-02-03"]
    assert "says off, but the log says on at 35°" in pilot("--saved").out


def test_only_days_whose_noon_has_passed_can_differ():
    settings = pair_settings()
    plain = settings.arrays[ARRAY].model_copy(update={"mirror": None})
    settings = settings.model_copy(update={"arrays": {ARRAY: plain}})
    saved, noon = saved_plan.SavedPlan(ARRAY, schedule(date(2019, 2, 1), 4, 0)), 1549033200
    assert saved_plan.differences(settings, saved, [], noon - 1) == []
    (unlogged,) = saved_plan.differences(settings, saved, [], noon)
    assert "the log says nothing" in unlogged.text
    log = [Event("on", noon + 80000, ARRAY)]
    assert saved_plan.differences(settings, saved, log, noon + 86400) == []


def test_the_web_page_can_read_plans_and_log_events_without_numpy():
    code = "import sys, daq.analysis.saved_plan, daq.analysis.events; exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_text_stays_text_in_a_calendar():
    text = calendar_text([Entry("a", date(2025, 12, 31), "a;b,c\\\r\nEND:VEVENT", "°" * 90)], 0)
    assert max(len(line.encode()) for line in text.split("\r\n")) <= 75
    lines = text.replace("\r\n ", "").split("\r\n")
    assert "SUMMARY:a\\;b\\,c\\\\\\nEND:VEVENT" in lines
    assert {"DTEND;VALUE=DATE:20260101", f"DESCRIPTION:{'°' * 90}"} <= set(lines)


def record_of(days, start):
    reference = daylight(days)
    ratios = 1 + 0.01 * np.random.default_rng(0).normal(size=days)
    ratios[0] = 0.2  # snow
    comparison = comparison_of(reference * each_day(ratios, reference), reference, False)
    hours = pd.DataFrame(hours_table(comparison))
    equator = comparison.experiment.site.model_copy(update={"latitude": 0})
    experiment = experiment_of(pair_settings().model_copy(update={"site": equator}))
    return plan.Record(experiment, ARRAY, {"hours": hours}, start), ratios[1:].std(ddof=1)


def test_the_prediction_is_that_of_two_groups_of_days():
    record, scatter = record_of(11, date(2025, 6, 12))
    assert (len(record.days), record.in_season) == (10, True)
    assert record.half_width(10, 0) == pytest.approx(2.36 * scatter * np.sqrt(2 / 5), rel=0.3)
    assert record.half_width(400, 0) == pytest.approx(record.half_width(100, 0) / 2, rel=0.02)
    days = record.days_for(0.005, 0)
    assert record.half_width(days, 0) <= 0.005 < record.half_width(days - 2, 0)
    assert record.days_for(0.00001, 0) is None
    short, _ = record_of(6, date(2025, 12, 1))
    assert (short.half_width(14, 0), short.in_season) == (None, False)


def test_the_record_is_taken_from_the_same_season_if_there_is_one():
    logged = [date(2024, 1, 1) + timedelta(number) for number in range(200)]
    assert plan.record_days(logged, date(2025, 1, 1)) == logged[:32]
    assert plan.record_days(logged, date(2024, 10, 1)) == logged[-62:]


def test_september_predicts_october_in_aarhus(pvstation, tmp_path):
    settings, tables = twins.aarhus("2025-09-01", "2025-10-31", {"s4": "s3"})
    settings = settings.at(tmp_path / "station.toml")
    write_settings(settings, "for a test")
    with open_store(settings, create=True) as store:
        for device, table in tables.items():
            rows = table.loc[:"2025-09-30"].to_dict("index").items()
            readings.add(store, [Record(device, int(at.timestamp()), row) for at, row in rows])
    found = pvstation("plan", "s4", "--days", 14, "--start", "2025-10-01", "--json").json
    assert {step["tilt"] for step in found["schedule"]} == {None}
    assert "mirror" not in str(found["notes"])

    october = {device: table.loc["2025-10-01":] for device, table in tables.items()}
    comparison = compare(experiment_of(settings), october).daytime()
    pair = {
        "off": twins.hours_of(comparison, "s4", OFF),
        "nothing": twins.hours_of(comparison, "s4", ON),
    }
    reached = [
        np.ptp(twins.campaign(pair, "nothing", day, treated_days(14, seed))[0].gain().interval) / 2
        for seed, day in enumerate(twins.first_days(pair, 14, 13))
    ]
    assert 1 / 1.5 < found["half_width"] / np.median(reached) < 1.5
