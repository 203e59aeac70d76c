"""A simulated pair with known truth, for the tests and the benchmark of coverage."""

from datetime import date

from daq.analysis.plant import experiment_of
from daq.settings import example_settings
from tests.validation.calibration.trials import simulate
from validation.events import with_moves

ARRAY, REFERENCE = "pilot-mirror", "pilot-black"
DAY = date(2019, 2, 1)


def pair_settings(**mirror):
    """The pilot's mirror module and its reference. `mirror` changes the mirror's settings."""
    pilot = example_settings("pilot")
    ours = pilot.arrays[ARRAY]
    ours = ours.model_copy(update={"mirror": ours.mirror.model_copy(update=mirror)})
    return pilot.model_copy(update={"arrays": {ARRAY: ours, REFERENCE: pilot.arrays[REFERENCE]}})


def simulated(days=1, seed=0, *, events=(), first=DAY, settings=None, **truth):
    """The experiment, what its devices log, and each array's noise-free truth."""
    settings = settings or pair_settings()
    arrays = {name: with_moves(name, array, events) for name, array in settings.arrays.items()}
    tables, truths = simulate(
        settings.model_copy(update={"arrays": arrays}), first, days, seed, **truth
    )
    return experiment_of(settings, events), tables, truths
