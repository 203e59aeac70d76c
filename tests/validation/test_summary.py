"""An array's figures from time steps whose results can be worked out by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from model.plant import Array, Module, Site
from validation import array_sums, summary
from validation.compare import Comparison
from validation.experiment import Experiment
from validation.quality.flags import Flag
from validation.reduced import concatenate

SITE = Site(latitude=0, longitude=0, timezone="UTC")
ROOF = Array(
    surface_tilt=0, surface_azimuth=180, modules=2, module=Module(power=500, gamma_pdc=-0.004)
)
AC = {"p_ac": ("inverter", "p_ac")}
DAY = date(2019, 3, 21)
NAN = np.nan


def steps(day=DAY, quantity="p_ac", **given):
    """Half hours from 10:30 on. The default is 800 W on both sides, 1000 W/m² and 25 °C."""
    count = max(len(values) for values in given.values())
    index = pd.date_range(f"{day} 10:30", periods=count, freq="30min", tz="UTC")
    columns = {"period": 1800, "poa_open": 1000.0, "temp_cell": 25.0}
    for each in ("p_ac", "p_dc", "temp_module"):
        own = each == quantity
        columns[f"{each}_measured"] = given.pop("measured", 800.0) if own else NAN
        columns[f"{each}_estimated"] = given.pop("estimated", 800.0) if own else 1.0
        flags = given.pop("flags", [0] * count) if own else [Flag.missing] * count
        columns[f"{each}_flags"] = np.array(flags, np.int32)
    return pd.DataFrame(columns | given, index)


def summarised(*days, sensors=AC, beyond=None):
    plant = Experiment(SITE, {"roof": ROOF}, {"roof": sensors})
    tables = concatenate(
        {
            table.index[0].date(): array_sums.reduce_day(
                Comparison(plant, table[[]], {"roof": table}, {}), "roof"
            )
            for table in days
        }
    )
    return summary.summarise_array(plant, "roof", tables, beyond or summary.Unseen())


def test_energy_yields_and_ratios():
    """1 kW for 1.5 h at 1000, 500 and 600 W/m² would give 1050 Wh. The outage does not count."""
    day = steps(
        measured=[800, 400, 480, 0],
        estimated=[900, 450, 550, 700],
        poa_open=[1000, 500, 600, 900],
        flags=[0, 0, Flag.clipping, Flag.outage],
    )
    total = summarised(day).total
    assert (total.energy_measured, total.energy_estimated) == pytest.approx((840, 950))
    assert (total.reference_yield, total.specific_yield) == pytest.approx((1.05, 0.84))
    assert total.performance_ratio == pytest.approx(0.8)


@pytest.mark.parametrize(("temp_cell", "expected"), [(50, 0.8 / 0.9), (25, 0.8), (0, 0.8 / 1.1)])
def test_heat_is_taken_out_of_the_corrected_performance_ratio(temp_cell, expected):
    """At -0.4 %/K, cells at 50 °C give 90 % of their rating, so the corrected ratio is higher."""
    total = summarised(steps(temp_cell=[temp_cell] * 3)).total
    assert total.performance_ratio == pytest.approx(0.8)
    assert total.performance_ratio_corrected == pytest.approx(expected)


@pytest.mark.parametrize(
    ("measured", "flags", "expected"),
    [
        ([800, 800, 800, 0], [0, 0, 0, Flag.outage], 0.75),
        ([800, 800, NAN, NAN], [0, 0, Flag.missing, Flag.missing], 0.5),
        ([800, 800, 800, 800], [0, Flag.missing, Flag.spike, Flag.throttled], 1),
        ([800, 800, 0, NAN], [0, 0, Flag.outage, Flag.missing | Flag.low_light], 0.75),
        ([800, 800, 0, 0], [0, 0, Flag.outage, Flag.outage | Flag.ignored], 2 / 3),
        ([800, 800, 0, NAN], [0, 0, Flag.outage, Flag.missing | Flag.low_sun], 2 / 3),
        ([NAN] * 4, [Flag.missing] * 3 + [Flag.missing | Flag.low_light], 0),
        ([0, 0, 0, 0], [Flag.outage] * 3 + [Flag.low_light], 0),
        ([NAN] * 4, [Flag.missing | Flag.low_light] * 4, 1),
        ([800] * 4, [0, 0, Flag.night, Flag.night], None),
    ],
    ids=[
        "an outage", "no answer", "flags that are no outage", "asleep in dim light", "ignored",
        "a low sun", "silent all day", "zero all day", "dim all day", "too little daylight",
    ],
)  # fmt: skip
def test_availability(measured, flags, expected):
    array = summarised(steps(measured=measured, flags=flags))
    assert array.total.availability == array.days[DAY][1].availability == pytest.approx(expected)


def test_an_array_without_a_meter_has_no_availability():
    day = steps(measured=[NAN] * 3, flags=[Flag.missing] * 3)
    assert summarised(day, sensors={}).total == summary.Yield(None, None, None, None, None)


def test_days_without_readings_lower_the_availability_of_the_range_and_of_their_month():
    beyond = summary.Unseen(missing=540, missing_by_month={"2019-03": 270, "2019-05": 270})
    days = steps(flags=[0] * 3), steps(date(2019, 4, 1), flags=[0] * 3)
    array = summarised(*days, beyond=beyond)
    assert array.total.availability == 0.25
    assert [each.availability for each in array.months.values()] == [0.25, 1]
    assert array.days[DAY][1].availability == 1


@pytest.mark.parametrize("given", [{"flags": [0, 0, Flag.spike]}, {"poa_open": [0.0] * 3}])
def test_too_few_time_steps_or_no_irradiance_give_no_energy(given):
    assert summarised(steps(**given)).total == summary.Yield(None, None, None, None, 1)


def test_an_array_with_only_a_dc_meter_is_judged_by_dc():
    day = steps(quantity="p_dc", measured=[900, 900, 900, 0], flags=[0, 0, 0, Flag.outage])
    array = summarised(day, sensors={"p_dc": ("meter", "p_dc")})
    assert (array.quantity, list(array.scores)) == ("p_dc", ["p_ac", "p_dc"])
    assert (array.total.energy_measured, array.total.availability) == (1350, 0.75)
    assert array.total.performance_ratio == pytest.approx(0.9)
    assert (array.days[DAY][0].mbe, array.scores["p_ac"].with_clipping.n) == (-100, 0)


def test_a_quantity_is_scored_if_it_was_measured_or_has_a_thermometer():
    day = steps(flags=[0] * 3)
    assert list(summarised(day).scores) == ["p_ac"]
    with_dc = day.assign(p_dc_measured=[NAN, 5, NAN])
    sensors = AC | {"temp_module": ("probe", "temp_module")}
    assert list(summarised(with_dc, sensors=sensors).scores) == ["p_ac", "p_dc", "temp_module"]


def test_errors_by_day_month_irradiance_and_clipping():
    march = steps(estimated=[810] * 3 + [770] * 3, poa_open=[199.9] * 3 + [200] * 3)
    april = steps(date(2019, 4, 1), estimated=[860] * 3, flags=[Flag.clipping] * 3)
    lost = steps(date(2019, 4, 2), flags=[Flag.stuck, Flag.stuck | Flag.spike, Flag.spike])
    array = summarised(april, lost, march)
    score = array.scores["p_ac"]
    whole = score.with_clipping
    assert (whole.n, whole.mbe, whole.mae) == pytest.approx((9, 40 / 3, 100 / 3))
    assert whole.rmse == pytest.approx(((100 + 900 + 3600) / 3) ** 0.5)
    assert (score.without_clipping.n, score.without_clipping.mbe) == (6, -10)
    assert {key: each.mbe for key, each in score.by_month.items()} == {
        "2019-03": -10,
        "2019-04": 60,
    }
    assert {key: each.mbe for key, each in score.by_irradiance.items()} == {
        0: 10,
        200: -30,
        1000: 60,
    }
    assert [(day.day, each.n, each.mbe) for day, (each, _) in array.days.items()] == [
        (21, 6, -10), (1, 3, 60), (2, 0, None)
    ]  # fmt: skip
    assert [each.energy_estimated for each in array.months.values()] == [2370, 1290]
    assert {k: v for k, v in score.flags.items() if v} == {"stuck": 60, "spike": 30, "clipping": 90}


def test_a_long_time_step_weighs_more():
    array = summarised(steps(estimated=[800, 800, 900], period=[900, 900, 1800]))
    assert array.scores["p_ac"].with_clipping.mbe == 50
    assert array.total.energy_estimated == 850


def test_hourly_means_end_on_the_hour():
    day = steps(date(2019, 3, 22), measured=[100, 300, 700], period=[1800, 600, 1800])
    hours = summarised(day).hours
    columns = [hours[key].tolist() for key in ("hour", "seconds", "measured", "estimated")]
    assert columns == [[10, 11], [2400, 1800], [150, 700], [800, 800]]


def test_in_plane_irradiance_is_scored_whatever_the_inverter_does():
    day = steps(
        poa_sensor_measured=[500, 500, 500, NAN, 500, 500],
        poa_sensor_estimated=[510, 520, 530, 500, 900, 900],
        flags=[0, Flag.outage, Flag.clipping, 0, Flag.ignored, Flag.low_light],
    )
    score = summarised(day).scores["poa_global"].without_clipping
    assert (score.n, score.mbe, score.mbe_percent) == (3, 20, 4)


def test_minutes_without_rows_are_night_low_sun_or_missing():
    """At the equator at an equinox the sun is up for 12 hours, and under 5° for 2 x 20 minutes."""
    plant = Experiment(SITE, {"roof": ROOF}, {"roof": AC})
    start = plant.bounds(date(2019, 3, 20))[0]
    beyond = summary.unseen(plant, start + 3600, start + 2 * 86400 + 30, {date(2019, 3, 20)})
    assert beyond.total == 2 * 1440 - 60 + 1
    assert (beyond.missing, beyond.low_sun) == pytest.approx((681, 43), abs=3)
    assert beyond.missing_by_month == {"2019-03": beyond.missing}
    half = summary.unseen(plant, start + 43200, start + 54000, set())
    assert (half.total, half.missing, half.low_sun) == (180, 180, 0)
    whole = summary.unseen(plant, start, start + 86400, set())
    assert whole.missing == pytest.approx(681, abs=3)
    assert summary.Unseen(5).added_to([0], [60])["night"] == 4
    minutes = summary.Unseen(1000, 40, 600).added_to(
        [0, Flag.low_sun, Flag.missing], [6000, 60, 20]
    )
    assert (minutes["night"], minutes["low_sun"], minutes["missing"]) == (258.67, 41, 600.33)
    assert summary.Unseen().added_to([0], [60])["night"] == 0
