"""Grafana's datasource, dashboards and alerts, as files that it reads when it starts."""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

from daq.install.machine import Machine
from daq.install.steps import Plan
from daq.install.templates import render
from daq.resources import shipped
from daq.settings import InfluxSettings, Settings

_DATASOURCE = "/etc/grafana/provisioning/datasources/pvstation.yaml"
_PROVIDER = "/etc/grafana/provisioning/dashboards/pvstation.yaml"
_DASHBOARDS = "/etc/grafana/provisioning/dashboards/pvstation"
_ALERTS = "/etc/grafana/provisioning/alerting/pvstation.yaml"
_LOCAL = InfluxSettings(url="http://127.0.0.1:8086", database="pvstation")
_RULE_UID = re.compile(r"^ *- uid: (pvstation-[\w-]+)$", re.MULTILINE)


def add(plan: Plan, machine: Machine, settings: Settings) -> None:
    if machine.live and not _is_present(machine):
        # Files that its group cannot read would keep a later Grafana from starting.
        plan.notes.append("Grafana is not on this machine. If you add it, run this again.")
        return
    server = settings.influxdb or _LOCAL
    database, _, policy = (server.database or server.bucket or "").partition("/")
    secret = settings.influx_secret()
    datasource = render(
        "grafana/provisioning/datasources.yaml",
        url=server.url,
        database=database,
        user=server.user or ("pvstation" if secret and server.database else None),
        secret=secret,
        interval=_panel_interval(settings.station.interval),
    )
    plan.write(machine.file(_DATASOURCE), datasource, 0o640 if machine.live else 0o600)
    if machine.live:
        plan.run("chown", "root:grafana", machine.file(_DATASOURCE))
    provider = render("grafana/provisioning/dashboards.yaml", folder=machine.seen(_DASHBOARDS))
    plan.write(machine.file(_PROVIDER), provider)
    for path in sorted((shipped("deploy") / "grafana" / "dashboards").glob("*.json")):
        dashboard = _in_policy(_dashboard(path, settings), policy)
        plan.write(machine.file(_DASHBOARDS) / path.name, dashboard)
    alerts = _in_policy(_alerts(settings), policy)
    outdated = _rules_written(machine) - set(_RULE_UID.findall(alerts))
    plan.write(machine.file(_ALERTS), alerts + _deletion(outdated))
    if settings.influxdb is None:
        plan.notes.append(
            "The settings have no [influxdb] table, so the dashboards stay empty and the alerts"
            " are paused. Add one, and run this again."
        )


def remove(plan: Plan, machine: Machine) -> None:
    for path in sorted(machine.file(_DASHBOARDS).glob("*.json")):
        plan.remove(path)
    plan.remove(machine.file(_PROVIDER))
    if not (machine.live and machine.file(_DATASOURCE).exists()):
        plan.remove(machine.file(_ALERTS))
        plan.remove(machine.file(_DATASOURCE))
        return
    # Grafana keeps what it once read, and its pages cannot delete it: it has to be told.
    plan.write(machine.file(_ALERTS), "apiVersion: 1\n" + _deletion(_rules_written(machine)))
    plan.write(
        machine.file(_DATASOURCE),
        "apiVersion: 1\ndeleteDatasources:\n  - name: pvstation\n    orgId: 1\n",
    )
    restart(plan, machine)


def restart(plan: Plan, machine: Machine) -> None:
    if _is_present(machine):
        remedy = "Find the cause in `journalctl -u grafana-server`"
        plan.run("systemctl", "try-restart", "grafana-server.service", remedy=remedy)


def _panel_interval(seconds: int) -> int:
    """Grafana cuts 90 s down to one minute, which would draw gaps. So it is rounded up."""
    return seconds if seconds < 60 else -(-seconds // 60) * 60


def _is_present(machine: Machine) -> bool:
    return machine.file("/usr/share/grafana").is_dir()


def _dashboard(path: Path, settings: Settings) -> str:
    dashboard = json.loads(path.read_bytes())
    dashboard["timezone"] = settings.site.timezone
    for variable in dashboard["templating"]["list"]:
        if variable["name"] == "plant":
            variable["current"] = {"text": settings.station.plant, "value": settings.station.plant}
    return json.dumps(dashboard, indent=2, ensure_ascii=False) + "\n"


def _alerts(settings: Settings) -> str:
    plant = settings.station.plant
    polled = [name for link in settings.links() for name in link]
    weather = [name for name in polled if name in settings.weather_devices]
    return render(
        "grafana/provisioning/alerting.yaml",
        plant=plant,
        key=hashlib.sha256(plant.encode()).hexdigest()[:12],  # a uid has at most 40 characters
        this_plant=_one_of("plant", [plant]),
        inverters=_one_of("device", [name for name in polled if name not in weather]),
        weather=_one_of("device", weather),
        interval=settings.station.interval,
        paused=settings.influxdb is None,
    )


def _one_of(tag: str, names: list[str]) -> str | None:
    """An InfluxQL condition. Names hold no backslash, so only the quote needs one."""
    escaped = [name.replace("'", "\\'") for name in names]
    return "(" + " OR ".join(f"\"{tag}\" = '{name}'" for name in escaped) + ")" if names else None


def _in_policy(document: str, policy: str) -> str:
    """Point the queries in a JSON or YAML text at a retention policy: a datasource cannot."""
    if not policy:
        return document
    identifier = json.dumps(json.dumps(policy, ensure_ascii=False), ensure_ascii=False)[1:-1]
    return document.replace('FROM \\"', f'FROM {identifier}.\\"')


def _rules_written(machine: Machine) -> set[str]:
    path = machine.file(_ALERTS)
    return set(_RULE_UID.findall(path.read_text(encoding="utf-8"))) if path.exists() else set()


def _deletion(uids: Iterable[str]) -> str:
    entries = "".join(f"  - uid: {uid}\n    orgId: 1\n" for uid in sorted(uids))
    return f"deleteRules:\n{entries}" if entries else ""
