"""Prepares the demo's finished replay for the web page."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread

from daq.analysis import saved_plan
from daq.analysis.follow import follow
from daq.analysis.overview import local_day
from daq.settings import Settings
from daq.settings.web import WebSettings
from daq.store import open_store, readings
from validation.events import last_tilt
from validation.schedule import schedule

PASSWORD_FILE = "password"


@contextmanager
def demo_station(replayed: Settings, folder: Path, stop: Event) -> Iterator[tuple[Settings, int]]:
    """The settings and the time of the last reading, while validation follows the event log.

    The demo gets a random password of its own, and a plan that starts on its day.
    """
    password = (folder / PASSWORD_FILE).absolute()
    password.unlink(missing_ok=True)
    password.touch(0o600)
    password.write_text(secrets.token_urlsafe(9) + "\n")
    settings = replayed.model_copy(update={"web": WebSettings(password_file=str(password))})
    with open_store(settings) as store:
        _, last = readings.span(store) or (0, 0)
        for name, array in settings.arrays.items():
            if array.mirror and array.reference:
                tilts = [last_tilt(array.mirror, last, settings.site.timezone)]
                saved_plan.save(store, name, schedule(local_day(settings, last), 14, 1, tilts))
    validation = Thread(target=follow, args=(settings, stop))
    validation.start()
    try:
        yield settings, last
    finally:
        stop.set()
        validation.join()
