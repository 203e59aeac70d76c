"""How the old and the new settings do on readings that the fit never saw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from validation.calibration.plant import Plant, has, middles, power_column
from validation.calibration.quantities import Fitted
from validation.calibration.split import Split
from validation.calibration.temperature import LEAST_IRRADIANCE
from validation.experiment import QUANTITIES
from validation.statistics import Statistics, statistics
from validation.wall_clock import local_days

_WORSE = 1.1


@dataclass(frozen=True)
class Score:
    """The errors of an array's estimate with the old settings and with the new, in W or K."""

    array: str
    quantity: str
    """`p_ac`, `p_dc`, `temp_module`, or `paired`: the array's power, estimated as its reference's
    measured power times the modelled ratio of the two."""
    before: Statistics
    after: Statistics


def score(
    before: Plant, after: Plant, tables: Mapping[str, pd.DataFrame], split: Split
) -> tuple[Score, ...]:
    """Both are scored on the same rows: kept back, unflagged, and with over 50 W/m²."""
    zone, found = before.site.timezone, {}
    for name, table in tables.items():
        scored = split.scored(middles(table), zone)
        days = pd.Series(local_days(middles(table), zone))
        whole_days = table[days.isin(days[scored]).to_numpy()]
        old, new = (
            plant.estimate(name, whole_days).loc[table.index[scored]] for plant in (before, after)
        )
        lit = old["poa_global"] > LEAST_IRRADIANCE
        found[name] = table[scored][lit], old[lit], new[lit]

    scores = []
    for name, (measured, *estimates) in found.items():
        compared = {quantity: [each[quantity] for each in estimates] for quantity in QUANTITIES}
        reference, power = before.arrays[name].reference, None
        if reference in found and (power := power_column(tables[name], tables[reference])):
            theirs, *expected = (each[power].reindex(measured.index) for each in found[reference])
            compared["paired"] = [
                theirs * own[power] / other.where(other > 0)
                for own, other in zip(estimates, expected, strict=True)
            ]
        for quantity, (old_values, new_values) in compared.items():
            column = power if power and quantity == "paired" else quantity
            if has(tables[name], column):
                truth = measured[column].where(old_values.notna() & new_values.notna())
                both = statistics(truth, old_values), statistics(truth, new_values)
                scores.append(Score(name, quantity, *both))
    return tuple(scores)


def cautions(plant: Plant, fitted: Sequence[Fitted], scores: Sequence[Score]) -> Iterator[str]:
    """What to know before the new settings are used."""
    for each in scores:
        if each.before.rmse and each.after.rmse and each.after.rmse > _WORSE * each.before.rmse:
            yield (
                f"On the readings kept back, {each.quantity} of {each.array} is worse with the"
                " new settings. Find out how those readings differ before you use the settings."
            )
    for value in fitted:
        array = plant.arrays.get(value.array or "")
        if not (array and array.reference and array.mirror and value.quantity == "rating"):
            continue
        if not any(change.removed for change in array.mirror.changes):
            yield (
                f"The power_scale of {value.array} depends on the {plant.models.mirror} model,"
                " because no time without the mirror is logged. It does not change the measured"
                " gain, but it moves the estimated gain towards it. Use --hold rating if the gain"
                " is to test that model."
            )
