"""Runs inside the virtual machine, as root, and answers the host's requests on a serial port.

A request is one line of JSON with the name of a function below and its arguments. The functions
that tests repeat while they wait start no new process, which is slow under emulation.
"""

import json
import os
import pwd
import socket
import sqlite3
import struct
import subprocess
import threading
import time
import urllib.error
import urllib.request
from contextlib import closing
from pathlib import Path

PORT = Path("/dev/virtio-ports/agent")
STORE = "/var/lib/pvstation/station.db"
_NTP_EPOCH = 2_208_988_800
_true_boot_time = None


def run(command, user):
    """Run a shell command as after a new login, and give its exit status and both outputs."""
    account = pwd.getpwnam(user)
    done = subprocess.run(
        ["bash", "-c", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        cwd=account.pw_dir,
        env={"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "HOME": account.pw_dir, "USER": user},
        user=account.pw_uid,
        group=account.pw_gid,
        extra_groups=os.getgrouplist(user, account.pw_gid),
    )
    return done.returncode, done.stdout, done.stderr


def read(path):
    """The text of a file, up to its first zero byte."""
    with open(path, "rb") as file:
        return file.read(1_000_000).partition(b"\0")[0].decode(errors="replace")


def sql(statement):
    with closing(sqlite3.connect(f"file:{STORE}?mode=rw", uri=True, timeout=60)) as db:
        return db.execute(statement).fetchall()


def fetch(url):
    """The status and body of a page on this machine. The status is 0 if nothing answers."""
    try:
        with urllib.request.urlopen(url, timeout=120) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()
    except OSError as error:
        return 0, str(error)


def serve_time(now):
    """Let the time server give this true time from now on. None makes it silent."""
    global _true_boot_time
    _true_boot_time = now and now - time.clock_gettime(time.CLOCK_MONOTONIC_RAW)


def _time_server():
    """Simple NTP (RFC 4330) on loopback, for the real systemd-timesyncd."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 123))
        while True:
            request, client = server.recvfrom(512)
            if boot_time := _true_boot_time:
                now = boot_time + time.clock_gettime(time.CLOCK_MONOTONIC_RAW) + _NTP_EPOCH
                stamp = struct.pack("!Q", int(now * 2**32))
                # Version 4, a server of stratum 1, with no delay or dispersion of its own.
                header = struct.pack("!BBBbII4s", 0x24, 1, 4, -20, 0, 0, b"TEST")
                server.sendto(header + stamp + request[40:48] + stamp + stamp, client)


def main():
    threading.Thread(target=_time_server, daemon=True).start()
    functions = {each.__name__: each for each in (run, read, sql, fetch, serve_time)}
    while not PORT.exists():
        time.sleep(0.2)
    port = os.open(PORT, os.O_RDWR)
    with open(port, "rb", closefd=False) as requests, open(port, "wb") as replies:
        reply = {"result": "ready"}
        while True:
            replies.write(json.dumps(reply).encode() + b"\n")
            replies.flush()
            name, *arguments = json.loads(requests.readline())
            try:
                reply = {"result": functions[name](*arguments)}
            except Exception as error:
                reply = {"error": repr(error)}


if __name__ == "__main__":
    main()
