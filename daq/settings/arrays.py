"""The `[arrays.NAME]` settings: an array, and what measures it."""

from model.plant import Array


class ArraySettings(Array):
    """An array, and the devices that measure it. A sensor is `DEVICE` or `DEVICE.VALUE`."""

    device: str | None = None
    temp_module: str | None = None
    poa_global: str | None = None
