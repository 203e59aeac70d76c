import socket
import subprocess
import sys
import time
from contextlib import closing

import pytest

from drivers.clocks import SystemClock
from drivers.contract import DeviceError, LinkError
from drivers.registry import describe, family
from drivers.simulation import Line
from drivers.transports import open_transport
from tests.drivers.examples import INVERTER

CLOCK = SystemClock()


def inverter(address, **options):
    return describe("aeconversion", str(address), 1, options)


def line(address="/dev/plc"):
    return Line([(inverter(address), lambda time: INVERTER)], CLOCK)


def connect(address, trace=None, **options):
    return closing(open_transport(inverter(address, **options), CLOCK, trace))


def power(transport):
    return family("aeconversion").driver(transport, transport.device).read().values["p_ac"]


def eventually(action):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            if result := action():
                return result
        except DeviceError:
            pass
        time.sleep(0.02)
    raise AssertionError("it never happened")


def test_a_missing_port_fails_on_use_and_suggests_a_stable_name(tmp_path):
    with connect(tmp_path / "tty") as transport, pytest.raises(LinkError, match="by-id"):
        transport.write(b"x")


def test_a_file_is_not_taken_for_a_port(tmp_path):
    (path := tmp_path / "notes").write_text("kept")
    with connect(path) as transport, pytest.raises(LinkError, match="is a serial port"):
        transport.write(b"x")
    assert path.read_text() == "kept"


def test_a_port_is_held_exclusively_and_busy_is_temporary():
    with line().serve() as address, connect(address) as first, connect(address) as second:
        assert power(first) == 200
        with pytest.raises(LinkError, match="ModemManager or brltty"):
            power(second)
        first.close()
        assert power(second) == 200


def test_a_port_is_reopened_by_name_after_replugging(tmp_path):
    plc, path = line(), tmp_path / "plc"
    with plc.serve(path) as address, connect(address) as transport:
        assert power(transport) == 200
        plc.vanish()
        eventually(lambda: not path.is_symlink())
        with pytest.raises(LinkError):
            power(transport)
        plc.restore()
        assert eventually(lambda: power(transport)) == 200


def test_a_pseudo_terminal_serves_a_device_set_to_even_parity():
    with line().serve() as address:
        for _client in range(2):
            with connect(address, parity="even") as transport:
                assert power(transport) == 200


def test_a_refused_connection_mentions_other_clients():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with connect(address) as transport, pytest.raises(LinkError, match="other client"):
            power(transport)


def test_a_connection_closed_between_polls_costs_no_reading():
    plc = line("tcp://127.0.0.1:1")
    with plc.serve() as address, connect(address) as transport:
        assert power(transport) == 200
        plc.vanish()
        transport._socket.settimeout(60)
        assert transport._socket.recv(1, socket.MSG_PEEK) == b""  # waits for the hang-up
        plc.restore()
        assert power(transport) == 200


@pytest.mark.parametrize("address", ["/dev/plc", "tcp://127.0.0.1:1"])
def test_a_served_line_outlives_a_killed_client(address):
    code = (
        "import sys; from drivers import clocks, registry, transports;"
        "device = registry.describe('aeconversion', sys.argv[1]);"
        "link = transports.open_transport(device, clocks.SystemClock());"
        "link.write(b'#010\\r#0'); print(flush=True); input()"
    )
    with line(address).serve() as served:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", code, served], **pipes) as client:
            assert client.stdout.readline() == b"\n"
            client.kill()
        with connect(served) as transport:
            assert power(transport) == 200


def test_the_trace_hears_both_directions():
    heard = {">": b"", "<": b""}

    def trace(direction, data):
        heard[direction] += data

    with line().serve() as address, connect(address, trace) as transport:
        power(transport)
    assert heard[">"] == b"#010\r"
    assert heard["<"].startswith(b"\n*010") and len(heard["<"]) == 59
