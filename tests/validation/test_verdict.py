"""The verdict, on made-up pairs whose mirror models peak at different hours."""

import numpy as np
import pytest

from tests.validation.pairs import comparison_of, daylight, each_day, estimator_of, swings
from validation.pair_concerns import of_verdict
from validation.quality.flags import Flag
from validation.verdict import NO_MODEL_FITS, Misfit, verdict

REFERENCE = daylight(12)
MODELS = swings(REFERENCE)
EFFECTS = {model: ratio - 1 for model, ratio in MODELS.items()}
ALTERNATING = each_day([False, True] * 6, REFERENCE).to_numpy()


def judged(effect, on=True, own=0.93, **columns):
    noise = 1 + 0.002 * np.random.default_rng(0).normal(size=len(REFERENCE))
    power = own * REFERENCE * (1 + effect * on) * noise
    return verdict(estimator_of(comparison_of(power, REFERENCE, on, **columns)))


@pytest.mark.parametrize("on", [True, ALTERNATING], ids=["always on", "alternating"])
@pytest.mark.parametrize("truth", MODELS)
def test_the_true_contender_wins_in_spite_of_unequal_modules(truth, on):
    found = judged(EFFECTS[truth], on)
    assert (found.best, found.contenders, found.note) == (truth, [truth], None)
    assert sorted(each.model for each in found.ranking) == ["cells", "optical", "sanchez"]
    winner = found.no_effect if truth == "none" else found.ranking[0]
    assert (winner.model, winner.rmse_percent) == (truth, pytest.approx(0.21, abs=0.03))
    kinds = [each.kind for each in of_verdict("a", found)]
    assert kinds == (["no_effect"] if truth == "none" else ["misfit"] * (on is True))


@pytest.mark.parametrize(("scatter", "best"), [(0.01, "cells"), (0.5, None)])
def test_the_nearer_model_wins_only_beyond_the_confidence_margin(scatter, best):
    """On average the days lie 15 % of the way from `cells` to `optical`."""
    way = each_day(0.15 + scatter * np.repeat([1, -1, -1, 1], 3), REFERENCE).to_numpy()
    found = judged(EFFECTS["cells"] + way * (EFFECTS["optical"] - EFFECTS["cells"]))
    assert (found.ranking[0].model, found.best) == ("cells", best)
    assert ("optical" in found.contenders) == (best is None)


@pytest.mark.parametrize(
    ("strength", "best"), [(0.6, None), (0.8, "cells"), (1.25, "cells"), (1.5, None)]
)
def test_a_model_of_the_wrong_size_does_not_win(strength, best):
    found = judged(strength * EFFECTS["cells"], ALTERNATING)
    assert (found.best, found.note) == (best, None if best else NO_MODEL_FITS)
    assert found.misfit.strength == pytest.approx(strength - 1, abs=0.03)
    (concern,) = of_verdict("a", found)
    assert f"% {'more' if strength > 1 else 'less'} than modelled" in concern.text


def test_a_model_with_the_wrong_daily_pattern_does_not_win():
    zigzag = np.where((REFERENCE.index - np.timedelta64(1, "m")).hour % 2, 1, -1)
    assert judged(EFFECTS["cells"] + 0.03 * zigzag, ALTERNATING).best == "cells"
    found = judged(EFFECTS["cells"] + 0.09 * zigzag, ALTERNATING)
    assert (found.contenders[0], found.best, found.note) == ("cells", None, NO_MODEL_FITS)


@pytest.mark.parametrize("shape", ["none", "cells"])
@pytest.mark.parametrize("extra", [-0.05, 0.05])
def test_a_gain_that_no_contender_expects_has_no_winner(shape, extra):
    found = judged((1 + EFFECTS[shape]) * (1 + extra) - 1, ALTERNATING)
    assert (found.contenders, found.best, found.note) == ([shape], None, NO_MODEL_FITS)
    assert [each.kind for each in of_verdict("a", found)] == ["misfit"]
    assert found.misfit.scale == pytest.approx(extra * (shape == "cells"), abs=0.005)


def test_shade_on_one_array_is_not_a_mirror():
    shade = np.where(REFERENCE.index.hour < 12, 0.7, 1)
    assert judged(EFFECTS["none"], own=shade).best is None
    assert judged(EFFECTS["none"], ALTERNATING, own=shade).best == "none"
    assert judged(EFFECTS["sanchez"], ALTERNATING, own=shade).best == "sanchez"


def test_an_array_that_is_weak_in_dim_light_has_no_mirror():
    own = 1 + 0.12 * np.log(REFERENCE.to_numpy() / 200)
    assert judged(EFFECTS["none"], own=own).best in (None, "none")


def test_a_late_gain_is_named():
    late = np.roll(EFFECTS["cells"], 2)
    assert judged(late, ALTERNATING).misfit.timing > 0.15
    assert judged(np.roll(late, -4), ALTERNATING).misfit.timing < -0.15
    assert judged(EFFECTS["cells"], ALTERNATING).misfit == Misfit()


def test_models_that_no_meter_could_separate_both_stay():
    ratios = MODELS | {"optical": 1 + 1.005 * EFFECTS["cells"]}
    found = verdict(
        estimator_of(comparison_of(REFERENCE * MODELS["cells"], REFERENCE, ratios=ratios))
    )
    assert (found.best, found.contenders, found.note) == (None, ["cells", "optical"], None)


def test_clipped_rows_do_not_count():
    found = judged(EFFECTS["cells"], flags=int(Flag.clipping))
    assert (found.ranking, found.best, found.note) == ((), None, "not enough data")


def test_models_that_differ_by_more_than_a_thousandth_can_be_separated():
    zigzag = np.where((REFERENCE.index - np.timedelta64(1, "m")).hour % 2, 1, -1)
    ratios = MODELS | {"optical": MODELS["cells"] * (1 + 0.0015 * zigzag)}
    comparison = comparison_of(REFERENCE * MODELS["cells"], REFERENCE, ratios=ratios)
    assert verdict(estimator_of(comparison)).best == "cells"


@pytest.mark.parametrize(("effect", "best"), [(0.003, "none"), (0.008, None)])
def test_no_effect_means_a_gain_within_half_a_point_of_zero(effect, best):
    assert judged(effect + EFFECTS["none"], ALTERNATING).best == best


@pytest.mark.parametrize(("seconds", "best"), [(175, None), (185, "cells")])
def test_a_verdict_needs_two_hours(seconds, best):
    reference = daylight(1)
    comparison = comparison_of(reference * swings(reference)["cells"], reference, period=seconds)
    assert verdict(estimator_of(comparison)).best == best


def test_an_array_that_gives_nothing_gets_no_verdict():
    found = judged(EFFECTS["cells"], own=0)
    assert (found.ranking, found.note) == ((), "not enough data")


def test_a_few_minutes_get_no_verdict():
    found = verdict(estimator_of(comparison_of(REFERENCE[:1], REFERENCE[:1])))
    assert (found.ranking, found.note) == ((), "not enough data")
