"""The mirror designs that a search may try, and the roof that they must fit.

Lengths are in metres and angles in degrees.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from model.plant import Array, Description, Tilt
from model.studies import angles
from model.studies.screening import MPPTS, Mppt
from model.studies.search import varied

Layout = Literal["portrait", "landscape"]
Schedule = Literal["fixed", "two_season", "monthly"]
_Distance = Annotated[float, Field(ge=0, le=100)]

MOST_SHAPES = 400
_LENGTH_FRACTIONS = 0.25, 0.5, 0.75, 1.0
_LONGEST_BY_DEFAULT = 1.4  # times the module's long side, unless the array's own mirror is longer
_OVERHANGS = 0.0, 1.0, 2.0
_GAPS = 0.0, 0.25, 0.5
_PANEL_STEP = 5
_TOLERANCE = 1e-6  # m


class Choices(Description):
    """The values to try. An empty list stands for the default ones; see `with_defaults`."""

    layout: tuple[Layout, ...] = ()
    tiers: tuple[Annotated[int, Field(ge=1)], ...] = ()
    length: tuple[Annotated[float, Field(gt=0, le=100)], ...] = ()
    overhang: tuple[_Distance, ...] = Field((), description="of the mirror, at each end of the row")
    gap: tuple[_Distance, ...] = ()
    panel_tilt: tuple[Tilt, ...] = ()
    inverter: tuple[Mppt, ...] = ()
    schedule: Schedule = Field("monthly", description="by which the designs are ranked")


class Roof(Description):
    """The room for one row and its mirror. None means that there is no limit."""

    roof_width: float | None = Field(None, gt=0, description="along the row")
    roof_depth: float | None = Field(None, gt=0, description="from the row's top to the mirror's")
    max_height: float | None = Field(None, gt=0, description="above the row's lower edge")


@dataclass(frozen=True)
class Footprint:
    """The room that a row and its mirror take, measured as `Roof` measures it."""

    width: float
    depth: float
    height: float

    def covers_more_than(self, other: "Footprint") -> bool:
        """Whether it is wider or deeper by more than a centimetre."""
        return max(self.width - other.width, self.depth - other.depth) > 0.01


@dataclass(frozen=True)
class Shape:
    """All of a design but its inverters and its mirror's tilts."""

    layout: Layout
    tiers: int
    length: float
    overhang: float
    gap: float
    panel_tilt: float

    def built(self, array: Array, mppt: Mppt | None = None) -> Array:
        """The array in this shape. With another kind of inverter, it loses its MPPT window."""
        row = varied(array, layout=self.layout, tiers=self.tiers, surface_tilt=self.panel_tilt)
        width = round(row.row_width + 2 * self.overhang, 6)
        sizes = {"length": self.length, "width": width, "gap": self.gap}
        row = varied(row, mirror=varied(angles.mirror_of(array), **sizes, changes=()))
        if mppt in (None, array.inverter.mppt):
            return row
        return varied(row, inverter=varied(array.inverter, mppt=mppt, mppt_min=None, mppt_max=None))


def shape_of(array: Array) -> Shape:
    """The shape of an array as its settings have it."""
    mirror = angles.mirror_of(array)
    overhang = round(((mirror.width or array.row_width) - array.row_width) / 2, 6)
    return Shape(array.layout, array.tiers, mirror.length, overhang, mirror.gap, array.surface_tilt)


def with_defaults(choices: Choices, array: Array) -> Choices:
    """The choices with a list for each key but `tiers`. The array's own values are among them."""
    own = shape_of(array)
    longest = max(own.length, round(_LONGEST_BY_DEFAULT * array.module.length, 1))
    lengths = [round(longest * fraction, 2) for fraction in _LENGTH_FRACTIONS]
    defaults = {
        "layout": get_args(Layout),
        "length": [each for each in (*lengths, own.length) if each > 0],
        "overhang": [*_OVERHANGS, max(own.overhang, 0)],
        "gap": [*_GAPS, own.gap],
        "panel_tilt": [float(tilt) for tilt in range(0, 91, _PANEL_STEP)] + [own.panel_tilt],
        "inverter": MPPTS if array.modules > 1 else [array.inverter.mppt],
    }
    lists = {key: tuple(sorted(set(getattr(choices, key) or defaults[key]))) for key in defaults}
    return varied(choices, **lists)


def layouts(choices: Choices, array: Array) -> list[tuple[Layout, int]]:
    """Each layout with each number of tiers. By default, slopes are at most two modules long."""
    for tiers in choices.tiers:
        if array.modules % tiers:
            raise ValueError(f"{array.modules} modules do not fill {tiers} equal tiers")
    longest = max(2 * array.module.length, array.slope_length) + _TOLERANCE
    possible = [tiers for tiers in range(1, array.modules + 1) if not array.modules % tiers]
    return [
        (layout, tiers)
        for layout, tiers in product(choices.layout, sorted(set(choices.tiers)) or possible)
        if choices.tiers or varied(array, layout=layout, tiers=tiers).slope_length <= longest
    ]


def footprint(array: Array, tilts: Sequence[float]) -> Footprint:
    """The room that an array takes while its mirror is set to each of some tilts."""
    mirror, slope = angles.mirror_of(array), np.radians(array.surface_tilt)
    true = np.radians(np.clip(np.add(tilts, mirror.tilt_offset), 0, 90))
    return Footprint(
        max(array.row_width, mirror.width or 0),
        float(array.slope_length * np.cos(slope) + mirror.gap + mirror.length * np.cos(true.min())),
        float(max(array.slope_length * np.sin(slope), mirror.length * np.sin(true.max()))),
    )


def allowed_tilts(array: Array, roof: Roof) -> tuple[float, float] | None:
    """The mirror's lowest and highest tilt within the roof and between the rows, or None."""
    low, high = angles.tilt_range(array)
    if array.row_behind:  # the mirror of the row behind must clear this row
        low = max(low, angles.tilt_range(varied(array, row_pitch=array.row_behind))[0])
    if low > high or not angles.rows_are_apart(array):
        return None
    width, depth, height = (
        (limit or np.inf) + _TOLERANCE
        for limit in (roof.roof_width, roof.roof_depth, roof.max_height)
    )
    mirror, panel = angles.mirror_of(array), footprint(array, [low])
    if panel.width > width or panel.height > height:
        return None
    spare = depth - footprint(varied(array, mirror=varied(mirror, length=0)), [low]).depth
    if spare < 0 or (array.row_pitch and mirror.gap >= _between_rows(array)):
        return None
    if spare < mirror.length:
        low = max(low, np.ceil(np.degrees(np.arccos(spare / mirror.length)) - mirror.tilt_offset))
    if height < mirror.length:
        steepest = np.degrees(np.arcsin(height / mirror.length)) - mirror.tilt_offset
        high = min(high, np.floor(steepest))
    return (float(low), float(high)) if low <= high else None


def _between_rows(array: Array) -> float:
    """The horizontal distance from the row's lower edge to the top of the row in front."""
    depth = array.slope_length * np.cos(np.radians(array.surface_tilt))
    return float((array.row_pitch or np.inf) - depth)
