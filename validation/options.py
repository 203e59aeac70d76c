"""The `[validation]` settings."""

from pydantic import Field

from model.plant import Description


class ValidationOptions(Description):
    min_sun_elevation: float = Field(
        5.0, ge=0, le=60, description="degrees; a lower sun is left out"
    )
    min_irradiance: float = Field(
        50.0, ge=0, le=1000, description="W/m² in the array's plane; less is left out"
    )
    max_pair_lag: float = Field(
        10.0, ge=0, description="seconds between the readings of a pair under moving cloud"
    )
    assumed_wind_speed: float | None = Field(
        None, ge=0, le=30, description="m/s, used where no wind is measured"
    )
