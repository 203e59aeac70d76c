"""`pvstation study`."""

import typer

from daq.cli.study import design, economics, sizing, yields
from daq.cli.study.options import with_shared_options

study = typer.Typer(
    help="Decide with the model: mirror design, economics, mountings, dust, off-grid sizing.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _each in (
    design.design,
    yields.angles,
    economics.economics,
    yields.mountings,
    yields.dust,
    sizing.sizing,
    yields.published,
):
    study.command()(with_shared_options(_each))
