"""A result's main figures as DataFrames. A figure that the data cannot give is NaN."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from validation.pair_summary import PairSummary
from validation.summary import ArraySummary

Grouping = Literal["month", "irradiance"]
Period = Literal["day", "month"]

_PERCENTAGES = ("mbe_percent", "mae_percent", "rmse_percent")
_ERRORS = ("mbe", "mae", "rmse", *_PERCENTAGES, "mean")
_YIELDS = (
    "energy_measured",
    "energy_estimated",
    "reference_yield",
    "specific_yield",
    "performance_ratio",
    "performance_ratio_corrected",
    "availability",
)


def errors(arrays: Mapping[str, ArraySummary], by: Grouping | None) -> pd.DataFrame:
    """Indexed by array, quantity and `by`. An irradiance class is named by its lower limit."""
    if by not in (None, "month", "irradiance"):
        raise ValueError(f'by={by!r}: use "month" or "irradiance", or leave it out')
    rows = []
    for name, array in arrays.items():
        for quantity, score in array.scores.items():
            groups: Mapping[Any, Any] = {None: score.with_clipping}
            if by:
                groups = score.by_month if by == "month" else score.by_irradiance
            rows += [
                (name, quantity, key, each.n, *(getattr(each, figure) for figure in _ERRORS))
                for key, each in groups.items()
            ]
    table = _frame(rows, ("array", "quantity", by, "n"), _ERRORS)
    table.loc[table["quantity"] == "temp_module", list(_PERCENTAGES)] = float("nan")
    return table.set_index(["array", "quantity", *([by] if by else [])])


def yields(arrays: Mapping[str, ArraySummary], by: Period | None) -> pd.DataFrame:
    """Indexed by array and `by`. The column `quantity` says whether AC or DC power was used."""
    if by not in (None, "day", "month"):
        raise ValueError(f'by={by!r}: use "day" or "month", or leave it out')
    rows = []
    for name, array in arrays.items():
        groups: Mapping[Any, Any] = array.months if by == "month" else {None: array.total}
        if by == "day":
            groups = {pd.Timestamp(day): figures for day, (_, figures) in array.days.items()}
        rows += [
            (name, key, array.quantity, *(getattr(each, figure) for figure in _YIELDS))
            for key, each in groups.items()
        ]
    return _frame(rows, ("array", by, "quantity"), _YIELDS).set_index(
        ["array", by] if by else "array"
    )


def gains(pairs: Mapping[str, PairSummary]) -> pd.DataFrame:
    """Indexed by the treated array. `low` and `high` are the ends of the 95 % interval."""
    rows = []
    for pair in pairs.values():
        gain = pair.with_clipping
        labels = pair.array, pair.reference, pair.quantity, pair.caution or gain.note, gain.n
        rows.append((*labels, gain.measured, *(gain.interval or (None, None)), gain.estimated))
    names = ("array", "reference", "quantity", "caution", "n")
    return _frame(rows, names, ("measured", "low", "high", "estimated")).set_index("array")


def _frame(
    rows: list[tuple[Any, ...]], labels: tuple[str | None, ...], figures: tuple[str, ...]
) -> pd.DataFrame:
    """A label of None drops that column."""
    table = pd.DataFrame(rows, columns=[label or "" for label in (*labels, *figures)])
    return table.drop(columns="", errors="ignore").astype(dict.fromkeys(figures, float))
