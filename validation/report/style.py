"""The common style of all charts. Draw inside `styled()`."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
MEASURED, ESTIMATED, FAINT = "#1c2430", COLOURS[1], "#c9ced6"
MODEL_COLOURS = {"sanchez": COLOURS[2], "optical": COLOURS[0], "cells": COLOURS[1]}

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#8a929e",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
    "grid.color": "#e6e9ed",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "pvstation",  # or ids would differ from run to run
    "text.parse_math": False,
    "xtick.color": "#59616d",
    "ytick.color": "#59616d",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Text stays text in the SVG, so the reader's fonts draw it, not ours.
        warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
        yield


def figure(
    width: float = 7.2, height: float = 3.2, rows: int = 1, columns: int = 1, **subplots: Any
) -> tuple[Figure, Any]:
    """Sizes are in inches. Charts up to 5 wide fit a phone, and two fit side by side on a page."""
    page = Figure((width, height), layout="constrained")
    return page, page.subplots(rows, columns, **subplots)


def svg(drawn: Figure) -> str:
    text = io.StringIO()
    with styled():
        drawn.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]
