"""A whole replay: set up its folder, play the days, validate them and write the report."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from daq.acquire.trace import tracing
from daq.analysis.batch import validate
from daq.influx.forward import Forwarder
from daq.replay.recording import Recording
from daq.replay.run import Played, play
from daq.replay.sandbox import sandbox
from daq.settings import Settings
from daq.store import event_log, open_store
from drivers.simulation import Faults
from validation.report.document import write_report
from validation.result import Result

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class Replay:
    settings: Settings
    """Those of the replay's own store."""
    played: Played
    result: Result | None = None
    """None if the settings describe no array."""
    report: Path | None = None


def run_replay(
    plant: Settings,
    days: Recording,
    folder: Path,
    progress: ProgressBar,
    *,
    faults: Faults | None = None,
    speed: float | None = None,
    trace: Path | None = None,
    influxdb: bool = False,
) -> Replay:
    """Replay `days` into a store of its own in `folder`. `speed` is a multiple of real time."""
    slots = days.slots(plant.station.interval)
    settings = sandbox(plant, folder, days.origin, influxdb=influxdb)
    with open_store(settings, create=True) as store:
        event_log.copy_rows(store, days.events)
    with tracing(trace) as tracer, progress("replaying") as advance:
        played = play(
            settings,
            days.sources,
            slots,
            faults=faults,
            speed=speed,
            tracer=tracer,
            progress=advance,
        )
    if not settings.arrays:
        return Replay(settings, played)
    with progress("validating") as advance:
        result = validate(settings, progress=advance)
        report = write_report(result, folder)
    if influxdb:
        with Forwarder(settings, "derived") as forwarder:
            forwarder.drain()
    return Replay(settings, played, result, report)
