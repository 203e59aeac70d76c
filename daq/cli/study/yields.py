"""`pvstation study angles`, `mountings`, `dust` and `published`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import typer

from daq.cli.common import MIRROR_MODELS
from daq.cli.study.options import ArrayName, MirrorModel, Shared, checked, distinct
from daq.errors import InputError

if TYPE_CHECKING:
    from validation.report.studies.output import StudyOutput

LONGEST_MIRROR = 100.0  # m


def angles(
    shared: Shared,
    array: ArrayName = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="sanchez|optical|cells", help=f"{MIRROR_MODELS}  [default: all]"),
    ] = None,
    schedule: Annotated[
        Literal["fixed", "two_season", "monthly"],
        typer.Option(help="The schedule to print as settings."),
    ] = "monthly",
    length: Annotated[
        list[float] | None, typer.Option(metavar="METRES", help="A mirror length to try; repeat.")
    ] = None,
) -> "StudyOutput":
    """The best mirror tilt by month or season, the best panel tilt with it, and mirror length."""
    from daq.analysis.studies import chosen_array
    from validation.report.studies.angles import show

    known = get_args(MirrorModel)
    if unknown := set(model or ()) - set(known):
        raise InputError(f"--model: {min(unknown)!r} is not one of: {', '.join(known)}")
    lengths = distinct("--length", length)
    if not all(0 < each <= LONGEST_MIRROR for each in lengths):
        raise InputError(f"--length: give metres above 0 and up to {LONGEST_MIRROR:g}")
    settings = shared.settings()
    arrays = chosen_array(settings, array, mirror=True)
    with shared.studies(settings, arrays, "Trying angles") as studies:
        study = studies.angles([each for each in known if each in (model or known)], lengths)
    return show(study, schedule)


def mountings(
    shared: Shared,
    array: ArrayName = None,
    shading: Annotated[
        float,
        typer.Option(
            help="Space the trackers so that shade takes at most this fraction of the irradiation."
        ),
    ] = 0.02,
    row_pitch: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="A pitch for all rows, in place of --shading."),
    ] = None,
    column_pitch: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="East-west pitch of azimuth and 2-axis trackers."),
    ] = None,
) -> "StudyOutput":
    """Fixed rows against four trackers: yield, shading, losses and performance ratio."""
    from daq.analysis.studies import chosen_array
    from model.studies.mountings import Spacing
    from validation.report.studies.mountings import show

    if column_pitch and not row_pitch:
        raise InputError("--column-pitch goes with --row-pitch; give both")
    spacing = checked(Spacing, shading=shading, row_pitch=row_pitch, column_pitch=column_pitch)
    settings = shared.settings()
    arrays = chosen_array(settings, array, mirror=False)
    with shared.studies(settings, arrays, "Trying mountings") as studies:
        return show(studies.mountings(spacing))


def dust(
    shared: Shared,
    array: ArrayName = None,
    types: Annotated[
        list[int] | None,
        typer.Option(
            "--type",
            help="The type of dust. 1 and 2 conduct heat well, and 3 and 4 insulate; 2 and 4 are"
            " dark. 5 has medium properties, and 6 those of the module's glass."
            " May be repeated.  [default: all]",
        ),
    ] = None,
    thickness: Annotated[
        list[float] | None,
        typer.Option(metavar="MM", help="Of the dust; repeat.  [default: 0.01 to 1]"),
    ] = None,
    tracker: Annotated[
        Literal["horizontal", "polar", "azimuth", "two_axis"],
        typer.Option(help="The tracker to compare with the fixed row."),
    ] = "horizontal",
) -> "StudyOutput":
    """Energy and temperature under dust, with the loss split into blocked light and heating."""
    from daq.analysis.studies import chosen_array
    from model.plant import Dust
    from model.studies.dust import THICKNESSES, TYPES
    from validation.report.studies.dust import show

    layers = [
        checked(Dust, type=kind, thickness=millimetres)
        for kind in sorted(set(types or TYPES))
        for millimetres in distinct("--thickness", thickness) or THICKNESSES
    ]
    settings = shared.settings()
    arrays = chosen_array(settings, array, mirror=False)
    with shared.studies(settings, arrays, "Trying dust") as studies:
        return show(studies.dust(layers, tracker))


def published(shared: Shared) -> "StudyOutput":
    """Repeat the five mirror cases of Sánchez (2020), on a clear sky or with --weather."""
    from daq.analysis.studies import chosen_array
    from validation.report.studies.published import show

    if shared.config or shared.example not in (None, "main-array"):
        raise InputError("the published cases are of --example main-array; name no other settings")
    shared = replace(shared, example="main-array", clear_sky=shared.clear_sky or not shared.weather)
    settings = shared.settings()
    arrays = chosen_array(settings, None, mirror=True)
    with shared.studies(settings, arrays, "Calculating the cases") as studies:
        return show(studies.published())
