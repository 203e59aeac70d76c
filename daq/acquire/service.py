"""`acquire` as a service: the schedule, the threads and the watchdog."""

import logging
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from daq import clock
from daq.acquire.batch import Batch
from daq.acquire.link import Link
from daq.acquire.station import Station
from daq.service import Notifier
from drivers.contract import Clock

log = logging.getLogger(__name__)


class EverySlot(BaseTrigger):  # type: ignore[misc]
    """Fires `phase` seconds after each multiple of `interval` on a clock that runs at `speed`."""

    def __init__(self, wall: Clock, speed: float, interval: int, phase: float = 0.0) -> None:
        self._wall, self._speed, self._interval, self._phase = wall, speed, interval, phase

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        wait = self._interval - (self._wall.time() - self._phase) % self._interval
        if previous is not None and wait < self._interval / 100:  # that is the one just fired
            wait += self._interval
        return datetime.now(UTC) + timedelta(seconds=wait / self._speed)

    def __str__(self) -> str:
        return f"every {self._interval} s"


class Supervisor:
    """Notices a step of the clock, and feeds systemd's watchdog while every link makes progress."""

    def __init__(self, station: Station, notifier: Notifier, speed: float = 1.0) -> None:
        self._station, self._notifier, self._speed = station, notifier, speed
        self._offset = clock.offset(station.timekeeper.clock)

    def clock_was_stepped(self) -> bool:
        """Whether the clock has jumped since the last call. A step is logged and journalled."""
        wall = self._station.timekeeper.clock
        step = clock.offset(wall) - self._offset
        self._offset += step
        if abs(step) < clock.STEP * self._speed:
            return False
        message = f"the clock was stepped by {step:+.0f} s"
        log.warning(message)
        interval = self._station.settings.station.interval
        self._station.recorder.commit(Batch(interval, journal=[(int(wall.time()), message)]))
        return True

    def feed_watchdog(self) -> None:
        if not any(link.is_stuck() for link in self._station.links):
            self._notifier.watchdog()


def serve(station: Station, stop: Event, speed: float = 1.0) -> None:
    """Poll once every interval until `stop` is set. Each link has a thread of its own."""
    wall, interval = station.timekeeper.clock, station.settings.station.interval
    has_news, notifier = Event(), Notifier()

    def poll(link: Link) -> None:
        link.poll()
        has_news.set()

    def record_health() -> None:
        station.record_health()
        has_news.set()

    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": ThreadPoolExecutor(len(station.links) + 1)},
        job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
    )
    for link in station.links:
        scheduler.add_job(poll, EverySlot(wall, speed, interval), [link], name=link.address)
    scheduler.add_job(record_health, EverySlot(wall, speed, interval, interval * 0.75))
    sender = Thread(target=_send_to_influxdb, args=(station, has_news, stop, speed), daemon=True)
    supervisor = Supervisor(station, notifier, speed)
    station.record_health()
    scheduler.start()
    sender.start()
    notifier.ready()
    count = sum(len(link.devices) for link in station.links)
    log.info("polling %d devices every %d s into %s", count, interval, station.settings.store_path)
    if not station.timekeeper.is_trusted():
        log.warning("the clock is not synchronised; readings are kept, and get their time later")
    try:
        while not stop.wait(min(1.0, interval / speed / 2)):
            if supervisor.clock_was_stepped():
                # Jobs are due by the wall clock, so after a step back they would lie far ahead.
                for job in scheduler.get_jobs():
                    job.reschedule(job.trigger)
            if sender.is_alive():
                supervisor.feed_watchdog()
    finally:
        stop.set()
        scheduler.shutdown()
        has_news.set()
        sender.join()
    # Only now has the last poll finished. Send its readings, but no long backlog.
    if station.uplink and station.uplink.problem is None:
        should_stop = iter([False])
        station.uplink.send(lambda: next(should_stop, True))


def _send_to_influxdb(station: Station, has_news: Event, stop: Event, speed: float) -> None:
    if station.uplink is None:
        stop.wait()
        return
    delay = min(2.0, station.settings.station.interval / 4)  # one request for all quick links
    while has_news.wait() and not stop.wait(delay / speed):
        has_news.clear()
        if stop.wait(station.uplink.send(stop.is_set) / speed):
            return
