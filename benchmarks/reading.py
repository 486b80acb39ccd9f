"""CPU time and peak memory of read_trial as a CSV file grows, and how soon it refuses a huge one.

Run: python benchmarks/reading.py
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

# A process of its own for each file, so that the peak is that file's alone.
READ = """
import resource, sys, time
from switching_pymc import TrialDataError, read_trial
start = time.process_time()
try:
    outcome = f"{len(read_trial(sys.argv[1])):,} patients"
except TrialDataError:
    outcome = "refused"
unit = 1e6 if sys.platform == "darwin" else 1e3
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(f"{outcome}: {time.process_time() - start:.2f} s, peak {peak:.0f} MB")
"""


def write_trial(path: Path, patients: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for first in range(0, patients, 1000):
            arm, time = rng.integers(0, 2, 1000), rng.uniform(0.1, 3, 1000)
            switched = (arm == 0) & (rng.random(1000) < 0.4)
            columns = {
                "id": [f"P{number}" for number in range(first, first + 1000)],
                "arm": arm,
                "time": time.round(6),
                "event": rng.integers(0, 2, 1000),
                "switch_time": np.where(switched, time / 2, np.nan).round(6),
                "age": rng.integers(18, 90, 1000),
            }
            pd.DataFrame(columns).to_csv(file, index=False, header=first == 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trial.csv"
        for patients in (1_000, 10_000, 100_000, 1_000_000):
            write_trial(path, patients)
            subprocess.run([sys.executable, "-c", READ, path], check=True)
        path.write_bytes(gzip.compress(b"0,1,1,\n" * 1_500_000) * 1000)
        print(
            f"{path.stat().st_size / 1e6:.0f} MB of gzip that unpack to 10 GB", end=", ", flush=True
        )
        subprocess.run([sys.executable, "-c", READ, path], check=True)


if __name__ == "__main__":
    main()
