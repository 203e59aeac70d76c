"""`pvstation study design`."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from daq.cli.study.options import MOST_VALUES, ArrayName, Shared, checked
from daq.errors import InputError

if TYPE_CHECKING:
    from validation.report.studies.output import StudyOutput

_Values = list[float] | None


def design(
    shared: Shared,
    array: ArrayName = None,
    layout: Annotated[
        list[str] | None, Option(metavar="portrait|landscape", help="[default: both]")
    ] = None,
    tiers: Annotated[
        list[int] | None,
        Option(
            help="The number of modules one above another.  [default: every number that fits in"
            " two module lengths]"
        ),
    ] = None,
    length: Annotated[
        _Values,
        Option(
            metavar="METRES",
            help="The mirror's length, from its hinge.  [default: tries four values]",
        ),
    ] = None,
    overhang: Annotated[
        _Values,
        Option(metavar="METRES", help="Of the mirror at each end of the row.  [default: 0 to 2]"),
    ] = None,
    gap: Annotated[
        _Values,
        Option(
            metavar="METRES",
            help="From the modules' lower edge to the mirror's hinge.  [default: 0 to 0.5]",
        ),
    ] = None,
    panel_tilt: Annotated[
        _Values, Option(metavar="DEGREES", help="[default: 0 to 90 in steps of 5]")
    ] = None,
    inverter: Annotated[
        list[str] | None,
        Option(metavar="string|module", help="One for the row, or each module.  [default: both]"),
    ] = None,
    schedule: Annotated[
        Literal["fixed", "two_season", "monthly"],
        Option(help="The schedule of mirror tilts by which the designs are ranked."),
    ] = "monthly",
    roof_width: Annotated[
        float | None, Option(metavar="METRES", help="The available length along the row.")
    ] = None,
    roof_depth: Annotated[
        float | None,
        Option(metavar="METRES", help="The available depth for the row and its mirror."),
    ] = None,
    max_height: Annotated[
        float | None,
        Option(metavar="METRES", help="The available height above the row's lower edge."),
    ] = None,
    price: Annotated[float | None, Option(help="Price of a kWh, to get each design's NPV.")] = None,
    mirror_cost_per_m2: Annotated[float | None, Option(help="Installed cost of mirror.")] = None,
    module_cost: Annotated[float | None, Option(help="Installed cost of one more module.")] = None,
    inverter_cost: Annotated[
        float | None, Option(help="For each module, to change the kind of inverter.  [default: 0]")
    ] = None,
    years: Annotated[int | None, Option(help="The plant's lifetime.  [default: 25]")] = None,
    discount_rate: Annotated[float | None, Option(help="A fraction.  [default: 0.02]")] = None,
    degradation: Annotated[
        float | None, Option(help="Fraction of the output lost each year.  [default: 0.005]")
    ] = None,
    escalation: Annotated[float | None, Option(help="Yearly rise of the price.")] = None,
    settings_of: Annotated[
        int, Option(metavar="NUMBER", min=1, help="The number of the design to print as settings.")
    ] = 1,
) -> "StudyOutput":
    """Search layouts, mirror sizes, tilts and inverters for the most gain per m² of mirror.

    Each option from --layout down to --inverter limits the search to the value that you give.
    Repeat it to try several values.
    """
    options = dict(locals())
    from daq.analysis.studies import chosen_array
    from model.studies.design import UnitPrices
    from model.studies.design_space import Choices, Roof
    from model.studies.economics import Finance
    from validation.report.studies.design import show

    for name, values in options.items():
        if isinstance(values, list) and len(values) > MOST_VALUES:
            raise InputError(f"--{name.replace('_', '-')}: give at most {MOST_VALUES}")
    choices, roof, money = checked(Choices, **options), checked(Roof, **options), None
    if any(
        options.get(name) is not None for name in Finance.model_fields | UnitPrices.model_fields
    ):
        if None in (price, mirror_cost_per_m2, module_cost):
            raise InputError("the NPV needs --price, --mirror-cost-per-m2 and --module-cost")
        money = checked(UnitPrices, **options), checked(Finance, **options)
    settings = shared.settings()
    arrays = chosen_array(settings, array, mirror=True)
    with shared.studies(settings, arrays, "Searching designs", always_show=True) as studies:
        study = studies.design(choices, roof, money)
    own = settings.arrays[study.arrays[0]].model_dump(exclude_defaults=True, exclude_none=True)
    return show(study, own, settings_of)
