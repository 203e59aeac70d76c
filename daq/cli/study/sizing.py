"""`pvstation study sizing`."""

import re
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq.cli.study.options import ArrayName, Shared, checked
from daq.errors import InputError

if TYPE_CHECKING:
    from validation.report.studies.output import StudyOutput

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_LOAD = re.compile(rf"{_NUMBER}(?:(wh|kwh|ah)|w?[x*]{_NUMBER}h?)?")


def sizing(
    shared: Shared,
    load: Annotated[
        list[str],
        Option(
            help="Daily load: 300 (Wh), 1.2kWh, 50Ah, or 60x5 (60 W for 5 h). Repeat for each load."
        ),
    ],
    array: ArrayName = None,
    voltage: Annotated[float, Option(help="Voltage of the battery bank.")] = 24,
    efficiency: Annotated[
        float, Option(help="Efficiency of battery, charge controller and wiring.")
    ] = 0.85,
    autonomy: Annotated[
        float, Option(help="Days without any sun that the battery must cover.")
    ] = 5,
    depth_of_discharge: Annotated[float, Option(help="Fraction of the capacity to use.")] = 0.75,
    temperature_factor: Annotated[
        float, Option(help="Fraction of the capacity that is left in the cold.")
    ] = 1,
    battery_capacity: Annotated[float, Option(help="Capacity of one battery in Ah.")] = 200,
    battery_voltage: Annotated[float, Option(help="Voltage of one battery.")] = 12,
    module_current: Annotated[
        float | None, Option(help="Current at maximum power.  [default: the module's i_mp]")
    ] = None,
    module_voltage: Annotated[
        float | None, Option(help="Nominal voltage.  [default: 12 for each 36 cells in series]")
    ] = None,
    derating: Annotated[
        float, Option(help="Fraction of --module-current that is delivered in real conditions.")
    ] = 0.9,
    low_sun_days: Annotated[
        float | None,
        Option(
            help="Allow a smaller array: the battery covers its deficit for this many days of"
            " low sun."
        ),
    ] = None,
    sun_hours: Annotated[
        str | None, Option(help="Twelve months' peak sun hours, in place of weather: 4.2,4.7,...")
    ] = None,
    equipment: Annotated[
        float | None, Option(help="Price of the equipment, for the lifetime cost.")
    ] = None,
    vat: Annotated[float | None, Option(help="Tax rate on that price.")] = None,
    running_cost: Annotated[float | None, Option(help="Operating cost a year.")] = None,
    replacements: Annotated[
        float | None, Option(help="Cost of replacement parts over the lifetime.")
    ] = None,
    years: Annotated[int | None, Option(help="The lifetime.  [default: 25]")] = None,
    grid_bill: Annotated[
        float | None, Option(help="Yearly cost of the load from the grid.")
    ] = None,
) -> "StudyOutput":
    """Modules and battery bank for a daily load, by ampere-hours in the worst month."""
    options = dict(locals())
    from daq.analysis.studies import as_input_error, chosen_array
    from model.studies.sizing import Costs, System, module_ratings, study_sizing
    from validation.report.studies.sizing import show
    from validation.studies import Study

    if sun_hours and shared.names_weather:
        raise InputError("--sun-hours takes the weather's place; give one or the other")
    options["load"] = sum(_watt_hours(text, voltage) for text in load)
    has_costs = any(options[name] is not None for name in Costs.model_fields)
    costs = checked(Costs, **options) if has_costs else None
    if not sun_hours or module_current is None or module_voltage is None:
        settings = shared.settings()
        arrays = chosen_array(settings, array, mirror=False)
        defaults = module_ratings(*arrays.values())
        options |= {name: value for name, value in defaults.items() if options[name] is None}
    system = checked(System, **options)
    if sun_hours:
        with as_input_error("sizing"):
            return show(Study(study_sizing(system, _numbers(sun_hours), costs)))
    with shared.studies(settings, arrays, "Summing the irradiation") as studies:
        return show(studies.sizing(system, costs))


def _watt_hours(text: str, voltage: float) -> float:
    """Read a load such as 1200, 1.2kWh, 50Ah, or 60x5 for watts by hours."""
    found = _LOAD.fullmatch(text.lower().replace(" ", "")[:100])
    if not found or float(found[3] or 0) > 24:
        raise InputError(
            f"--load: write {text[:100]!r} as a day's Wh (1200, 1.2kWh or 50Ah), or as watts by"
            " hours up to 24 (60x5)"
        )
    units = {None: 1, "wh": 1, "kwh": 1000, "ah": voltage}
    return float(found[1]) * units[found[2]] * float(found[3] or 1)


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            "--sun-hours: write twelve numbers with decimal points and commas between"
        ) from None
