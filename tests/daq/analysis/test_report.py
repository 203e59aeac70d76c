import csv
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

from daq.analysis.batch import validate
from daq.cli.validate_output import print_result
from daq.store import Record
from tests.daq.analysis.stations import (
    NOON,
    changed,
    coarse,
    coarse_station,
    points,
    records,
    station,
)
from tests.needs import program, shared
from tests.validation.plants import ARRAY, REFERENCE
from validation.concerns import Concern
from validation.report import drawing, figures, style, tables
from validation.report.document import write_report
from validation.report.page import Section, write_page
from validation.report.table import Table

HOSTILE = "=</title><script>document.title='run'</script><img src=x.png> $a_^{{7*7}}$ ../\"&鏡"


def test_the_page_loads_alone_and_a_hostile_name_stays_text(pvstation, tmp_path):
    coarse_station(tmp_path, plant=HOSTILE, names={ARRAY: HOSTILE})
    pvstation("event", "cleaned", HOSTILE, "--at", "2019-02-01T09:00", "--note", HOSTILE)
    result = pvstation("report", "--json").json
    folder = tmp_path / "report"
    # Without the page's own content policy, which would hide a lapse in the escaping.
    page, policies = re.subn(
        '<meta http-equiv="Content-Sec.*>', "", (folder / "report.html").read_text()
    )
    probe = """<script>addEventListener("load", () => {
        const found = {
            title: document.title,
            requests: performance.getEntriesByType("resource").map(entry => entry.name),
            active: document.querySelectorAll("script, img, iframe, object, image").length,
            figures: document.querySelectorAll("figure > svg").length,
            finding: document.querySelector(".findings p").textContent,
        };
        document.body.style.width = "328px";
        found.fits = document.body.scrollWidth <= 360;
        document.documentElement.textContent = encodeURIComponent(JSON.stringify(found));
    })</script>"""
    (tmp_path / "probed.html").write_text(page + probe)
    options = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    )
    options += " --disable-component-update --disable-sync --dump-dom"
    options += " --no-sandbox" * (os.geteuid() == 0)
    browser = subprocess.run(
        [program("chromium"), *options.split(), "--enable-logging=stderr", "--window-size=500,800",
         f"--user-data-dir={tmp_path / 'browser'}", (tmp_path / "probed.html").as_uri()],
        capture_output=True, text=True, check=True, timeout=120,
    )  # fmt: skip
    seen = json.loads(unquote(re.search("%7B.*%7D", browser.stdout)[0]))
    charts = list(folder.glob("*.svg"))
    assert (policies, "CONSOLE" in browser.stderr, len(charts) >= 9) == (1, False, True)
    assert seen == {
        "title": f"Validation of {HOSTILE}",
        "requests": [],
        "active": 1,  # the probe
        "figures": len(charts),
        "finding": result["findings"][0].replace(" %", "\N{NO-BREAK SPACE}%"),
        "fits": True,
    }
    assert HOSTILE in seen["finding"]
    for path in charts:
        assert "simulated" in "".join(ElementTree.parse(path).getroot().itertext())
    row = next(csv.DictReader((folder / "gain.csv").read_text().splitlines()))
    assert (row["array"], row["origin"]) == (f"'{HOSTILE}", "simulated")
    assert float(row["measured %"]) == pytest.approx(100 * result["gain"][0]["measured"])


def test_a_new_page_takes_away_only_the_old_pages_files(tmp_path):
    (tmp_path / "mine.csv").write_text("kept")
    for name in ("old", "new"):
        tables = [Table(name, ["x"], [[1.5]]), Table(name.upper(), ["x"], [[None]])]
        write_page(tmp_path, "page.html", "", "", "", [], [Section("", tables)])
    assert {path.name for path in tmp_path.iterdir()} == {
        "mine.csv",
        "new.csv",
        "new-2.csv",
        "page.html",
    }


def test_the_real_mornings_light_and_power_disagree_and_the_afternoons_do_not(pvstation, tmp_path):
    files = sorted(shared("data", "sandia-abq-1min").glob("*.dat"))
    pvstation("init", "--example", "sandia")
    assert pvstation("import", *files).status == 0
    (concern,) = pvstation("report", "--json").json["concerns"]
    assert re.match("In the morning of 2015-11-11.* irradiance and .* disagree", concern["text"])
    assert "In the morning of 2015-11-11" in (tmp_path / "report" / "report.html").read_text()
    assert pvstation("validate", "--from", "2015-11-11T13:00", "--json").json["concerns"] == []


@pytest.mark.parametrize("shift", [0, 3600])
def test_a_wrong_clock_is_among_the_concerns(tmp_path, shift):
    result = validate(station(tmp_path, [r._replace(time=r.time + shift) for r in records(2)]))
    assert [offset.minutes for offset in result.clock_offsets] == [60] * bool(shift)
    assert [each.kind for each in result.concerns][:1] == ["clock_offset"] * bool(shift)


def test_the_drawn_rays_obey_the_mirror():
    """Under a sun overhead, a mirror at 45° lights an upright panel with level rays."""
    hinge, up = np.zeros(2), np.array([0.0, 1.0])
    direct, mirrored = drawing.trace((hinge, up), (hinge, np.ones(2)), up)
    assert len(direct) == len(mirrored) > 10
    for start, end in mirrored:
        assert end == pytest.approx([0, start[0]])


