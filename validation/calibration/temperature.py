"""Fit an array's thermal parameters to its module temperature."""

import numpy as np
import pandas as pd

from model import thermal
from model.values import Values, unix_seconds
from validation.calibration.fitting import FEWEST_PERIODS, Problem, Sample, periods
from validation.calibration.plant import Plant
from validation.calibration.quantities import (
    QUANTITIES,
    THERMAL,
    Fitted,
    Refused,
    at_limit,
    changed,
    current_value,
    fitted,
    too_wide,
)
from validation.statistics import NOT_ENOUGH
from validation.wall_clock import local_days

LEAST_IRRADIANCE = 50.0  # W/m² at which a reading is fitted or scored
_MIN_RESIDUAL_SD = 0.2  # K


def fit_temperature(plant: Plant, name: str, table: pd.DataFrame) -> list[Fitted | Refused]:
    """One answer for each parameter of the plant's temperature model.

    The least certain parameter is refused and held at its setting, and the others are fitted
    again, until all intervals are narrow enough. The parameters can reindex each other, so an
    interval is valid only if the refused ones are right.
    """
    array, quantities = plant.arrays[name], THERMAL[plant.models.temperature]
    estimate = plant.estimate(name, table)
    given = {column: estimate[column].to_numpy(float) for column in estimate.columns}
    seconds, measured = unix_seconds(table.index), table["temp_module"].to_numpy(float)
    # Nights are left out: they have no power, and their dew and cold air would bias the fit.
    rows = (given["poa_global"] > LEAST_IRRADIANCE) & np.isfinite(measured + given["temp_module"])
    count = np.count_nonzero(rows)
    days = local_days(seconds[rows], plant.site.timezone)
    sample = Sample(seconds[rows], days, np.zeros(count, np.intp), np.zeros(count, np.intp))
    if len(np.unique(periods(sample))) < FEWEST_PERIODS:
        remedy = "log a whole day of module temperature, irradiance, air temperature and wind"
        return [Refused(name, "thermal", NOT_ENOUGH, remedy)]

    def residuals(values: Values) -> Values:
        tried = array
        for quantity, value in zip(quantities, values, strict=True):
            tried = changed(tried, QUANTITIES[quantity].setting, value)
        found = thermal.temperatures(given, plant.site, tried, plant.models, seconds)
        return np.asarray((found["temp_module"] - measured)[rows])

    kinds = [QUANTITIES[quantity] for quantity in quantities]
    before = [current_value(array, quantity) for quantity in quantities]
    parameters = [kind.parameter(value) for kind, value in zip(kinds, before, strict=True)]
    problem = Problem(residuals, parameters, sample, _MIN_RESIDUAL_SD)
    refused: dict[int, Refused] = {}
    while len(refused) < len(quantities):
        fit = problem.solve(list(refused))
        excess = fit.margins / [kind.widest for kind in kinds]
        stuck = [
            index
            for index, parameter in enumerate(parameters)
            if index not in refused and parameter.at_limit(fit.values[index])
        ]
        worst = max(stuck or range(len(kinds)), key=lambda index: excess[index])
        if excess[worst] > 1:
            other = fit.most_correlated(worst, range(len(kinds)))
            correlated = None if other is None else quantities[other]
            reason = too_wide(quantities[worst], before[worst], fit.margins[worst], correlated)
            refused[worst] = Refused(name, quantities[worst], reason, kinds[worst].remedy)
        elif stuck:
            remedy = "check thermal.mount, the sensor's contact and site.anemometer_height"
            refused[worst] = Refused(name, quantities[worst], at_limit(fit.values[worst]), remedy)
        else:
            break
    return [
        refused.get(index)
        or fitted(name, quantity, before[index], fit.values[index], fit.margins[index])
        for index, quantity in enumerate(quantities)
    ]
