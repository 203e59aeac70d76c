"""Inverters, meters and sensors that follow SunSpec, over Modbus TCP or RTU."""

from drivers.contract import Family, Probe
from drivers.modbus.options import UNITS
from drivers.sunspec.driver import SunSpec, identify
from drivers.sunspec.options import SunSpecOptions, part
from drivers.sunspec.simulator import SunSpecSimulator

_QUICK = {"timeout": 1.0, "retries": 0}

FAMILY = Family(
    summary="SunSpec inverters, meters and sensors over Modbus TCP or RTU",
    options=SunSpecOptions,
    driver=SunSpec,
    simulator=SunSpecSimulator,
    units=UNITS,
    default_unit=1,
    probe=Probe(
        identify,
        # After the first few come factory settings, such as SMA's 126 and Fronius's meters.
        (1, 2, 3, 4, 5, 71, 126, 200, 240, 247, 254),
        (_QUICK, _QUICK | {"baudrate": 19200}, _QUICK | {"baudrate": 115200}),
    ),
    part=part,
)
