"""Real programs, run by the real transport."""

import json
import os
import shlex
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from drivers.clocks import SystemClock
from drivers.command.transport import ProcessTransport
from drivers.contract import BadReplyError, LinkError, NoReplyError
from drivers.registry import describe, family
from drivers.transports import open_transport
from tests.drivers.test_transports import eventually

READING = """echo '{"p_ac": 200}'"""


@pytest.fixture
def run(tmp_path):
    def run(script, address="./board", mode=0o755, **options):
        (path := tmp_path / "board").write_text(script if mode != 0o755 else f"#!/bin/sh\n{script}")
        path.chmod(mode)
        device = describe("command", address, None, options, folders=[tmp_path])
        with closing(open_transport(device, SystemClock())) as transport:
            return family("command").driver(transport, device).read().values

    return run


def has_ended(pid_file):
    try:
        return Path("/proc", pid_file.read_text().strip(), "stat").read_text().split()[2] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_arguments_arrive_as_written_in_the_settings_folder(run, tmp_path):
    script = "import json, sys; json.dump(sys.argv[1:], open('got', 'w')); print('{\"p_ac\": 1}')"
    arguments = ["a b", "$HOME", "; touch x", "*", "", "ñ\n"]
    address = f"{shlex.quote(sys.executable)} -IS board '$(id) ~'"
    assert run(script, address, 0o644, arguments=arguments) == {"p_ac": 1}
    assert json.loads((tmp_path / "got").read_text()) == ["$(id) ~", *arguments]


def test_it_gets_no_input_and_none_of_the_services_own_variables(run, monkeypatch):
    for name in ("NOTIFY_SOCKET", "CREDENTIALS_DIRECTORY", "BOARD"):
        monkeypatch.setenv(name, "7")
    script = 'cat; echo "{\\"p_ac\\": $BOARD$NOTIFY_SOCKET$CREDENTIALS_DIRECTORY}"'
    assert run(script) == {"p_ac": 7}


def test_a_byte_order_mark_and_latin_1_are_read(run):
    assert run(r"""printf '\357\273\277{"p_ac": 1}'""") == {"p_ac": 1}
    assert run(r"""printf '{"\260C": 2}'""", rename={"°C": "temp_air"}) == {"temp_air": 2}


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        (r"printf 'Traceback\nport \033busy\n' >&2; exit 3", "status 3: port busy$"),
        ("kill -9 $$", "signal 9"),
    ],
)
def test_a_program_that_fails_vouches_for_nothing(run, ending, message):
    with pytest.raises(BadReplyError, match=message):
        run(f"{READING}; {ending}")


@pytest.mark.parametrize("start", [":", "trap '' TERM", "exec >&- 2>&-"])
def test_a_program_that_hangs_is_ended_with_its_children(run, tmp_path, start, monkeypatch):
    ticks = count(0, 0.3)

    def monotonic(self):  # time stands still until the program has started its child
        return next(ticks) if (tmp_path / "started").exists() else 0

    monkeypatch.setattr(ProcessTransport, "monotonic", monotonic)
    script = f"{start}; echo $$ > parent; sleep 60 & echo $! > child; : > started; wait"
    with pytest.raises(NoReplyError, match=r"stopped after 0\.7 s"):
        run(script, timeout=0.7)
    eventually(lambda: has_ended(tmp_path / "parent") and has_ended(tmp_path / "child"))


def test_a_child_left_behind_neither_delays_the_reading_nor_lives_on(run, tmp_path):
    assert run(f"sleep 60 & echo $! > child; {READING}") == {"p_ac": 200}
    eventually(lambda: has_ended(tmp_path / "child"))


def test_endless_output_is_refused_and_the_program_ended(run, tmp_path):
    with pytest.raises(BadReplyError, match="over 1,000,000 bytes"):
        run("echo $$ > parent; exec yes")
    assert has_ended(tmp_path / "parent")


def test_output_up_to_the_limit_and_any_amount_of_errors_pass(run):
    script = f"head -c 5000000 /dev/zero >&2; head -c 999000 /dev/zero; echo; {READING}"
    assert run(script) == {"p_ac": 200}


@pytest.mark.parametrize(
    ("address", "mode", "message"),
    [
        ("./absent", 0o755, r"cannot open ./absent.*starts with \./"),
        ("./board", 0o644, "make the program executable"),
        ("./board", 0o700, "#! line"),
    ],
)
def test_a_program_that_cannot_start_is_explained(run, address, mode, message):
    with pytest.raises(LinkError, match=message):
        run(READING, address, mode)


def test_runs_leave_no_file_open(run):
    before = len(os.listdir("/proc/self/fd"))
    for _ in range(10):
        run(READING)
    assert len(os.listdir("/proc/self/fd")) <= before
