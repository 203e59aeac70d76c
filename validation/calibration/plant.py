"""The settings under calibration, and the columns of an array's table of readings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from model import chain
from model.plant import Array, Models, Site
from model.values import Values, unix_seconds
from validation.calibration.quantities import Fitted, changed
from validation.meters import POWERS


@dataclass(frozen=True)
class Plant:
    site: Site
    arrays: Mapping[str, Array]
    models: Models

    def with_value(self, array: str | None, setting: str, value: float) -> "Plant":
        """One setting changed: an array's, or the site's for None."""
        if array is None:
            return replace(self, site=changed(self.site, setting, value))
        new = changed(self.arrays[array], setting, value)
        return replace(self, arrays={**self.arrays, array: new})

    def with_values(self, values: Iterable[Fitted]) -> "Plant":
        plant = self
        for each in values:
            plant = plant.with_value(each.array, each.setting, each.value)
        return plant

    def estimate(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """`chain.estimate` from the weather in an array's table."""
        return chain.estimate(weather_of(table), self.site, self.arrays[name], self.models)


def references_of(arrays: Mapping[str, Array]) -> dict[str, str]:
    """Each array's reference, where that is among them."""
    return {
        name: array.reference
        for name, array in arrays.items()
        if array.reference is not None and array.reference in arrays
    }


def weather_of(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in chain.WEATHER if name in table]]


def has(table: pd.DataFrame, column: str) -> bool:
    """Whether a table has any value in a column."""
    return column in table and bool(table[column].notna().any())


def power_column(*tables: pd.DataFrame) -> str | None:
    """`p_ac` if all the tables have it, or else `p_dc` if all have that."""
    return next((name for name in POWERS if all(has(table, name) for table in tables)), None)


def middles(table: pd.DataFrame) -> Values:
    """Unix seconds at the middle of each row's time step."""
    period = table["period"].fillna(0).to_numpy(float) if "period" in table else 0.0
    return unix_seconds(table.index) - period / 2
