"""What `check` does with InfluxDB: a write, a query, and a count of the newest day."""

import time

from daq.errors import StationError
from daq.influx import health, lines
from daq.influx.client import InfluxError
from daq.influx.copy_check import DAY, CannotCountError, missing_points
from daq.influx.forward import Forwarder
from daq.settings import Settings
from daq.store import outbox, readings
from daq.times import iso


def check_server(settings: Settings) -> str:
    """Say what works, or raise a `StationError` with the remedy."""
    if settings.influxdb is None:
        return "not configured"
    with Forwarder(settings, "readings") as forwarder:
        client = forwarder.client
        # Only a real write shows that the route, the database and the right to write are good.
        client.write([lines.check_line(settings.station.plant)])
        wrote = f"wrote a test point to {client.database}"
        try:
            client.query('SELECT count(*) FROM "check" WHERE time > now() - 1h')
            if settings.store_path.exists():
                _compare(settings, forwarder)
        except CannotCountError as error:
            return f"{wrote}, but cannot check what it holds. {error}"
        except InfluxError as error:
            if error.status not in (401, 403):
                raise StationError(
                    f"{wrote}, but a query fails, as Grafana's will. {error}"
                ) from None
            return (
                f"{wrote}, but cannot check what it holds, because the token or user may only"
                " write. The dashboards need one that may read"
            )
    return f"{wrote}, and queries work"


def _compare(settings: Settings, forwarder: Forwarder) -> None:
    found = health.problems(settings, forwarder.store, time.time())
    latest = outbox.latest_time_before(forwarder.store, readings.FOREVER)
    if latest is not None and (short := missing_points(forwarder, latest // DAY * DAY)):
        found.append(
            f"InfluxDB lacks {short.total()} points of {iso(latest)[:10]}. `pvstation acquire`"
            " sends them again by itself; `pvstation export --influxdb` does it now"
        )
    if found:
        raise StationError(". ".join(found))
