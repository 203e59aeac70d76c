"""Quality flags, statistics, gain, calibration and the report: tables in, results out."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from validation.calibration.result import Calibration
    from validation.gain import Gain
    from validation.gain_series import paired_gain
    from validation.report.document import write_report
    from validation.result import Result
    from validation.statistics import Statistics, error_statistics

__all__ = [
    "Calibration",
    "Gain",
    "Result",
    "Statistics",
    "error_statistics",
    "paired_gain",
    "write_report",
]

_MODULES = {
    "Calibration": "validation.calibration.result",
    "Gain": "validation.gain",
    "Result": "validation.result",
    "Statistics": "validation.statistics",
    "error_statistics": "validation.statistics",
    "paired_gain": "validation.gain_series",
    "write_report": "validation.report.document",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load a name when it is first used: the logger must start without pandas."""
        if name in _MODULES:
            return getattr(importlib.import_module(_MODULES[name]), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
