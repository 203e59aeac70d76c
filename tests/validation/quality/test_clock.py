from datetime import date

import numpy as np
import pandas as pd
import pytest

from model import sun
from model.plant import Array, Site
from model.values import unix_seconds
from tests.needs import shared
from tests.validation.calibration import recovery
from tests.validation.calibration.recovery import offsets_seen, shifted
from tests.validation.calibration.trials import simulate
from validation import upkeep
from validation.experiment import Experiment
from validation.quality.clock import Signal, clock_evidence, clock_offsets

DAYS = [date(2019, 2, day) for day in range(1, 7)]
PAIR = recovery.pair()


@pytest.fixture(scope="module")
def devices():
    return simulate(PAIR, DAYS[0], len(DAYS), 3, cover=0.4)[0]


def offsets_of(site, **signals):
    return clock_offsets(clock_evidence(signals, site))


@pytest.mark.parametrize("seed", range(3))
def test_an_hour_is_reported_and_a_right_clock_is_not(seed):
    settings, _, devices = recovery.draw(seed, "optical", days=4)
    from_one_day = seed != 2  # there only one inverter is wrong, and one day is not enough
    assert recovery.clock_trial(seed, settings, devices) == (False, True, from_one_day)


@pytest.mark.parametrize("minutes", [-420, 180, 90])
def test_a_wrong_zone_is_one_finding_for_all_devices(devices, minutes):
    (found,) = offsets_seen(PAIR, shifted(devices, devices, minutes), DAYS)
    assert (found.devices, found.against) == (("micro-1", "micro-3", "weather"), None)
    assert found.minutes == minutes
    assert ("ahead of" if minutes > 0 else "behind") + " the sun" in found.text


def test_summer_time_is_dated(devices):
    weather = devices["weather"]
    jumped = pd.concat([weather[: 3 * 1440], weather[3 * 1440 :].shift(60, freq="min")])
    (found,) = offsets_seen(PAIR, devices | {"weather": jumped}, DAYS)
    assert (found.devices, found.first, found.last) == (("weather",), DAYS[3], DAYS[5])
    assert "summer time" in found.text


def test_a_few_minutes_show_in_the_clouds(devices):
    (found,) = offsets_seen(PAIR, shifted(devices, ["micro-3"], -6), DAYS)
    assert (found.devices, found.against, found.minutes) == (("micro-3",), "weather", -6)


@pytest.mark.parametrize("facing", [90, 270])
def test_facing_east_or_west_is_no_clock_error(facing):
    turned = recovery.pair(surface_azimuth=facing, surface_tilt=60, mirror=None)
    assert offsets_seen(turned, simulate(turned, DAYS[0], 2, 0, cover=-3)[0], DAYS) == []


def test_outages_offsets_and_spikes_are_no_clock_error(devices):
    ghi = devices["weather"]["ghi"]
    hours = ghi.index.tz_convert(PAIR.site.timezone).hour
    spiked = ghi[hours > 9].mask((hours[hours > 9] == 22) & (ghi[hours > 9].index.minute == 0), 900)
    for odd in (
        ghi[hours >= 13],
        ghi.where(hours < 11, 0),
        ghi + 15,
        spiked,
        ghi[:0],
        ghi * np.nan,
    ):
        assert offsets_of(PAIR.site, weather=Signal(odd, 1000)) == []


def test_light_that_barely_outlasts_the_day_is_no_clock_error(devices):
    times = devices["weather"].index[:1440]
    zenith, _ = sun.position(unix_seconds(times), PAIR.site)
    long_day = pd.Series(500.0 * (zenith < 91.5), times)
    late = Signal(long_day.shift(8, freq="min"), 1000)
    assert clock_evidence({"weather": late}, PAIR.site)["proofs"].all()
    assert offsets_of(PAIR.site, weather=late) == []


