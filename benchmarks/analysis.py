"""The time that `autonomic analyze` takes, beside an earlier checkout's in the same run.

Run: python benchmarks/analysis.py EARLIER_CHECKOUT [--repeats N] [--dataset DIR] [--edf DIR]
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent.parent
CUEING = """keep = { practice = "no", soa = 2445 }
pupil_baseline_s = 0.1
pupil_from_s = 0.476
pupil_to_s = 0.893

[factors.cue]
bright = [{ brightSide = "left", cueSide = "left" }, { brightSide = "right", cueSide = "right" }]
dark = [{ brightSide = "left", cueSide = "right" }, { brightSide = "right", cueSide = "left" }]

[[questions]]
name = "cueing"
measure = "pupil"
compare = { cue = ["dark", "bright"] }
"""


def time_command(checkout: Path, folder: Path, *arguments: object) -> tuple[float, float]:
    """The wall time and the CPU time (s) of one command. Windows does not report the second."""
    path = os.pathsep.join(str(checkout / package) for package in ("lib", "analysis"))
    began, before = time.perf_counter(), os.times()
    subprocess.run(
        [sys.executable, "-m", "autonomic", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])


def compare_checkouts(earlier: Path, folder: Path, dataset: Path | None, repeats: int) -> None:
    """The earlier checkout rehearses the session, so that both can read it."""
    own = folder / "eyeblink"
    if dataset:
        shutil.copytree(dataset, own)
    else:
        flags = ("--subject", "01", "--rig", "simulated", "--fast", "--out", own)
        time_command(earlier, folder, "run", "eyeblink_delay", *flags)
    times: dict[Path, list[tuple[float, float]]] = {earlier: [], HERE: []}
    for checkout in [earlier, HERE] * repeats:
        shutil.rmtree(own / "derivatives" / "autonomic", ignore_errors=True)
        times[checkout].append(time_command(checkout, folder, "analyze", own))
    print("| Best time | Earlier (s) | This checkout (s) | Ratio |\n|---|---|---|---|")
    for index, name in enumerate(("Wall", "CPU")):
        old, new = (min(x[index] for x in times[checkout]) for checkout in (earlier, HERE))
        if old:
            print(f"| {name} | {old:.1f} | {new:.1f} | {new / old:.2f} |")


def time_study(files: Path, folder: Path) -> None:
    """From the cueing study's EyeLink files to its report."""
    dataset = folder / "cueing"
    flags = ("--names", "P916{subject}{session}.edf", "--set", "event_messages=start_phase cue")
    steps = {"import": (*sorted(files.rglob("*.edf")), "--out", dataset, *flags)}
    print("\n| Command | Wall (s) | CPU (s) |\n|---|---|---|")
    for command, arguments in (steps | {"analyze": (dataset,), "power": (dataset,)}).items():
        wall_s, cpu_s = time_command(HERE, folder, command, *arguments)
        print(f"| `{command}` | {wall_s:.1f} | {cpu_s:.1f} |", flush=True)
        (dataset / "analysis.toml").write_text(CUEING, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout, such as the last release's")
    parser.add_argument("--repeats", type=int, default=3, help="0 leaves out the comparison")
    parser.add_argument("--dataset", type=Path, help="in place of a rehearsed eyeblink session")
    parser.add_argument("--edf", type=Path, help="the folder of the cueing study's files")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if given.repeats:
            compare_checkouts(given.earlier.resolve(), Path(name), given.dataset, given.repeats)
        if given.edf:
            time_study(given.edf.resolve(), Path(name))


if __name__ == "__main__":
    main()
