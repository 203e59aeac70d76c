"""A result as JSON, on the terminal, and as a report."""

import textwrap
from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

from daq.cli.common import print_table
from daq.errors import InputError
from daq.store import event_log
from daq.times import iso
from validation.gain import Gain
from validation.pair_summary import PairSummary
from validation.report import tables, words
from validation.result import Result
from validation.summary import ArraySummary


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.isoformat() if isinstance(value, date) else value


def _array(array: ArraySummary) -> dict[str, Any]:
    scores = {
        quantity: vars(score.with_clipping)
        | {"without_clipping": score.without_clipping, "flags": score.flags}
        for quantity, score in array.scores.items()
    }
    days = [{"day": day, "p_ac": score, **vars(of)} for day, (score, of) in array.days.items()]
    return scores | vars(array.total) | {"days": days}


def _pair(pair: PairSummary) -> dict[str, Any]:
    def listed(key: str, groups: Mapping[Any, Gain]) -> list[dict[str, Any]]:
        return [{key: group, **vars(gain)} for group, gain in groups.items()]

    found = {"array": pair.array, "reference": pair.reference, **vars(pair.with_clipping)}
    found |= {name: value for name, value in vars(pair).items() if name != "with_clipping"}
    found |= {f"by_{k}": listed(k, found[f"by_{k}"]) for k in ("day", "month", "tilt", "hour")}
    return found | {"steps": [vars(step) | {"start": iso(step.start)} for step in pair.steps]}


def to_json(result: Result) -> dict[str, Any]:
    """docs/validation.md lists the keys. A figure that the data cannot give is null."""
    made, (start, end) = result.provenance, result.span or (None, None)
    arrays = {name: _array(array) | {"soiling": None} for name, array in result.arrays.items()}
    for name, soiling in result.soiling.items():
        arrays[name]["soiling"] = {k: v for k, v in vars(soiling).items() if k != "loss"}
    document = {
        "plant": made.plant,
        "origin": made.origin,
        "from": None if start is None else iso(start),
        "to": None if end is None else iso(end),
        "model": made.model,
        "filter": words.filter_text(result),
        "findings": words.findings(result),
        "concerns": result.concerns,
        "arrays": arrays,
        "gain": [_pair(pair) for pair in result.pairs.values()],
        "clock_offsets": result.clock_offsets,
        "events": [event_log.to_json(event) for event in result.events],
        "versions": made.versions,
    }
    return dict(_plain(document))


def print_findings(result: Result) -> None:
    made = result.provenance
    print(f"{made.plant}, {made.origin} data: {words.period(result)}")
    cautions = [f"Note: {concern.text}" for concern in result.concerns]
    for text in filter(None, [words.ORIGINS[made.origin], *words.findings(result), *cautions]):
        _paragraph(text)


def print_result(result: Result) -> None:
    print_findings(result)
    shown = [
        tables.gains(result),
        *map(tables.ranking, result.pairs.values()),
        tables.errors(result),
        tables.errors(result, clipped=False),
        tables.flags(result),
        tables.events(result),
    ]
    for table in shown:
        if table.rows:
            print_table(table.header, table.texts(), f"\n{table.caption}")
    _paragraph(words.filter_text(result))
    if any(pair.with_clipping.interval for pair in result.pairs.values()):
        _paragraph(words.LEFT_OUT_OF_INTERVAL)


def _paragraph(text: str) -> None:
    # A figure is never parted from its sign.
    lines = textwrap.fill(text.replace(" %", "\0%"), 100, break_on_hyphens=False)
    print("\n" + lines.replace("\0", " "))


def check_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}; choose another folder") from None


def write_report(result: Result, folder: Path) -> Path:
    """Write `report.html` and its CSV and SVG files, and give the page's path."""
    from validation.report import document

    return document.write_report(result, Path(folder))
