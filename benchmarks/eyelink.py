"""Reading a one-hour, 1 kHz EyeLink file, against MNE; and cleaning a 45 min pupil trace.

Run: python benchmarks/eyelink.py [MINUTES]

Each reader runs in a fresh process. Time is the CPU time of the read alone; memory is the peak of
the whole process, imports included. Needs Linux or macOS, and about 4 GB free for MNE.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from autonomic_analysis.measures.pupil import clean_pupil
from autonomic_analysis.readers.eyelink import read_asc

FIRST_MS = 1_000_000
READERS = {
    "autonomic": (
        "from autonomic_analysis.readers.eyelink import read_asc",
        "read_asc(path).first('pupil').values",
    ),
    "MNE": (
        "from mne.io import read_raw_eyelink; import pandas",
        "read_raw_eyelink(path, verbose='error').get_data('pupil')[0]",
    ),
}
PROBE = """
import json, pathlib, resource, sys, time, numpy
{load}
path = pathlib.Path(sys.argv[1])
start = time.process_time()
pupil = {read}
cpu_s = time.process_time() - start
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(json.dumps([cpu_s, peak / 1e6, len(pupil), float(numpy.nansum(pupil, dtype=float))]))
"""


def write_asc(path: Path, minutes: float, rate_hz: int) -> None:
    """One eye, with two fixations and saccades a second, a blink every 4 s and a trial every 5."""
    random, step_ms = np.random.default_rng(0), 1000 // rate_hz
    layout = f"GAZE\tLEFT\tRATE\t{rate_hz}.00\tTRACKING\tCR\tFILTER\t2"
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("** DATE: Mon Jan  5 10:00:00 2026\n**\n\n")
        file.write(f"MSG\t{FIRST_MS} GAZE_COORDS 0.00 0.00 1919.00 1079.00\n")
        file.write(f"START\t{FIRST_MS} \tLEFT\tSAMPLES\tEVENTS\nPRESCALER\t1\nVPRESCALER\t1\n")
        file.write(f"PUPIL\tAREA\nEVENTS\t{layout}\nSAMPLES\t{layout}\tINPUT\n")
        for half_second in range(round(minutes * 120)):
            start = FIRST_MS + 500 * half_second
            stamps = np.arange(start, start + 500, step_ms)
            x, y, noise = random.normal(0, 2, (3, len(stamps)))
            pupil = np.rint(1200 + 150 * np.sin(stamps / 1500) + noise)
            lines = [
                f"{t}\t{960 + a:7.1f}\t{540 + b:7.1f}\t{p:7.1f}\t  127.0\t...\n"
                for t, a, b, p in zip(*(v.tolist() for v in (stamps, x, y, pupil)), strict=True)
            ]
            if half_second % 8 == 4:
                shut = slice(380 // step_ms, 480 // step_ms)
                lines[shut] = [f"{t}\t   .\t   .\t    0.0\t  127.0\t...\n" for t in stamps[shut]]
                lines.append(
                    f"SBLINK L {start + 380}\nEBLINK L {start + 380}\t{start + 478}\t100\n"
                )
            if half_second % 10 == 0:
                lines.insert(0, f"MSG\t{start} TRIALID {half_second // 10}\n")
            file.writelines(lines)
            file.write(f"SFIX L   {start}\nEFIX L   {start}\t{start + 360}\t362\t960\t540\t1200\n")
            file.write(f"SSACC L  {start + 362}\nESACC L  {start + 362}\t{start + 498}\t138\t")
            file.write("960\t540\t970\t545\t0.30\t40\n")
        file.write(f"END\t{start + 500} \tSAMPLES\tEVENTS\tRES\t  40.00\t  40.00\n")


def compare_readers(path: Path) -> None:
    """Print each reader's time and memory, after checking that they read the same pupil."""
    results = {}
    for name, (load, read) in READERS.items():
        command = [sys.executable, "-c", PROBE.format(load=load, read=read), str(path)]
        results[name] = json.loads(subprocess.check_output(command).splitlines()[-1])
        print(f"{name:10} {results[name][0]:6.2f} s {results[name][1]:6.0f} MB")
    ours, peer = results.values()
    if ours[2:] != peer[2:]:
        sys.exit(f"The readers disagree on the samples' count or sum: {ours[2:]} and {peer[2:]}.")
    print(f"{peer[0] / ours[0]:.1f} times faster, in {ours[1] / peer[1]:.0%} of the memory")


def time_cleaning(path: Path) -> None:
    """Print the CPU time of the whole cleaning chain."""
    recording = read_asc(path)
    start = time.process_time()
    blinks = len(clean_pupil(recording).blinks)
    print(f"Cleaned 45 min at 500 Hz, {blinks} blinks, in {time.process_time() - start:.2f} s")


def main() -> None:
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generated.asc")
        write_asc(path, minutes, 1000)
        print(f"{minutes:g} min at 1,000 Hz, {path.stat().st_size / 1e6:.0f} MB")
        compare_readers(path)
        write_asc(path, 45, 500)
        time_cleaning(path)


if __name__ == "__main__":
    main()
