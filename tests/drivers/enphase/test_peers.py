"""Our driver reads the standard library's web server, and curl reads our simulator."""

import hashlib
import json
import ssl
import subprocess
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.request import parse_http_list, parse_keqv_list

import pytest

from drivers.clocks import SystemClock
from drivers.contract import DeviceError, LinkError
from drivers.registry import describe, family
from drivers.scan import scan
from drivers.simulation import Line
from drivers.transports import open_transport
from tests.drivers.enphase.stand_in import DETAILS, FIRST, INFO, LIST, recorded, token
from tests.needs import program


class Handler(BaseHTTPRequestHandler):
    """Sends no length, so that the end of the connection ends the reply."""

    def send(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class OldGateway(Handler):
    def do_GET(self):
        if self.path == INFO:
            self.send(200, recorded("info-fw3")[0])
        elif self.path == LIST and self.is_proved():
            self.send(200, recorded("inverters-fw3")[0])
        else:
            challenge = 'Digest qop="auth", realm="enphaseenergy.com", nonce="a+b/c=", opaque="o"'
            self.send(401, WWW_Authenticate=challenge)

    def is_proved(self):
        def md5(text):
            return hashlib.md5(text.encode()).hexdigest()

        sent = parse_keqv_list(parse_http_list(self.headers.get("Authorization", "")[7:]))
        secret, request = md5("envoy:enphaseenergy.com:000001"), md5(f"GET:{LIST}")
        return sent.get("opaque") == "o" and sent["response"] == md5(
            f"{secret}:a+b/c=:{sent['nc']}:{sent['cnonce']}:auth:{request}"
        )


class RecentGateway(Handler):
    def do_GET(self):
        if self.path == INFO:
            self.send(200, recorded("info-fw7")[0])
        elif not self.admits():
            self.send(401, b"<html>")
        elif self.path == DETAILS:
            self.send(200, recorded("device-data")[0])
        else:
            self.send(200, Set_Cookie="sessionId=s1; Secure; HttpOnly")

    def admits(self):
        return self.headers["Authorization"] == f"Bearer {token()}"


class SessionGateway(RecentGateway):
    def admits(self):
        if self.path == "/auth/check_jwt":
            return super().admits()
        return self.headers["Cookie"] == "sessionId=s1"


class BrokenGateway(Handler):
    def do_GET(self):
        self.send(200, recorded("inverters-fw3")[0], Content_Length="5000")


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=envoy"
    command = [program("openssl"), *request.split(), "-keyout", "key", "-out", "certificate"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "token").write_text(token())
    return folder


@contextmanager
def web_server(handler, secrets=None):
    recorded("info-fw3")  # skips here, not in the server's thread
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        if secrets:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(secrets / "certificate", secrets / "key")
            server.socket = context.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"{'https' if secrets else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def power(address, **options):
    device = describe("enphase", address, FIRST, options)
    with closing(open_transport(device, SystemClock())) as transport:
        return family("enphase").driver(transport, device).read().values["p_ac"]


@pytest.mark.parametrize("scheme", ["http", "tcp"])
def test_old_firmware_is_read_with_the_factory_password(scheme):
    with web_server(OldGateway) as address:
        assert power(address.replace("http", scheme)) == 138


@pytest.mark.parametrize("handler", [RecentGateway, SessionGateway])
def test_recent_firmware_is_read_over_tls_with_a_token(secrets, handler):
    with web_server(handler, secrets) as address:
        assert power(address, token_file=secrets / "token") == 255
        with pytest.raises(DeviceError, match="needs token_file"):
            power(address)


def test_a_pinned_certificate_must_match(secrets):
    command = ["openssl", "x509", "-noout", "-fingerprint", "-sha256", "-in", "certificate"]
    right = subprocess.check_output(command, cwd=secrets, text=True).strip().partition("=")[2]
    with web_server(RecentGateway, secrets) as address:
        assert power(address, token_file=secrets / "token", certificate_sha256=right) == 255
        with pytest.raises(LinkError, match=right.replace(":", "").lower()):
            power(address, token_file=secrets / "token", certificate_sha256="0" * 64)


def test_the_wrong_scheme_is_explained():
    with web_server(OldGateway) as address, pytest.raises(DeviceError, match="firmware http://"):
        power(address.replace("http", "https"), timeout=2)


def test_a_reply_shorter_than_its_length_is_not_used():
    with web_server(BrokenGateway) as address, pytest.raises(DeviceError, match="is incomplete"):
        power(address)


def test_a_scan_lists_the_inverters_once_it_has_the_token(secrets):
    login = {"token_file": str(secrets / "token")}
    with web_server(RecentGateway, secrets) as address:
        (gateway,) = scan(address, SystemClock())
        found = scan(address, SystemClock(), options=login)
    assert gateway.unit is None and "D7.6.175" in gateway.description
    assert "needs token_file" in gateway.description
    assert [(each.unit, each.options) for each in found] == [
        (int(entry["serial_number"]), login) for entry in recorded("device-data")[1]["decoded"]
    ]


@pytest.mark.parametrize(
    ("options", "right", "wrong"),
    [
        ({}, ["--digest", "-u", "envoy:123456"], ["--digest", "-u", "envoy:123457"]),
        ({"token_file": "token"}, ["--oauth2-bearer", token()], ["--oauth2-bearer", token(1)]),
    ],
    ids=["digest", "token"],
)
def test_curl_logs_in_to_the_simulator(secrets, options, right, wrong):
    def curl(*arguments):
        command = [program("curl"), "-qs", "--noproxy", "*", "-m", "20", *arguments, address + LIST]
        return json.loads(subprocess.check_output(command))

    device = describe("enphase", "http://127.0.0.1", FIRST, options, folders=[secrets])
    with Line([(device, lambda time: {"p_ac": 200})], SystemClock()).serve() as address:
        (entry,) = curl(*right)
        assert curl(*wrong) == curl() == {"status": 401}
    assert entry.keys() == json.loads(recorded("inverters-fw7")[0])[0].keys()
    assert (entry["serialNumber"], entry["lastReportWatts"]) == (str(FIRST), 200)
