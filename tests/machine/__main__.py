"""`make machine-test`: installs the station in a virtual machine, and runs every scenario."""

import tempfile
import time
from contextlib import suppress
from pathlib import Path

from tests.machine import image
from tests.machine.roof import roof
from tests.machine.scenarios import SCENARIOS


def main():
    began = time.monotonic()
    image.check_host()
    with tempfile.TemporaryDirectory() as folder, roof(Path(folder)) as station:
        print(f"Running under {station.machine.accelerator.upper()}", flush=True)
        for scenario in SCENARIOS:
            print(scenario.__name__.replace("_", " ").capitalize(), flush=True)
            started = time.monotonic()
            try:
                scenario(station)
            except AssertionError:
                with suppress(AssertionError, OSError):
                    print(station.root("journalctl -b -n 80 -u 'pvstation-*' -u influxdb"))
                raise
            print(f"    passed in {time.monotonic() - started:.0f} s", flush=True)
    print(f"All {len(SCENARIOS)} scenarios passed in {(time.monotonic() - began) / 60:.1f} minutes")


if __name__ == "__main__":
    main()
