"""Keeps an eye on the clocks and on soiling while a range is validated."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from model.values import unix_seconds
from validation.experiment import Experiment
from validation.quality.clock import ClockOffset, Signal, clock_evidence, clock_offsets
from validation.quality.soiling import Soiling, follow_soiling
from validation.summary import ArraySummary
from validation.wall_clock import local_dates


class Watch:
    """Gathers from the raw readings what the aligned tables lack: nights, and rain."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._evidence: list[pd.DataFrame] = []
        self._rain: dict[date, float] = {}
        self._scales = {(device, "ghi"): 1000.0 for device in experiment.weather}
        for name, array in experiment.arrays.items():
            if meter := experiment.sensors.get(name, {}).get("p_ac"):
                self._scales[meter] = self._scales.get(meter, 0.0) + array.rating

    def see(self, tables: Mapping[str, pd.DataFrame], start: int, end: int) -> None:
        """Take note of the readings with start <= time < end. Calls must not share a day."""
        site = self._experiment.site
        signals: dict[str, Signal] = {}
        for (device, column), scale in self._scales.items():
            if device not in tables or column not in tables[device]:
                continue
            table = tables[device]
            table = table.iloc[slice(*np.searchsorted(unix_seconds(table.index), [start, end]))]
            if len(table):
                period = float(np.median(table["period"])) if "period" in table else 0.0
                signals.setdefault(device, Signal(table[column], scale, period))
            if "rain" in table:
                days = local_dates(unix_seconds(table.index), site.timezone)
                rain = table["rain"].groupby(days.astype(object)).sum()
                self._rain = dict(zip(rain.index, rain, strict=True)) | self._rain
        if len(evidence := clock_evidence(signals, site)):
            self._evidence.append(evidence)

    def clock_offsets(self) -> list[ClockOffset]:
        return clock_offsets(pd.concat(self._evidence)) if self._evidence else []

    def soiling(self, name: str, array: ArraySummary) -> Soiling | None:
        plant = self._experiment
        days = {
            day: (each.energy_measured, each.energy_estimated, self._rain.get(day, 0.0))
            for day, (_, each) in array.days.items()
            if each.energy_measured is not None
        }
        if not days:
            return None
        daily = pd.DataFrame(list(days.values()), list(days), ["measured", "estimated", "rain"])
        cleaned = [
            plant.day_of(event.time)
            for event in plant.events
            if event.kind == "cleaned" and event.concerns(name)
        ]
        return follow_soiling(daily, cleaned)
