"""Each alert against a real InfluxDB, while a simulated station has a bad day."""

import pytest
import yaml

from daq.cli import main
from tests.daq.rig import NOON, Rig, write_plant
from tests.deploy.grafana import Datasource, rules

FOR_EVER = "DURATION INF REPLICATION 1"
UNHEALTHY = {"health": {None}}
QUIET = {"station": set(), "health": set(), "inverter": set(), "weather": set()}


@pytest.fixture
def watched(tmp_path, influxd):
    """Settings, and a function that runs a rig for some minutes and gives what then fires."""
    server = influxd.new_database()
    influxd.rows("", f"CREATE RETENTION POLICY years ON {server['database']} {FOR_EVER}")
    server["database"] += "/years"
    settings = write_plant(
        tmp_path, station={"plant": "O'Neil's \"roof\"", "live_validation": False}, influxdb=server
    )
    assert main(["install", "--config", str(settings.path), "--root", str(tmp_path / "root")]) == 0
    source, installed = Datasource(tmp_path / "root", influxd), rules(tmp_path / "root")
    assert not any(rule["isPaused"] for rule in installed.values())

    def after(rig, minutes=0, then_dead=0):
        rig.run(minutes)
        assert rig.station.uplink.send() == 0
        now = int(rig.world.time()) + 60 * then_dead
        return {name: source.firing(rule, now) for name, rule in installed.items()}

    return settings, after


def test_a_dead_station_fires_one_alert_though_another_plant_lives(watched, tmp_path_factory):
    settings, after = watched
    other = write_plant(
        tmp_path_factory.mktemp("other"), influxdb=settings.influxdb.model_dump(exclude_none=True)
    )
    with Rig(other) as neighbour, Rig(settings) as rig:
        neighbour.off = {"weather", "micro-1"}
        neighbour.run(50)
        assert neighbour.station.uplink.send() == 0
        assert after(rig, 5) == QUIET
        assert after(rig, then_dead=8) == QUIET
        for minutes in (11, 40):
            assert after(rig, then_dead=minutes) == QUIET | {"station": {None}}


def test_an_inverter_that_stays_silent_by_day_is_named(watched):
    settings, after = watched
    with Rig(settings) as rig:
        assert after(rig, 5) == QUIET
        rig.off = {"micro-2"}
        assert after(rig, 20) == QUIET
        assert after(rig, 15) == QUIET | UNHEALTHY | {"inverter": {"micro-2"}}
        rig.off = set()
        assert after(rig, 2) == QUIET


def test_at_night_only_the_weather_station_is_missed(watched):
    settings, after = watched
    with Rig(settings, NOON + 11 * 3600) as rig:
        rig.off = {"micro-1", "micro-2", "string"}
        assert after(rig, 40) == QUIET
        rig.off.add("weather")
        assert after(rig, 10) == QUIET
        assert after(rig, 8) == QUIET | {"weather": {"weather"}}


@pytest.mark.parametrize(("seconds", "drawn"), [(30, "30s"), (60, "60s"), (90, "120s")])
def test_the_panels_interval_is_one_that_grafana_does_not_cut(tmp_path, seconds, drawn):
    settings = write_plant(tmp_path, station={"interval": seconds})
    assert main(["install", "--config", str(settings.path), "--root", str(tmp_path / "root")]) == 0
    text = (tmp_path / "root/etc/grafana/provisioning/datasources/pvstation.yaml").read_text()
    assert yaml.safe_load(text)["datasources"][0]["jsonData"]["timeInterval"] == drawn
