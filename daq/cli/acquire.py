from daq.cli.common import Config, TraceFile, settings_from


def acquire(config: Config = None, trace: TraceFile = None) -> None:
    """Poll every device once each interval, and store the readings, until stopped."""
    from collections.abc import Mapping

    from daq import clock
    from daq.acquire.lock import sole_logger
    from daq.acquire.service import serve
    from daq.acquire.station import Station
    from daq.acquire.trace import tracing
    from daq.service import stop_on_signals
    from drivers.clocks import SystemClock
    from drivers.contract import Device, Transport
    from drivers.transports import open_transport

    settings, wall = settings_from(config), SystemClock()
    keeper = clock.Timekeeper(wall, clock.synchronisation(settings.station.clock), clock.boot_id())
    with stop_on_signals() as stop, sole_logger(settings.store_path), tracing(trace) as tracer:

        def connect(devices: Mapping[str, Device]) -> Transport:
            first = next(iter(devices.values()))
            return open_transport(first, wall, tracer(first.address))

        with Station(settings, connect, keeper) as station:
            serve(station, stop)
