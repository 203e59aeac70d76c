import tomllib
from datetime import date

import pytest

from daq.analysis.calibrate import choose_days
from daq.analysis.plant import experiment_of
from daq.settings import load_settings, write_settings
from daq.settings.loading import check_settings
from daq.store import Record, open_store, readings
from tests.needs import shared
from tests.validation.calibration import measured, recovery
from tests.validation.calibration.recovery import BLACK, MIRROR
from tests.validation.calibration.trials import simulate

FIRST = date(2019, 1, 5)
ODD_NAME = 'roof "A" [1].tilt'


def station(folder, settings, devices):
    simulated = settings.station.model_copy(update={"origin": "simulated"})
    settings = settings.model_copy(update={"station": simulated}).at(folder / "station.toml")
    write_settings(settings, "a test")
    with open_store(settings, create=True) as store:
        for name, table in devices.items():
            rows = table.to_dict("index").items()
            readings.add(store, [Record(name, int(at.timestamp()), row) for at, row in rows])
    return settings.path


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """SIMULATED: the mirror is brighter and lower than written, and off for two days."""
    written = recovery.pair()
    true = recovery.with_values(
        recovery.with_moves(written, FIRST, {0: None, 2: 42}),
        {(MIRROR, "reflectance"): 0.8, (MIRROR, "tilt"): -3},
    )
    arrays = {ODD_NAME: written.arrays[MIRROR], BLACK: written.arrays[BLACK]}
    path = station(
        tmp_path_factory.mktemp("plant"),
        written.model_copy(update={"arrays": arrays}),
        simulate(true, FIRST, 8, 1)[0],
    )
    for name in arrays:
        where = name, "--config", path
        measured.run("event", "removed", "--at", "2019-01-05T03:00", *where)
        measured.run("event", "moved", "--tilt", 42, "--at", "2019-01-07T03:00", *where)
    return path


def test_the_written_file_gives_the_score_that_was_promised(pvstation, config):
    before, path = config.read_bytes(), config.with_name("new.toml")
    old = pvstation("calibrate", "--config", config, "--write", path, "--json").json
    assert old["origin"] == "simulated"
    assert config.read_bytes() == before

    new = load_settings(path)
    mirror = new.arrays[ODD_NAME].mirror
    assert mirror.reflectance == pytest.approx(0.8, abs=0.05)
    assert mirror.tilt_offset == pytest.approx(-3, abs=1)
    assert (mirror.tilt, mirror.length, mirror.changes) == (42, 2.05, ())
    assert (new.arrays[ODD_NAME].device, new.arrays[ODD_NAME].rating) == ("micro-1", 290)
    tables = tomllib.loads(config.read_text())
    tables["arrays"] |= tomllib.loads(old["settings"])["arrays"]
    assert check_settings(tables, path).arrays == new.arrays

    again = pvstation("calibrate", "--json", "--config", path, "--fit", "thermal").json
    # Not exactly: a few minutes' flags depend on the settings.
    kept = [each["before"]["rmse"] for each in again["scores"]]
    assert kept == pytest.approx([each["after"]["rmse"] for each in old["scores"]], rel=0.02)


def test_the_text_ends_with_tables_to_paste(pvstation, config):
    printed = pvstation(
        "calibrate", "--config", config, "--days", 3, "--fit", f"{BLACK}.rating"
    ).out
    assert "on simulated readings" in printed
    tables = tomllib.loads(printed[printed.index("# From") :])
    assert tables["arrays"][BLACK]["power_scale"] == pytest.approx(1, abs=0.06)


def test_no_more_days_are_read_than_asked(pvstation, config):
    found = pvstation(
        "calibrate", "--config", config, "--days", 3, "--fit", "thermal", "--json"
    ).json
    assert (found["days_logged"], found["days_read"], found["soiling"]) == (8, 3, None)
    assert (found["fitted"], found["settings"]) == ([], "")


def test_the_days_chosen_span_the_year_and_hold_the_moves():
    year = [date.fromordinal(FIRST.toordinal() + day) for day in range(365)]
    moved = recovery.with_moves(recovery.pair(), FIRST, {100: 20, 101: 30})
    chosen = choose_days(experiment_of(moved), year, 30)
    assert len(set(chosen)) == 30
    assert {year[0], year[100], year[101], year[-1]} <= set(chosen)


def test_a_wrong_clock_is_reported_instead_of_a_wrong_facing(pvstation, tmp_path):
    devices = simulate(recovery.pair(), FIRST, 2, 0)[0]
    station(tmp_path, recovery.pair(), recovery.shifted(devices, devices, 60))
    found = pvstation("calibrate", "--json").json
    assert [each["minutes"] for each in found["clock_offsets"]] == [60]
    assert found["fitted"] == []
    assert all("wrong clock" in each["reason"] for each in found["refused"])
    assert "60 minutes ahead of the sun" in pvstation("calibrate").out


def test_soiling_is_followed_from_a_logged_cleaning(pvstation, tmp_path):
    settings = recovery.pair()
    settings = settings.model_copy(update={"arrays": {BLACK: settings.arrays[BLACK]}})
    devices = {
        name: table[table.index.minute % 10 == 0]
        for name, table in simulate(settings, FIRST, 26, 0, cover=-3)[0].items()
    }
    age = (devices["micro-3"].index.tz_convert(settings.site.timezone).day - 5) % 13
    devices["micro-3"] = devices["micro-3"].mul(1 - 0.005 * age.to_numpy(), axis=0)
    station(tmp_path, settings, devices)
    assert pvstation("event", "cleaned", "--at", "2019-01-18T03:00", BLACK).status == 0
    soiling = pvstation("calibrate", "--fit", "rating", "--json").json["soiling"][BLACK]
    assert [spell["first"] for spell in soiling["spells"]] == ["2019-01-05", "2019-01-19"]
    assert soiling["rate"] == pytest.approx(0.005, abs=0.001)


def test_an_empty_range_is_not_enough_data(pvstation, config):
    empty = pvstation("calibrate", "--config", config, "--from", "2020-01-01")
    assert empty.status == 0
    assert "There is not enough data" in empty.out
    assert "# From" not in empty.out


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("--fit", "colour"), "--fit: 'colour' is not one of: rating"),
        (("--hold", "shed.rating"), "--hold: 'shed' is not one of the arrays"),
        (("--hold", f"{BLACK}.ghi_scale"), "belongs to the site"),
        (("--days", "1"), "--days"),
        (("--write", "no/such/folder.toml"), "--write"),
    ],
)
def test_bad_choices_are_named(pvstation, config, arguments, named):
    outcome = pvstation("calibrate", "--config", config, *arguments)
    assert outcome.status == 2
    assert named in outcome.err


@pytest.mark.parametrize(
    ("folder", "pattern", "settings", "arrays"),
    [
        ("pvlib-tmod-1min", "*.csv", measured.WEEK, 1),
        ("sandia-abq-1min", "*.dat", measured.sandia_settings(), 2),
    ],
    ids=["week", "sandia"],
)
def test_measured_module_temperature_is_within_2_2_k(tmp_path, folder, pattern, settings, arrays):
    found = measured.calibrated(tmp_path, settings, sorted(shared("data", folder).glob(pattern)))
    scores = measured.temperature_scores(found)
    assert len(scores) == arrays
    assert found["clock_offsets"] == []
    for score in scores:
        assert score["after"]["n"] > 250
        assert score["after"]["rmse"] <= 2.2
