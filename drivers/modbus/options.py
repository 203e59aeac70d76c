"""Settings that every Modbus device has."""

from typing import Literal

from pydantic import Field

from drivers.contract import Options

UNITS = range(256)


class ModbusOptions(Options):
    framing: Literal["tcp", "rtu"] | None = Field(
        None, description="rtu on a serial port and tcp otherwise; rtu for a plain TCP converter"
    )
    retries: int = Field(1, ge=0, le=5, description="further tries after a lost or damaged reply")
    pause: float = Field(0.0, ge=0, le=10, description="seconds to wait before each request")
    keep_open: bool = Field(True, description="false frees the link for others between polls")
    check_transaction: bool = Field(
        True, description="false for a TCP gateway that numbers its replies itself"
    )
    invert_power: bool = Field(False, description="for a meter that shows generation as negative")
    battery: bool | None = Field(
        None, description="whether the inverter has a battery; detected if left out"
    )
