"""Time and memory of `pvstation calibrate` with two months and with a year in the store."""

import json
import tempfile
from pathlib import Path

from benchmarks.validation import run, write_pilot


def main():
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        config = write_pilot(Path(scratch, "station.toml"))
        for held, days in ((0, 60), (60, 365)):
            run("benchmarks.validation", "fill", config, held, days)
            output, cpu, peak = run("daq", "calibrate", "--json", "--config", config)
            found = json.loads(output)
            costs.append(cpu)
            print(
                f"{days} SIMULATED days of 6 arrays, {found['days_read']} read and"
                f" {len(found['fitted'])} settings fitted: {cpu:.0f} s of CPU, {peak:.0f} MB",
                flush=True,
            )
    print(f"a year over two months: {costs[1] / costs[0]:.2f}")


if __name__ == "__main__":
    main()
