"""The station: settings, acquisition, store, forwarding, replay and the command line."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daq.analysis.api import calibrate, validate
    from daq.errors import InputError, StationError
    from daq.files.export import read_table
    from daq.settings import load_settings

__all__ = ["InputError", "StationError", "calibrate", "load_settings", "read_table", "validate"]

_MODULES = {
    "InputError": "daq.errors",
    "StationError": "daq.errors",
    "calibrate": "daq.analysis.api",
    "load_settings": "daq.settings",
    "read_table": "daq.files.export",
    "validate": "daq.analysis.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load a name when it is first used: the logger must start without pandas."""
        if name in _MODULES:
            return getattr(importlib.import_module(_MODULES[name]), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
