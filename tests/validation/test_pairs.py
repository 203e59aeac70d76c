"""A pair from its readings to its sentences, on simulated plants and on Aarhus's real strings."""

import re
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from daq.analysis.plant import experiment_of
from model import chain
from model.plant import Inverter
from tests.validation import twins
from tests.validation.pairs import estimator_of, summary, tables_of, trial
from tests.validation.plants import ARRAY, DAY, REFERENCE, pair_settings, simulated
from validation import pair_summary, paired_gain
from validation.compare import compare
from validation.events import Event
from validation.quality.flags import usable
from validation.report import pair_json, pair_sections, pair_tables, style
from validation.report.words import pair_findings
from validation.result import assess
from validation.schedule import treated_days

NOON = 1549033200  # 12:00 on DAY at the pilot
MIDNIGHT = NOON + 12 * 3600
CLEAR = -3.0


def changed(experiment, name, **fields):
    array = experiment.arrays[name].model_copy(update=fields)
    return replace(experiment, arrays={**experiment.arrays, name: array})


@pytest.fixture(scope="module")
def clear_days():
    """Two clear days at the pilot, as five-minute samples."""
    _, tables, _ = simulated(2, cover=CLEAR, mirror="optical")
    return {device: table[table.index.minute % 5 == 0] for device, table in tables.items()}


def pilot(events=(), **mirror):
    experiment = experiment_of(pair_settings(**mirror), events)
    return replace(experiment, models=experiment.models.model_copy(update={"mirror": "optical"}))


def following_the_model(truth, weather):
    """Noise-free meters."""
    tables = {"weather": weather}
    for array in truth.arrays.values():
        tables[array.device] = chain.estimate(weather, truth.site, array, truth.models)[["p_ac"]]
    return tables


def test_simulated_plants_with_other_physics():
    for seed in (1, 2):
        pair, truth, physics = trial(seed, 1)
        assert pair.with_clipping.measured == pytest.approx(truth, abs=0.005)
        assert pair.verdict.best in (None, physics)


@pytest.mark.parametrize("removed", [[ARRAY], [ARRAY, REFERENCE]], ids=["sheet stays", "both"])
def test_a_stronger_module_that_clips_agrees_with_the_model(clear_days, removed):
    log = [Event("removed", 0, name) for name in removed]
    experiment = pilot(log + [Event("moved", MIDNIGHT, name, 42) for name in removed])
    tables = following_the_model(
        changed(experiment, ARRAY, power_scale=1.04), clear_days["weather"]
    )
    result = summary(compare(experiment, tables))
    pair = result.pairs[ARRAY]
    assert pair.flags["clipping"] > 100
    assert pair.baseline.factor == pytest.approx(1.04, abs=0.002)
    assert pair.with_clipping.measured == pytest.approx(pair.with_clipping.estimated, abs=0.001)
    assert sum(pair.split.values()) == pytest.approx(pair.with_clipping.estimated)
    assert list(pair.by_day) == [DAY + timedelta(1)]
    assert pair.minutes_untreated > 700
    headline, details = pair_findings(result)[:2]
    assert "too few days to measure the scatter" in headline
    assert "within that interval" in details
    assert ("depends on the model" in details) == (len(removed) == 1)

    # Neither a calibration nor a wrong rating changes a gain that has untreated days.
    for fields in (
        {"power_scale": 1.04},
        {"module": experiment.arrays[ARRAY].module.model_copy(update={"power": 300})},
    ):
        again = summary(compare(changed(experiment, ARRAY, **fields), tables)).pairs[ARRAY]
        assert again.with_clipping.measured == pytest.approx(pair.with_clipping.measured, abs=0.001)
        assert again.with_clipping.estimated == pytest.approx(
            pair.with_clipping.estimated, abs=0.003
        )


def test_a_gain_without_untreated_days_is_for_equal_ratings_and_says_so(clear_days):
    plain = summary(compare(pilot(), clear_days)).pairs[ARRAY]
    double = changed(pilot(), REFERENCE, strings=2, inverter=Inverter(ac_limit=600))
    result = summary(compare(double, clear_days | {"micro-3": 2 * clear_days["micro-3"]}))
    assert result.pairs[ARRAY].with_clipping.measured == pytest.approx(plain.with_clipping.measured)
    headline, details, judged = pair_findings(result)
    assert "includes the arrays' own difference" in headline
    less = 100 * (1 - (1 + plain.with_clipping.measured) / 2)
    assert f"290 W against 580 W. In plain energy it gave {less:.1f} % less" in details
    assert "favours the optical model" in judged


