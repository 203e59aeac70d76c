"""A small store to forward, and a stand-in for replies that no server here can be made to give."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

from daq.influx.forward import Forwarder
from daq.store import Record, cursors, open_store, readings
from tests.daq.rig import NOON, write_plant

SECRET = "s3cret-t0ken"
NO_RIGHT_TO_READ = (403, '{"error":"insufficient permissions"}')


def minutes(count, start=NOON):
    return [Record("a", start + 60 * n, {"p_ac": n}) for n in range(count)]


def plant(folder, influxdb, records=(), **station):
    (folder / "token").write_text(SECRET + "\r\n")
    settings = write_plant(folder, {}, station, influxdb=influxdb)
    with open_store(settings, create=True) as store:
        readings.add(store, records)
    return settings


def drain(settings, stream="readings"):
    with Forwarder(settings, stream) as forwarder:
        return forwarder.drain()


def waiting_and_rejected(settings):
    with open_store(settings) as store:
        return cursors.backlog(store, "readings"), store.query("SELECT * FROM rejected")


@contextmanager
def scripted(answer, query=lambda _: NO_RIGHT_TO_READ):
    """`answer` is given the body of each write, and `query` the parameters of each query."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            requests.append((self.path, self.headers["Authorization"], body))
            self.reply(*answer(body))

        def do_GET(self):
            given = parse_qs(urlsplit(self.path).query)
            self.reply(*query({key: value for key, (value,) in given.items()}))

        def reply(self, status, text, *headers):
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}"
            yield {"url": url, "bucket": "pv", "org": "lab", "token_file": "token"}, requests
        finally:
            server.shutdown()
