"""The settings of a SunSpec device."""

from pydantic import Field, field_validator

from drivers.contract import Device
from drivers.modbus.options import ModbusOptions
from drivers.sunspec.models import METERS, POWER_MODELS


class SunSpecOptions(ModbusOptions):
    base: int | None = Field(
        None, ge=0, le=65530, description="where the map starts, if not at 40000, 0 or 50000"
    )
    model: int | None = Field(None, description="the inverter or meter model to read, of several")
    instance: int = Field(1, ge=1, le=100, description="which of several with the same model")
    dc_inputs: bool = Field(True, description="keep the values of each DC input, of several")

    @field_validator("model")
    @classmethod
    def _is_known(cls, model: int | None) -> int | None:
        if model is not None and model not in POWER_MODELS:
            raise ValueError(f"choose from {', '.join(map(str, sorted(POWER_MODELS)))}")
        return model


def part(device: Device) -> str:
    """An inverter and its meters can share a unit, each as a device of its own."""
    options = device.options
    assert isinstance(options, SunSpecOptions)
    return f"{options.model if options.model in METERS else 'inverter'} {options.instance}"
