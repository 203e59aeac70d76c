from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import Config, Json, note, print_json, settings_from


def install(
    config: Config = None,
    root: Annotated[
        Path | None, typer.Option(help="Write the files under this folder, and start nothing.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the steps, and change nothing.")
    ] = False,
    undo: Annotated[
        bool, typer.Option("--undo", help="Remove everything except the settings and readings.")
    ] = False,
    json: Json = False,
) -> None:
    """Set up the services, the udev rule and Grafana for this plant."""
    from daq.install.machine import chosen_machine
    from daq.install.plans import installation, removal

    machine = chosen_machine(root)
    if not dry_run:
        machine.check_ready()
    plan = removal(machine) if undo else installation(settings_from(config), machine)
    for step in plan.steps:
        if not json:
            print(f"{step.action:6} {step.subject}", flush=True)
        if not dry_run:
            step.apply()
    if json:
        steps = [{"action": step.action, "subject": step.subject} for step in plan.steps]
        print_json({"dry_run": dry_run, "steps": steps, "notes": plan.notes})
    for text in plan.notes:
        note(text)
    if dry_run:
        note("This was a dry run: nothing was changed.")
