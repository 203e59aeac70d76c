"""From the settings to what validation works on, and to the record of what made a figure."""

import hashlib
import json
import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version

from daq.analysis.sources import Source
from daq.settings import Settings
from validation import metering
from validation.events import Event
from validation.experiment import Experiment
from validation.meters import Meter, Sensor
from validation.result import Provenance


def experiment_of(settings: Settings, events: Iterable[Event] = ()) -> Experiment:
    """The experiment as the settings alone describe it. With readings, use `experiment_from`."""
    sensors: dict[str, dict[str, Sensor | Meter]] = {
        name: {
            quantity: meter if len(meter.sensors) > 1 else meter.sensors[0]
            for quantity, meter in array.meters(settings.devices).items()
        }
        for name, array in settings.arrays.items()
    }
    return Experiment(
        settings.site,
        settings.arrays,
        sensors,
        settings.weather_devices,
        settings.station.interval,
        settings.models,
        settings.validation,
    ).following(events)


def experiment_from(settings: Settings, source: Source) -> Experiment:
    """The experiment with the source's events, and with the powers that its meters really log."""
    experiment = experiment_of(settings, source.events)
    if source.span is None:
        return experiment
    return metering.as_logged(experiment, source.span, source.table, source.first_from)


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
