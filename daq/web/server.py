"""Runs the page on waitress until it is told to stop."""

import logging
import os
import socket
from collections.abc import Callable
from threading import Event, Thread

from flask import Flask
from waitress.server import create_server

from daq.errors import InputError
from daq.service import Notifier
from daq.settings.web import WebSettings
from daq.web.access import LARGEST_BODY

_NICENESS = 10


def run(app: Flask, where: WebSettings, stop: Event, announce: Callable[[str], None]) -> None:
    """`announce` is given the page's URL as soon as it answers."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a waiting request is no fault
    try:
        # A name such as localhost can have several addresses, and the first is enough.
        family, _, _, _, address = socket.getaddrinfo(
            where.host, where.port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "that is not an address of this machine"
        raise InputError(
            f"cannot listen on {where.host}, port {where.port}: {reason};"
            " change web.host or web.port, or give --port"
        ) from None
    os.nice(_NICENESS)  # before the threads start: the logger always goes first
    server = create_server(
        app,
        sockets=[listener],
        threads=2,
        max_request_body_size=LARGEST_BODY,
        max_request_header_size=LARGEST_BODY,
        channel_timeout=20,
        cleanup_interval=5,
        ident="pvstation",
    )
    host, port = listener.getsockname()[:2]
    Thread(target=server.run, daemon=True).start()
    Notifier().ready()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    announce(f"http://{f'[{host}]' if ':' in host else host}:{port}/")
    stop.wait()
    server.task_dispatcher.shutdown()  # a write that has begun is finished first
