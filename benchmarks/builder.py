"""PsychoPy's own Builder demos, unedited, on the simulated rig: our onsets against PsychoPy's.

Each is read from the installed PsychoPy and run in real time while xdotool presses keys. Its
dataset then goes through the BIDS validator and `autonomic analyze`. On Linux, with no network:

    unshare -rn xvfb-run -a python benchmarks/builder.py [DEMO ...] [--trials N] [--out FOLDER]
"""

import argparse
import itertools
import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(str(metadata.distribution("psychopy").locate_file("psychopy/demos/builder")))
DEMOS = {  # its file, and the keys that are pressed in turn
    "stroop": ("Experiments/stroop/stroop.psyexp", "Left Down Right"),
    "sternberg": ("Experiments/sternberg/sternberg.psyexp", "Left Right"),
    "bart": ("Experiments/BART/bart.psyexp", "space space Return"),
    "blocks": ("Design Templates/randomisedBlocks/randomisedBlocks.psyexp", "space"),
    "staircase": (
        "Design Templates/psychophysicsStaircase/psychophysicsStaircase.psyexp",
        "Up Down",
    ),
}
AUTONOMIC = [sys.executable, "-m", "autonomic"]


def run_demo(path: Path, keys: str, dataset: Path, trials: int | None) -> Path:
    command = [
        *AUTONOMIC,
        "run",
        str(path),
        "--subject",
        "01",
        "--rig",
        "simulated",
    ]
    command += [
        "--no-console",
        "--out",
        str(dataset),
        *(["--trials", str(trials)] if trials else []),
    ]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        for key in itertools.cycle(keys.split()):
            if process.poll() is not None:
                break
            subprocess.run(["xdotool", "key", key], check=True)
            time.sleep(0.4)
        if process.returncode or not process.stdout:
            sys.exit(f"{path} did not run.")
        return Path(process.stdout.read().decode().strip())


def read_psychopy_onsets(folder: Path, names: Iterable[str]) -> Iterator[tuple[str, Iterable]]:
    """Each component's onsets as the data file has them, and as the log has them if it does."""
    wide = min(folder.glob("*.csv"), key=lambda path: len(path.name))
    table = pd.read_csv(wide, encoding="utf-8-sig")
    log = "".join(path.read_text(encoding="utf-8") for path in folder.glob("*.log"))
    for name in names:
        if f"{name}.started" in table:
            yield name, pd.to_numeric(table[f"{name}.started"], errors="coerce").dropna()
        yield name, re.findall(rf"(?m)^([\d.]+)\s+EXP\s+{name}: autoDraw = True", log)


def compare_onsets(events: pd.DataFrame, folder: Path) -> list[float]:
    """For each of PsychoPy's stamps, how far our nearest event of that name is, in ms."""
    zero = events.onset[events.event == "psychopy_zero"].item()
    stamped = events[events.event_timing.isin(["flip", "scheduled"])]
    return [
        1000 * np.abs(stamped.onset[stamped.event == name] - zero - float(onset)).min()
        for name, onsets in read_psychopy_onsets(folder, stamped.event.unique())
        for onset in onsets
    ]


def count_bids_errors(dataset: Path) -> int:
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    done = subprocess.run([str(validator), dataset, "--format", "json"], capture_output=True)
    return sum(each["severity"] == "error" for each in json.loads(done.stdout)["issues"]["issues"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demos", nargs="*", default=list(DEMOS), help=", ".join(DEMOS))
    parser.add_argument("--trials", type=int, help="Run only the first so many of each.")
    parser.add_argument("--out", type=Path, help="Keep the datasets here.")
    arguments = parser.parse_args()
    print("demo         trials  stamps  median ms  largest ms  BIDS errors  report")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.demos:
            path, keys = DEMOS[name]
            dataset = (arguments.out or Path(scratch)) / name
            table = run_demo(FOLDER / path, keys, dataset, arguments.trials)
            trials = pd.read_csv(str(table).replace("_events.tsv", "_beh.tsv"), sep="\t")
            folder = next(dataset.glob("sourcedata/**/psychopy"))
            errors_ms = compare_onsets(pd.read_csv(table, sep="\t"), folder)
            subprocess.run([*AUTONOMIC, "analyze", dataset], check=True, stdout=subprocess.DEVNULL)
            print(
                f"{name:12} {len(trials):6} {len(errors_ms):7} {np.median(errors_ms):10.4f} "
                f"{max(errors_ms):11.4f} {count_bids_errors(dataset):12}  "
                f"{'yes' if any(dataset.glob('derivatives/**/report.html')) else 'no'}",
                flush=True,
            )


if __name__ == "__main__":
    main()