def test_the_measured_nist_year_is_right_until_it_is_shifted():
    year = pd.read_csv(shared("data", "nist-ground-hourly", "NIST_ground_hourly.csv"), index_col=0)
    starts = pd.to_datetime(year.index.str[:19]).tz_localize("Etc/GMT+5")
    site = Site(latitude=39.1319, longitude=-77.2141, timezone="Etc/GMT+5")

    def found(hours):
        table = year.set_axis(starts + pd.Timedelta(hours=1 + hours))
        signals = {
            "ghi": Signal(table["GHI"], 1000, 3600),
            "ac": Signal(table["PAC_GND"], 271, 3600),
        }
        return offsets_of(site, **signals)

    assert found(0) == []
    longest = max(found(1), key=lambda each: each.last - each.first)
    assert longest.minutes == 60
    assert (longest.last - longest.first).days > 100


def test_dusk_readings_of_four_strings_in_a_northern_winter_are_no_clock_error():
    """SIMULATED: the strings wake late, and read 1.3 % of their rating until well after sunset."""
    site = Site(latitude=56.2, longitude=10.2, timezone="Europe/Copenhagen")
    times = pd.date_range("2024-12-01", periods=30 * 288, freq="5min", tz="UTC")
    zenith, azimuth = sun.position(unix_seconds(times), site)
    power = np.where((azimuth > 180) & (zenith < 97), 0.013, 0) + np.clip(87 - zenith, 0, 90) / 50
    strings = {f"string-{n}": Signal(pd.Series(power, times), 1) for n in range(4)}
    assert clock_evidence(strings, site)["minutes"].median() > 25
    assert offsets_of(site, **strings) == []


def test_one_odd_evening_of_one_device_is_no_clock_error(devices):
    power = devices["micro-3"]["p_ac"].reindex(devices["weather"].index, fill_value=0.0) / 250
    odd = power.copy()
    odd.iloc[1440:2880] = power.iloc[1440:2880].shift(75, fill_value=0.0).clip(upper=0.05)
    assert clock_evidence({"inverter": Signal(odd, 1)}, PAIR.site)["proofs"].sum() == 1
    assert offsets_of(PAIR.site, inverter=Signal(odd, 1)) == []


def plant_offsets(site, tables, power, modules):
    """Through the plant's meters, as `validate` does it."""
    array = Array(surface_tilt=10, surface_azimuth=180, modules=modules, module={"power": 430})
    sensors = {name: {power: (name, power)} for name in tables if name != "weather"}
    plant = Experiment(site, dict.fromkeys(sensors, array), sensors)
    return upkeep.clock_offsets(plant, upkeep.reduce_day(plant, tables, 0, 2**40))


def test_the_strings_at_aarhus_share_a_right_clock():
    path = shared("data", "aarhus-uef-5min", "aarhus.csv")
    rows = pd.read_csv(path, index_col=0, parse_dates=True)
    tables = {
        f"pv{n}": (rows[f"PV{n} input current(A)"] * rows[f"PV{n} input voltage(V)"]).to_frame(
            "p_dc"
        )
        for n in (1, 2, 3, 4)
    }
    site = Site(latitude=56.173, longitude=10.206, timezone="Europe/Copenhagen")
    assert plant_offsets(site, tables, "p_dc", 19) == []


def test_the_summer_time_of_system_50_is_found_from_end_to_end():
    rows = pd.read_csv(shared("data", "nrel-system-50", "power.csv"), index_col=0, parse_dates=True)
    site = Site(latitude=39.742, longitude=-105.1727, timezone="America/Denver")
    (found,) = plant_offsets(site, {"inverter": rows.tz_convert("UTC")}, "p_ac", 7)
    assert (found.minutes, found.first, found.last) == (60, date(2012, 3, 11), date(2012, 11, 3))
    summer = rows["2012-06-01":"2012-08-31"].tz_convert("UTC")
    assert [each.minutes for each in plant_offsets(site, {"inverter": summer}, "p_ac", 7)] == [60]
