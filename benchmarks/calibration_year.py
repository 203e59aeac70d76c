"""Time and memory of `pvstation calibrate` with two months and with a year in the store."""

import json
import tempfile
from pathlib import Path

from benchmarks.validation import run


def main():
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        for days in (60, 365):
            folder = Path(scratch, str(days))
            run("benchmarks.validation", "fill", folder, days)
            output, seconds, cpu, peak = run(
                "daq", "calibrate", "--json", "--config", folder / "station.toml"
            )
            found = json.loads(output)
            costs.append(cpu)
            print(
                f"{days} SIMULATED days of 6 arrays, {found['days_read']} read and"
                f" {len(found['fitted'])} settings fitted: {seconds:.0f} s, {cpu:.0f} s of CPU"
                f", {peak:.0f} MB",
                flush=True,
            )
    print(f"a year over two months: {costs[1] / costs[0]:.2f}")


if __name__ == "__main__":
    main()
