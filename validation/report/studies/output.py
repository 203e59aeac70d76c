"""A study's output, and its page. Each plot and each table is also a file beside the page."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from model.values import Values
from validation.report import page, style
from validation.report.json_writer import Document
from validation.report.studies.weather import MONTHS
from validation.report.table import Table

Figures = Iterator[tuple[str, Figure]]
HALF_WIDTH = 4.8  # inches; two such plots stand side by side
TENTHS, HUNDREDTHS = "z,.1f", "z,.2f"
_NOT_REAL = "clear_sky", "simulated", "replayed"
_CHARACTERS_AN_INCH = 18
_LINE = 0.14  # inches


@dataclass(frozen=True)
class StudyOutput:
    title: str
    labels: Sequence[str]
    """What the results rest on, the weather's name first. They also stand under each plot."""
    document: Document
    parts: Sequence[Table | page.Listing | str]
    figures: Callable[[], Figures]
    """Draws the plots, each with the stem of its file's name."""


def write_study(study: str, output: StudyOutput, folder: Path) -> Path:
    """Write `STUDY.html` in a folder. The names of the other files begin with the study's too."""
    source, *cautions = output.labels
    origin = output.document.get("weather", {}).get("origin", "")
    with style.styled():
        charts = [
            page.Chart(f"{study}-{name}", style.svg(labelled(figure, output.labels)))
            for name, figure in output.figures()
        ]
    parts = [
        Table(f"{study}-{part.name}", part.header, part.rows, part.caption, part.formats)
        if isinstance(part, Table)
        else part
        for part in output.parts
    ]
    return page.write_page(
        folder,
        f"{study}.html",
        output.title,
        "" if origin in _NOT_REAL else source,
        source if origin in _NOT_REAL else "",
        [],
        [page.Section("Plots", charts), page.Section("Tables", parts)],
        cautions=cautions,
        origin=origin,
    )


def labelled(figure: Figure, labels: Sequence[str]) -> Figure:
    """The figure with the labels at its foot, since a plot may be shown without its page."""
    width, height = figure.get_size_inches()
    lines = [
        line for label in labels for line in textwrap.wrap(label, int(width * _CHARACTERS_AN_INCH))
    ]
    foot = _LINE * (len(lines) + 0.5)
    figure.set_size_inches(width, height + foot)
    fraction = foot / (height + foot)
    figure.set_layout_engine("constrained", rect=(0, fraction, 1, 1 - fraction))
    figure.text(0.01, 0.01, "\n".join(lines), size=7, color="#59616d", va="bottom")
    return figure


def percent(fractions: Any) -> Values:
    return np.asarray(100 * np.array(fractions, float))


def kwh_format(energy: float) -> str:
    """The format of a column of kWh whose energies are about `energy` Wh."""
    return TENTHS if energy >= 10_000 else "z.3f"


def month_axis(axes: Any) -> None:
    axes.set_xticks(range(12), [month[0] for month in MONTHS])


def zero_line(axes: Any) -> None:
    axes.axhline(0, color=style.MEASURED, linewidth=0.7)


def schedule_text(tilts: Values) -> str:
    """A schedule as `33`, as `21 Apr-Sep, 42 Oct-Mar`, or as all twelve tilts."""
    changes = [month for month in range(12) if tilts[month] != tilts[month - 1]]
    if len(changes) != 2:
        return " ".join(f"{tilt:g}" for tilt in (tilts if changes else tilts[:1]))
    seasons = zip(changes, reversed(changes), strict=True)
    return ", ".join(
        f"{tilts[first]:g} {'-'.join(dict.fromkeys((MONTHS[first], MONTHS[end - 1])))}"
        for first, end in seasons
    )


def settings_text(
    name: str, keys: Mapping[str, Any], tilts: Values, comments: Iterable[str]
) -> str:
    """TOML for some keys of an array. The last key is `mirror`, which gets a schedule of tilts."""
    tilt = f"{tilts[0]:g}" if len(set(tilts)) == 1 else f"[{', '.join(map('{:g}'.format, tilts))}]"
    # A file's name may hold any character, and must stay inside the comment.
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in comments)
    table = tomli_w.dumps({"arrays": {name: keys}})
    return "".join(f"# {line}\n" for line in lines) + f"{table}tilt = {tilt}\n"
