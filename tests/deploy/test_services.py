"""The units, their user and the udev rule, as systemd's own tools read them."""

import os
import re
import shlex
import socket
import subprocess

import pytest

from daq.cli import main
from drivers.clocks import SystemClock
from tests.daq.fast_station import served_plant
from tests.daq.rig import DEVICES, write_plant
from tests.needs import program
from tests.servers import wait_for

each_unit = pytest.mark.parametrize("name", ["acquire", "validate", "serve"])
ARRAY = {"device": "string", "surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 300}}
PORTS = {
    "weather": {"driver": "davis", "address": "/dev/ttyAMA0"},
    "micro": {"driver": "aeconversion", "address": "/dev/serial/by-id/usb-plc", "unit": 1},
    "odd": {"driver": "aeconversion", "address": '/dev/a", RUN+="b', "unit": 1},
}


def install(settings):
    root = settings.path.with_name("root")
    assert main(["install", "--config", str(settings.path), "--root", str(root)]) == 0
    return root


@pytest.fixture(scope="module", params=["plain", "token and odd paths"])
def root(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    if request.param == "plain":
        return install(write_plant(folder, PORTS, web={}))
    (folder / "token").write_text("hush")
    (folder / "lab 50%").mkdir()
    board = {"driver": "command", "address": "./board", "folder": str(folder / "lab 50%")}
    return install(
        write_plant(
            folder,
            PORTS | {"board": board},
            station={"store": "/home/ana/año 100%/station.db"},
            influxdb={"url": "http://127.0.0.1:1", "database": "pv", "token_file": "token"},
            web={"port": 80, "password_file": "token"},
        )
    )


def unit(root, name):
    return root / f"etc/systemd/system/pvstation-{name}.service"


def setting(path, key):
    return " ".join(re.findall(rf"^{key}=(.*)", path.read_text(), re.M))


def analyze(*arguments):
    command = [program("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@each_unit
def test_systemd_finds_nothing_wrong(root, name, tmp_path):
    done = analyze("verify", "--recursive-errors=no", unit(root, name))
    assert (done.returncode, done.stderr) == (0, "")
    misspelt = tmp_path / "misspelt.service"
    misspelt.write_text(unit(root, name).read_text().replace("RestartSec", "RestartAfter"))
    assert analyze("verify", "--recursive-errors=no", misspelt).returncode != 0


@each_unit
def test_the_exposure_is_under_three(root, name):
    report = analyze("security", "--offline=true", unit(root, name)).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) < 3


@each_unit
def test_no_service_waits_for_a_time_server_or_a_network(root, name):
    """With systemd-time-wait-sync enabled, time-sync.target is never reached offline."""
    ordering = " ".join(setting(unit(root, name), key) for key in ("After", "Wants", "Requires"))
    assert "network.target" in ordering
    assert not re.search("time-sync|network-online", ordering)


def test_only_a_page_on_a_low_port_gets_a_capability(root):
    is_low = "port = 80\n" in (root / "etc/pvstation/station.toml").read_text()
    for key in ("CapabilityBoundingSet", "AmbientCapabilities"):
        assert setting(unit(root, "serve"), key) == "CAP_NET_BIND_SERVICE" * is_low
        assert setting(unit(root, "acquire"), key) == ""


def test_acquire_keeps_its_ports_network_clock_and_programs(root):
    def calls(names):
        for name in names:
            if name.startswith("@"):
                listed = analyze("syscall-filter", name).stdout.splitlines()[1:]
                yield from calls(line.strip() for line in listed if "#" not in line)
            else:
                yield name

    path = unit(root, "acquire")
    allowed = set(calls(setting(path, "SystemCallFilter").split()))
    # The C library makes `adjtimex` of one of the first three, by version and word size.
    assert {"adjtimex", "clock_adjtime", "clock_adjtime64"} <= allowed
    assert {"ioctl", "flock", "connect", "execve", "setsid", "kill", "fsync"} <= allowed
    assert not {"clock_settime", "settimeofday", "mount"} & allowed
    for key in ("PrivateDevices", "DeviceAllow", "ProtectClock", "PrivateNetwork", "ProcSubset"):
        assert not setting(path, key)
    assert setting(path, "SupplementaryGroups") == "dialout"


def test_the_user_is_made_with_serial_access(root):
    (root / "etc/group").write_text("dialout:x:20:\n")
    command = [program("unshare"), "--map-root-user"] * (os.geteuid() != 0)
    subprocess.run([*command, program("systemd-sysusers"), f"--root={root}"], check=True)
    assert "nologin" in re.search(r"^pvstation:.*", (root / "etc/passwd").read_text(), re.M)[0]
    assert "dialout:x:20:pvstation\n" in (root / "etc/group").read_text()


@pytest.mark.parametrize(
    ("kernel", "driver", "link", "claimed"),
    [
        ("ttyUSB0", "cp210x", "other", True),
        ("ttyAMA0", "", "other", True),
        ("ttyACM0", "cdc_acm", "serial/by-id/usb-plc", True),
        ("ttyUSB1", "option", "serial/by-id/usb-modem", False),
    ],
)
def test_udev_applies_the_rule_to_our_ports_and_no_modem(root, kernel, driver, link, claimed):
    """udev itself runs the rule on a made-up port, in mounts that only it can see."""
    private = [program("unshare"), "--map-root-user", "--mount", "sh", "-ec"]
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("needs leave to make a mount namespace")
    port = f"/sys/devices/virtual/tty/{kernel}"
    script = f"""
        for folder in /run /sys /dev; do mount -t tmpfs none $folder; done
        mkdir -p /run/udev/rules.d /sys/class/tty {port}
        ln -s /sys/class/tty {port}/subsystem
        printf 'MAJOR=188\\nMINOR=0\\nDEVNAME={kernel}\\nID_USB_DRIVER={driver}\\n' >{port}/uevent
        echo 'SYMLINK+="{link}"' >/run/udev/rules.d/60-link.rules
        cp {root}/etc/udev/rules.d/* /run/udev/rules.d
        SYSTEMD_DEVICE_VERIFY_SYSFS=0 {program("udevadm")} test {port}
    """
    done = subprocess.run([*private, script], capture_output=True, text=True, check=True)
    assert "Reading rules file: /run/udev/rules.d/99-pvstation.rules" in done.stderr
    assert ("ID_MM_DEVICE_IGNORE=1" in done.stdout) == claimed
    remarks = re.findall(r"99-pvstation.rules:\d+:? (\w+)", done.stderr)
    assert remarks == (["GROUP", "MODE"] if claimed else [])


def test_both_commands_report_ready_feed_the_watchdog_and_use_the_credential(tmp_path, influxd):
    """Each unit's own command line, with the paths turned to this folder."""
    (tmp_path / "token").write_text("hush")
    server = influxd.new_database() | {"token_file": "token"}
    tables = {
        "influxdb": server,
        "station": {"interval": 1, "clock": "trusted"},
        "arrays": {"row": ARRAY},
    }
    devices = {name: DEVICES[name] | {"timeout": 60} for name in ("weather", "string")}
    with served_plant(tmp_path, SystemClock(), devices, **tables) as (settings, _):
        root = install(settings)
        installed = root / "etc/pvstation/station.toml"
        installed.write_text(re.sub(r'"/(?=etc|var)', f'"{root}/', installed.read_text()))
        credential, source = setting(unit(root, "acquire"), "LoadCredential").split(":")
        (root / source[1:]).rename(tmp_path / credential)
        for name in ("acquire", "validate"):
            command = setting(unit(root, name), "ExecStart").replace(" /etc", f" {root}/etc")
            assert setting(unit(root, name), "Type") == "notify"
            address = f"pvstation-test-{os.getpid()}-{name}"
            environment = {
                "NOTIFY_SOCKET": f"@{address}",
                "WATCHDOG_USEC": setting(unit(root, name), "WatchdogSec") + "000000",
                "CREDENTIALS_DIRECTORY": str(tmp_path),
            }
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
                systemd.bind(f"\0{address}")
                systemd.settimeout(300)
                process = subprocess.Popen(shlex.split(command), env=environment)
                try:
                    for message in (b"READY=1", b"WATCHDOG=1"):
                        wait_for(lambda wanted=message: systemd.recv(999) == wanted)
                    wait_for(lambda: influxd.rows(server["database"], "SELECT * FROM reading"))
                finally:
                    process.terminate()
                assert process.wait(60) == 0
