"""Our simulators on a real port, and `mbpoll` as their client."""

import re
import subprocess

from drivers.clocks import SystemClock
from drivers.simulation import Line
from tests.needs import program


def served(device, values):
    return Line([(device, lambda time: values)], SystemClock()).serve()


def run_mbpoll(address, unit, *arguments, write=()):
    if address.startswith("tcp://"):
        link = ["-m", "tcp", "-p", address.rpartition(":")[2], "127.0.0.1"]
    else:
        link = ["-m", "rtu", "-b", "9600", "-P", "none", address]
    command = [program("mbpoll"), "-1", "-0", "-B", "-o", 10, "-a", unit, *arguments, *link, *write]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)


def mbpoll(address, unit, kind, start, count=1):
    """The numbers from a wire address on. `kind` is mbpoll's, such as "3:float"."""
    done = run_mbpoll(address, unit, "-t", kind, "-r", start, "-c", count)
    assert done.returncode == 0, done.stderr
    return [float(each) for each in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]
