"""The description of a site and its arrays. It needs no numpy, so the logger can load it."""

from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

MirrorModel = Literal["sanchez", "optical", "cells"]
Mounting = Literal["fixed", "horizontal", "polar", "azimuth", "two_axis"]
Material = Literal[
    "silvered_glass",
    "metallised_plastic",
    "polished_aluminium",
    "multilayer_aluminium",
    "stainless_steel",
    "black",
]
Tilt = Annotated[float, Field(ge=0, le=90)]

# The middle of each material's range in Sánchez (2020).
REFLECTANCES: dict[Material, float] = {
    "silvered_glass": 0.90,
    "metallised_plastic": 0.90,
    "polished_aluminium": 0.86,
    "multilayer_aluminium": 0.91,
    "stainless_steel": 0.68,
    "black": 0.0,
}
MOST_MODULES_IN_SHADE = 64
# Typical values of a crystalline silicon cell (V, V and a ratio), for a module with no datasheet.
_CELL_V_OC, _CELL_V_MP, _I_MP_OVER_I_SC = 0.64, 0.52, 0.94
_MOST_HORIZON_POINTS = 1000
_HORIZON_FORM = (
    "give [azimuth, elevation] pairs in degrees, such as [[60, 0], [90, 20], [120, 0]] "
    "for an obstacle in the east"
)


def _only_pairs(points: Any) -> Any:
    points = points.tolist() if hasattr(points, "tolist") else points
    if not isinstance(points, list | tuple) or not all(
        isinstance(point, list | tuple) and len(point) == 2 for point in points
    ):
        raise ValueError(_HORIZON_FORM)
    if len(points) > _MOST_HORIZON_POINTS:
        raise ValueError(f"give at most {_MOST_HORIZON_POINTS} points, not {len(points)}")
    return points


