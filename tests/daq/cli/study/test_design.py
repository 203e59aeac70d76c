import re
from pathlib import Path

import pytest

from daq.analysis.weather import clear_weather
from daq.settings import example_path, example_settings, load_settings
from model import chain
from model.studies.search import varied
from tests.model.studies.skies import SITE, local, models

DESIGN = "study", "design", "--example", "main-array", "--clear-sky"
A_DAY = "--from", "2019-02-01", "--to", "2019-02-01"
ONE = "--layout", "portrait", "--tiers", 1, "--length", 1, "--overhang", 0, "--gap", 0
ONE += "--panel-tilt", 30, "--inverter", "string"


def test_a_search_between_rows_within_a_roof(pvstation):
    limits = "--roof-width", 7, "--max-height", 1.6, "--tiers", 1, "--length", 1, "--length", 2
    limits += "--gap", 0, "--overhang", 0, "--overhang", 0.5, "--panel-tilt", 30, "--panel-tilt", 35
    done = pvstation(*DESIGN, *A_DAY, *limits, "--array", "row-2", "--inverter", "module", "--json")
    found, designs = done.json, done.json["designs"]
    assert "Searching designs: 100 %" in done.err
    assert [each["gain"] for each in designs] == sorted((d["gain"] for d in designs), reverse=True)
    assert [(each["layout"], each["tiers"]) for each in found["left_out"]] == [("landscape", 1)]
    for each in designs:
        assert each["mirror_width"] <= 7
        assert each["footprint"]["height"] <= 1.6
        smaller = [d["gain"] for d in designs if d["mirror_area"] <= each["mirror_area"]]
        assert each["pareto"] == (0 < each["gain"] == max(smaller))
    assert "NOT A FULL YEAR" in Path("study/design-drawing-1.svg").read_text()

    text = example_path("main-array").read_text()
    others = re.sub(r"\[arrays.row-2].*?\n\n", "", text, flags=re.S)
    Path("station.toml").write_text(others + designs[0]["settings"])
    pasted, built = load_settings().arrays["row-2"], example_settings("main-array").arrays["row-2"]
    assert (pasted.device, pasted.row_behind, pasted.inverter.mppt) == ("string-2", 4.21, "module")
    weather = clear_weather(SITE, local("2019-02-01"), local("2019-02-02")).table
    new, old = (
        chain.estimate(weather, SITE, array, models("cells"))["p_ac"].sum()
        for array in (pasted, varied(built, mirror=None))
    )
    assert designs[0]["gain"] == pytest.approx(new / old - 1, abs=0.002)


def test_the_text_gives_money_limits_and_settings(pvstation):
    prices = "--price", 0.1, "--mirror-cost-per-m2", 30, "--module-cost", 150
    options = "--layout", "landscape", "--roof-width", 8, "--schedule", "fixed", "--no-plots"
    done = pvstation(*DESIGN, *ONE, *prices, *options)
    assert re.search(r"NPV against modules\n.*\n1 +171 ", done.out)
    assert "No design in landscape fits the limits. Its modules alone are 11.70 m wide" in done.out
    assert "more modules pay better" in done.out
    assert re.search(r"width = 5.7\n.*\ntilt = \d+$", done.out)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--layout", "upright"), "--layout"),
        (("--length", 0), "--length"),
        (("--overhang", "nan"), "--overhang"),
        (("--panel-tilt", 91), "--panel-tilt"),
        (("--roof-width", -1), "--roof-width"),
        (("--price", 0.1), "--mirror-cost-per-m2"),
        (("--tiers", 4), "6 modules do not fill 4 equal tiers"),
        (("--roof-width", 2), "the narrowest row is 2.85 m wide"),
        (("--schedule", "two_season"), "nine months"),
        (("--price", 1, "--mirror-cost-per-m2", 1, "--module-cost", 1), "needs a full year"),
        ([w for n in range(1, 11) for w in ("--length", n, "--overhang", n)], "at most 400"),
    ],
)
def test_bad_input(pvstation, arguments, words):
    done = pvstation(*DESIGN, *A_DAY, *arguments)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
