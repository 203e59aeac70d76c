import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from daq.analysis.weather import clear_weather
from daq.settings import example_path, example_settings, load_settings
from model import chain
from tests.model.studies.skies import SITE, local, models
from tests.needs import shared

EXAMPLE = "--example", "main-array"
CLEAR = (*EXAMPLE, "--clear-sky")
QUIET = "--no-plots", "--json"
PRICES = "--price", 3.049 / 63.5, "--investment", 5920.22, "--mirror-cost", 1412.44
ONE_DUST = "dust", "--type", 3, "--thickness", 1
PUBLISHED_TILTS = [43, 37, 28, 19, 12, 9, 11, 16, 25, 34, 42, 44]


def weather_file(first="2019-01-01", end="2020-01-01", without=None, drop=()):
    table = clear_weather(SITE, local(first), local(end), 3600).table
    table = table.drop(table.loc[without].index) if without else table
    table.drop(columns=["period", "duration", *drop]).to_csv("weather.csv")
    return "--weather", "weather.csv"


def check_page(study, plots, words="CLEAR SKY"):
    """The page holds its plots, and each names its weather."""
    drawn = list(Path("study").glob(f"{study}-*.svg"))
    assert len(drawn) == plots == Path("study", f"{study}.html").read_text().count("<svg")
    assert all(words in path.read_text() for path in drawn)


def test_angles_and_the_schedule_as_settings(pvstation):
    found = pvstation("study", "angles", *CLEAR, "--model", "sanchez", "--json").json
    assert found["monthly_best_tilt"] == pytest.approx(PUBLISHED_TILTS, abs=2)
    assert found["weather"]["origin"] == "clear_sky"
    check_page("angles", 4)

    schedule = found["models"]["sanchez"]["schedules"]["monthly"]
    others = re.sub("^mirror = .*", "", example_path("main-array").read_text(), count=1, flags=re.M)
    Path("station.toml").write_text(others + schedule["settings"])
    array, before = load_settings().arrays["row-1"], example_settings("main-array").arrays["row-1"]
    assert array.mirror == before.mirror.model_copy(update={"tilt": tuple(schedule["tilts"])})
    p_ac = chain.estimate(clear_weather(SITE).table, SITE, array, models("sanchez"))["p_ac"]
    assert schedule["energy"] == pytest.approx(p_ac.sum() / 6, rel=0.001)


def test_a_day_is_labelled_as_no_year_in_all_three_models(pvstation):
    day = weather_file("2019-02-01", "2019-02-02")
    done = pvstation("study", "angles", "--example", "pilot", *day, "--length", 1)
    assert "NOT A FULL YEAR: all figures are for the 1.0 days" in done.out
    assert re.search(r"tilt, ° +sanchez +optical +cells", done.out)
    assert re.search(r"sanchez +tilt, ° +\N{EN DASH} +\d\d( +\N{EN DASH}){10}", done.out)
    block = done.out[done.out.index("# The monthly") :]
    assert "NOT A FULL YEAR" in block
    tilts = tomllib.loads(block)["arrays"]["pilot-mirror"]["mirror"]["tilt"]
    assert tilts[:1] + tilts[2:] == [42] * 11
    check_page("angles", 4, "NOT A FULL YEAR")


@pytest.mark.parametrize("study", [("economics", *PRICES), ("sizing", "--load", 1000)])
def test_studies_of_a_year_refuse_less(pvstation, study):
    done = pvstation("study", *study, *EXAMPLE, *weather_file(without=slice("2019-06", "2019-07")))
    assert (done.status, done.out) == (2, "")
    assert re.search("needs a full year.* Jun, Jul;", done.err)
    assert not Path("study").exists()


def test_gaps_and_assumptions_are_stated(pvstation):
    file = weather_file(without=slice("2019-06-10", "2019-06-19"), drop=["wind_speed"])
    weather = pvstation("study", "sizing", "--load", 1000, *EXAMPLE, *file, *QUIET).json["weather"]
    assert weather["full_year"]
    assert 0.01 < weather["missing"] < 0.03
    gaps, assumed = weather["notes"]
    assert re.search("WITH GAPS.*Jun has the least weather, 0.67 months", gaps)
    assert re.search("ASSUMED.*wind_speed = 2", assumed)


