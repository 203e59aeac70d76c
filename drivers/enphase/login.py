"""The gateway's two logins: a bearer token, and HTTP Digest (RFC 2617)."""

import codecs
import hashlib
import json
import os
import re
from base64 import urlsafe_b64decode
from collections.abc import Iterable, Mapping
from pathlib import Path

from drivers.contract import DeviceError
from drivers.reports import number

_LARGEST_SECRET = 16384
_PARAMETER = re.compile(r'\b(\w{1,20}) ?= ?(?:"([ !#-~]{0,500})"|([\w.+/=-]{1,500}))', re.ASCII)
_SECRET_HEADER = re.compile(rb"(?im)^((?:authorization|(?:set-)?cookie):)[^\r\n]*")
_TOKEN = re.compile(rb"eyJ[\w.-]+")


class LoginError(DeviceError):
    """The gateway wants a login that we lack, or refuses the one that we have."""


def read_secret(path: Path, setting: str) -> str:
    """A systemd credential of the file's name comes before the file itself.

    No message names the file, in case the secret was written in place of its name.
    """
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and os.path.exists(credential := Path(folder, path.name)):
        path = credential
    try:
        if not path.is_file():
            raise LoginError(f"{setting}: no such file; its name starts from the settings' folder")
        with path.open("rb") as file:
            raw = file.read(_LARGEST_SECRET + 1)
    except OSError as error:
        raise LoginError(f"{setting}: {error.strerror}; let this user read the file") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    secret = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").strip()
    form = r"[A-Za-z0-9._~+/=-]+" if setting == "token_file" else r"[^\x00-\x1f\ufffd]+"
    if len(raw) > _LARGEST_SECRET or not re.fullmatch(form, secret):
        raise LoginError(f"{setting}: the file must hold the secret alone, on one line")
    return secret


def factory_password(gateway_serial: str) -> str:
    return gateway_serial[-6:]


def expiry(token: str) -> float | None:
    """When a JSON Web Token runs out, in Unix seconds, if it says."""
    try:
        return number(json.loads(urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def cookies(headers: Iterable[str]) -> str:
    """The Cookie header that returns these Set-Cookie headers."""
    pairs = (header.partition(";")[0].strip() for header in headers)
    return "; ".join(pair for pair in pairs if re.fullmatch(r"[!-~]{1,4096}", pair))


def digest_parameters(headers: Iterable[str]) -> dict[str, str]:
    """Those of the first Digest challenge or answer that uses MD5, as gateways do."""
    for header in headers:
        found = {key.lower(): quoted or bare for key, quoted, bare in _PARAMETER.findall(header)}
        is_digest = header.lower().startswith("digest ") and {"realm", "nonce"} <= found.keys()
        if is_digest and found.get("algorithm", "MD5").upper() == "MD5":
            return found
    return {}


def digest_hash(parameters: Mapping[str, str], password: str) -> str:
    def md5(*parts: str) -> str:
        return hashlib.md5(":".join(parts).encode(), usedforsecurity=False).hexdigest()

    nonces = ("nonce", "nc", "cnonce", "qop") if "qop" in parameters else ("nonce",)
    return md5(
        md5(parameters.get("username", ""), parameters["realm"], password),
        *(parameters.get(key, "") for key in nonces),
        md5("GET", parameters.get("uri", "")),
    )


def digest_answer(challenge: Mapping[str, str], user: str, password: str, path: str) -> str:
    """The Authorization header that meets a challenge."""
    answer = {"username": user, "uri": path}
    answer |= {key: challenge[key] for key in ("realm", "nonce", "opaque") if key in challenge}
    if "qop" in challenge:
        answer |= {"qop": "auth", "nc": "00000001", "cnonce": os.urandom(8).hex()}
    answer["response"] = digest_hash(answer, password)
    return "Digest " + ", ".join(
        f"{key}={value}" if key in ("qop", "nc") else f'{key}="{value}"'
        for key, value in answer.items()
    )


def redact(message: bytes) -> bytes:
    """A session cookie is as good as the token, and a Digest answer gives away a short password."""
    return _TOKEN.sub(b"[hidden]", _SECRET_HEADER.sub(rb"\1 [hidden]", message))
