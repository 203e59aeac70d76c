"""The pages, and the one address that writes. Templates escape all text."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import jinja2
from flask import Flask, abort, flash, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue as Reply
from markupsafe import Markup, escape
from werkzeug import Response
from werkzeug.exceptions import HTTPException

from daq.acquire.problems import NOT_LOGGING
from daq.acquire.status import station_status
from daq.analysis import events, overview
from daq.errors import InputError, StationError
from daq.files.day_csv import readings_csv
from daq.settings import Settings
from daq.web import chart, forms
from daq.web.access import LARGEST_BODY, Access

SECOND_TAP = 120
"""Seconds within which the same event is taken for a second tap, and not logged again."""
_EVENTS_SHOWN = 20
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:;"
    " form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(
    settings: Settings, clock: Callable[[], float] = time.time, *, demo: bool = False
) -> Flask:
    """With `demo`, the store holds a finished replay, and no logger is expected to run."""
    app, access = Flask(__name__, static_folder=None), Access(settings.web_password())
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),  # so a restart, as for a new password, ends all logins
        MAX_CONTENT_LENGTH=LARGEST_BODY,
        SESSION_COOKIE_NAME="pvstation",
        SESSION_COOKIE_SAMESITE="Lax",
        PERMANENT_SESSION_LIFETIME=timedelta(days=30),
    )
    _prepare_templates(app.jinja_env, settings, access)
    _add_views(app, settings, clock, demo)
    _add_forms(app, settings, clock, access)

    @app.before_request
    def check_access() -> None:
        if request.method == "POST":
            access.check_post()

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> Reply:
        page = render_template("message.html", message=error.description)
        return page, error.code or 500, error.get_headers()

    @app.errorhandler(StationError)
    def failed(error: StationError) -> Reply:
        page = render_template("message.html", message=_sentence(str(error)))
        return page, 400 if isinstance(error, InputError) else 503

    return app


def _add_views(app: Flask, settings: Settings, clock: Callable[[], float], demo: bool) -> None:
    @app.get("/")
    def now() -> Reply:
        if not settings.store_path.exists():
            message = "There are no readings yet. Start `pvstation acquire`, or import a file."
            return render_template("message.html", message=message)
        status = station_status(settings, clock(), availability=False)
        if demo:
            problems = [each for each in status.problems if each != NOT_LOGGING]
            status = replace(status, problems=problems, notes=[])
        day = gains = None
        with suppress(StationError):  # the status has the reason and the remedy
            day, gains = overview.latest_day(settings, clock()), overview.gains(settings)
        return render_template("now.html", status=status, day=day, gains=gains, now=clock())

    @app.get("/files")
    def files() -> Reply:
        report = overview.latest_report(settings)
        return render_template(
            "files.html",
            written=report.stat().st_mtime if report else None,
            day=overview.latest_day(settings, clock()).day
            if settings.store_path.exists()
            else None,
        )

    @app.get("/report/<name>")
    def report(name: str) -> Reply:
        path = overview.report_file(settings, name) or abort(404, "There is no such report.")
        return send_file(path, as_attachment="download" in request.args)

    @app.get("/readings.csv")
    def day_of_readings() -> Reply:
        day = overview.latest_day(settings, clock()).day
        try:
            day = date.fromisoformat(request.args.get("day") or day.isoformat())
            start, end = overview.day_bounds(settings, day)
        except (ValueError, OverflowError):
            abort(400, "Write the day as 2019-02-01.")
        attachment = {"Content-Disposition": f'attachment; filename="readings-{day}.csv"'}
        return Response(readings_csv(settings, start, end), headers=attachment, mimetype="text/csv")


def _add_forms(app: Flask, settings: Settings, clock: Callable[[], float], access: Access) -> None:
    @app.get("/log")
    def log() -> Reply:
        logged = events.logged(settings)
        return render_template(
            "log.html",
            treatments=overview.treatments(settings, logged, clock()),
            events=sorted(logged, key=lambda event: -event.logged)[:_EVENTS_SHOWN],
        )

    @app.post("/events")
    def write() -> Reply:
        access.require_login()
        if request.form.get("kind") == "undo":
            try:
                flash(f"Undone: {events.undo(settings, request.form.get('id', '')).text[:150]}")
            except InputError:
                flash("That entry has already been undone.")
        else:
            event = forms.event_from(request.form, settings.site.timezone, clock())
            event = events.add(settings, event, now=clock(), repeat_within=SECOND_TAP)
            flash(f"Logged: {event.text[:150]}", event.id)  # it travels in a cookie of limited size
        return redirect(url_for("log"), 303)

    @app.route("/login", methods=["GET", "POST"])
    def login() -> Reply:
        if request.method != "POST":
            return render_template("login.html", wrong=False)
        if access.log_in(request.form.get("password", "")):
            return redirect(url_for("log"), 303)
        return render_template("login.html", wrong=True), 403

    @app.post("/logout")
    def logout() -> Reply:
        access.log_out()
        return redirect(url_for("now"), 303)


def _prepare_templates(templates: jinja2.Environment, settings: Settings, access: Access) -> None:
    zone = ZoneInfo(settings.site.timezone)

    def local(seconds: float, form: str = "%Y-%m-%d %H:%M") -> str:
        return datetime.fromtimestamp(seconds, zone).strftime(form)

    templates.undefined = jinja2.StrictUndefined
    templates.trim_blocks = templates.lstrip_blocks = True
    templates.globals |= {"settings": settings, "access": access, "chart": chart}
    templates.filters |= {"local": local, "sentence": _sentence, "power": _power}


def _sentence(text: str) -> Markup:
    """A message of the command line, with a full stop, and with its `commands` set as code."""
    parts = (text.removeprefix("--").rstrip(".") + ".").split("`")
    if len(parts) % 2 == 0:
        return escape("`".join(parts))
    code = Markup("<code>{}</code>")
    return Markup().join(code.format(part) if n % 2 else part for n, part in enumerate(parts))


def _power(watts: float | None) -> str:
    if watts is None:
        return "no value"
    return (
        f"{watts:.0f}\N{NO-BREAK SPACE}W"
        if abs(watts) < 1e4
        else f"{watts / 1000:.1f}\N{NO-BREAK SPACE}kW"
    )
