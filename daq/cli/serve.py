"""`pvstation serve`."""

import time
from collections.abc import Callable
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import Config, Json, note, print_json, settings_from

if TYPE_CHECKING:
    from daq.settings import Settings

Port = Annotated[
    int | None,
    typer.Option(min=0, max=65535, help="0 takes any free port.  [default: web.port, or 8080]"),
]


def serve(config: Config = None, port: Port = None, json: Json = False) -> None:
    """Serve a web page for a phone: the station's state, the gain so far, and the event log."""
    from daq.service import stop_on_signals

    settings = settings_from(config)
    with stop_on_signals() as stop:
        serve_page(settings, port, stop, (lambda url: print_json({"url": url})) if json else None)


def serve_page(
    settings: "Settings",
    port: int | None,
    stop: Event,
    announce: Callable[[str], None] | None = None,
    demo_time: float | None = None,
) -> None:
    """`demo_time` is where the clock stands for the demo's finished day."""
    from daq.settings.web import WebSettings
    from daq.web import server
    from daq.web.app import create_app

    where = settings.web or WebSettings()
    if port is not None:
        where = where.model_copy(update={"port": port})
    app = create_app(settings, lambda: demo_time or time.time(), demo=demo_time is not None)
    if where.password_file is None:
        note("The page is read-only. To log events on it, set web.password_file.")
    server.run(app, where, stop, announce or _print_url)


def _print_url(url: str) -> None:
    print(f"The page is at {url}  (Ctrl-C stops it)", flush=True)
