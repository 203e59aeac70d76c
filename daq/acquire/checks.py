"""Tries each part of a station once, and stores nothing."""

import os
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

from daq import clock
from daq.acquire import problems
from daq.acquire.condition import DAYLIGHT, FULL_DAYLIGHT, HEALTHY, state_of
from daq.acquire.lock import is_logging
from daq.acquire.needs import WEATHER, missing_values
from daq.acquire.sun import sun_elevation
from daq.errors import StationError
from daq.influx.server_check import check_server
from daq.settings import Settings
from daq.store import open_store
from daq.store.validation_state import read_heartbeat
from drivers import registry
from drivers.clocks import SystemClock
from drivers.contract import Device, DeviceError, Reading, Trace
from drivers.plausibility import usable
from drivers.transports import open_transport

_SHOWN = (*WEATHER, "p_ac", "p_dc", "temp_module", "poa_global")
_Answer = Reading | DeviceError | None


class Finding(NamedTuple):
    name: str
    """A device, or `clock`, `store`, `estimates` or `influxdb`."""
    ok: bool
    detail: str


def check_station(
    settings: Settings, tracer: Callable[[str], Trace | None], now: float | None = None
) -> list[Finding]:
    """A finding for each device and each other part. `now` is in Unix seconds."""
    now = time.time() if now is None else now
    with ThreadPoolExecutor(32) as pool:
        links = pool.map(lambda link: _read_link(link, tracer), settings.links())
        answers = {name: answer for link in links for name, answer in link.items()}
    findings = _device_findings(settings, answers, now)
    parts: dict[str, Callable[[Settings], str]] = {
        "clock": _clock,
        "store": _store,
        "estimates": lambda settings: _estimates(settings, now),
        "influxdb": check_server,
    }
    for name, attempt in parts.items():
        try:
            findings.append(Finding(name, True, attempt(settings)))
        except StationError as error:
            findings.append(Finding(name, False, str(error)))
    return findings


def _read_link(
    devices: Mapping[str, Device], tracer: Callable[[str], Trace | None]
) -> dict[str, _Answer]:
    first = next(iter(devices.values()))
    answers: dict[str, _Answer] = {}
    with closing(open_transport(first, SystemClock(), tracer(first.address))) as transport:
        for name, device in devices.items():
            try:
                answers[name] = registry.family(device.driver).driver(transport, device).read()
            except DeviceError as error:
                answers[name] = error
    return answers


def _device_findings(
    settings: Settings, answers: Mapping[str, _Answer], now: float
) -> list[Finding]:
    daylight = sun_elevation(settings.site, now) >= FULL_DAYLIGHT
    given = {
        name: usable(answer.values, answer.marks)
        for name, answer in answers.items()
        if isinstance(answer, Reading)
    }
    missing = missing_values(settings, given, daylight=daylight)
    findings = []
    for name, answer in answers.items():
        if answer is None:
            findings.append(Finding(name, True, "answers, but has no reading yet"))
        elif isinstance(answer, DeviceError):
            findings.append(Finding(name, False, f"{answer}{_other_cause(settings, name, now)}"))
        else:
            findings.append(_judge(name, answer, missing.get(name, []), daylight))
    return findings


def _judge(name: str, reading: Reading, missing: list[str], daylight: bool) -> Finding:
    state, detail = state_of(reading, daylight)
    notes = [f"{value} {reading.values[value]:g}" for value in _SHOWN if value in reading.values]
    notes += [*(mark for mark in reading.marks if mark != state), *reading.warnings]
    ok = state in HEALTHY and not (state == "asleep" and daylight)
    if not ok:
        notes.append(problems.state_with_remedy(state, detail))
    elif state != "ok":
        notes.append(state)
    if missing:
        notes.append(problems.lack_of(missing))
    return Finding(name, ok and not missing, ", ".join(notes) or "answers")


def _other_cause(settings: Settings, device: str, now: float) -> str:
    if is_logging(settings.store_path):
        return " (`acquire` is running and may hold the port: see `pvstation status`)"
    if device not in settings.weather_devices and sun_elevation(settings.site, now) < DAYLIGHT:
        return " (the sun is down, so an inverter may be asleep)"
    return ""


def _clock(settings: Settings) -> str:
    if clock.synchronisation(settings.station.clock)():
        return "trusted"
    raise StationError(f"not synchronised. {problems.CLOCK_REMEDY}")


def _store(settings: Settings) -> str:
    path = settings.store_path
    if path.exists():
        open_store(settings).close()
        _raise_any(problems.storage_problems(path, logging=is_logging(path)))
        return str(path)
    folder = next(parent for parent in path.parents if parent.exists())
    if not os.access(folder, os.W_OK):
        raise StationError(f"{folder} is not writable; change station.store")
    return f"{path} will be created"


def _estimates(settings: Settings, now: float) -> str:
    if reason := problems.why_no_estimates(settings):
        return reason
    if settings.store_path.exists():
        with open_store(settings) as store:
            heartbeat = read_heartbeat(store)
            # With both services stopped, as for commissioning, there is nothing to keep up with.
            if is_logging(store.path) or (heartbeat and not heartbeat.stopped):
                _raise_any(problems.estimate_problems(settings, store, now))
                if heartbeat:
                    return "up to date"
    return "none are being made yet; `pvstation validate --follow` will make them"


def _raise_any(found: list[str]) -> None:
    if found:
        raise StationError(". ".join(found))
