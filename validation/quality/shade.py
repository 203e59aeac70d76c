"""Finds shade that returns with the sun's position, and the `horizon` setting that describes it.

Goal: tell an obstacle from the other reasons why an array gives less than expected.

Method: the sunny rows of `performance` are sorted into patches of sky by the sun's azimuth and
elevation. A patch is shaded if the array fell well short there on nearly every sunny day, and on
several days. Each other explanation is then ruled out:

- Snow, outages and passing cloud do not return with the sun. Spells of low days are left out.
- Frost melts at much the same hour each day, so it takes more cold days than warm ones.
- An inverter's limit acts at the highest power, so patches near that power are left out.
- A wrong tilt, azimuth or clock changes the ratio smoothly over the whole sky. A plane is fitted to
  the other patches, and if it predicts the shortfall, the finding is `orientation` and not shade.

Angles are in degrees.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from model import horizon
from model.plant import Array, Site
from model.values import Values
from validation.quality.flags import Mask
from validation.wall_clock import local_seconds

AZIMUTH_STEP, ELEVATION_STEP = 10, 4

_SUNNY = 0.4
"""The least share of beam in the in-plane irradiance."""
_GRAZING = 0.25
"""Below this cosine of incidence, the model of the glass is too uncertain to judge by."""
_SHORT, _SURPLUS = 0.75, 1.4
"""Measured over expected energy, in a patch that falls short or has a surplus."""
_FEWEST_DAYS, _FEWEST_COLD_DAYS = 3, 9
_OFTEN, _NEARLY_ALWAYS = 0.3, 0.7
"""Shares of the days on which the sun was in a patch."""
_LEAST_LOSS = 0.005
"""Share of the expected energy. A smaller loss is not reported."""


@dataclass(frozen=True)
class Sector:
    """A range of the sun's azimuth in which the array is shaded."""

    azimuth: tuple[int, int]
    """Clockwise, from the first to the second."""
    elevation: int
    """The highest at which shade was seen."""
    hours: tuple[float, float]
    """The local times of day between which 90 % of its loss fell."""
    partial: bool
    """True if less than half of the beam was lost, so that no horizon describes it."""


@dataclass(frozen=True)
class Shade:
    sectors: tuple[Sector, ...]
    loss: float
    """As a share of the array's expected energy over the whole record."""
    depth: float
    """The share of the expected power that is lost while the array is shaded in sunshine."""
    days: int
    only_cold_days: bool
    """If so, frost is not quite ruled out."""
    horizon: tuple[tuple[int, int], ...]
    """A value for the array's `horizon`. Empty if the shade hides too little of the beam."""
    patches: tuple[tuple[float, float, float], ...]
    """The azimuth and elevation of each patch that had sunshine, and measured over expected."""

    @property
    def setting(self) -> str:
        return f"horizon = {[list(point) for point in self.horizon]}"

    def as_json(self) -> dict[str, Any]:
        return {
            "loss": self.loss,
            "depth": self.depth,
            "days": self.days,
            "sectors": [
                {"azimuth": list(each.azimuth), "elevation": each.elevation}
                for each in self.sectors
            ],
            "horizon": [list(point) for point in self.horizon] or None,
        }


@dataclass(frozen=True)
class SunPattern:
    """What returns with the sun's position in one array's record."""

    shade: Shade | None
    orientation: float
    """The share of the energy that is lost in a pattern that a turned plane explains."""
    surplus: float
    """The share of the energy that is gained in patches with a surplus."""
    recurring: Mask
    """The rows in patches that often deviate. They say nothing about one day."""


