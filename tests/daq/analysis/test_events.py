"""Logging events, and their way to InfluxDB and back."""

import pytest

from daq.analysis import events
from daq.errors import InputError
from daq.store import Point, derived, event_log, open_store
from tests.daq.analysis.stations import NOON, station
from tests.validation.plants import ARRAY, REFERENCE
from validation.events import Event, effect_ends, timeline, with_moves

PLAIN = "pilot-open"


@pytest.fixture
def settings(tmp_path):
    made = station(tmp_path)
    plain = made.arrays[REFERENCE].model_copy(update={"mirror": None})
    return made.model_copy(update={"arrays": {**made.arrays, PLAIN: plain}})


def test_on_and_off_from_the_command_line(pvstation):
    pvstation("init", "--example", "pilot")

    def log(*words, hour):
        found = pvstation("event", *words, "--at", f"2019-02-01T{hour:02}:00", "--json").json
        return found["kind"], found["tilt"]

    assert [log(kind, PLAIN, hour=8) for kind in ("on", "off")] == [("on", None), ("off", None)]
    assert log("off", ARRAY, hour=8) == ("removed", None)
    assert log("on", ARRAY, hour=9) == ("moved", 42)
    assert log("on", ARRAY, "--tilt", 30, hour=10) == ("moved", 30)
    assert log("off", ARRAY, hour=11) == ("removed", None)
    assert log("on", ARRAY, hour=12) == ("moved", 30)
    assert "pilot-open: treatment off" in pvstation("event", "list").out


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (Event("on", NOON, "nowhere"), "'nowhere' is not one of the arrays in"),
        (Event("off", NOON), "name one of the arrays"),
        (Event("on", NOON, PLAIN, 30), "with a mirror .* use `event on`"),
        (Event("removed", NOON, PLAIN), "with a mirror"),
        (Event("moved", NOON, ARRAY), "give the mirror's tilt"),
        (Event("on", NOON, ARRAY, float("nan")), "0 to 90"),
        (Event("moved", NOON, ARRAY, 90.5), "0 to 90"),
        (Event("on", NOON + 301, PLAIN), "in the future"),
        (Event("cleaned", NOON, note="two\nlines"), "one line"),
        (Event("cleaned", NOON, note="x" * 501), "at most 500"),
        (Event("ignore", NOON, end=NOON), "later than its start"),
    ],
)
def test_a_wrong_event_is_refused_and_not_logged(settings, event, said):
    with pytest.raises(InputError, match=said):
        events.add(settings, event, now=NOON)
    assert events.logged(settings) == ()


def test_a_second_tap_logs_nothing(settings):
    def tap(kind, seconds):
        return events.add(settings, Event(kind, NOON + seconds, ARRAY), repeat_within=60)

    first = tap("on", 0)
    assert tap("on", 59) == first
    assert len({first, tap("off", 1), tap("on", 2), tap("on", 62)}) == 4
    assert events.undo(settings, first.id) == first
    with pytest.raises(InputError, match="no event has the id"):
        events.undo(settings, first.id)
    assert len(events.logged(settings)) == 3


def test_an_undo_is_a_new_point_and_every_point_has_an_array(settings):
    kept = events.add(settings, Event("ignore", NOON, end=NOON + 60, note="ladder"))
    wrong = events.add(settings, Event("on", NOON, PLAIN))
    with open_store(settings) as store:
        before = derived.after(store, 0, 10)
        events.undo(settings, wrong.id)
        event_log.publish(store)
        after = derived.after(store, 0, 10)
    assert after[:2] == before
    points = [point for _, point in after]
    assert [point.tags["array"] for point in points] == ["(all)", PLAIN, PLAIN]
    assert points[2].tags == points[1].tags | {"undo": "true"}
    assert event_log.from_points(points) == event_log.from_points(points[::-1]) == (kept,)


def test_points_of_the_earlier_release_read_right():
    def point(name, active, **tags):
        values = {"active": active, "logged": 5.0}
        return Point("event", {"id": name, "kind": "cleaned", **tags}, NOON, values, {"note": ""})

    old = [point("kept", 1), point("rewritten", 0), point("undone later", 1)]
    new = [point("kept", 1, array="(all)"), point("undone later", 0, array="(all)", undo="true")]
    assert event_log.from_points(old + new) == (Event("cleaned", NOON, id="kept", logged=5),)


def test_a_log_still_applies_when_a_mirror_is_added_to_the_settings_or_taken_out(settings):
    log = [Event("moved", 1, ARRAY, 20), Event("off", 2, ARRAY), Event("on", 3, ARRAY)]
    array = with_moves(ARRAY, settings.arrays[ARRAY], log)
    assert [change.tilt for change in array.mirror.changes] == [20, None, 20]
    switches = [(1, True), (2, False), (3, True)]
    assert timeline(ARRAY, array, log) == timeline(ARRAY, settings.arrays[PLAIN], log) == switches
    assert [effect_ends(event, log) for event in log] == [2, 3, None]
