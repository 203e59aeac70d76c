"""A simulated gateway, in plain HTTP."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus

from drivers.contract import Clock, Device, DeviceFault, Reply, Source
from drivers.enphase import login, protocol
from drivers.enphase.options import EnphaseOptions
from drivers.enphase.simulated_inverter import SimulatedInverter

SERIAL = "120000123456"
_LATENCY = 0.05
_LONGEST_REQUEST = 32768
_REALM, _NONCE = "enphaseenergy.com", "c2ltdWxhdGVk"


class GatewaySimulator:
    """Firmware 8 if the settings have a `token_file`, and otherwise firmware 3.

    It takes the secret that the settings name. Where that file cannot be read it asks for no
    login, so that a day can be replayed away from the roof.
    """

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        assert isinstance(device.options, EnphaseOptions)
        self.period = 300
        self.clock_error = 0
        self._options = options = device.options
        self._is_recent = options.token_file is not None
        self._clock = clock
        self._inverters: list[SimulatedInverter] = []
        self._input = b""
        self._secret: str | None = None
        with suppress(login.LoginError):
            if options.token_file:
                self._secret = login.read_secret(options.token_file, "token_file")
            elif options.password_file:
                self._secret = login.read_secret(options.password_file, "password_file")
            else:
                self._secret = login.factory_password(SERIAL)
        self.add(source, device)

    def add(self, source: Source, device: Device) -> None:
        self._inverters.append(SimulatedInverter(source, device, self._clock.time()))

    def upset(self, fault: DeviceFault) -> bool:
        return fault == "counter_reset" and self._is_recent and self._inverters[0].reset_counter()

    def receive(self, data: bytes) -> Sequence[Reply]:
        *requests, rest = (self._input + data).split(b"\r\n\r\n")
        self._input = rest[-_LONGEST_REQUEST:]
        return [
            Reply(self._answer(request[request.rindex(b"GET /") :].decode("latin-1")), _LATENCY)
            for request in requests
            if b"GET /" in request
        ]

    def _answer(self, request: str) -> bytes:
        target = request.split()[1]
        path, now = target.partition("?")[0], self._clock.time()
        if path in (protocol.INFO, "/info.xml"):
            software = "D8.2.4345" if self._is_recent else "R3.9.36"
            info = protocol.Info(SERIAL, software, int(now) + self.clock_error)
            return _response(HTTPStatus.OK, protocol.encode_info(info), "text/xml")
        recent_only = (protocol.DETAILS, protocol.SESSION) if self._is_recent else ()
        if path not in (protocol.LIST, *recent_only):
            return _response(HTTPStatus.NOT_FOUND, b'{"status": 404}')
        if not self._is_authorised(request, target):
            challenge = f'WWW-Authenticate: Digest qop="auth", realm="{_REALM}", nonce="{_NONCE}"'
            headers = [] if self._is_recent else [challenge]
            return _response(HTTPStatus.UNAUTHORIZED, b'{"status": 401}', headers=headers)
        if path == protocol.SESSION:
            return _response(HTTPStatus.OK, b"<h2>Valid token.</h2>", "text/html")
        inverters: protocol.Inverters = {}
        for inverter in self._inverters:
            report = inverter.report(now, self.period)
            if report and report.time:
                report = replace(report, time=report.time + self.clock_error)
            inverters[inverter.serial] = report
        encode = protocol.encode_list if path == protocol.LIST else protocol.encode_details
        peaks = {inverter.serial: inverter.peak for inverter in self._inverters}
        return _response(HTTPStatus.OK, encode(inverters, peaks))

    def _is_authorised(self, request: str, target: str) -> bool:
        if self._secret is None:
            return True
        offered = re.findall(r"(?im)^authorization: *([^\r\n]*)", request)
        if self._is_recent:
            return offered == [f"Bearer {self._secret}"]
        answer = login.digest_parameters(offered)
        wanted = {"username": self._options.user, "realm": _REALM, "nonce": _NONCE, "uri": target}
        proof = login.digest_hash(answer | wanted, self._secret)
        return answer.get("response") == proof


def _response(
    status: HTTPStatus, body: bytes, kind: str = "application/json", headers: Sequence[str] = ()
) -> bytes:
    lines = [f"HTTP/1.1 {status.value} {status.phrase}", f"Content-Type: {kind}", *headers]
    return "\r\n".join([*lines, f"Content-Length: {len(body)}", "", ""]).encode() + body
