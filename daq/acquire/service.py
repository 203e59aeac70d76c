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
    """Fires `phase` seconds after each slot of the station's clock, which runs at `speed`."""

    def __init__(self, wall: Clock, speed: float, interval: int, phase: float = 0.0) -> None:
        self._wall, self._speed, self._interval, self._phase = wall, speed, interval, phase

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        wait = self._interval - (self._wall.time() - self._phase) % self._interval
        if previous is not None and wait < self._interval / 100:  # that is the one just fired
            wait += self._interval
        return datetime.now(UTC) + timedelta(seconds=wait / self._speed)

    def __str__(self) -> str:
        return f"every {self._interval} s"


def serve(station: Station, stop: Event, speed: float = 1.0) -> None:
    """Poll on every slot until `stop` is set. Each link has a thread of its own."""
    wall, interval = station.timekeeper.clock, station.settings.station.interval
    fresh, notifier = Event(), Notifier()

    def poll(link: Link) -> None:
        link.poll()
        fresh.set()

    def record_health() -> None:
        station.record_health()
        fresh.set()

    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": ThreadPoolExecutor(len(station.links) + 1)},
        job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
    )
    for link in station.links:
        scheduler.add_job(poll, EverySlot(wall, speed, interval), [link], name=link.address)
    scheduler.add_job(record_health, EverySlot(wall, speed, interval, interval * 0.75))
    sender = Thread(target=_feed_influx, args=(station, fresh, stop, speed), daemon=True)
    station.record_health()
    scheduler.start()
    sender.start()
    notifier.ready()
    count = sum(len(link.devices) for link in station.links)
    log.info("polling %d devices every %d s into %s", count, interval, station.settings.store_path)
    if not station.timekeeper.settled():
        log.warning("the clock is not synchronised; readings are kept, and timed once it is")
    try:
        offset = clock.offset(wall)
        while not stop.wait(min(1.0, interval / speed / 2)):
            step = clock.offset(wall) - offset
            offset += step
            if abs(step) >= clock.STEP * speed:
                news = f"the clock was stepped by {step:+.0f} s"
                log.warning(news)
                station.recorder.commit(Batch(interval, journal=[(int(wall.time()), news)]))
                # Due times are wall-clock: after a step back they would lie far ahead.
                for job in scheduler.get_jobs():
                    job.reschedule(job.trigger)
            if sender.is_alive() and all(_advances(link, interval) for link in station.links):
                notifier.watchdog()
    finally:
        stop.set()
        scheduler.shutdown()
        fresh.set()
        sender.join()


def _advances(link: Link, interval: int) -> bool:
    slowest = max(device.device.options.timeout for device in link.devices)
    return link.transport.clock.monotonic() - link.advanced < 3 * interval + 20 * slowest


def _feed_influx(station: Station, fresh: Event, stop: Event, speed: float) -> None:
    if station.uplink is None:
        stop.wait()
        return
    gather = min(2.0, station.settings.station.interval / 4)  # one request for all quick links
    while fresh.wait() and not stop.wait(gather / speed):
        fresh.clear()
        stop.wait(station.uplink.send(stop.is_set) / speed)
        if stop.is_set():
            break
    if station.uplink.problem is None:
        tries = iter([False])  # the last poll's readings, but no long backlog
        station.uplink.send(lambda: next(tries, True))
