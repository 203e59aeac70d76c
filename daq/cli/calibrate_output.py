"""A calibration as text, as JSON, and as tables for the settings file."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import tomli_w

from daq.analysis.calibrate import Findings
from daq.cli.common import print_table
from daq.times import iso
from validation.calibration.quantities import QUANTITIES, Fitted, Refused
from validation.statistics import NOT_ENOUGH, Statistics

_UNITS = {"temp_module": "K"}


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)


def _inline(value: Any) -> str:
    """A TOML value on one line, as the example plants are written."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def _number(value: Fitted, number: float) -> str:
    return f"{number:.{QUANTITIES[value.quantity].decimals}f}"


def _interval(value: Fitted) -> str:
    return " to ".join(_number(value, end) for end in value.interval)


def settings_block(findings: Findings) -> str:
    """Each table that has a new value, whole, to replace its namesake. Empty if there is none."""
    settings, fitted = findings.settings, findings.calibration.fitted
    if not fitted:
        return ""
    lines = [
        f"# From pvstation calibrate, on {findings.origin} readings. Each table replaces the one",
        "# of its name, sub-tables included.",
    ]
    lines += [
        f"# {line}" for note in findings.calibration.notes for line in textwrap.wrap(note, 96)
    ]
    for name in dict.fromkeys(value.array for value in fitted):
        described = settings.site if name is None else settings.arrays[name]
        table = described.model_dump(exclude_unset=True, exclude_none=True)
        lines += ["", "[site]" if name is None else f"[arrays.{_key(name)}]"]
        for value in (each for each in fitted if each.array == name):
            parent, _, key = value.setting.rpartition(".")
            (table.setdefault(parent, {}) if parent else table)[key] = value.value
            lines.append(
                f"# {value.setting} was {value.before:g}; 95 % interval {_interval(value)}"
            )
        lines += [f"{key} = {_inline(value)}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


def to_json(findings: Findings) -> dict[str, Any]:
    result, split = findings.calibration, findings.calibration.split
    soiling = {
        name: {
            "rate": each.rate,
            "interval": each.interval,
            "text": each.text,
            "spells": [asdict(spell) for spell in each.spells],
        }
        for name, each in (findings.soiling or {}).items()
    }
    document = {
        "plant": findings.settings.station.plant,
        "origin": findings.origin,
        "days_logged": findings.days_logged,
        "days_read": findings.days_read,
        "split": split and asdict(split) | {"cut": None if split.cut is None else iso(split.cut)},
        "fitted": [asdict(each) for each in result.fitted],
        "refused": [asdict(each) for each in result.refused],
        "scores": [asdict(each) for each in result.scores],
        "clock_offsets": [asdict(each) | {"text": each.text} for each in findings.clock_offsets],
        "soiling": None if findings.soiling is None else soiling,
        "notes": result.notes,
        "settings": settings_block(findings),
    }
    return dict(json.loads(json.dumps(document, default=str)))


def _paragraph(text: str, indent: str = "") -> None:
    print(textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=2 * indent))


def _days(count: int) -> str:
    return f"{count} day{'s' * (count != 1)}"


def _basis(findings: Findings) -> str:
    split, settings = findings.calibration.split, findings.settings
    text = f"Calibration of {settings.station.plant}, on {findings.origin} readings."
    if findings.days_read < findings.days_logged:
        text += f" Of {_days(findings.days_logged)}, {findings.days_read} were read."
    if split is None:
        return f"{text} There is {NOT_ENOUGH}."
    if split.cut is not None:
        cut = iso(split.cut, settings.site.timezone)[:16].replace("T", " ")
        text += f" Fitted before {cut}, and scored from then on."
    else:
        text += f" Fitted on {_days(len(split.fit_days))}, and scored on"
        text += f" {_days(len(split.score_days))} in between."
    if len(split.fit_days) < 4:
        text += " With so few days, the intervals leave out errors that last a whole day."
    return text


def _refusals(refused: Sequence[Refused]) -> Iterator[str]:
    alike: dict[tuple[str, str], dict[str, list[str]]] = {}
    for each in refused:
        names = alike.setdefault((each.reason, each.remedy), {})
        names.setdefault(each.quantity, []).append(each.array or "the site")
    for (reason, remedy), names in alike.items():
        what = "; ".join(f"{quantity} of {', '.join(arrays)}" for quantity, arrays in names.items())
        yield f"{what}: {reason}. {remedy[0].upper()}{remedy[1:]}."


def _errors(errors: Statistics) -> list[str]:
    if errors.mbe is None or errors.rmse is None:
        return [NOT_ENOUGH, ""]
    return [f"{errors.mbe:+.2f}", f"{errors.rmse:.2f}"]


def print_findings(findings: Findings) -> None:
    result = findings.calibration
    _paragraph(_basis(findings))
    for offset in findings.clock_offsets:
        _paragraph(f"{offset.text} Those days are left out.")
    if result.fitted:
        rows = [
            [
                value.array or "site",
                value.setting + (f" (as {value.measured_on})" if value.measured_on else ""),
                *(_number(value, number) for number in (value.before, value.value)),
                _interval(value),
            ]
            for value in result.fitted
        ]
        print_table(["array", "setting", "was", "fitted", "95 % interval"], rows, "\nFitted")
    if result.refused:
        print("\nRefused")
        for text in _refusals(result.refused):
            _paragraph(text, "  ")
    if result.fitted and result.scores:
        header = ["array", "quantity", "n", "MBE was", "RMSE was", "MBE now", "RMSE now"]
        rows = [
            [
                *(each.array, f"{each.quantity}, {_UNITS.get(each.quantity, 'W')}"),
                *(str(each.after.n), *_errors(each.before), *_errors(each.after)),
            ]
            for each in result.scores
        ]
        print_table(header, rows, "\nOn the readings kept back")
    if findings.soiling is None:
        print("\nSoiling needs every day: see `pvstation report`, or raise --days.")
    elif findings.soiling:
        print("\nSoiling (a fitted rating includes its mean)")
        for name, soiling in findings.soiling.items():
            _paragraph(f"{name}: {soiling.text}", "  ")
    if block := settings_block(findings):
        print(f"\n{block}", end="")
