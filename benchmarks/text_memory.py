"""Reading and analysing a long ECG in text, against an earlier commit's code.

Run: python benchmarks/text_memory.py [HOURS] [COMMIT]

Each reader runs in a fresh process. Memory is the rise of the process's peak during the read, and
time is the read's CPU time. For the whole analysis, report included, memory is the process's
peak. Needs git, and Linux.
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "ac080c2"
RATE_HZ = 250
PROBE = """
import json, re, sys, time
import autonomic_analysis
def peak_mb():  # getrusage would report the parent's peak
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
read = autonomic_analysis.read_recording
before, start = peak_mb(), time.process_time()
values = read(sys.argv[1], rate_hz=float(sys.argv[2])).first("ecg").values
print(json.dumps([peak_mb() - before, time.process_time() - start, float(values.sum(dtype=float))]))
"""
ANALYSIS_PROBE = """
import json, re, sys, tempfile, time
import autonomic_analysis, pandas, pathlib
with tempfile.TemporaryDirectory() as out:
    autonomic_analysis.analyze_file(sys.argv[1], out=out, rate_hz=float(sys.argv[2]))
    peak_mb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
    beats = pandas.read_csv(next(pathlib.Path(out).rglob("*beats.tsv")), sep="\\t")
print(json.dumps([peak_mb, time.process_time(), len(beats)]))
"""


def write_ecg(path: Path, hours: float, *, timed: bool) -> None:
    times_s = np.arange(round(hours * 3600 * RATE_HZ)) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, 0.02, len(times_s))
    ecg = (np.exp(-(((times_s % 0.8 - 0.4) / 0.012) ** 2)) + noise).round(4)
    columns = {"time": times_s.round(3), "ECG": ecg} if timed else {"ECG": ecg}
    pyarrow.csv.write_csv(pa.table(columns), path)


def measure(probe: str, code: Path, path: Path) -> list[float]:
    folders = os.pathsep.join(str(code / name) for name in ("lib", "analysis"))
    command = [sys.executable, "-c", probe, str(path), str(RATE_HZ)]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folders})
    return json.loads(printed.splitlines()[-1])


def main(hours: str = "24", commit: str = RELEASE) -> None:
    with tempfile.TemporaryDirectory() as folder:
        earlier, path = Path(folder), Path(folder) / "ecg.csv"
        archive = subprocess.check_output(["git", "archive", commit, "lib", "analysis"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(earlier, filter="data")
        for label, timed, probe in (
            ("time and ECG", True, PROBE),
            ("ECG alone", False, PROBE),
            ("time and ECG, whole analysis", True, ANALYSIS_PROBE),
        ):
            write_ecg(path, float(hours), timed=timed)
            (old_mb, old_s, old_sum), (mb, cpu_s, total) = (
                measure(probe, earlier, path),
                measure(probe, ROOT, path),
            )
            if total != old_sum:
                raise SystemExit("The two disagree about the samples or the number of beats.")
            print(
                f"{hours} h at {RATE_HZ} Hz, {label} ({path.stat().st_size / 1e6:.0f} MB): "
                f"{mb:.0f} MB against {old_mb:.0f} ({mb / old_mb:.2f}); "
                f"{cpu_s:.1f} s against {old_s:.1f} ({cpu_s / old_s:.2f})"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
