"""The `[arrays.NAME]` settings: an array, and what measures it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from model.plant import Array, Description
from validation.meters import POWERS, Meter, Sensor

_SENSORS = ("temp_module", "poa_global")
_NEVER_COPIED = {"like", "device", *POWERS, "temp_module", "reference", "power_scale"}
_PLANE = ("surface_tilt", "surface_azimuth", "mounting")


class VoltageAndCurrent(Description):
    """A DC power, as the product of two values. Each is `DEVICE` or `DEVICE.VALUE`."""

    voltage: str
    current: str


class ArraySettings(Array):
    """An array, and the devices that measure it. A sensor is `DEVICE` or `DEVICE.VALUE`."""

    like: str | None = Field(
        None, exclude=True, description="another array, whose settings are the defaults of this one"
    )
    device: str | tuple[str, ...] | None = Field(
        None, description="the inverter or meter, one of its inputs, or a list of them to add up"
    )
    p_ac: str | tuple[str, ...] | None = Field(
        None, description="what measures the AC power, if `device` does not"
    )
    p_dc: str | VoltageAndCurrent | tuple[str | VoltageAndCurrent, ...] | None = Field(
        None, description="what measures the DC power, if `device` does not"
    )
    temp_module: str | None = None
    poa_global: str | None = None

    @field_validator("device", *POWERS, mode="before")
    @classmethod
    def _known_form(cls, given: Any, info: ValidationInfo) -> Any:
        """One clear message, where pydantic would give one for each allowed form."""
        terms = list(given) if isinstance(given, list | tuple) else [given]
        is_dc = info.field_name == "p_dc"
        if given is None or (
            terms and all(isinstance(term, str) or (is_dc and _is_product(term)) for term in terms)
        ):
            return given
        product = ', { voltage = "DEVICE.VALUE", current = "DEVICE.VALUE" }' if is_dc else ""
        raise ValueError(f'give "DEVICE", "DEVICE.VALUE"{product}, or a list of these to add up')

    def meters(self, devices: Collection[str]) -> dict[str, Meter]:
        """What measures `p_ac`, `p_dc`, `temp_module` and `poa_global`, where the settings say.

        `devices` are the names of the plant's devices. They may themselves contain a dot.
        """
        found = {}
        for quantity in (*POWERS, *_SENSORS):
            if terms := _listed(getattr(self, quantity)):
                found[quantity] = Meter(tuple(_term(each, quantity, devices) for each in terms))
            elif quantity in POWERS:
                parts = [_sensor(each, quantity, devices) for each in _listed(self.device)]
                if parts and all(value.startswith(quantity) for _, value in parts):
                    found[quantity] = Meter(tuple((part,) for part in parts))
        return found

    def problems(self, devices: Collection[str]) -> Iterator[str]:
        """What is wrong with the names of the array's meters. Each line starts with its setting."""
        meters = self.meters(devices)
        for setting in ("device", *POWERS, *_SENSORS):
            terms = [_term(each, setting, devices) for each in _listed(getattr(self, setting))]
            for device, value in (sensor for term in terms for sensor in term):
                if device not in devices:
                    known = ", ".join(devices) or "(none yet)"
                    yield f"{setting}: {device!r} is not one of: {known}"
                elif not value:
                    yield f"{setting}: add the name of a value after '{device}.'"
                elif setting in POWERS and value.startswith(POWERS) and value[:4] != setting:
                    yield f"{setting}: {value} is not this kind of power; set {value[:4]} instead"
            if len(set(terms)) < len(terms):
                yield f"{setting}: the list has the same meter twice"
        if self.device and not meters.keys() & set(POWERS):
            yield (
                "device: the values named here must all be AC power (p_ac...) or all DC power"
                " (p_dc...); for a value with another name, set p_ac or p_dc instead"
            )


def _is_product(term: Any) -> bool:
    if isinstance(term, dict):
        return term.keys() == {"voltage", "current"} and all(
            isinstance(each, str) for each in term.values()
        )
    return isinstance(term, VoltageAndCurrent)


def _listed(given: Any) -> tuple[Any, ...]:
    return () if given is None else given if isinstance(given, tuple) else (given,)


def _sensor(text: str, default_value: str, devices: Collection[str]) -> Sensor:
    if text in devices or "." not in text:
        return text, default_value
    device, _, value = text.rpartition(".")
    return device, value


def _term(
    given: str | VoltageAndCurrent, quantity: str, devices: Collection[str]
) -> tuple[Sensor, ...]:
    if isinstance(given, str):
        return (_sensor(given, quantity, devices),)
    return _sensor(given.voltage, "v_dc", devices), _sensor(given.current, "i_dc", devices)


def rating_behind(
    device: str, arrays: Mapping[str, ArraySettings], devices: Collection[str]
) -> float:
    """The most DC nameplate power, in W, that the settings put behind a device. 0 if none.

    An array that is the sum of several devices counts in full for each of them.
    """
    return sum(
        array.rating
        for array in arrays.values()
        if any(
            device in meter.devices
            for quantity, meter in array.meters(devices).items()
            if quantity in POWERS
        )
    )


def with_likes_resolved(arrays: Any) -> Any:
    """The `[arrays]` tables, each completed from the array that its `like` names.

    Nested tables are merged key by key, and `KEY = false` leaves a copied setting out. Meters,
    the reference and `power_scale` belong to one array and are not copied. The irradiance
    sensor is copied only to an array in the same plane.
    """
    if not isinstance(arrays, dict):
        return arrays

    def resolved(name: str, path: tuple[str, ...]) -> Any:
        own = arrays[name]
        if not isinstance(own, dict) or not isinstance(like := own.get("like"), str):
            return own
        if like not in arrays:
            others = ", ".join(other for other in arrays if other != name) or "(none yet)"
            raise ValueError(f"{name}.like: {like!r} is not one of: {others}")
        if like in path:
            circle = " is like ".join((*path, like))
            raise ValueError(f"{name}.like: {circle}; describe one of them in full")
        if not isinstance(original := resolved(like, (*path, like)), dict):
            return own
        left_out = set(_NEVER_COPIED)
        if any(key in own and own[key] != original.get(key, "fixed") for key in _PLANE):
            left_out.add("poa_global")
        return _merged({key: original[key] for key in original.keys() - left_out}, own)

    return {name: resolved(name, (name,)) for name in arrays}


def _merged(original: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = dict(original)
    if "material" in own:  # or the copied reflectance would overrule the new material's
        merged.pop("reflectance", None)
    for key, value in own.items():
        if value is False and key in original and not isinstance(original[key], bool):
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(original.get(key), dict):
            merged[key] = _merged(original[key], value)
        else:
            merged[key] = value
    return merged
