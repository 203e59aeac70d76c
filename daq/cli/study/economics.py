"""`pvstation study economics`."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from daq.cli.study.options import MOST_VALUES, MirrorModel, Shared, checked
from daq.errors import InputError

if TYPE_CHECKING:
    from validation.report.studies.output import StudyOutput

_KWH = 1e-3, 1e12


def economics(
    shared: Shared,
    price: Annotated[float, Option(help="Price of a kWh in the first year, in any currency.")],
    investment: Annotated[float, Option(help="Cost of the arrays studied, without mirrors.")],
    mirror_cost: Annotated[float, Option(help="Cost of all their mirrors, installed.")],
    array: Annotated[
        list[str] | None, Option(help="An array; repeat.  [default: all with a mirror]")
    ] = None,
    model: Annotated[
        MirrorModel | None, Option(help="The mirror model.  [default: models.mirror]")
    ] = None,
    module_cost: Annotated[
        float | None, Option(help="Cost of one more module.  [default: investment / modules]")
    ] = None,
    extra_modules: Annotated[
        int | None, Option(help="Modules to compare with.  [default: what --mirror-cost buys]")
    ] = None,
    years: Annotated[int, Option(help="The plant's lifetime.")] = 25,
    discount_rate: Annotated[float, Option(help="A fraction, like all rates: 2 % is 0.02.")] = 0.02,
    degradation: Annotated[float, Option(help="Fraction of the output lost each year.")] = 0.005,
    decline: Annotated[
        Literal["compound", "linear"], Option(help="How the output falls.")
    ] = "compound",
    escalation: Annotated[float, Option(help="Yearly rise of the price.")] = 0,
    running_cost: Annotated[float, Option(help="Operating cost in the first year.")] = 0,
    mirror_running_cost: Annotated[float, Option(help="Extra operating cost with mirrors.")] = 0,
    running_escalation: Annotated[float, Option(help="Yearly rise of operating costs.")] = 0,
    rent: Annotated[float, Option(help="Rent for land or roof in the first year.")] = 0,
    rent_escalation: Annotated[float, Option(help="Yearly rise of the rent.")] = 0,
    loan: Annotated[float, Option(help="Fraction of the investment that is borrowed.")] = 0,
    loan_rate: Annotated[float, Option(help="The loan's interest rate.")] = 0.05,
    loan_years: Annotated[int, Option(help="Years of equal repayments.")] = 10,
    interest_tax: Annotated[float, Option(help="Tax rate on the loan's interest.")] = 0,
    tax: Annotated[float, Option(help="Tax rate on each year's profit.")] = 0,
    tax_exempt: Annotated[float, Option(help="Fraction of that tax that is waived at first.")] = 0,
    tax_exempt_years: Annotated[int, Option(help="Years for which it is waived.")] = 0,
    depreciation_years: Annotated[
        int | None, Option(help="Years of straight-line depreciation.  [default: --years]")
    ] = None,
    energy: Annotated[
        float | None,
        Option(metavar="KWH", help="Yearly energy without mirrors; replaces the model."),
    ] = None,
    case: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=KWH", help="With --energy: your label, and a year's energy with mirrors."
        ),
    ] = None,
    modules: Annotated[
        int | None, Option(min=1, help="With --energy: the number of modules.")
    ] = None,
) -> "StudyOutput":
    """Cash flow, NPV, IRR and payback of mirrors by how often they move, and of more modules."""
    options = dict(locals())
    from daq.analysis.studies import chosen_arrays
    from model.studies.economics import Finance
    from model.studies.investment import Prices, Yields, study_economics
    from validation.report.studies.economics import show
    from validation.studies import Study

    finance, prices = checked(Finance, **options), checked(Prices, **options)
    if energy is not None:
        if shared.names_weather or array or model:
            raise InputError("--energy takes the model's place; leave out weather, array and model")
        if (module_cost or extra_modules) and not modules:
            raise InputError("to compare --energy with more modules, add --modules")
        yields = Yields(_energy("--energy", str(energy)), _cases(case or []), modules)
        return show(Study(study_economics(yields, prices, finance)))
    if case or modules:
        raise InputError("--case and --modules go with --energy; add it, or leave them out")
    settings = shared.settings()
    arrays = chosen_arrays(settings, array or [], mirror=True)
    with shared.studies(settings, arrays, "Trying angles") as studies:
        return show(studies.economics(prices, finance, model))


def _energy(option: str, text: str) -> float:
    try:
        if _KWH[0] <= float(text) <= _KWH[1]:
            return 1000 * float(text)
    except ValueError:
        pass
    raise InputError(f"{option}: {text!r} is not a year's kWh; write it as 8403.4")


def _cases(texts: list[str]) -> dict[str, float]:
    from model.studies.investment import MORE_MODULES, NO_MIRROR

    if len(texts) > MOST_VALUES:
        raise InputError(f"--case: give at most {MOST_VALUES}")
    cases: dict[str, float] = {}
    for text in texts:
        name, _, energy = text.rpartition("=")
        if name in ("", NO_MIRROR, MORE_MODULES, *cases) or not name.isprintable():
            raise InputError(f"--case: write {text!r} as NAME=KWH, with a name of its own")
        cases[name] = _energy("--case", energy)
    return cases
