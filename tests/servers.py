"""Real database servers on loopback, each in a folder of its own."""

import atexit
import json
import socket
import subprocess
import time
import urllib.parse
import urllib.request
import uuid
from contextlib import ExitStack

from tests.needs import program

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


_RESERVED = ExitStack()
atexit.register(_RESERVED.close)


def free_port():
    """A port that stays free for this process, also while its server is stopped.

    It lies below the range that the kernel hands out for port 0 and for outgoing connections.
    A lock keeps other test processes from choosing it.
    """
    for port in range(20_000, 32_000):
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0pvstation test port {port}")
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            lock.close()
        else:
            _RESERVED.enter_context(lock)
            return port
    raise RuntimeError("no port is free")


def wait_for(condition, seconds=180):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.05)
    return value


class Server:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log)
        wait_for(self._answers)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def fetch(self, route, data=None, **query):
        url = f"{self.url}{route}?{urllib.parse.urlencode(query)}"
        with _DIRECT.open(url, data, timeout=60) as reply:
            return reply.read()

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            self.fetch("/ping")
        except OSError:
            return False
        return True


class Influxd(Server):
    def __init__(self, folder, http=""):
        """`http` is further lines for that section of its configuration."""
        super().__init__(folder)
        self.http = http

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {self.http}
        """)
        return [program("influxd"), "run", "-config", config]

    def new_database(self):
        """The `[influxdb]` settings for a new, empty database."""
        name = f"pv{uuid.uuid4().hex}"
        self.rows("", f"CREATE DATABASE {name}")
        return {"url": self.url, "database": name}

    def rows(self, database, statement, **query):
        """The result as dictionaries, tags included, with times in seconds."""
        reply = self.fetch("/query", b"", db=database, q=statement, epoch="s", **query)
        (result,) = json.loads(reply)["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(Server):
    def command(self):
        return [
            program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=100y",
        ]
