"""A day's estimates, metrics and gains as the store's derived points."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from daq.store import Store
from daq.store.records import pack
from model.values import Columns, Values, take, unix_seconds
from validation import gain, pair_summary, summary
from validation.compare import Comparison
from validation.experiment import QUANTITIES
from validation.quality import flags
from validation.result import Provenance

_METRICS = ("n", "mbe", "mae", "rmse", "mbe_percent", "mae_percent", "rmse_percent")
_WITHDRAWN = {"names": ["usable"], "texts": {}}


class _Rows(NamedTuple):
    """Points of one series that have the same fields."""

    names: list[str]
    texts: dict[str, str]
    numbers: dict[int, str]


def store_day(store: Store, day: date, daytime: Comparison, made: Provenance) -> None:
    """Replace a day's points in one transaction. One that has not changed is left alone."""
    start, end = daytime.experiment.bounds(day)
    series = list(_series(daytime, start, {"model": made.model}))
    with store.transaction() as db:
        if store.get(key := f"validate model {made.model.split()[-1]}") is None:
            store.put(key, {"settings": made.settings, "versions": made.versions})
        for measurement, tags, groups in series:
            label = store.label_id({"measurement": measurement, "tags": tags})
            held = db.execute(
                "SELECT time, layout, numbers FROM derived"
                " WHERE series = ? AND time >= ? AND time < ?",
                [label, start, end],
            )
            old = {time: (layout, numbers) for time, layout, numbers in held}
            # InfluxDB cannot be told to forget a point, so one that is gone stays, as unusable.
            new = dict.fromkeys(old, (store.label_id(_WITHDRAWN), "0")) if old else {}
            for names, texts, numbers in groups:
                layout = store.label_id({"names": names, "texts": texts})
                new.update((time, (layout, text)) for time, text in numbers.items())
            db.executemany(
                "REPLACE INTO derived (series, time, layout, numbers) VALUES (?, ?, ?, ?)",
                [(label, time, *row) for time, row in sorted(new.items()) if old.get(time) != row],
            )


def _series(
    daytime: Comparison, midnight: int, texts: dict[str, str]
) -> Iterator[tuple[str, dict[str, str], list[_Rows]]]:
    plant = daytime.experiment

    def daily(values: Mapping[str, Any], usable: bool) -> list[_Rows]:
        known = {name: value for name, value in values.items() if value is not None}
        return [_Rows([*known, "usable"], texts, {midnight: pack([*known.values(), usable])})]

    for name, table in daytime.arrays.items():
        rows = summary.plain(table)
        fields: dict[str, Any] = {
            **{quantity: rows[f"{quantity}_estimated"] for quantity in QUANTITIES},
            **{key: rows[key] for key in ("poa_global", "p_ac_measured", "temp_module_measured")},
            **{key: rows[key] for key in ("reflector_tilt", "period")},
            "usable": flags.usable(rows["p_ac_flags"]),
        }
        if "temp_module" in plant.sensors[name]:
            fields["temp_usable"] = flags.usable(rows["temp_module_flags"])
        any_power = np.isfinite(rows["p_ac_estimated"]) | np.isfinite(rows["p_ac_measured"])
        fields |= {"time": unix_seconds(table.index), "flags": rows["p_ac_flags"]}
        yield "estimate", {"array": name}, list(_by_layout(take(fields, any_power), texts))
        for quantity in QUANTITIES:
            if np.isfinite(rows[f"{quantity}_measured"]).any():
                score = summary.score(rows, quantity)
                values = {key: getattr(score, key) for key in _METRICS}
                yield "metric", {"array": name, "quantity": quantity}, daily(values, not score.note)

    for name, table in daytime.pairs.items():
        tags, rows = {"array": name, "reference": plant.pairs[name]}, summary.plain(table)
        up = np.isfinite(rows["reflector_tilt"]) | (plant.arrays[name].mirror is None)
        fields = {
            f"{side}{whose}": rows[f"{side}{whose}"]
            for side in ("measured", "estimated")
            for whose in ("", "_reference")
        }
        fields["usable"] = flags.usable(rows["flags"]) & up
        fields |= {"time": unix_seconds(table.index), "flags": rows["flags"]}
        yield "pair", tags, list(_by_layout(take(fields, np.isfinite(rows["measured"])), texts))
        found = gain.gain(pair_summary.with_mirror(daytime, name))
        low, high = found.interval or (None, None)
        values = {"n": found.n, "measured": found.measured, "estimated": found.estimated}
        yield "gain", tags, daily(values | {"low": low, "high": high}, not found.note)


def _by_layout(fields: Columns, texts: dict[str, str]) -> Iterator[_Rows]:
    """Rows grouped by their flags and by the fields that they have, to a hundredth."""
    names = [name for name in fields if name not in ("time", "flags")]
    numbers: Values = np.round(np.array([fields[name] for name in names], float).T, 2) + 0.0
    known = np.isfinite(numbers)
    kinds = fields["flags"].astype(np.int64) << len(names) | known @ (1 << np.arange(len(names)))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        columns = np.flatnonzero(known[rows[0]])
        packed = _packed(numbers[np.ix_(rows, columns)])
        yield _Rows(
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