@pytest.mark.parametrize("sensors", [{ARRAY: 0.97}, {ARRAY: 1, REFERENCE: 0.97}])
def test_a_pair_shares_its_sky(clear_days, sensors):
    experiment, weather = pilot(), clear_days["weather"]
    bare = experiment.arrays[ARRAY].model_copy(update={"mirror": None})
    plane = chain.estimate(weather, experiment.site, bare, experiment.models)[["poa_global"]]
    tables = clear_days | {f"on {name}": reads * plane for name, reads in sensors.items()}
    own = {name: {"poa_global": (f"on {name}", "poa_global")} for name in sensors}
    own = {name: {**each, **own.get(name, {})} for name, each in experiment.sensors.items()}

    def estimated(plant, readings):
        return estimator_of(compare(plant, readings).daytime()).gain().estimated

    expected = estimated(experiment, clear_days)
    assert estimated(replace(experiment, sensors=own), tables) == pytest.approx(expected, abs=0.001)
    if len(sensors) == 2:
        tables["weather"] = weather.drop(columns="ghi")
        assert estimated(replace(experiment, sensors=own), tables) == pytest.approx(
            expected, abs=0.005
        )


def test_another_azimuth_is_not_called_shade(clear_days):
    experiment = changed(pilot(), ARRAY, mirror=None, surface_tilt=90, surface_azimuth=90)
    pair = summary(compare(experiment, clear_days)).pairs[ARRAY]
    assert pair.with_clipping.estimated < -0.2
    assert pair.split["other"] == pytest.approx(pair.with_clipping.estimated)
    assert pair.split["shade"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("flag", "value"), [("outage", 0.0), ("missing", np.nan)])
def test_dropped_minutes_that_favour_one_array_are_reported(clear_days, flag, value):
    power = clear_days["micro-1"].copy()
    out = (power.index.hour == 13) & (power.index.day == 1)
    power[out] = value
    comparison = compare(pilot(), clear_days | {"micro-1": power.dropna()})
    result = summary(comparison)
    pair, kept = result.pairs[ARRAY], comparison.pairs[ARRAY]
    kept = kept["measured_reference"][usable(kept["flags"])].sum()
    lost = clear_days["micro-3"]["p_ac"][power.index[out]].sum()
    by_hand = (1 + pair.with_clipping.measured) * (kept / (kept + lost) - 1)
    assert pair.dropped[flag] == pytest.approx(by_hand, rel=0.15)
    (concern,) = [each for each in result.concerns if each.kind == "dropped_minutes"]
    assert f"flagged {flag}" in concern.text
    assert f"lower it by {-100 * pair.dropped[flag]:.1f} points" in concern.text
    assert [ARRAY, flag] in [row[:2] for row in pair_tables.dropped(result).rows]


def test_a_sound_pair_has_no_concerns(clear_days):
    tables = following_the_model(pilot(), clear_days["weather"])
    assert summary(compare(pilot(), tables)).pairs[ARRAY].concerns == []


def test_the_stepped_angle_test_and_the_split():
    tilts = range(50, -1, -5)
    log = [Event("moved", NOON + 720 * n, ARRAY, tilt) for n, tilt in enumerate(tilts)]
    experiment, tables, _ = simulated(events=log, cover=0.2, mirror="optical", seed=3)
    pair = summary(compare(experiment, tables).between(NOON, NOON + 720 * 11)).pairs[ARRAY]
    assert [(step.tilt, step.n) for step in pair.steps] == [(tilt, 11) for tilt in tilts]
    best, *others = pair.verdict.ranking
    assert (best.model, best.stepped.n) == ("optical", 11)
    assert best.stepped.std_percent < min(each.stepped.std_percent for each in others)
    assert sum(pair.split.values()) == pytest.approx(pair.with_clipping.estimated)
    assert pair.split["light"] > 0 > pair.split["heat"]
    assert pair.split["other"] == pytest.approx(0, abs=1e-9)


def test_an_idle_mirror_gives_no_verdict_but_a_tilt_that_would(clear_days):
    flat = pilot(tilt=0.0)
    tables = following_the_model(flat, clear_days["weather"])
    result = summary(compare(flat, tables).between(NOON, NOON + 5400))
    judged = result.pairs[ARRAY].verdict
    assert (judged.best, len(judged.contenders), judged.next_test.day.day) == (None, 4, 2)
    assert re.search(f"cannot separate .* at {judged.next_test.tilt:g}°", pair_findings(result)[2])
    advised = pilot(tilt=judged.next_test.tilt)
    tables = following_the_model(advised, clear_days["weather"])
    assert summary(compare(advised, tables)).pairs[ARRAY].verdict.best == "optical"


@pytest.mark.parametrize(("reflectance", "blamed"), [(0.67, False), (0.45, True)])
def test_a_dull_mirror_is_named_as_the_cause_of_a_misfit(reflectance, blamed):
    _, tables, _ = simulated(
        3, settings=pair_settings(reflectance=reflectance), cover=CLEAR, mirror="sanchez"
    )
    texts = " ".join(each.text for each in summary(compare(pilot(), tables)).concerns)
    assert ("less than modelled, which points to the mirror's reflectance" in texts) == blamed


