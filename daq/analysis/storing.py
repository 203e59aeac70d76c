"""Stores a validated day: its sums, and the points that go to InfluxDB and Grafana."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from daq.store import Store, derived, reduced_days
from daq.store.derived import Rows, Series
from daq.store.records import pack
from model.values import Columns, Values, take, unix_seconds
from validation import pair_summary
from validation.compare import Comparison
from validation.experiment import QUANTITIES
from validation.quality import flags
from validation.reduced import AnyTables, day_number, plain, unpack
from validation.result import ARRAY, PAIR, Provenance
from validation.summary import Unseen, summarise_array

_MEASUREMENTS = ("estimate", "metric", "pair", "gain")
_ERRORS = ("n", "mbe", "mae", "rmse")
_PERCENTAGES = ("mbe_percent", "mae_percent", "rmse_percent")
_YIELDS = ("energy_measured", "energy_estimated", "performance_ratio", "availability")


def store_day(
    store: Store,
    day: date,
    daytime: Comparison,
    provenance: Provenance,
    fingerprint: str,
    sums: bytes,
) -> None:
    """Replace a day's points and packed sums in one transaction, so that they always agree."""
    start, end = daytime.experiment.bounds(day)
    tables, texts, series = unpack(day, sums), {"model": provenance.model}, []
    for name in daytime.arrays:
        series.append(_estimates(daytime, name, texts))
        series += _metrics(daytime, name, tables[ARRAY + name], start, texts)
    for name in daytime.pairs:
        series += _pair(daytime, name, tables[PAIR + name], start, texts)
    with store.transaction():
        if store.get(key := f"validate model {provenance.model.split()[-1]}") is None:
            store.put(key, {"settings": provenance.settings, "versions": provenance.versions})
        derived.replace_range(store, _MEASUREMENTS, start, end, series)
        reduced_days.put(store, day_number(day), fingerprint, sums)


def _estimates(daytime: Comparison, name: str, texts: dict[str, str]) -> Series:
    plant, table = daytime.experiment, daytime.arrays[name]
    rows, power = plain(table), plant.power_quantity(name)
    fields: dict[str, Any] = {
        **{quantity: rows[f"{quantity}_estimated"] for quantity in QUANTITIES},
        **{f"{quantity}_measured": rows[f"{quantity}_measured"] for quantity in QUANTITIES},
        **{key: rows[key] for key in ("poa_global", "reflector_tilt", "period")},
        "power": rows[f"{power}_estimated"],
        "power_measured": rows[f"{power}_measured"],
        "usable": flags.usable(rows[f"{power}_flags"]),
        "time": unix_seconds(table.index),
        "flags": rows[f"{power}_flags"],
    }
    if plant.meter(name, "temp_module"):
        fields["temp_usable"] = flags.usable(rows["temp_module_flags"])
    any_power = np.isfinite(rows[f"{power}_estimated"]) | np.isfinite(rows[f"{power}_measured"])
    groups = _by_layout(take(fields, any_power), texts | {"quantity": power})
    return Series("estimate", {"array": name}, list(groups))


def _metrics(
    daytime: Comparison, name: str, tables: AnyTables, midnight: int, texts: dict[str, str]
) -> Iterator[Series]:
    array = summarise_array(daytime.experiment, name, tables, Unseen())
    for quantity, score in array.scores.items():
        own = quantity == array.quantity and array.total.availability is not None
        if not (own or score.with_clipping.n):
            continue
        names = _ERRORS if quantity == "temp_module" else _ERRORS + _PERCENTAGES
        values = {key: getattr(score.with_clipping, key) for key in names}
        values |= {key: getattr(array.total, key) for key in _YIELDS if own}
        groups = _daily(values, not score.with_clipping.note, midnight, texts)
        yield Series("metric", {"array": name, "quantity": quantity}, groups)


def _pair(
    daytime: Comparison, name: str, tables: AnyTables, midnight: int, texts: dict[str, str]
) -> Iterator[Series]:
    plant, table = daytime.experiment, daytime.pairs[name]
    tags, rows = {"array": name, "reference": plant.pairs[name]}, plain(table)
    texts = texts | {"quantity": plant.pair_quantity(name)}
    powers = ("measured", "measured_reference", "estimated", "estimated_reference")
    fields: dict[str, Any] = {key: rows[key] for key in powers}
    fields["usable"] = flags.usable(rows["flags"]) & pair_summary.treated(table)
    fields |= {"time": unix_seconds(table.index), "flags": rows["flags"]}
    yield Series("pair", tags, list(_by_layout(take(fields, np.isfinite(rows["measured"])), texts)))
    gain = pair_summary.gain_of_day({key: pd.DataFrame(each) for key, each in tables.items()})
    low, high = gain.interval or (None, None)
    values = {"n": gain.n, "measured": gain.measured, "estimated": gain.estimated}
    values |= {"low": low, "high": high}
    yield Series("gain", tags, _daily(values, gain.measured is not None, midnight, texts))


def _daily(
    values: Mapping[str, Any], usable: bool, midnight: int, texts: dict[str, str]
) -> list[Rows]:
    known = {name: value for name, value in values.items() if value is not None}
    return [Rows([*known, "usable"], texts, {midnight: pack([*known.values(), usable])})]


def _by_layout(fields: Columns, texts: dict[str, str]) -> Iterator[Rows]:
    """The rows, rounded to 0.01, in groups that have the same flags and the same fields."""
    names = [name for name in fields if name not in ("time", "flags")]
    numbers: Values = np.round(np.array([fields[name] for name in names], float).T, 2) + 0.0
    known = np.isfinite(numbers)
    # One integer for each row: its flags, then a bit for each field that has a value.
    kinds = fields["flags"].astype(np.int64) << len(names) | known @ (1 << np.arange(len(names)))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        columns = np.flatnonzero(known[rows[0]])
        packed = _packed(numbers[np.ix_(rows, columns)])
        yield Rows(
            [names[column] for column in columns],
            {"flags": flags.names(int(kind) >> len(names))} | texts,
            dict(zip(fields["time"][rows].astype(int).tolist(), packed, strict=True)),
        )


def _packed(numbers: Values) -> list[str]:
    """Each row as the store's text. A year has ten million numbers, so `pack` is too slow."""
    varies = np.ptp(numbers, axis=0) > 0
    cells = (
        "%.2f" if each else pack([first]) for each, first in zip(varies, numbers[0], strict=True)
    )
    text = (",".join(cells) + "\n") * len(numbers) % tuple(numbers[:, varies].ravel().tolist())
    return text.split()
