import csv
import json
import re
import subprocess
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

from daq.analysis.batch import validate
from daq.store import Record
from tests.daq.analysis.stations import records, station
from tests.needs import program, shared
from tests.validation.plants import ARRAY
from validation.report import drawing
from validation.report.page import Section, Table, write_page

HOSTILE = "=</title><script>document.title='run'</script><img src=x.png> $a_^{{7*7}}$ ../\"&鏡"


def test_the_page_loads_alone_and_a_hostile_name_stays_text(pvstation, tmp_path):
    station(tmp_path, records(), plant=HOSTILE, names={ARRAY: HOSTILE})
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
    options = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    browser = subprocess.run(
        [program("chromium"), *options.split(), "--enable-logging=stderr", "--window-size=500,800",
         f"--user-data-dir={tmp_path / 'browser'}", (tmp_path / "probed.html").as_uri()],
        capture_output=True, text=True, check=True, timeout=120,
    )  # fmt: skip
    seen = json.loads(unquote(re.search("%7B.*%7D", browser.stdout)[0]))
    figures = list(folder.glob("*.svg"))
    assert (policies, "CONSOLE" in browser.stderr, len(figures) >= 9) == (1, False, True)
    assert seen == {
        "title": f"Validation of {HOSTILE}",
        "requests": [],
        "active": 1,  # the probe
        "figures": len(figures),
        "finding": result["findings"][0].replace(" %", "\N{NO-BREAK SPACE}%"),
        "fits": True,
    }
    assert HOSTILE in seen["finding"]
    for path in figures:
        assert "simulated" in "".join(ElementTree.parse(path).getroot().itertext())
    row = next(csv.DictReader((folder / "gain.csv").read_text().splitlines()))
    assert (row["array"], row["origin"]) == (f"'{HOSTILE}", "simulated")
    assert float(row["measured %"]) == pytest.approx(100 * result["gain"][0]["measured"])


def test_a_new_edition_takes_away_only_the_old_ones_files(tmp_path):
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
    assert re.match("In the morning of 2015-11-11.* GHI and the power .* disagree", concern["text"])
    assert "In the morning of 2015-11-11" in (tmp_path / "report" / "report.html").read_text()
    assert pvstation("validate", "--from", "2015-11-11T13:00", "--json").json["concerns"] == []


@pytest.mark.parametrize("shift", [0, 3600])
def test_a_wrong_clock_is_among_the_concerns(tmp_path, shift):
    result = validate(
        station(tmp_path, [Record(r.device, r.time + shift, r.values) for r in records(2)])
    )
    assert [offset.minutes for offset in result.clock_offsets] == [60] * bool(shift)
    assert [each.kind for each in result.concerns][:1] == ["clock_offset"] * bool(shift)


def test_the_drawn_rays_obey_the_mirror():
    """Under a sun overhead, a mirror at 45° lights an upright panel with level rays."""
    hinge, up = np.zeros(2), np.array([0.0, 1.0])
    direct, mirrored = drawing.trace((hinge, up), (hinge, np.ones(2)), up)
    assert len(direct) == len(mirrored) > 10
    for start, end in mirrored:
        assert end == pytest.approx([0, start[0]])