def _on_the_sky(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    for azimuth, elevation in points:
        if not (0 <= azimuth <= 360 and -90 <= elevation <= 90):
            raise ValueError(
                f"[{azimuth:g}, {elevation:g}] is not an azimuth of 0 to 360 degrees, clockwise "
                "from north, followed by an elevation of at most 90 degrees"
            )
    return points


Horizon = Annotated[
    tuple[tuple[float, float], ...], BeforeValidator(_only_pairs), AfterValidator(_on_the_sky)
]
"""A horizon profile: (azimuth, elevation) points in degrees, joined by straight lines."""


class Description(BaseModel):
    """The base of all settings: immutable, with no unknown key and no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Site(Description):
    """Where the plant is, and what surrounds it."""

    latitude: float = Field(ge=-90, le=90, description="degrees, north positive")
    longitude: float = Field(ge=-180, le=180, description="degrees, east positive")
    altitude: float = Field(0.0, ge=-500, le=9000, description="m above sea level")
    timezone: str = Field(description="IANA name")
    albedo: float = Field(
        0.2, ge=0, le=1, description="fraction of the irradiance that the ground reflects"
    )
    anemometer_height: float = Field(
        10.0, gt=0, le=200, description="m above the roof or ground that the arrays stand on"
    )
    ghi_scale: float = Field(
        1.0, ge=0.5, le=2, description="factor on measured ghi, as found by calibration"
    )
    horizon: Horizon = Field(
        (), description="[azimuth, elevation] points of what shades all arrays and sensors"
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"{name!r} is not a time zone; use an IANA name such as Europe/Madrid or UTC"
            ) from None
        return name


class Module(Description):
    """One module, as its datasheet describes it."""

    power: float = Field(gt=0, description="W at standard test conditions")
    gamma_pdc: float = Field(-0.004, ge=-0.01, le=0, description="1/K, so -0.45 %/K is -0.0045")
    length: float = Field(1.7, gt=0, description="m, the long side")
    width: float = Field(1.0, gt=0, description="m, the short side")
    cells: int = Field(60, ge=1, le=300, description="number of cells; each half cell counts")
    cell_columns: int = Field(6, ge=1, description="cells across the short side")
    half_cells: bool = Field(False, description="two halves in parallel, split across the middle")
    bypass_diodes: int = Field(3, ge=1, description="each spans an equal share of the columns")
    bifaciality: float = Field(
        0.0, ge=0, le=1, description="rear efficiency over front; above 0 the back is glass"
    )
    v_mp: float | None = Field(None, gt=0, description="V at maximum power")
    i_mp: float | None = Field(None, gt=0, description="A at maximum power")
    v_oc: float | None = Field(None, gt=0, description="V at open circuit")
    i_sc: float | None = Field(None, gt=0, description="A at short circuit")
    alpha_sc: float = Field(0.0005, ge=0, le=0.003, description="1/K, relative change of i_sc")
    beta_voc: float = Field(-0.0032, ge=-0.006, le=0, description="1/K, relative change of v_oc")
    cell_shunt_resistance: float | None = Field(
        None, ge=0.5, description="ohm for a whole cell; fitted to the datasheet if not given"
    )
    cell_breakdown_voltage: float = Field(
        -15.0, le=-1, description="V at which a shaded cell conducts in reverse"
    )
    noct: float = Field(45.0, ge=25, le=80, description="°C, for the noct temperature model")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cells % (self.cell_columns * (2 if self.half_cells else 1)):
            raise ValueError(
                f"{self.cells} cells do not fill {self.cell_columns} equal columns"
                f"{' in each half' if self.half_cells else ''}; correct cells or cell_columns"
            )
        if self.cell_columns % self.bypass_diodes:
            raise ValueError("cell_columns must be a multiple of bypass_diodes")
        if self.v_mp and self.i_mp and self.v_oc and self.i_sc:
            if not (0.6 < self.v_mp / self.v_oc < 0.92 and 0.75 < self.i_mp / self.i_sc < 0.99):
                raise ValueError(
                    "v_mp must be 60 to 92 % of v_oc, and i_mp 75 to 99 % of i_sc; "
                    "check them against the datasheet"
                )
        elif self.v_mp or self.i_mp or self.v_oc or self.i_sc:
            raise ValueError("give all of v_mp, i_mp, v_oc and i_sc, or none")
        v_mp, i_mp, _, _ = self.datasheet
        shunt = self.cell_shunt_resistance
        if shunt and v_mp / self.cells_in_series / shunt > i_mp / 4:
            raise ValueError(
                "cell_shunt_resistance would leak over a quarter of the module's current; "
                "raise it or leave it out"
            )
        return self

    @property
    def cells_in_series(self) -> int:
        return self.cells // 2 if self.half_cells else self.cells

    @property
    def datasheet(self) -> tuple[float, float, float, float]:
        """v_mp, i_mp, v_oc and i_sc; those of typical silicon cells if they are not given."""
        if self.v_mp and self.i_mp and self.v_oc and self.i_sc:
            return self.v_mp, self.i_mp, self.v_oc, self.i_sc
        v_mp = _CELL_V_MP * self.cells_in_series
        i_mp = self.power / v_mp
        return v_mp, i_mp, _CELL_V_OC * self.cells_in_series, i_mp / _I_MP_OVER_I_SC


class MirrorChange(Description):
    """From `time` on, the mirror stands at `tilt` or is gone."""

    time: AwareDatetime = Field(description="with its UTC offset: 2019-03-30T12:20:00-03:00")
    tilt: Tilt | None = Field(None, description="degrees above horizontal")
    removed: bool = Field(False, description="true if the mirror was taken away")

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        if self.removed == (self.tilt is not None):
            raise ValueError("give either tilt or removed = true")
        return self


class Mirror(Description):
    """A flat mirror, centred on its row, that rises away from the row's lower edge."""

    material: Material | None = Field(None, description="sets reflectance, if that is not given")
    reflectance: float = Field(ge=0, le=1, description="fraction of the light; 0 for a black sheet")
    length: float = Field(ge=0, description="m, from the hinge outwards")
    width: float | None = Field(None, gt=0, description="m; the row's width if not given")
    gap: float = Field(0.0, ge=0, description="m, level, from the row's lower edge to the hinge")
    tilt: float | tuple[float, ...] = Field(
        description="degrees above horizontal: one value, or twelve from January on"
    )
    changes: tuple[MirrorChange, ...] = Field((), description="moves; `tilt` holds before them")
    tilt_offset: float = Field(
        0.0, ge=-45, le=45, description="degrees added to every tilt, as found by calibration"
    )
    min_tilt: Tilt = Field(0.0, description="degrees, the lowest that a study may propose")
    max_tilt: Tilt = Field(90.0, description="degrees, the highest that a study may propose")

    @model_validator(mode="before")
    @classmethod
    def _reflectance_of_material(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for material, reflectance in REFLECTANCES.items():
                if given.get("material") == material:
                    return {"reflectance": reflectance} | given
        return given

    @field_validator("tilt")
    @classmethod
    def _one_or_twelve(cls, tilt: float | tuple[float, ...]) -> float | tuple[float, ...]:
        if isinstance(tilt, tuple) and len(tilt) != 12:
            raise ValueError(f"give one tilt or twelve, January first, not {len(tilt)}")
        for value in tilt if isinstance(tilt, tuple) else (tilt,):
            if not 0 <= value <= 90:
                raise ValueError(f"{value:g} is outside 0 to 90 degrees")
        return tilt

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        if self.min_tilt > self.max_tilt:
            raise ValueError("min_tilt must not exceed max_tilt")
        return self


class Inverter(Description):
    """An array's inverter, or all its module-level inverters together."""

    ac_limit: float | None = Field(None, gt=0, description="W at which it clips")
    efficiency: float = Field(0.96, gt=0, le=1, description="AC over DC power at full load")
    efficiency_curve: Literal["pvwatts", "flat"] = Field(
        "pvwatts", description="pvwatts falls off at low load"
    )
    mppt_min: float | None = Field(None, gt=0, description="V, the lower end of the MPPT window")
    mppt_max: float | None = Field(None, gt=0, description="V, the upper end of the MPPT window")
    mppt: Literal["string", "module"] = Field(
        "string",
        description="module: each module has its own inverter, with an equal share of ac_limit",
    )

    @model_validator(mode="after")
    def _ordered_window(self) -> Self:
        if self.mppt_min and self.mppt_max and self.mppt_min >= self.mppt_max:
            raise ValueError("mppt_min must be below mppt_max")
        return self


class Tracker(Description):
    """The limits of a mounting that moves."""

    max_rotation: float = Field(
        60.0, gt=0, le=90, description="degrees to either side, for horizontal and polar"
    )
    backtrack: bool = Field(
        False, description="horizontal and polar turn back to avoid shade; needs row_pitch"
    )
    max_tilt: Tilt = Field(70.0, description="degrees, for two_axis")
    max_azimuth: float = Field(
        120.0, gt=0, le=180, description="degrees to either side, for azimuth and two_axis"
    )
    column_pitch: float | None = Field(
        None, gt=0, description="m between centres from east to west, for azimuth and two_axis"
    )


class Thermal(Description):
    """How an array loses heat."""

    mount: Literal["open_rack", "close_roof", "insulated"] = Field(
        "open_rack", description="what is behind the modules: free air, a roof, or no air at all"
    )
    height: float = Field(1.0, gt=0, description="m of the modules' middle above roof or ground")
    # The two defaults are the flat-plate correlation of Watmuff, Charters and Proctor (1977).
    convection_still: float = Field(
        2.8, ge=0, le=50, description="W/(m² K) from a face at zero wind speed"
    )
    convection_wind: float = Field(
        3.0, ge=0, le=30, description="W/(m² K) more for each m/s of wind at the modules"
    )
    radiation_scale: float = Field(
        1.0, ge=0.1, le=2, description="factor on the heat radiated to sky and ground"
    )
    heat_capacity_scale: float = Field(
        1.0, ge=0.1, le=3, description="factor on the laminate's heat capacity"
    )
    # These two are pvlib's defaults, which Faiman (2008) fitted to seven modules in the open.
    u0: float = Field(25.0, gt=0, description="W/(m² K), for the faiman model")
    u1: float = Field(6.84, ge=0, description="W/(m² K) for each m/s, for the faiman model")


class Dust(Description):
    """A uniform layer on the front glass."""

    thickness: float = Field(ge=0, le=10, description="mm")
    type: Literal[1, 2, 3, 4, 5, 6] = Field(
        5, description="1, 2 conduct and 3, 4 insulate (2, 4 are dark); 5 is between; 6 is glass"
    )
    conductivity: float | None = Field(None, ge=0.01, description="W/(m K), instead of the type's")
    absorption: float | None = Field(
        None, ge=0, description="1/mm, instead of the type's; 10^(-absorption x mm) passes"
    )
    density: float | None = Field(None, gt=0, description="kg/m³, instead of the type's")
    heat_capacity: float | None = Field(None, gt=0, description="J/(kg K), instead of the type's")


class Losses(Description):
    """Losses that the physical model does not include, as fractions. All are 0 by default."""

    soiling: float = Field(0.0, ge=0, lt=1, description="fraction of the irradiance")
    mismatch: float = Field(
        0.0, ge=0, lt=1, description="fraction of DC power, from unequal modules"
    )
    dc_wiring: float = Field(0.0, ge=0, le=0.2, description="fraction of DC power at the rating")
    initial: float = Field(
        0.0, ge=0, lt=1, description="fraction of the rating lost from the start"
    )
    degradation: float = Field(
        0.0, ge=0, le=0.1, description="fraction of the rating lost each year"
    )
    installed: date | None = Field(None, description="the day from which degradation counts")
    transformer: float = Field(0.0, ge=0, lt=1, description="fraction of AC power")
    ac_wiring: float = Field(0.0, ge=0, le=0.2, description="fraction of AC power at the rating")


class Array(Description):
    """One row of modules, side by side and in series, with its inverter."""

    surface_tilt: float = Field(ge=0, le=90, description="degrees above horizontal")
    surface_azimuth: float = Field(
        ge=0, le=360, description="degrees clockwise from north; a tracker's at noon"
    )
    module: Module
    modules: int = Field(1, ge=1, description="number in series")
    strings: int = Field(1, ge=1, description="number of such rows in parallel, all equally lit")
    layout: Literal["portrait", "landscape"] = Field(
        "portrait", description="in portrait the long side runs up the slope"
    )
    tiers: int = Field(1, ge=1, description="modules above one another up the slope")
    row_pitch: float | None = Field(
        None, gt=0, description="m from the row's lower edge to that of an identical row in front"
    )
    mounting: Mounting = Field("fixed", description="fixed, or the kind of tracker")
    tracker: Tracker = Tracker()
    inverter: Inverter = Inverter()
    mirror: Mirror | None = None
    thermal: Thermal = Thermal()
    dust: Dust | None = None
    losses: Losses = Losses()
    reference: str | None = Field(None, description="the array that its gain is measured against")
    horizon: Horizon = Field(
        (), description="[azimuth, elevation] points of what shades this array but not the sensors"
    )
    power_scale: float = Field(
        1.0,
        ge=0.01,
        le=100,
        description="factor on the estimated DC power before clipping, as found by calibration",
    )
    poa_sensor: Literal["pyranometer", "reference_cell"] = Field(
        "pyranometer", description="what measures poa_global; a reference cell is behind glass"
    )
    row_behind: float | None = Field(
        None, gt=0, description="m from the row's lower edge to that of an identical row behind it"
    )

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        if self.modules % self.tiers:
            raise ValueError("modules must be a multiple of tiers")
        if self.mirror and self.mounting != "fixed":
            raise ValueError('a mirror needs mounting = "fixed"')
        shaded = self.mirror or (self.row_pitch and self.mounting == "fixed")
        if shaded and self.modules > MOST_MODULES_IN_SHADE:
            raise ValueError(
                f"a row with a mirror or a row_pitch takes at most {MOST_MODULES_IN_SHADE} "
                "modules in series; count parallel rows in strings"
            )
        if self.row_behind and self.mounting != "fixed":
            raise ValueError('row_behind needs mounting = "fixed"')
        if self.tracker.backtrack and not self.row_pitch:
            raise ValueError("tracker.backtrack needs row_pitch")
        if (self.inverter.mppt_min or self.inverter.mppt_max) and not self.module.v_oc:
            raise ValueError("an MPPT window needs the module's v_mp, i_mp, v_oc and i_sc")
        return self

    @property
    def rating(self) -> float:
        """DC nameplate power in W."""
        return self.module.power * self.modules * self.strings

    @property
    def slope_length(self) -> float:
        """m from the row's lower edge to its upper one."""
        return self.tiers * (self.module.length if self.layout == "portrait" else self.module.width)

    @property
    def row_width(self) -> float:
        """m along the lower edge."""
        side = self.module.width if self.layout == "portrait" else self.module.length
        return side * self.modules / self.tiers


class Models(Description):
    """Which model serves each step. One choice for the plant keeps pairs comparable."""

    mirror: MirrorModel = Field("cells", description="irradiance and power beside a mirror")
    decomposition: Literal[
        "erbs", "orgill_hollands", "boland", "dirint", "ruiz_arias", "ruiz_arias_uruguay"
    ] = Field("erbs", description="splits ghi into dni and dhi where they are not measured")
    transposition: Literal["isotropic", "hdkr", "perez"] = Field(
        "hdkr", description="the sky model for diffuse irradiance"
    )
    temperature: Literal["layers", "noct", "faiman", "sapm"] = Field(
        "layers", description="module and cell temperature"
    )
    power: Literal["pvwatts", "single_diode"] = Field(
        "pvwatts", description="DC power under uniform irradiance"
    )