def test_a_very_long_table_is_left_to_its_file(tmp_path):
    table = Table("long", ["x"], [[number] for number in range(7000, 9001)])
    page = write_page(tmp_path, "page.html", "", "", "", [], [Section("", [table])]).read_text()
    assert ("9000" in page, "2001 rows are in the file long.csv" in page) == (False, True)
    assert (tmp_path / "long.csv").read_text().split()[-1] == "9000"


@pytest.fixture(scope="module")
def plain_pair(tmp_path_factory):
    """The settings and result of two arrays without a mirror, whose meters give only DC power."""
    held = [
        r._replace(values={key.replace("p_ac", "p_dc"): value for key, value in r.values.items()})
        for r in coarse()
    ]
    held += [
        Record("probe", r.time, {"temp_module": 0.5 + r.time % 7})
        for r in coarse()
        if r.device == "weather"
    ]
    settings = coarse_station(tmp_path_factory.mktemp("plain"), held, names={ARRAY: "coated"})
    settings = settings.model_copy(
        update={"devices": settings.devices | {"probe": settings.devices["micro-1"]}}
    )
    settings = changed(settings, coated={"temp_module": "probe"})
    settings = changed(settings, **{name: {"mirror": None} for name in settings.arrays})
    return settings, validate(settings)


@pytest.fixture(scope="module")
def plain_page(plain_pair):
    """Its report with seven notes, as the text that a reader sees."""
    settings, result = plain_pair
    notes = [Concern("test", f"Note number {number}.") for number in range(1, 8)]
    page = write_report(replace(result, concerns=notes), settings.path.parent).read_text()
    return re.sub("<style>.*?</style>|<pre>.*?</pre>", "", page, flags=re.DOTALL)


def test_the_report_opens_with_the_pairs_and_the_five_worst_notes(plain_page):
    opening, rest = plain_page.split("<nav>")
    assert re.search(f"<table>.*coated.*{REFERENCE}.*</table>.*Note number 1", opening, re.DOTALL)
    found = [re.findall(r"Note number (\d)", part) for part in (opening, rest)]
    assert found == [list("12345"), list("67")]


def test_a_plant_without_a_mirror_is_told_nothing_of_mirrors(plain_pair, plain_page, capsys):
    print_result(plain_pair[1])
    for text in (plain_page, capsys.readouterr().out):
        assert re.findall(".{0,40}(?:[Mm]irror|sanchez).{0,40}", text) == []


def test_the_snow_at_serf_west_is_printed_with_its_ignore_command(pvstation, tmp_path):
    folder = shared("data", "nrel-serf-west-snow")
    shutil.copy(folder / "station.toml", tmp_path)
    assert pvstation("import", folder / "serf_west_15min.csv").status == 0
    shown = pvstation("validate").out
    assert re.search("^2022-01-02 +snow", shown, re.MULTILINE)
    assert re.search("^pvstation event ignore .*2022-01-02", shown, re.MULTILINE)


def test_dc_power_gives_every_figure_and_each_says_so(plain_pair, plain_page):
    settings, result = plain_pair
    total = result.arrays["coated"].total
    assert (total.availability, total.performance_ratio > 0.7) == (1, True)
    assert [row[1] for row in tables.yields(result).rows] == ["DC", "DC"]
    assert tables.standard_yields(result).rows[0][4:6] == [None, total.specific_yield]
    assert ("coated: DC power" in plain_page, "p_ac" in plain_page) == (True, False)
    stored = points(settings)
    values, texts = stored["estimate", "coated", NOON]
    assert (values["usable"], texts["quantity"], texts["flags"]) == (1, "p_dc", "")
    assert (values["power"], values["power_measured"]) == (values["p_dc"], values["p_dc_measured"])
    daily = stored["metric", "coated", "p_dc", NOON - 12 * 3600][0]
    assert daily["energy_measured"] == total.energy_measured
    assert stored["pair", "coated", REFERENCE, NOON][1]["quantity"] == "p_dc"


def test_no_percentage_of_a_temperature_is_shown(plain_pair):
    settings, result = plain_pair
    for table in (tables.errors, tables.errors_by_month, tables.errors_by_irradiance):
        rows = [row for row in table(result).rows if row[1] == "temp_module, K"]
        assert {(row[-4] > 0, *row[-3:]) for row in rows if row[-4]} == {(True, None, None, None)}
    assert result.errors().loc[("coated", "temp_module")].isna().tolist()[3:5] == [False, True]
    daily = points(settings)["metric", "coated", "temp_module", NOON - 12 * 3600][0]
    assert set(daily) == {"n", "mbe", "mae", "rmse", "usable"}


@pytest.mark.parametrize("factor", [1, 9, 50, 1000, 30_000])
def test_the_scatters_labels_fit_at_any_size_of_plant(plain_pair, monkeypatch, factor):
    _, result = plain_pair
    table = result.comparison.arrays["coated"].copy()
    table[["p_dc_measured", "p_dc_estimated"]] *= factor
    larger = replace(result, comparison=replace(result.comparison, arrays={"coated": table}))
    monkeypatch.setattr(figures, "chart", lambda result, name, figure, title: figure)
    with style.styled():
        figure = figures.scatter(larger, "coated", "p_dc")
        figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        ticks = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
        boxes = [each.get_window_extent() for each in ticks]
        assert min(right.x0 - left.x1 for left, right in pairwise(boxes)) > 4
        assert axes.yaxis.label.get_window_extent().x0 >= 0