def test_an_array_that_gives_nothing_is_refused(pvstation):
    settings = example_path("main-array").read_text()
    Path("station.toml").write_text(settings.replace("ac_limit = 1500", "mppt_min = 900"))
    done = pvstation("study", *ONE_DUST, *weather_file(end="2019-01-02"))
    assert (done.status, "MPPT window" in done.err) == (2, True)


def test_published_cases_beside_ours(pvstation):
    done = pvstation("study", "published")
    assert re.search(r"2 best fixed +30 +33 +4\.2 +5\.\d +13\.\d", done.out)
    assert re.search(r"5 monthly +8,748\.5 +434\.52 +434\.52 +2\.51 +2\.51 +19 +19", done.out)
    npvs = re.findall(r"^[\w ]+? +8,\d+\.\d +(\S+) +(\S+)", done.out, re.M)
    assert [theirs == ours for theirs, ours in npvs] == [True] * 6
    check_page("published", 2)


def test_economics_of_given_energies(pvstation):
    energies = "--energy", 8067.8, "--case", "<b>monthly=8748.5", "--modules", 18
    modules = "--extra-modules", 2, "--module-cost", 155.02
    cases = pvstation("study", "economics", *PRICES, *energies, *modules, "--json").json["cases"]
    assert [round(case["npv"], 2) for case in cases] == [1242.61, 1728.44, 434.52]
    against = cases[2]["against"]
    assert against["no_mirror"]["break_even_cost"] == pytest.approx(604.35, abs=0.01)
    assert against["more_modules"]["break_even_cost"] == pytest.approx(118.52, abs=0.01)
    check_page("economics", 2, "energies given")
    assert "<b>" not in Path("study/economics.html").read_text()


def test_economics_of_the_modelled_plant(pvstation):
    study = "study", "economics", *PRICES, *CLEAR, "--model", "sanchez", *QUIET
    found = pvstation(*study, "--array", "row-2", "--array", "row-3").json
    cases = {case["name"]: case for case in found["cases"]}
    bare = example_settings("main-array").arrays["row-2"].model_copy(update={"mirror": None})
    p_ac = chain.estimate(clear_weather(SITE).table, SITE, bare, models("sanchez"))["p_ac"]
    assert cases["no_mirror"]["energy"] == pytest.approx(2 * p_ac.sum() / 6, rel=0.001)
    assert cases["monthly"]["npv"] > cases["two_season"]["npv"] > cases["fixed"]["npv"]
    assert (found["mirror_area"], found["extra_modules"]) == (pytest.approx(2 * 2.7 * 6), 3)


@pytest.mark.parametrize("label", ["CLEAR SKY", "NOT A FULL YEAR"])
def test_mountings_at_given_pitches(pvstation, label):
    weather = CLEAR if label == "CLEAR SKY" else (*EXAMPLE, *weather_file(end="2019-01-02"))
    done = pvstation("study", "mountings", *weather, "--row-pitch", 7, "--column-pitch", 9)
    assert re.search(r"two_axis +\D +5\.70 +1\.95 +7\.00 +\D +9\.00 +5\.67", done.out)
    assert re.search(r"^shading( +\d\.\d){5}", done.out, re.M)
    check_page("mountings", 2, label)


def test_dust(pvstation):
    cases = pvstation("study", *ONE_DUST, *CLEAR, "--tracker", "polar", "--json").json["cases"]
    assert [case["mounting"] for case in cases] == ["fixed"] * 4 + ["polar"] * 4
    assert cases[1]["loss"] == pytest.approx(1 - cases[1]["energy"] / cases[0]["energy"])
    check_page("dust", 1)


