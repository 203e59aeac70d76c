"""The order of an installation, and of undoing one."""

from daq.errors import InputError
from daq.install import grafana, services
from daq.install import settings as settings_file
from daq.install import store as store_file
from daq.install.machine import SETTINGS, STATE, USER, Machine
from daq.install.named_files import files_elsewhere
from daq.install.steps import Plan
from daq.settings import Settings


def installation(settings: Settings, machine: Machine) -> Plan:
    """Everything is copied and written before the user's own files are touched."""
    if not settings.links():
        raise InputError(
            f"{settings.path} has no device to poll; add one, as `pvstation scan` prints it"
        )
    plan, store = Plan(), store_file.destination(settings, machine)
    services.add_user(plan, machine)
    store_file.add(plan, settings, machine, store)
    secrets = settings_file.add(plan, settings, machine, store)
    services.add_units(plan, machine, settings, store, secrets, files_elsewhere(settings))
    services.add_rule(plan, machine, settings)
    grafana.add(plan, machine, settings)
    if not machine.live:
        plan.notes.append(
            f"With --root nothing is started, and nothing outside {machine.root} is changed."
        )
        return plan
    plan.run("chown", "-R", f"{USER}:{USER}", store.parent)
    plan.run("chmod", "-R", "g+rw", store.parent)
    plan.run("chown", "-R", f"root:{USER}", machine.file(SETTINGS).parent)
    if secrets and machine.operator:  # for commands run by hand; the services get credentials
        plan.run("chown", machine.operator, *secrets.values())
    store_file.rename_original(plan, settings, store)
    settings_file.replace_original(plan, settings, machine)
    services.start(plan, settings)
    grafana.restart(plan, machine)
    plan.notes.append(
        f"The settings are {machine.file(SETTINGS)}. After a change, run `sudo pvstation install`."
    )
    if settings.web:
        plan.notes.append(
            f"The station's page listens on {settings.web.host}, port {settings.web.port}."
        )
    if machine.operator:
        plan.notes.append(
            f"{machine.operator} needs no sudo for `pvstation status` from the next login on."
        )
    return plan


def removal(machine: Machine) -> Plan:
    """The settings, the store and the user that owns it stay."""
    plan = Plan()
    services.remove(plan, machine)
    grafana.remove(plan, machine)
    if not plan.steps:
        plan.notes.append(f"Nothing is installed under {machine.root}.")
    for kept in (machine.file(SETTINGS).parent, machine.file(STATE)):
        if kept.exists():
            plan.notes.append(f"{kept} is kept, with all that is in it.")
    return plan
