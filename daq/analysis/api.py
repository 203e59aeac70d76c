"""`daq.validate` and `daq.calibrate`: the two commands, for scripts and notebooks."""

from collections.abc import Collection
from datetime import date
from pathlib import Path

from daq.analysis import batch
from daq.analysis import calibrate as calibrating
from daq.errors import InputError
from daq.settings import Settings, load_settings
from daq.times import parse_time
from validation.calibration.result import Calibration
from validation.calibration.split import Method
from validation.result import Result

Time = str | date | None
"""ISO 8601 text, a date or a datetime. Without an offset it is in the plant's time zone."""


def validate(
    config: str | Path | Settings = "station.toml",
    start: Time = None,
    end: Time = None,
    *,
    influxdb: bool = False,
) -> Result:
    """Compare a station's readings with the model, as `pvstation validate` does.

    Nothing is written to the store, so it is safe to try other settings.

    Args:
        config: The settings file, or settings from `daq.load_settings`.
        start: The start of the range. The default is the first reading.
        end: The end of the range. A date without a time includes that day.
        influxdb: Read the readings and events from InfluxDB instead of the store.

    Raises:
        daq.InputError: The settings or the range are wrong, or there is no store.
    """
    settings, first, last = _resolved(config, start, end)
    return batch.validate(settings, first, last, influxdb=influxdb, keep=False)


def calibrate(
    config: str | Path | Settings = "station.toml",
    start: Time = None,
    end: Time = None,
    *,
    fit: Collection[str] = (),
    hold: Collection[str] = (),
    split: Method = "alternate",
    days: int = 60,
    influxdb: bool = False,
) -> Calibration:
    """Fit the model's parameters to a station's readings, as `pvstation calibrate` does.

    Nothing is written. `config`, `start`, `end` and `influxdb` are as for `validate`.

    Args:
        fit: Parameters to fit besides the usual ones, named as for `--fit`.
        hold: Parameters to keep at the values in the settings.
        split: How days are divided into those for fitting and those for testing.
        days: The most days to read. They are spread over the range.
    """
    settings, first, last = _resolved(config, start, end)
    fit, hold = ([each] if isinstance(each, str) else each for each in (fit, hold))
    return calibrating.calibrate(
        settings, first, last, fit=fit, hold=hold, split=split, days=days, influxdb=influxdb
    )


def _resolved(
    config: str | Path | Settings, start: Time, end: Time
) -> tuple[Settings, int | None, int | None]:
    settings = config if isinstance(config, Settings) else load_settings(config)
    zone = settings.site.timezone
    first = None if start is None else parse_time(str(start), zone, "start")
    last = None if end is None else parse_time(str(end), zone, "end", end=True)
    if first is not None and last is not None and first >= last:
        raise InputError(f"start {start} is not before end {end}; swap them")
    return settings, first, last
