"""Which values the settings rely on, and which of them a device fails to give."""

from collections.abc import Collection, Iterator, Mapping

from daq.settings import Settings
from validation.meters import POWERS, Meter, Sensor, voltage_and_current

WEATHER = ("ghi", "temp_air", "wind_speed")
"""What the model needs from the weather devices."""

Given = Mapping[str, Collection[str]]
"""The names of each device's usable values. A device that is left out is not judged."""


def missing_values(
    settings: Settings, given: Given, *, daylight: bool, weather: bool = True
) -> dict[str, list[str]]:
    """For each device, the values that it should give and does not.

    Power is expected only in `daylight`. `weather` says whether the model's weather is needed.
    """
    absent = list(_missing_weather(settings, given)) if weather else []
    for array in settings.arrays.values():
        meters = array.meters(settings.devices)
        lacking = {quantity: _lacking(meter, given) for quantity, meter in meters.items()}
        # Either power will do, unless the settings name a meter for it.
        has_power = any(not lacking[quantity] for quantity in POWERS if quantity in lacking)
        for quantity, sensors in lacking.items():
            if quantity not in POWERS or (daylight and (getattr(array, quantity) or not has_power)):
                absent += sensors
    missing: dict[str, list[str]] = {}
    for device, value in dict.fromkeys(absent):
        missing.setdefault(device, []).append(value)
    return missing


def _missing_weather(settings: Settings, given: Given) -> Iterator[Sensor]:
    """Any weather device may give a value. If none does, the first one is named."""
    devices = settings.weather_devices
    if devices and all(device in given for device in devices):
        for value in WEATHER:
            if not any(value in given[device] for device in devices):
                yield devices[0], value


def _lacking(meter: Meter, given: Given) -> list[Sensor]:
    def is_given(device: str, value: str) -> bool:
        factors = voltage_and_current(value) or (value,)
        return value in given[device] or all(factor in given[device] for factor in factors)

    return [sensor for sensor in meter.sensors if sensor[0] in given and not is_given(*sensor)]