def test_sizing_needs_no_settings_when_all_is_given(pvstation):
    school = (
        "--load 678.41Ah --efficiency 1 --temperature-factor 0.75 --battery-capacity 1500"
        " --battery-voltage 2 --module-current 3 --module-voltage 12 --low-sun-days 28"
        " --sun-hours 4.23,4.70,6.65,6.64,7.80,8.41,8.48,7.98,6.96,5.42,4.08,3.39"
    )
    done = pvstation("study", "sizing", *school.split())
    assert re.search(r"batteries +48 .*modules +114 .*WARNING: the dark months", done.out, re.S)
    check_page("sizing", 1, "sun hours given")


def test_loads_add_up(pvstation):
    loads = "79.2x4", "198x7", "120x2", "330x8", "495 W x 8 h", "3168", "0.2728kWh", "2300*2"
    options = [word for load in loads for word in ("--load", load)]
    system = pvstation("study", "sizing", *options, *CLEAR, *QUIET).json["system"]
    assert (system["load"], system["module_current"]) == (pytest.approx(16583.6), 8.24)


def test_a_measured_year_of_daylight_hours_gives_the_measured_light(pvstation):
    """NIST's ground array: the study sums the light that its own sensor saw on the plane."""
    file = shared("data", "nist-ground-hourly", "NIST_ground_hourly.csv")
    Path("station.toml").write_text(
        '[station]\nplant = "nist"\n'
        '[site]\nlatitude = 39.1319\nlongitude = -77.2141\ntimezone = "Etc/GMT+5"\n'
        "[arrays.ground]\nsurface_tilt = 20\nsurface_azimuth = 180\nmodule = { power = 235 }\n"
    )
    columns = "--column", "ghi=GHI", "--column", "temp_air=Temp", "--column", "wind_speed=WS"
    options = "--weather", file, "--stamp", "start", "--load", 1000, "--module-current", 8
    found = pvstation("study", "sizing", *columns, *options, *QUIET).json
    measured = pd.read_csv(file)["POA_GND"].sum() / 1000
    assert sum(found["sun_hours"]) * 365 / 12 == pytest.approx(measured, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("angles", *EXAMPLE), "no weather yet"),
        (("angles", *CLEAR, "--array", "roof"), "'roof' is not one of: row-1"),
        (("angles", "--example", "pilot", "--array", "pilot-black"), "no mirror that reflects"),
        (("angles", *CLEAR, "--model", "rays"), "--model: 'rays'"),
        (("angles", *CLEAR, "--length", "nan"), "--length"),
        (("angles", *CLEAR, "--from", "2019-02-01", "--to", "2019-02-01T02:00"), "no daylight"),
        (("angles", *CLEAR, "--out", Path(__file__, "plots")), "--out"),
        (("dust", *CLEAR, "--type", 7), "--type"),
        (("dust", *CLEAR, "--thickness", -1), "--thickness"),
        (("mountings", *CLEAR, "--shading", 2), "5 % is 0.05"),
        (("mountings", *CLEAR, "--row-pitch", 1), "at least 1.95 m"),
        (("economics", *PRICES, *CLEAR, "--discount-rate", 8), "--discount-rate"),
        (("economics", *PRICES, *CLEAR, "--loan", 0.5, "--years", 5), "repaid within"),
        (("economics", *PRICES, *CLEAR, "--energy", 1), "model's place"),
        (("economics", *PRICES, "--energy", "inf"), "--energy"),
        (("economics", *PRICES, "--energy", 1, "--case", "8403.4"), "NAME=KWH"),
        (("sizing", *CLEAR, "--load", "60x25"), "--load"),
        (("sizing", *CLEAR, "--load", 900, "--battery-voltage", 9), "do not add up to 24 V"),
        (("sizing", *CLEAR, "--load", 900, "--low-sun-days", 2), "no array to size"),
        (("sizing", *CLEAR, "--load", 900, "--vat", 0.1), "--equipment: is missing"),
        (("sizing", *EXAMPLE, "--load", 900, "--sun-hours", "4,5"), "twelve months"),
        (("published", "--example", "pilot"), "main-array"),
    ],
)
def test_bad_input(pvstation, arguments, words):
    done = pvstation("study", *arguments)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
