"""Who may write: the login, the CSRF token, and the limits on how often."""

import hmac
import secrets
import time
from collections import deque
from collections.abc import Callable
from threading import Lock

from flask import abort, request, session

LARGEST_BODY = 16_384  # bytes
WRITES_PER_MINUTE = 30
ATTEMPTS_PER_MINUTE, ATTEMPTS_PER_MINUTE_FROM_ALL = 10, 60
"""POST requests without a login, from one address and from all."""


class RateLimit:
    """Allows a number of requests in any minute, for each key and in all."""

    def __init__(self, for_each: int, in_all: int, clock: Callable[[], float]) -> None:
        self._for_each, self._in_all, self._clock = for_each, in_all, clock
        self._recent: deque[tuple[float, str]] = deque()
        self._lock = Lock()

    def allows(self, key: str) -> bool:
        with self._lock:
            now = self._clock()
            while self._recent and self._recent[0][0] <= now - 60:
                self._recent.popleft()
            own = sum(each == key for _, each in self._recent)
            if own >= self._for_each or len(self._recent) >= self._in_all:
                return False
            self._recent.append((now, key))
            return True


class Access:
    def __init__(self, password: str | None, clock: Callable[[], float] = time.monotonic) -> None:
        self._password = password
        # Two limits, so that a stranger's requests cannot lock out a user who is logged in.
        self._writes = RateLimit(WRITES_PER_MINUTE, WRITES_PER_MINUTE, clock)
        self._attempts = RateLimit(ATTEMPTS_PER_MINUTE, ATTEMPTS_PER_MINUTE_FROM_ALL, clock)

    @property
    def read_only(self) -> bool:
        return self._password is None

    @property
    def logged_in(self) -> bool:
        return bool(session.get("logged_in"))

    @property
    def token(self) -> str:
        """The CSRF token, which each form sends back."""
        return str(session.setdefault("token", secrets.token_urlsafe(32)))

    def check_post(self) -> None:
        """Refuse a POST request that comes too often or lacks the token."""
        limit = self._writes if self.logged_in and request.path != "/login" else self._attempts
        if not limit.allows(request.remote_addr or ""):
            abort(
                429,
                "There have been too many requests. Wait a minute, then try again.",
                retry_after=60,
            )
        if self.read_only:
            abort(403, "This page is read-only. To log events, set web.password_file.")
        if not _equal(request.form.get("csrf_token", ""), self.token):
            abort(403, "This form is out of date, so nothing was logged. Open the page again.")

    def require_login(self) -> None:
        if not self.logged_in:
            abort(403, "You are not logged in, so nothing was logged. Log in, then try again.")

    def log_in(self, password: str) -> bool:
        if self._password is None or not _equal(password.strip(), self._password):
            return False
        session.clear()  # a token that was handed out before the login is of no use after it
        session["logged_in"] = session.permanent = True
        return True

    def log_out(self) -> None:
        session.clear()


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