def test_a_range_borrows_the_nearest_untreated_days():
    days = [DAY + timedelta(number) for number in range(60)]
    experiment = pilot(
        [Event("removed", 0, ARRAY), Event("moved", MIDNIGHT + 19 * 86400, ARRAY, 42)]
    )
    assert pair_summary.extra_days(experiment, days, days[40:]) == set(days[6:20])
    assert pair_summary.extra_days(experiment, days, days[17:30]) == set(days[6:18])
    assert pair_summary.extra_days(experiment, days, days[15:30]) == set()
    assert pair_summary.extra_days(pilot(), days, days[40:]) == set()


@pytest.fixture(scope="module")
def aarhus():
    return twins.aarhus("2025-09-01", "2025-09-10", {"s4": "s3"})


def test_real_twins_from_dc_before_and_after_calibration(aarhus):
    settings, tables = aarhus
    experiment = experiment_of(settings)
    plain, calibrated = (
        summary(compare(each, tables))
        for each in (experiment, changed(experiment, "s4", power_scale=0.9))
    )
    pair = plain.pairs["s4"]
    assert (pair.quantity, pair.treatment, pair.verdict) == ("p_dc", None, None)
    assert pair.with_clipping.measured == pytest.approx(-0.10, abs=0.005)
    assert calibrated.pairs["s4"].with_clipping.measured == pytest.approx(
        pair.with_clipping.measured, abs=1e-4
    )
    assert "includes the arrays' own difference" in pair_findings(plain)[0]
    assert "calibrated power_scale" in pair_findings(calibrated)[1]


def test_any_treatment_on_real_twins(aarhus):
    settings, tables = aarhus
    experiment, schedule = experiment_of(settings), [False, True, *treated_days(6, 0)]
    starts = [experiment.bounds(date(2025, 9, day))[0] for day in range(3, 11)]
    log = [Event("on" if on else "off", at, "s4") for at, on in zip(starts, schedule, strict=True)]
    power = tables["pv4"]
    number = np.searchsorted(starts, power.index.as_unit("s").astype("int64"), "right")
    cooled = power.mul(1 + 0.05 * np.array([False, *schedule])[number], axis=0)
    comparison = compare(experiment_of(settings, log), tables | {"pv4": cooled})
    result = assess(comparison)
    pair = result.pairs["s4"]
    low, high = pair.with_clipping.interval
    assert 0.02 < low < 0.05 < high < 0.08
    assert (pair.baseline.days, len(pair.by_day), pair.caution) == (4, 4, None)
    assert [each.kind for each in pair.concerns] == ["unlogged_time"]

    rows = comparison.pairs["s4"]
    rows = rows[usable(rows["flags"]) & (rows["state"] >= 0)]
    treated = pd.Series(rows["state"] == 1)
    alone = paired_gain(
        rows["measured"], rows["measured_reference"], treated, timezone=settings.site.timezone
    )
    assert (alone.n, alone.measured, *alone.interval) == pytest.approx(
        (pair.with_clipping.n, pair.with_clipping.measured, low, high)
    )

    with style.styled():
        shown = [
            pair_sections.sections(result),
            pair_tables.overview(result),
            pair_findings(result),
        ]
    assert not re.search("mirror|tilt|sanchez", str([shown, pair.concerns]))
    assert pair_json.document(pair)["treatment"] == "other"


@pytest.mark.parametrize(
    ("kinds", "treated", "untreated"), [(["on"], [2], 1), (["off"], [1], 1)], ids=["on", "off"]
)
def test_the_time_before_the_only_event_is_the_other_state(clear_days, kinds, treated, untreated):
    experiment = changed(changed(pilot(), ARRAY, mirror=None), REFERENCE, mirror=None)
    experiment = experiment.following([Event(kind, MIDNIGHT, ARRAY) for kind in kinds])
    pair = summary(compare(experiment, clear_days)).pairs[ARRAY]
    assert ([day.day for day in pair.by_day], pair.baseline.days) == (treated, untreated)


def test_a_mirror_that_is_only_in_the_settings_has_no_effect(aarhus):
    settings, tables = aarhus
    half = {device: table[: len(table) // 2] for device, table in tables.items()}
    result = summary(compare(experiment_of(twins.with_mirrors(settings)), half))
    assert result.pairs["s4"].verdict.best == "none"
    assert [each.kind for each in result.pairs["s4"].concerns] == ["no_effect"]
    assert "favours no effect of the mirror" in pair_findings(result)[2]


def test_one_day_has_an_interval_for_each_hour_and_the_same_gain_as_its_stored_point(clear_days):
    comparison = compare(pilot(), clear_days).between(0, MIDNIGHT)
    pair = summary(comparison).pairs[ARRAY]
    assert all(pair.by_hour[hour].interval for hour in range(9, 18))
    stored, whole = pair_summary.gain_of_day(tables_of(comparison, ARRAY)), pair.with_clipping
    assert (stored.measured, stored.estimated, *stored.interval) == pytest.approx(
        (whole.measured, whole.estimated, *whole.interval)
    )
