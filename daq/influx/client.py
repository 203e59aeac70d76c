"""Requests to InfluxDB 1, 2 and 3, each tried once. The queue is the store, not memory."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from daq.errors import InputError, StationError
from daq.settings import Settings

Precision = Literal["s", "ns"]

_ABOUT_LINES = re.compile("pars|partial write|conflict|retention|line", re.IGNORECASE)
_SERVER_LIMIT = re.compile(
    "exceed.* limit|limit exceeded|too many (databases|tables)", re.IGNORECASE
)
_DATABASE_NAME = re.compile("(database|db|namespace|bucket) name", re.IGNORECASE)
_FILE_LIMIT = re.compile("file limit|parquet files", re.IGNORECASE)


class InfluxError(StationError):
    """The server did not do as asked. `status` is None if it never answered."""

    def __init__(self, message: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = retry_after


class RejectedError(InfluxError):
    """The server objects to some of the lines themselves, so trying again is no use."""

    @property
    def names_the_lines(self) -> bool:
        """False if the reply leaves open whether the server would refuse every line."""
        return bool(_ABOUT_LINES.search(str(self)))


class SetupError(InfluxError):
    """The request will fail until a person changes the server or the settings."""


class RangeTooLongError(InfluxError):
    """InfluxDB 3 Core refuses a query that touches too many files."""


class Client:
    def __init__(self, settings: Settings) -> None:
        if settings.influxdb is None:
            raise InputError(
                f"{settings.path} has no [influxdb] table; add one with url and database"
            )
        self._server = server = settings.influxdb
        self._secret = secret = settings.influx_secret()
        # Versions 2 and 3 take any user name, with the token as the password.
        login = f"{server.user or 'pvstation'}:{secret or ''}"
        if server.bucket is None:
            basic = server.user is not None or secret is not None
            tokens = [login if basic else ""]
        else:
            # Version 2 takes only the token on this route; 1.8 takes "user:password" in its place.
            basic, tokens = False, [secret or "", *([login] if server.user else [])]
        self._clients = [
            InfluxDBClient(server.url, token, auth_basic=basic, timeout=server.timeout * 1000)
            for token in tokens
        ]
        self.database = server.database or server.bucket or ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for client in self._clients:
            client.close()

    def write(self, lines: Sequence[str], precision: Precision = "s") -> None:
        """Send line protocol."""
        if self._server.bucket is None:
            route, target = "/write", self._target()
        else:
            route = "/api/v2/write"
            target = {"bucket": self._server.bucket, "org": self._server.org or "-"}
        body = "\n".join(lines).encode()
        status, _ = self._request("POST", route, target | {"precision": precision}, body)
        if status != 204:
            # A proxy or a login page says 200 to anything; believing it would lose the batch.
            raise self.error(
                f"something answered {status} where InfluxDB answers 204, probably a proxy or a"
                " login page; check influxdb.url and the network"
            )

    def query(self, text: str, parameters: Mapping[str, object] | None = None) -> list[Any]:
        """The series that one InfluxQL statement gives, with `$name` bound to `parameters`.

        The reply is asked for in chunks, because `max-row-limit` cuts any other without an error.
        """
        query = {"q": text, "epoch": "s", "chunked": "true", "params": json.dumps(parameters or {})}
        _, body = self._request("GET", "/query", self._target() | query)
        try:
            results = [each["results"][0] for each in _documents(body.decode())]
            failure = next((str(each["error"]) for each in results if "error" in each), None)
            series, cut = _joined(results), results[-1].get("partial")
        except (ValueError, LookupError, TypeError, AttributeError):
            raise self.error("the reply is not InfluxDB's; check influxdb.url") from None
        if failure:  # these come with status 200
            raise self._query_error(failure)
        if cut:
            raise self.error("the reply was cut short; raise the server's max-row-limit")
        return series

    def error(
        self,
        text: str,
        status: int | None = None,
        retry_after: float = 0,
        kind: type[InfluxError] = InfluxError,
    ) -> InfluxError:
        return kind(f"InfluxDB at {self._server.url}: {text}", status, retry_after)

    def _query_error(self, said: str, status: int = 200) -> InfluxError:
        if _FILE_LIMIT.search(said):
            remedy = "raise the server's --query-file-limit"
            return self.error(f"{said}; {remedy}", status, kind=RangeTooLongError)
        remedy = f"check that {self.database!r} exists"
        if self._server.bucket:
            remedy += ", that the token may read it, and that `influx v1 dbrp create` has mapped it"
        return self.error(f"{said}; {remedy}", status)

    def _target(self) -> dict[str, str]:
        database, _, policy = self.database.partition("/")
        return {"db": database} | ({"rp": policy} if policy else {})

    def _request(
        self, method: str, route: str, query: Mapping[str, str], body: bytes | None = None
    ) -> tuple[int, bytes]:
        untried = len(self._clients)
        while True:
            try:
                reply = self._clients[0].api_client.call_api(
                    route,
                    method,
                    query_params=list(query.items()),
                    header_params={"Content-Type": "text/plain; charset=utf-8"},
                    body=body,
                    _return_http_data_only=True,
                    _preload_content=False,
                )
                return reply.status, reply.data
            except ApiException as refusal:
                untried -= 1
                if refusal.status != 401 or not untried:
                    raise self._explain(refusal, writing=body is not None) from None
                self._clients.reverse()
            except (HTTPError, OSError) as error:
                cause = str(error).rpartition(": ")[2] or type(error).__name__
                raise self.error(
                    f"no answer ({cause}); check that it is running, and influxdb.url"
                ) from None

    def _explain(self, refusal: ApiException, *, writing: bool) -> InfluxError:
        status, body = refusal.status or None, refusal.body or refusal.reason or ""
        said = " ".join(
            (body.decode(errors="replace") if isinstance(body, bytes) else body).split()
        )
        if self._secret:
            said = said.replace(self._secret, "***")
        # Retention errors end with a count, so keep both ends of a long reply.
        said = said if len(said) < 400 else f"{said[:300]} ... {said[-80:]}"
        if not writing and (status == 404 or _FILE_LIMIT.search(said)):
            return self._query_error(f"{status} {said}", status or 0)
        if remedy := self._setup_remedy(status, said):
            return self.error(f"{status} {said}; {remedy}", status, kind=SetupError)
        about_lines = _ABOUT_LINES.search(said) and not said.startswith("<")
        if writing and (status == 422 or (status == 400 and about_lines)):
            return RejectedError(said, status)
        if "no space left" in said.lower():
            remedy = (
                "free some space on the server's disk, then run `sudo systemctl restart influxdb`,"
                " because it does not recover by itself. Do not restart pvstation-acquire while"
                " the disk is full: it may hold readings in memory"
            )
        elif status == 400:
            remedy = "check influxdb.url: http or https, and the port"
        else:
            remedy = "see the server's log"
        wait = str(refusal.headers.get("Retry-After", "")) if refusal.headers else ""
        return self.error(
            f"{status} {said}; {remedy}", status, int(wait) if wait.isdecimal() else 0
        )

    def _setup_remedy(self, status: int | None, said: str) -> str | None:
        setting = "influxdb.bucket" if self._server.bucket else "influxdb.database"
        if status in (401, 403):
            return "check influxdb.user and the secret in influxdb.token_file, and their rights"
        if status in (400, 404) and re.search(r"\borg(anization|id)?\b", said, re.IGNORECASE):
            return "set influxdb.org to the name of the organization that owns the bucket"
        if status == 404 or "policy not found" in said:
            return (
                f"create {self.database!r} on the server, or correct the setting"
                " (InfluxDB 1.x takes database, not bucket)"
            )
        if status in (400, 422) and _SERVER_LIMIT.search(said):
            return f"raise that limit, make room on the server, or change {setting}"
        if status in (400, 422) and _DATABASE_NAME.search(said):
            return f"use only letters, digits, _ and - in {setting}"
        return None


def _documents(text: str) -> list[Any]:
    """The JSON documents of a reply, which has one for each chunk."""
    decoder, found, text = json.JSONDecoder(), [], text.strip()
    while text:
        document, end = decoder.raw_decode(text)
        found.append(document)
        text = text[end:].lstrip()
    return found


def _joined(results: Sequence[Any]) -> list[Any]:
    """The series of all chunks, with the parts of each put together."""
    whole: dict[str, Any] = {}
    for part in (part for result in results for part in result.get("series", [])):
        key = json.dumps([part.get("name"), part.get("tags"), part.get("columns")], sort_keys=True)
        whole.setdefault(key, part | {"values": []})["values"] += part.get("values", [])
    return list(whole.values())
