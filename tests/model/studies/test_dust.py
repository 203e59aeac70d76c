import pytest

from model.plant import Dust, Inverter
from model.studies.dust import dust_cases
from model.studies.search import varied
from tests.model.studies.skies import FRONT_ROW, clear_year, models

ROW = varied(FRONT_ROW, inverter=Inverter(efficiency_curve="flat"))
CONDUCTING, INSULATING = Dust(type=1, thickness=1), Dust(type=3, thickness=1)


@pytest.fixture(scope="module")
def cases():
    found = dust_cases(clear_year(), ROW, models(temperature="noct"), [CONDUCTING, INSULATING])
    return {(case.mounting, case.bifacial, case.dust): case for case in found}


def test_dimming_and_heating_add_up_to_the_loss(cases):
    assert len(cases) == 12
    for (mounting, bifacial, _), case in cases.items():
        loss = 1 - case.energy / cases[mounting, bifacial, None].energy
        assert case.dimming + case.heating == pytest.approx(loss, abs=1e-9)


def test_dimming_is_what_the_layer_absorbs(cases):
    case = cases["fixed", False, INSULATING]
    assert case.dimming / (1 - case.heating) == pytest.approx(1 - 10**-0.125, abs=0.001)


def test_heating_is_the_temperature_coefficient_times_the_rise(cases):
    clean, thin, thick = (cases["fixed", False, dust] for dust in (None, CONDUCTING, INSULATING))
    rise = thick.temp_cell - clean.temp_cell
    assert 1 < rise < 3
    assert thick.temp_cell > thin.temp_cell
    assert thick.heating == pytest.approx(0.0045 * rise / (1 - 0.0045 * (clean.temp_cell - 25)))


def test_the_rear_stays_clean_and_a_tracker_gives_more(cases):
    assert cases["fixed", True, INSULATING].dimming < cases["fixed", False, INSULATING].dimming
    assert cases["horizontal", False, None].energy > 1.1 * cases["fixed", False, None].energy
