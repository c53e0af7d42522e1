"""The peak memory of analysing a long 1 kHz EyeLink file, against an earlier checkout.

Run: python benchmarks/eyelink_memory.py CHECKOUT [HOURS]

Each checkout makes the whole report in a fresh process. Needs Linux or macOS, and for the default
10 hours 1.6 GB of disk and 5 GB of memory.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from eyelink import write_asc

PROBE = """
import resource, sys, autonomic_analysis
assert autonomic_analysis.__file__.startswith(sys.argv[3]), "another checkout was imported"
autonomic_analysis.analyze_file(sys.argv[1], out=sys.argv[2])
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
"""


def write_hours(path: Path, hours: float) -> None:
    """Repeat a block of 1,000 s, whose stamps all begin with 1, with other leading digits."""
    write_asc(path, 1000 / 60, 1000)
    parts = re.split(rb"(?<=\s)1(?=\d{6}\s)", path.read_bytes())
    with path.open("wb") as file:
        for block in range(1, round(3.6 * hours) + 1):
            file.write(str(block).encode().join(parts))


def analyse(checkout: Path, path: Path, out: Path) -> tuple[float, pd.Series]:
    """The peak in MB, and each trial's response."""
    search = os.pathsep.join(str(checkout / folder) for folder in ("lib", "analysis"))
    command = [sys.executable, "-c", PROBE, str(path), str(out), str(checkout)]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": search})
    trials = pd.read_csv(next(out.rglob("*pupil_trials.tsv")), sep="\t")
    return float(printed.splitlines()[-1]), trials["response"]


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    earlier, hours = Path(sys.argv[1]).resolve(), float(sys.argv[2]) if sys.argv[2:] else 10.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generated.asc")
        write_hours(path, hours)
        print(f"{hours:g} h at 1,000 Hz, {path.stat().st_size / 1e6:.0f} MB")
        checkouts = [Path(__file__).resolve().parents[1], earlier]
        outs = [Path(folder, "this"), Path(folder, "earlier")]
        with ThreadPoolExecutor() as pool:
            (now_mb, now), (before_mb, before) = pool.map(analyse, checkouts, [path] * 2, outs)
    print(f"{now_mb:.0f} MB, against {before_mb:.0f} MB earlier. Ratio: {now_mb / before_mb:.2f}")
    if not np.allclose(now, before, atol=1e-4, equal_nan=True):
        sys.exit("The checkouts disagree on the trials' responses.")
    print(f"They agree on the responses of {len(now)} trials.")


if __name__ == "__main__":
    main()
