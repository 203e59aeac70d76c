"""`pvstation replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import (
    Config,
    Example,
    From,
    Json,
    To,
    TraceFile,
    note,
    print_json,
    progress,
    settings_from,
    time_range,
)
from daq.cli.file_options import DeviceName, FileOptions
from daq.cli.groups import with_option_groups
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.replay.procedure import Replay
    from daq.replay.recording import Recording
    from daq.settings import Settings

Out = Annotated[Path, typer.Option(help="Folder for its own store, settings and report.html.")]
WithFaults = Annotated[
    bool,
    typer.Option(
        "--faults", help="Simulate faults: no reply, corrupt messages, unplugging and restarts."
    ),
]
Seed = Annotated[int, typer.Option(help="The seed of the random faults.")]


@with_option_groups
def replay(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Recorded files. Without any, the store.")
    ] = None,
    config: Config = None,
    example: Example = None,
    start: From = None,
    end: To = None,
    out: Out = Path("replay"),
    generated: Annotated[
        bool, typer.Option("--generated", help="Play generated days instead of recorded ones.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(min=0.01, help="Multiple of real time.  [default: as fast as possible]"),
    ] = None,
    faults: WithFaults = False,
    seed: Seed = 0,
    influxdb: Annotated[
        bool,
        typer.Option(
            "--influxdb", help="Also send it to InfluxDB, as PLANT-replayed or PLANT-simulated."
        ),
    ] = False,
    device: DeviceName = None,
    trace: TraceFile = None,
    json: Json = False,
    *,
    reading: FileOptions,
) -> None:
    """Play a recorded day through simulated hardware, the real drivers and the validation."""
    from daq.replay import recording

    plant = settings_from(config, example)
    first, last = time_range(start, end, plant.site.timezone)
    if files and generated:
        raise InputError("give either files or --generated, not both")
    if files:
        options = reading.over(plant)
        days = recording.from_files(plant, files, first, last, options, device)
    elif generated:
        days = recording.generated(plant, first, last, as_logged=example is None)
    elif example:
        raise InputError("an example has no store; name the files to replay, or add --generated")
    else:
        days = recording.from_store(plant, first, last)
    done = play_days(plant, days, out, faults, seed, speed=speed, trace=trace, influxdb=influxdb)
    show_replay(done, faults, json)


def play_days(
    plant: "Settings",
    days: "Recording",
    out: Path,
    faults: bool,
    seed: int,
    *,
    speed: float | None = None,
    trace: Path | None = None,
    influxdb: bool = False,
) -> "Replay":
    from daq.replay.procedure import run_replay
    from drivers.simulation import Faults

    for text in days.notes:
        note(text)
    mixed_in = Faults(seed) if faults else None
    return run_replay(
        plant, days, out, progress, faults=mixed_in, speed=speed, trace=trace, influxdb=influxdb
    )


def replay_document(done: "Replay") -> dict[str, object]:
    from validation.report.result_json import document

    played = done.played
    counts = {
        "readings_expected": played.readings_expected,
        "readings_stored": played.readings_stored,
    }
    figures = document(done.result) | {"report": str(done.report)} if done.result else {}
    return {**counts, "faults": played.faults, **figures}


def show_replay(done: "Replay", faults: bool, json: bool) -> None:
    from daq.cli.validate_output import print_result

    if done.result is None:
        note("The settings describe no array, so there is nothing to validate.")
    if json:
        print_json(replay_document(done))
        return
    if done.result:
        print_result(done.result)
        print(f"\nReport: {done.report}")
    played = done.played
    print(f"Stored {played.readings_stored} of {played.readings_expected} readings.")
    if faults:
        print("Faults:", ", ".join(f"{count} {kind}" for kind, count in played.faults.items()))
