"""`pvstation demo`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import Json, note, print_json, settings_from
from daq.cli.replay import Out, Seed, WithFaults, play_days, replay_document, show_replay
from daq.cli.serve import Port, serve_page


def demo(
    out: Out = Path("demo"),
    faults: WithFaults = False,
    seed: Seed = 0,
    json: Json = False,
    serve: Annotated[
        bool, typer.Option("--serve", help="Then show the day on the station's web page.")
    ] = False,
    port: Port = None,
) -> None:
    """Replay a generated, partly cloudy day of the example plant `pilot`. Needs no hardware."""
    from daq.replay import recording

    plant = settings_from(None, "pilot")
    done = play_days(plant, recording.generated(plant, None, None), out, faults, seed)
    if not (serve and json):
        show_replay(done, faults, json)
    if not serve:
        return

    from daq.replay.demo_page import PASSWORD_FILE, demo_station
    from daq.service import stop_on_signals

    def announce(url: str) -> None:
        print_json(replay_document(done) | {"url": url})

    with stop_on_signals() as stop, demo_station(done.settings, out, stop) as (settings, now):
        note(f"To log events on the page, use the password in {out / PASSWORD_FILE}")
        serve_page(settings, port, stop, announce if json else None, now)
