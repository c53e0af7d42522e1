"""How rehearsals compare with real time, and how their time and memory grow with their length.

Run: python benchmarks/sessions.py [flight]

With `flight`, only `boundary_avoidance` is timed, beside a paradigm of about its length.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from autonomic.conditions.study import SHIPPED, Study
from autonomic.hardware.rig import load_rig
from autonomic.recording.history import History
from autonomic.task.preparing import prepare
from autonomic.task.recorder import Options
from autonomic.task.running import start_run

PAULUS = ("white_noise", "oddball", "pictures", "sounds_and_pictures")


def rehearse(folder: Path, name: str, sheet: Path | None = None) -> dict[str, float]:
    """One fast rehearsal in this process, its export included."""
    memory = []
    began, cpu_began = time.perf_counter(), time.process_time()
    prepared = prepare(Study(folder).paradigm(name, sheet), load_rig("simulated"))
    planned = time.perf_counter()
    options = Options(True, False, lambda *_: memory.append(psutil.Process().memory_info().rss))
    outcome = start_run(prepared, Path(tempfile.mkdtemp(dir=folder)), 1, options)
    ended, cpu_s = time.perf_counter(), time.process_time() - cpu_began
    if outcome.status != "completed":
        sys.exit(outcome.reason)
    return {
        "session_s": prepared.forecast.length_s,
        "recorded_s": History.read(outcome.run.source).last_time,
        "cpu_s": cpu_s,
        "plan_s": planned - began,
        "run_s": ended - planned,
        "early_mb": memory[len(memory) // 10] / 1e6,
        "last_mb": memory[-1] / 1e6,
    }


def time_command(folder: Path, *arguments: str) -> float:
    began = time.perf_counter()
    env = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")} if "list" in arguments else None
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, check=True
    )
    return time.perf_counter() - began


def compare_with_real_time(folder: Path) -> None:
    print("| Paradigm | Session (s) | Rehearsal (s) | Times real time |\n|---|---|---|---|")
    for name in PAULUS:
        result = rehearse(folder, name)
        session_s, run_s = result["session_s"], result["run_s"]
        print(f"| `{name}` | {session_s:.0f} | {run_s:.1f} | {session_s / run_s:.0f} |")


def compare_flight(folder: Path) -> None:
    print("\n| Paradigm | Session (s) | CPU time (s) | Ratio |\n|---|---|---|---|")
    usual_s = 0.0
    for name in ("sounds_and_pictures", "boundary_avoidance"):
        r = rehearse(folder, name)
        usual_s = usual_s or r["cpu_s"]
        cells = f"{r['recorded_s']:.0f} | {r['cpu_s']:.1f} | {r['cpu_s'] / usual_s:.2f}"
        print(f"| `{name}` | {cells} |", flush=True)


def compare_lengths(folder: Path) -> None:
    print("\n| Trials | Plan (s) | Rehearsal (s) | Memory after a tenth (MB) | At the end (MB) |")
    print("|---|---|---|---|---|")
    usual = (SHIPPED / "conditions" / "sounds_and_pictures.csv").read_text(encoding="utf-8")
    for times in (1, 10):
        sheet = folder / "long.csv"
        sheet.write_text(usual.replace("1 to 3", f"1 to {3 * times}"), encoding="utf-8")
        r = rehearse(folder, "sounds_and_pictures", sheet)
        cells = f"{r['plan_s']:.2f} | {r['run_s']:.1f} | {r['early_mb']:.0f} | {r['last_mb']:.0f}"
        print(f"| {240 * times} | {cells} |")


def compare_commands(folder: Path) -> None:
    bare_s = min(time_command(folder, "-c", "import pandas") for _ in range(3))
    print("\n| Command | Wall time (s) | Times `import pandas` |\n|---|---|---|")
    sheet = str(SHIPPED / "conditions" / "oddball.csv")
    for arguments in (
        ["--help"],
        ["list"],
        ["list"],  # from its cache
        ["sheet", sheet],
        ["run", "eyeblink_delay", "--subject", "01", "--rig", "simulated", "--fast"],
        ["analyze", "rehearsal"],
    ):
        taken_s = time_command(folder, "-m", "autonomic", *arguments)
        print(f"| `{arguments[0]}` | {taken_s:.2f} | {taken_s / bare_s:.1f} |")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rehearse(folder, "oddball")  # start-up: imports, and the first window
        compare_flight(folder)
        if sys.argv[1:] != ["flight"]:
            compare_with_real_time(folder)
            compare_lengths(folder)
            compare_commands(folder)


if __name__ == "__main__":
    main()
