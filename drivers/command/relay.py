"""The program that `pvstation simulate` offers in place of a lab's: relay.py PORT ARGUMENT...

It prints what the simulator on that loopback port says. It imports nothing of ours, to start fast.
"""

import json
import socket
import sys


def main(port: str, *arguments: str) -> int | str:
    try:
        with socket.create_connection(("127.0.0.1", int(port))) as simulator:
            simulator.sendall(json.dumps(arguments).encode() + b"\n")
            status, output, error_line = json.loads(simulator.makefile("rb").readline())
    except (OSError, ValueError):
        return "the simulator cannot be reached"
    sys.stdout.write(output)
    sys.stderr.write(error_line)
    return int(status)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
