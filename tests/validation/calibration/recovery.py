"""Seeded trials: a simulated pair whose true settings differ from those written down."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from daq.analysis.plant import experiment_of
from daq.settings import example_settings
from model.plant import Inverter, MirrorChange
from tests.validation.calibration.trials import simulate
from validation import upkeep
from validation.calibration.quantities import QUANTITIES, changed
from validation.compare import compare

MIRROR, BLACK = "pilot-mirror", "pilot-black"


def pair(model="optical", **arrays):
    """The pilot's mirror module and its reference, with fields of the mirror's replaced."""
    pilot = example_settings("pilot")
    kept = {MIRROR: pilot.arrays[MIRROR].model_copy(update=arrays), BLACK: pilot.arrays[BLACK]}
    models = pilot.models.model_copy(update={"mirror": model})
    return pilot.model_copy(update={"arrays": kept, "models": models})


def wide_pair():
    """The mirror proposed for the main array before one module, beside a module in the open."""
    settings = pair("cells")
    wide = settings.arrays[MIRROR].mirror.model_copy(update={"length": 2.7, "width": 6.0})
    roomy = Inverter(ac_limit=500)
    arrays = {
        name: settings.arrays[name].model_copy(update={"mirror": mirror, "inverter": roomy})
        for name, mirror in ((MIRROR, wide), (BLACK, None))
    }
    return settings.model_copy(update={"arrays": arrays})


PLANTS = {"optical": pair, "wide": wide_pair, "narrow": lambda: pair("cells")}


def with_values(settings, values):
    """`values` maps (array, quantity) to a number. A rating is the module's true W."""
    arrays = dict(settings.arrays)
    for (name, quantity), value in values.items():
        setting = "module.power" if quantity == "rating" else QUANTITIES[quantity].setting
        arrays[name] = changed(arrays[name], setting, value)
    return settings.model_copy(update={"arrays": arrays})


def with_moves(settings, first_day, tilts):
    """Mirror and black sheet are set to each tilt in turn, one a day before dawn; None is off."""
    dawn = datetime.combine(first_day, time(3), ZoneInfo(settings.site.timezone))
    changes = tuple(
        MirrorChange(time=dawn + timedelta(days=day), tilt=tilt, removed=tilt is None)
        for day, tilt in tilts.items()
    )
    arrays = {
        name: array.model_copy(
            update={"mirror": array.mirror.model_copy(update={"changes": changes})}
            if array.mirror
            else {}
        )
        for name, array in settings.arrays.items()
    }
    return settings.model_copy(update={"arrays": arrays})


def compared(settings, devices):
    return compare(experiment_of(settings), devices)


def draw(seed, plant, days=14):
    """Settings as written, the true values, and each device's readings, in a random season.

    The mirror is off for two days, then at the month's best tilt, then 10° steeper.
    """
    random = np.random.default_rng([seed, 1])
    first_day = date(2019, 1, 1) + timedelta(days=int(random.integers(365)))
    best = (43, 37, 28, 19, 12, 9, 11, 16, 25, 34, 42, 44)[first_day.month - 1]  # Sánchez (2020)
    written = with_moves(PLANTS[plant](), first_day, {0: None, 2: best, days // 2 + 1: best + 10})
    facing = 5 + random.uniform(-8, 8)
    truth = {
        (MIRROR, "reflectance"): random.uniform(0.5, 0.9),
        (MIRROR, "tilt"): random.uniform(-4, 4),
    }
    if written.arrays[BLACK].mirror:
        truth[BLACK, "tilt"] = random.uniform(-2, 2)
    for name in written.arrays:
        truth[name, "facing"] = (facing + random.uniform(-0.5, 0.5)) % 360
        truth[name, "rating"] = 290 * random.uniform(0.92, 1.0)
    return written, truth, simulate(with_values(written, truth), first_day, days, seed)[0]


def errors(calibration, truth):
    """For each fitted quantity of the mirror's array: its error, and whether it was covered."""
    found = {}
    for each in calibration.fitted:
        if each.array == MIRROR and (MIRROR, each.quantity) in truth:
            error = each.value - truth[MIRROR, each.quantity] / (
                290 if each.quantity == "rating" else 1
            )
            if each.quantity == "facing":
                error = (error + 180) % 360 - 180
            low, high = each.interval
            found[each.quantity] = error, low <= each.value - error <= high
    return found


def shifted(devices, names, minutes):
    """The readings as logged by devices whose clocks are that many minutes ahead."""
    return devices | {name: devices[name].shift(minutes, freq="min") for name in names}


def offsets_seen(settings, devices, days):
    """What `validate` and `calibrate` would say of the clocks on those local days."""
    experiment = experiment_of(settings)
    span = experiment.bounds(days[0])[0], experiment.bounds(days[-1])[1]
    return upkeep.clock_offsets(experiment, upkeep.reduce_day(experiment, devices, *span))


def clock_trial(seed, settings, devices):
    """Whether right clocks draw a report, and whether an hour's error is told as it is.

    The error is on every device, on the weather station or on one inverter. It is looked for in
    all the days, and in one alone.
    """
    days = sorted(set(devices["weather"].index.tz_convert(settings.site.timezone).date))
    names = (sorted(devices), ["weather"], ["micro-1"])[seed % 3]
    minutes = (60, -60)[seed % 2]
    wrong = shifted(devices, names, minutes)

    def told(chosen):
        found = offsets_seen(settings, wrong, chosen)
        named = sorted({device for each in found for device in each.devices})
        return named == names and all(each.minutes == minutes for each in found)

    return bool(offsets_seen(settings, devices, days)), told(days), told([days[len(days) // 2]])
