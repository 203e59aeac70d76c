"""A virtual machine with USB serial adapters and no network device."""

import json
import socket
import subprocess
import time
from datetime import UTC, datetime

from tests.machine.image import USER

TIMEOUT = 1800
"""Seconds that any one step may take. Emulation on a busy host is very slow."""

_QEMU = ["qemu-system-x86_64", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"]
_ACCELERATORS = {
    "kvm": ["-accel", "kvm", "-cpu", "host"],
    "tcg": ["-accel", "tcg", "-cpu", "Nehalem"],
}
_FASTER = "mitigations=off cryptomgr.notests systemd.mask=timers.target systemd.mask=cron.service"


class GuestError(AssertionError):
    """A request failed inside the guest."""


def wait_for(what, condition, seconds=TIMEOUT / 2):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds:.0f} s in vain for {what}"
        time.sleep(2)
    return value


def best_accelerator(folder):
    """KVM if the kernel really starts under it. On some hosts /dev/kvm opens, and then it hangs."""
    log = folder / "kvm.log"
    kernel = ["-kernel", folder / "vmlinuz", "-append", "earlyprintk=serial", "-m", "256"]
    command = [*_QEMU, *_ACCELERATORS["kvm"], *kernel, "-serial", f"file:{log}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as probe:
        try:
            for _ in range(20):
                time.sleep(0.5)
                if log.exists() and b"Linux version" in log.read_bytes():
                    return "kvm"
                if probe.poll() is not None:
                    break
        finally:
            probe.kill()
    return "tcg"


class Machine:
    """`folder` holds its disk. `ports` gives each USB adapter's pseudo-terminal on the host."""

    def __init__(self, folder, ports):
        self._folder, self._ports = folder, ports
        self.accelerator = best_accelerator(folder)
        self._process = None

    def boot(self, hardware_time):
        """Start the machine with its hardware clock at this Unix time, and wait for its agent."""
        folder = self._folder
        base = datetime.fromtimestamp(hardware_time, UTC).strftime("%Y-%m-%dT%H:%M:%S")
        options = [
            ("-m", "1536"),
            ("-rtc", f"base={base}"),
            ("-kernel", folder / "vmlinuz"),
            ("-initrd", folder / "initrd.img"),
            ("-append", f"root=/dev/vda console=ttyS0 quiet {_FASTER}"),
            # What the guest has written survives the end of qemu, so the host need not flush it.
            ("-drive", f"file={folder}/disk.img,format=raw,if=virtio,cache=unsafe"),
            ("-serial", f"file:{folder}/console.log"),
            ("-monitor", f"unix:{folder}/monitor,server=on,wait=off"),
            ("-chardev", f"socket,id=agent,path={folder}/agent"),
            ("-device", "virtio-serial"),
            ("-device", "virtserialport,chardev=agent,name=agent"),
            ("-device", "qemu-xhci"),
        ]
        for name, path in self._ports.items():
            options += [("-chardev", f"serial,id={name},path={path}"), ("-device", _adapter(name))]
        words = [word for option in options for word in option]
        (folder / "agent").unlink(missing_ok=True)
        with socket.create_server(str(folder / "agent"), family=socket.AF_UNIX) as listener:
            self._process = subprocess.Popen([*_QEMU, *_ACCELERATORS[self.accelerator], *words])
            listener.settimeout(120)
            with listener.accept()[0] as connection:
                connection.settimeout(TIMEOUT)
                self._agent = connection.makefile("rwb")
        self._reply()

    def cut_power(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def unplug(self, name):
        self._monitor(f"device_del usb-{name}")

    def plug_in(self, name):
        self._monitor(f"device_add {_adapter(name)}")

    def ask(self, function, *arguments):
        """Call a function of `guest.py`."""
        self._agent.write(json.dumps([function, *arguments]).encode() + b"\n")
        self._agent.flush()
        return self._reply()

    def run(self, command, user=USER, statuses=(0,)):
        """Run a shell command, and give its standard output."""
        status, output, errors = self.ask("run", command, user)
        if status not in statuses:
            raise GuestError(f"`{command}` ended with status {status}:\n{output}{errors}")
        return output

    def _reply(self):
        line = self._agent.readline()
        assert line, f"the machine stopped:\n{(self._folder / 'console.log').read_text()[-2000:]}"
        if "error" in (reply := json.loads(line)):
            raise GuestError(reply["error"])
        return reply["result"]

    def _monitor(self, command):
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.settimeout(120)
            monitor.connect(str(self._folder / "monitor"))
            monitor.sendall(f"{command}\n".encode())
            heard = b""
            while heard.count(b"(qemu)") < 2:
                heard += (piece := monitor.recv(4096))
                assert piece, "qemu closed its monitor"
        assert b"Error" not in heard, heard.decode(errors="replace")


def _adapter(name):
    return f"usb-serial,id=usb-{name},chardev={name},serial={name},always-plugged=on"