def sun_pattern(rows: pd.DataFrame, site: Site, array: Array) -> SunPattern:
    """`rows` are from `performance`. Those with a wrong clock are not used to find shade."""
    column = (rows["azimuth"] // AZIMUTH_STEP).astype(int) % (360 // AZIMUTH_STEP)
    level = (rows["elevation"] // ELEVATION_STEP).astype(int)
    rows = rows.assign(patch=100 * column + np.maximum(level, 0))
    ordinary = rows[~_in_low_spell(rows) & ~rows["wrong_clock"]]
    sunny = ordinary[(ordinary["beam"] > _SUNNY) & (ordinary["cos_aoi"] > _GRAZING)]
    in_sun, in_any_sky = _patches(sunny), _patches(ordinary)
    total = rows["expected"].sum()

    power = rows["measured"] / rows["hours"]
    limited = in_sun["measured"] / in_sun["hours"] > 0.8 * power.quantile(0.99)
    short = _recurs(in_sun, "short", _NEARLY_ALWAYS) & ~limited
    candidates = sunny["patch"].isin(in_sun.index[short]).to_numpy()
    loss = float((sunny["expected"] - sunny["measured"])[candidates].sum() / total)
    shade, orientation = None, 0.0
    if loss >= _LEAST_LOSS:
        if _turned_plane_explains(sunny, candidates):
            orientation = loss
        else:
            shade = _shade(sunny, candidates, in_sun, total, site, array)

    # A sensor in shade reads no beam, so a surplus is sought under any sky.
    extra = (in_any_sky["measured"] - in_any_sky["expected"])[
        _recurs(in_any_sky, "surplus", _NEARLY_ALWAYS)
    ]
    often = [
        patches.index[_recurs(patches, side, _OFTEN)]
        for patches in (in_sun, in_any_sky)
        for side in ("short", "surplus")
    ]
    recurring = np.isin(rows["patch"], np.concatenate(often))
    if shade:  # the edge of a shadow is in the patches around it
        around = np.add.outer(in_sun.index[short], [-100, -1, 1, 100]) % (36000 // AZIMUTH_STEP)
        recurring |= np.isin(rows["patch"], around)
    return SunPattern(shade, orientation, float(extra.sum() / total), recurring)


def _in_low_spell(rows: pd.DataFrame) -> Mask:
    """The rows of days that are far off as a whole, next to another such day, or wholly out."""
    daily = rows.groupby("day")[["measured", "expected"]].sum()
    ratio = daily["measured"] / daily["expected"]
    odd = (ratio < 0.5) | (ratio > 2)
    spell = odd & (odd.shift(1, fill_value=False) | odd.shift(-1, fill_value=False))
    return rows["day"].isin(daily.index[spell | (ratio < 0.05)]).to_numpy()


def _patches(rows: pd.DataFrame) -> pd.DataFrame:
    """For each patch: its sums, its `days`, and how many of them were `short` or in `surplus`.

    `short_evidence` and `surplus_evidence` reach 1 when there are enough such days.
    """
    visits = rows.groupby(["patch", "day"])[["measured", "expected", "hours", "cold"]].sum()
    ratio = visits["measured"] / visits["expected"]
    needed = np.where(visits.pop("cold"), _FEWEST_COLD_DAYS, _FEWEST_DAYS) - 1e-6
    for side, deviates in (("short", ratio < _SHORT), ("surplus", ratio > _SURPLUS)):
        visits[side], visits[f"{side}_evidence"] = deviates, deviates / needed
    return visits.assign(days=1).groupby("patch").sum()


def _recurs(patches: pd.DataFrame, side: str, share_of_days: float) -> pd.Series:
    return (patches[f"{side}_evidence"] >= 1) & (patches[side] >= share_of_days * patches["days"])


def _turned_plane_explains(sunny: pd.DataFrame, short: Mask) -> bool:
    """Whether a plane fitted to the other rows predicts half of the shortfall or more.

    The beam on any plane is linear in the sun's unit vector, so this is a linear least-squares fit.
    Rows that are clearly short are left out of it, since they may be the edge of a shadow.
    """
    azimuth, elevation = np.radians(sunny[["azimuth", "elevation"]].to_numpy().T)
    measured, expected, beam, cos_aoi = (
        sunny[["measured", "expected", "beam", "cos_aoi"]].to_numpy().T
    )
    level = np.cos(elevation)
    towards_sun = np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])
    terms = (towards_sun * expected * beam / cos_aoi).T
    others = ~short & (measured > _SHORT * expected)
    if np.count_nonzero(others) < 10:
        return True
    turn = np.linalg.lstsq(terms[others], (measured - expected)[others], rcond=1e-3)[0]
    return bool((terms[short] @ turn).sum() < 0.5 * (measured - expected)[short].sum())


def _shade(
    sunny: pd.DataFrame, short: Mask, patches: pd.DataFrame, total: float, site: Site, array: Array
) -> Shade:
    shaded = sunny[short]
    lost = shaded["expected"] - shaded["measured"]
    sectors, points = [], []
    for columns in _adjacent(np.unique(shaded["patch"] // 100)):
        inside = (shaded["patch"] // 100).isin(columns)
        if lost[inside].sum() < 0.05 * lost.sum():
            continue
        heights = [_skyline(sunny[sunny["patch"] // 100 == column]) for column in columns]
        sectors.append(_sector(shaded[inside], columns, site.timezone, not any(heights)))
        if any(heights):
            middles = [column * AZIMUTH_STEP + AZIMUTH_STEP // 2 for column in columns]
            first, last = sectors[-1].azimuth
            edges = [(first - 1, 0), (first, heights[0]), (last - 1, heights[-1]), (last, 0)]
            points += [*edges, *zip(middles, heights, strict=True)]
    column, level = np.divmod(patches.index.to_numpy(), 100)
    centres = (column + 0.5) * AZIMUTH_STEP, (level + 0.5) * ELEVATION_STEP
    ratios = (patches["measured"] / patches["expected"]).to_numpy()
    return Shade(
        sectors=tuple(sectors),
        loss=float(lost.sum() / total),
        depth=float(lost.sum() / shaded["expected"].sum()),
        days=int(shaded["day"].nunique()),
        only_cold_days=bool(shaded["cold"].all()),
        horizon=_profile(points, array) if points else (),
        patches=tuple(zip(*(each.tolist() for each in (*centres, ratios)), strict=True)),
    )


def _adjacent(columns: Values) -> Iterator[list[int]]:
    """Runs of columns of patches, clockwise. A run may pass through north, and skip one column."""
    count = 360 // AZIMUTH_STEP
    gaps = np.diff(columns, append=columns[0] + count)
    unrolled = np.roll(columns, -1 - gaps.argmax())
    unrolled = unrolled + count * (unrolled < unrolled[0])
    for run in np.split(unrolled, np.flatnonzero(np.diff(unrolled) > 2) + 1):
        yield [column % count for column in range(int(run[0]), int(run[-1]) + 1)]


def _sector(shaded: pd.DataFrame, columns: list[int], timezone: str, partial: bool) -> Sector:
    lost = (shaded["expected"] - shaded["measured"]).clip(lower=0).to_numpy()

    def hour(column: str, share: float) -> float:
        times = pd.to_datetime(shaded[column].to_numpy(), unit="s", utc=True)
        hours = local_seconds(times, timezone) % 86400 / 3600
        return float(np.quantile(hours, share, weights=lost, method="inverted_cdf"))

    return Sector(
        (columns[0] * AZIMUTH_STEP, (columns[-1] + 1) * AZIMUTH_STEP),
        round(shaded["elevation"].max()),
        (hour("start", 0.05), hour("end", 0.95)),
        partial,
    )


def _skyline(sunny: pd.DataFrame) -> int:
    """The elevation below which hiding the beam best matches the rows of one range of azimuth."""
    rows = sunny.sort_values("elevation")
    beam = rows["expected"] * rows["beam"]
    lost = np.clip(rows["expected"] - rows["measured"], 0, beam)
    # Hiding the sun improves a row if more than half of its beam was really lost.
    improvement = np.cumsum((lost - beam / 2).to_numpy())
    if not len(rows) or improvement.max() <= 0:
        return 0
    return int(np.ceil(rows["elevation"].iloc[int(improvement.argmax())]))


def _profile(points: list[tuple[int, int]], array: Array) -> tuple[tuple[int, int], ...]:
    """The points as one profile, which keeps the horizon that the array has already."""
    found = tuple((azimuth % 360, height) for azimuth, height in points)
    azimuths = np.unique([round(azimuth) % 360 for azimuth, _ in (*found, *array.horizon)])
    heights = np.round(horizon.elevation([found, array.horizon], azimuths)).astype(int)
    level = (heights == np.roll(heights, 1)) & (heights == np.roll(heights, -1))
    return tuple(zip(azimuths[~level].tolist(), heights[~level].tolist(), strict=True))
