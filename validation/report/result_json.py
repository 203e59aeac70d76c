"""A result as the JSON document of `validate --json`. docs/validation.md lists the keys."""

from validation.events import Event
from validation.quality.soiling import Soiling
from validation.report import pair_json, text
from validation.report.json_writer import Document, fields, plain, utc_text
from validation.result import Result
from validation.statistics import NOT_ENOUGH, Statistics
from validation.summary import ArraySummary, Score, Yield

_STATISTICS = "n mbe mae rmse mbe_percent mae_percent rmse_percent mean note"
_YIELD = (
    "energy_measured energy_estimated performance_ratio performance_ratio_corrected availability"
    " reference_yield"
)
_SPECIFIC_YIELDS = {"p_ac": "final_yield", "p_dc": "array_yield"}


def document(result: Result) -> Document:
    """A figure that the data cannot give is None."""
    provenance, (start, end) = result.provenance, result.span or (None, None)
    return {
        "plant": provenance.plant,
        "origin": provenance.origin,
        "from": utc_text(start),
        "to": utc_text(end),
        "model": provenance.model,
        "filter": text.filter_text(result),
        "findings": text.findings(result),
        "concerns": [fields(each, "kind text array severity") for each in result.concerns],
        "ignore_commands": list(result.diagnosis.ignore_commands),
        "arrays": {
            name: _array(array) | _array_findings(result, name)
            for name, array in result.arrays.items()
        },
        "gain": [pair_json.document(pair) for pair in result.pairs.values()],
        "clock_offsets": [
            fields(each, "devices against minutes first last") for each in result.clock_offsets
        ],
        "events": [_event(event) for event in result.events],
        "versions": plain(provenance.versions),
    }


def statistics(of: Statistics) -> Document:
    return fields(of, _STATISTICS)


def _score(score: Score) -> Document:
    return statistics(score.with_clipping) | {
        "without_clipping": statistics(score.without_clipping),
        "flags": plain(score.flags),
        "by_month": [{"month": month} | statistics(each) for month, each in score.by_month.items()],
        "by_irradiance": [
            {"irradiance_from": lowest} | statistics(each)
            for lowest, each in score.by_irradiance.items()
        ],
    }


def _array(array: ArraySummary) -> Document:
    def energy(of: Yield) -> Document:
        return fields(of, _YIELD) | {_SPECIFIC_YIELDS[array.quantity]: of.specific_yield}

    # Every day has the key p_ac, even where only DC power is used.
    no_ac = {"p_ac": statistics(Statistics(0, note=NOT_ENOUGH))}
    return {
        **{quantity: _score(score) for quantity, score in array.scores.items()},
        "quantity": array.quantity,
        **energy(array.total),
        "months": [{"month": month} | energy(each) for month, each in array.months.items()],
        "days": [
            {"day": plain(day), **no_ac, array.quantity: statistics(errors), **energy(each)}
            for day, (errors, each) in array.days.items()
        ],
    }


def _array_findings(result: Result, name: str) -> Document:
    trend, shade = result.soiling.get(name), result.diagnosis.shade.get(name)
    return {
        "soiling": _trend(trend) if trend and trend.confirmed else None,
        "drift": _trend(trend) if trend and not trend.confirmed else None,
        "suspect_days": [each.as_json() for each in result.diagnosis.suspect_days.get(name, ())],
        "shade": shade.as_json() if shade else None,
    }


def _trend(trend: Soiling) -> Document:
    spells = [fields(spell, "first last days rate interval") for spell in trend.spells]
    return fields(trend, "rate interval text") | {"spells": spells}


def _event(event: Event) -> Document:
    times = {name: utc_text(getattr(event, name)) for name in ("time", "end", "logged")}
    return fields(event, "kind array tilt note id") | times
