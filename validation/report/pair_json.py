"""A pair's result as JSON. docs/gain.md lists the keys, which are promised to users.

`split` is the estimated gain by cause, and `dropped` is how much each flag's excluded minutes would
change the gain. `caution` is a warning to quote with a figure; `note` says why one is missing.
`paired` has the errors of the reference's measured power times the modelled ratio. `steps` are the
periods of constant mirror tilt on days with several tilts, and `stepped` has their errors.
"""

from collections.abc import Mapping
from typing import Any

from validation.gain import Gain
from validation.pair_summary import PairSummary
from validation.report.json_writer import Document, fields, optional_fields, plain, utc_text
from validation.verdict import Ranked, Verdict

_GAIN = "n measured estimated interval note"
_TEST = "n mean_percent std_percent note"


def document(pair: PairSummary) -> Document:
    """One entry of the list `gain`."""
    return {
        **fields(pair, "array reference quantity treatment"),
        **fields(pair.with_clipping, _GAIN),
        **fields(pair, "caution rating_ratio flags dropped minutes_untreated split"),
        "minutes_without_mirror": pair.minutes_untreated if pair.treatment == "mirror" else 0.0,
        "without_clipping": fields(pair.without_clipping, _GAIN),
        "baseline": optional_fields(
            pair.baseline, "n days factor interval modelled scatter_assumed"
        ),
        "by_day": _groups("day", pair.by_day),
        "by_month": _groups("month", pair.by_month),
        "by_tilt": _groups("tilt", pair.by_tilt),
        "by_hour": _groups("hour", pair.by_hour),
        **_tests(pair),
        "steps": [
            {
                "start": utc_text(step.start),
                **fields(step, "tilt n measured estimated error_percent"),
            }
            for step in pair.steps
        ],
        "verdict": _verdict(pair.verdict) if pair.verdict else None,
    }


def _groups(key: str, gains: Mapping[Any, Gain]) -> list[Document]:
    return [{key: plain(group), **fields(gain, _GAIN)} for group, gain in gains.items()]


def _tests(of: PairSummary | Ranked) -> Document:
    return {
        "paired": fields(of.paired, _TEST),
        "paired_without_clipping": fields(of.paired_without_clipping, _TEST),
        "stepped": fields(of.stepped, _TEST),
    }


def _ranked(of: Ranked) -> Document:
    return fields(of, "model rmse_percent estimated") | _tests(of)


def _verdict(verdict: Verdict) -> Document:
    return {
        "ranking": [_ranked(each) for each in verdict.ranking],
        "no_effect": _ranked(verdict.no_effect) if verdict.no_effect else None,
        **fields(verdict, "best contenders note"),
        "next_test": optional_fields(verdict.next_test, "day tilt separation_percent"),
    }
