"""From the settings to what validation works on, and to the record of what made a figure."""

import hashlib
import json
import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version

from daq.settings import Settings
from validation.events import Event
from validation.experiment import Experiment, Sensor
from validation.result import Provenance


def experiment_of(settings: Settings, events: Iterable[Event] = ()) -> Experiment:
    sensors: dict[str, dict[str, Sensor]] = {}
    for name, array in settings.arrays.items():
        own = sensors[name] = {}
        if array.device:
            own |= {quantity: (array.device, quantity) for quantity in ("p_ac", "p_dc")}
        for quantity in ("temp_module", "poa_global"):
            if sensor := settings.sensor(name, quantity):
                own[quantity] = sensor
    return Experiment(
        settings.site,
        settings.arrays,
        sensors,
        settings.weather_devices,
        settings.station.interval,
        settings.models,
        settings.validation,
    ).following(events)


@cache
def _versions() -> dict[str, str]:
    packages = ("pvstation", "pvlib", "numpy", "pandas", "scipy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def provenance_of(settings: Settings, origin: str) -> Provenance:
    parts = {"site", "models", "arrays", "validation"}
    tables = settings.model_dump(mode="json", include=parts, exclude_none=True)
    station = {"interval": settings.station.interval, "weather": list(settings.weather_devices)}
    tables = {"station": station} | tables
    made_by = json.dumps([tables, _versions()["pvstation"]], sort_keys=True)
    digest = hashlib.sha256(made_by.encode()).hexdigest()[:12]
    model = " ".join([*tables["models"].values(), digest])
    return Provenance(settings.station.plant, origin, tables, model, _versions())
