"""A connection to a gateway, with or without TLS."""

import hashlib
import ssl
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

from drivers.contract import SettingError
from drivers.enphase.options import EnphaseOptions
from drivers.transports.tcp import TcpTransport

_PORTS = {"http": 80, "https": 443, "tcp": None}


class Endpoint(NamedTuple):
    host: str
    port: int
    tls: bool

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == (443 if self.tls else 80) else f"{host}:{self.port}"

    @property
    def is_private(self) -> bool:
        """Whether what is sent stays off the network, or is encrypted on it."""
        try:
            return self.tls or self.host == "localhost" or ip_address(self.host).is_loopback
        except ValueError:
            return False


def endpoint(address: str) -> Endpoint:
    """Split a gateway's address, or raise `SettingError`. `tcp://` has TLS on port 443 alone."""
    try:
        parts = urlsplit(address)
        extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
        if parts.scheme in _PORTS and parts.hostname and port and not extras:
            tls = parts.scheme == "https" or (parts.scheme, port) == ("tcp", 443)
            if address.isprintable() and " " not in address:
                return Endpoint(parts.hostname.encode("idna").decode(), port, tls)
    except (KeyError, ValueError):
        pass
    raise SettingError(
        "address: write it as https://HOST for firmware 7 and later, or http://HOST before that, "
        "with no path and no login"
    )


class WebTransport(TcpTransport):
    def _open(self) -> None:
        host, port, tls = endpoint(self.device.address)
        self._connect(host, port)
        if not tls:
            return
        # Each gateway signs its own certificate, so only its fingerprint can identify it.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        self._socket = secured = context.wrap_socket(self._socket, server_hostname=host)
        assert isinstance(self.device.options, EnphaseOptions)
        shown = hashlib.sha256(secured.getpeercert(binary_form=True) or b"").hexdigest()
        if self.device.options.certificate_sha256 not in (None, shown):
            secured.close()
            raise _OtherCertificateError(f"its certificate is {shown}")

    def _receive(self, size: int, timeout: float) -> bytes:
        try:
            return super()._receive(size, timeout)
        except ssl.SSLWantReadError:
            return b""

    def _advice(self, error: OSError) -> str:
        if isinstance(error, _OtherCertificateError):
            return "if the gateway was updated or replaced, change certificate_sha256"
        if isinstance(error, ssl.SSLError | ConnectionError):
            return (
                "firmware 7 and later needs https://, and earlier firmware http://; "
                "a gateway also drops out for some minutes around 23:00"
            )
        return super()._advice(error)


class _OtherCertificateError(OSError):
    pass
