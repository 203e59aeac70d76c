import numpy as np
import pytest

from tests.validation.calibration.trials import wander
from validation.calibration.fitting import Parameter, Problem, Sample

HOURS = np.tile(np.arange(8, 16, 0.125), 10)
DAY = np.repeat(np.arange(10), 64)
SAMPLE = Sample(DAY * 86400 + HOURS * 3600, DAY, 0 * DAY, 0 * DAY)
LOOSE = Parameter(0, 100, 0.1)


def line_through(measured, second=HOURS - 12):
    def residuals(values):
        return values[0] + values[1] * second - measured

    return Problem(residuals, [LOOSE, LOOSE], SAMPLE, 0.01)


def test_intervals_cover_when_errors_last_for_hours():
    covered, naive = [], []
    for seed in range(300):
        measured = 3 + wander(np.random.default_rng(seed), len(DAY), 40)
        fit = line_through(measured).solve()
        covered.append(abs(fit.values[0] - 3) <= fit.margins[0])
        naive.append(abs(measured.mean() - 3) <= 1.96 * measured.std() / np.sqrt(len(DAY)))
    assert np.mean(covered) >= 0.9
    assert np.mean(naive) < 0.4


def test_a_misfit_that_returns_every_day_widens_the_interval():
    noise = np.random.default_rng(0).normal(0, 0.1, len(DAY))
    plain, bent = (line_through(noise + bend * np.cos(HOURS)).solve() for bend in (0, 1))
    assert bent.margins[0] > 20 * plain.margins[0]


def test_outliers_do_not_move_the_fit():
    measured = 3 + np.random.default_rng(0).normal(0, 0.1, len(DAY))
    measured[::20] = 50
    assert line_through(measured).solve().values == pytest.approx([3, 0], abs=0.05)


def test_confounded_parameters_are_unknown_until_one_is_held():
    problem = line_through(np.random.default_rng(0).normal(3, 0.1, len(DAY)), second=1.0)
    both = problem.solve()
    assert both.margins.min() > 100
    assert both.margin(np.array([1.0, 1.0])) < 0.05
    assert both.most_correlated(0, [0, 1]) == 1
    assert problem.solve(held=[1]).values == pytest.approx([3, 0], abs=0.02)


def test_false_minima_are_left():
    def residuals(values):
        away = values[0] - 4
        return np.full(len(DAY), 0.05 * abs(away) + np.sin(np.pi * away / 2) ** 2)

    found = [
        Problem(residuals, [Parameter(0.1, 100, 0.01, minima_spacing=minima_spacing)], SAMPLE, 0.01)
        .solve()
        .values[0]
        for minima_spacing in (0, 2)
    ]
    assert found == pytest.approx([0, 4], abs=0.2)
