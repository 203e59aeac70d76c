"""Exchanges with a gateway: logging in, reading its clock, and choosing what to ask for."""

import math
from http import HTTPStatus
from typing import NamedTuple

from drivers.contract import BadReplyError, Device, Transport
from drivers.enphase import login, protocol, web
from drivers.enphase.login import LoginError
from drivers.enphase.options import EnphaseOptions
from drivers.enphase.transport import endpoint

CLOCK_DRIFT = 60
_RECHECK_SECONDS = 3600
_EXPIRY_NOTICE = 14 * 86400
_NOT_OFFERED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND)

DRIFT = "the gateway's clock, which times the readings, is over a minute wrong: set it"
EXPIRING = "the gateway's token expires within 14 days: put a new one in token_file"


class Snapshot(NamedTuple):
    inverters: protocol.Inverters
    clock_offset: float
    """The gateway's clock minus the station's, in seconds."""
    warnings: tuple[str, ...]


class Gateway:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, EnphaseOptions)
        self._options = device.options
        self._transport = transport
        self._clock = transport.clock
        self._endpoint = endpoint(device.address)
        self._info: protocol.Info | None = None
        self._offset = 0.0
        self._info_time = self._no_details_time = -math.inf
        self._gave_details = False
        self._expiry = math.inf
        self._session = ""

    def snapshot(self) -> Snapshot:
        if self._is_due(self._info_time) or abs(self._offset) > CLOCK_DRIFT:
            self.info()
        inverters = self._inverters()
        warnings = [DRIFT] * (abs(self._offset) > CLOCK_DRIFT)
        warnings += [EXPIRING] * (self._expiry - self._clock.time() < _EXPIRY_NOTICE)
        return Snapshot(inverters, self._offset, tuple(warnings))

    def info(self) -> protocol.Info | None:
        """Read the serial number, firmware and clock. This needs no login, and may give None."""
        self._info = protocol.decode_info(self._get(protocol.INFO).body)
        self._offset = 0.0
        if self._info:
            self._info_time = self._clock.time()
            if self._info.time is not None:
                self._offset = self._info.time - self._info_time
        return self._info

    def _is_due(self, last: float) -> bool:
        return abs(self._clock.time() - last) >= _RECHECK_SECONDS

    def _inverters(self) -> protocol.Inverters:
        """Read the detailed document, and the plain list for any inverters that it lacks."""
        if not self._is_due(self._no_details_time):
            return self._listed()
        response = self._logged_in(protocol.DETAILS)
        try:
            detailed, complete = protocol.decode_details(self._body(response, protocol.DETAILS))
        except (BadReplyError, LoginError):
            # A short failure must not reduce the next hour's readings to power alone.
            if self._gave_details and response.status not in _NOT_OFFERED:
                raise
            listed = self._listed()
            self._gave_details, self._no_details_time = False, self._clock.time()
            return listed
        self._gave_details = True
        return detailed if detailed and complete else self._listed() | detailed

    def _listed(self) -> protocol.Inverters:
        return protocol.decode_list(self._body(self._logged_in(protocol.LIST), protocol.LIST))

    def _logged_in(self, path: str) -> web.Response:
        try:
            bearer, problem = self._bearer(), None
        except LoginError as error:  # which matters only if the gateway asks for a token
            bearer, problem = None, error
        response = self._get(path, Authorization=bearer, Cookie=self._session)
        if response.status != HTTPStatus.UNAUTHORIZED:
            return response
        if challenge := login.digest_parameters(response.headers.get_all("WWW-Authenticate", [])):
            answer = login.digest_answer(challenge, self._options.user, self._password(), path)
            return self._get(path, Authorization=answer)
        if problem:
            raise problem
        if bearer:  # some firmware takes a token only after it has been used to open a session
            opened = self._get(protocol.SESSION, Authorization=bearer)
            self._session = login.cookies(opened.headers.get_all("Set-Cookie", []))
            if opened.status == HTTPStatus.OK:
                return self._get(path, Authorization=bearer, Cookie=self._session)
        return response

    def _bearer(self) -> str | None:
        """Read each time, so that a renewed token needs no restart."""
        if self._options.token_file is None:
            return None
        if not self._endpoint.is_private:
            raise LoginError("a token is not sent unencrypted: change the address to https://")
        token = login.read_secret(self._options.token_file, "token_file")
        self._expiry = login.expiry(token) or math.inf
        return f"Bearer {token}"

    def _password(self) -> str:
        if self._options.password_file:
            return login.read_secret(self._options.password_file, "password_file")
        if self._info is None:
            raise LoginError("the gateway does not give its serial number: set password_file")
        return login.factory_password(self._info.serial)

    def _get(self, path: str, **login_headers: str | None) -> web.Response:
        headers = {"Host": self._endpoint.authority}
        headers |= {name: value for name, value in login_headers.items() if value}
        return web.get(self._transport, path, headers, self._options.timeout)

    def _body(self, response: web.Response, path: str) -> bytes:
        if response.status == HTTPStatus.OK:
            return response.body
        if response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise LoginError(f"the gateway refuses the login: {self._login_advice()}")
        advice = "check the address, or restart the gateway"
        if response.status in range(300, 400):
            advice = "firmware 7 and later needs an https:// address and token_file"
        raise BadReplyError(f"the gateway answers {path} with status {response.status}: {advice}")

    def _login_advice(self) -> str:
        if self._expiry < self._clock.time():
            return "the token has expired; put a new one in token_file"
        if self._options.token_file:
            return "check that the token in token_file was made for this gateway"
        return "firmware 7 and later needs token_file; before that, check user and password_file"
