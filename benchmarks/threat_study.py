"""Rehearse a study of threat conditioning over two days, and print the answers to its questions.

    python benchmarks/threat_study.py 12 [--effect-scale 0] [--out DATASET]

It shows that the paradigms, the recording and the default questions fit together. The effects
are the simulator's own, so it says nothing of a real study's power.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from autonomic.conditions.study import SHIPPED, Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from autonomic.task.recorder import Options
from autonomic.task.running import start_run
from autonomic_analysis import measure_study

DAYS = ("threat_acquisition", "threat_extinction")
# A small screen is quicker to draw.
RIG = 'extends = "simulated"\nscreen.size_px = [480, 270]\nsimulation.effect_scale = {}\n'


def rehearse_study(dataset: Path, rig_file: Path, participants: int) -> None:
    rig = load_rig(rig_file)
    for number in range(1, participants + 1):
        for day, name in enumerate(DAYS, 1):
            paradigm, seed = Study(SHIPPED).paradigm(name), 10 * number + day
            prepared = prepare(paradigm, rig, subject=f"{number:02d}", session=day, seed=seed)
            outcome = start_run(prepared, dataset, day, Options(fast=True, console=False))
            if outcome.status != "completed":
                raise SystemExit(outcome.reason)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("participants", type=int)
    parser.add_argument("--effect-scale", type=float, default=1.0)
    parser.add_argument("--out", type=Path, help="keep the dataset here")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        dataset, rig_file = asked.out or Path(scratch, "study"), Path(scratch, "rig.toml")
        rig_file.write_text(RIG.format(asked.effect_scale), encoding="utf-8")
        rehearse_study(dataset, rig_file, asked.participants)
        findings = measure_study(dataset, jobs=1).answers
    tables = []
    for finding in findings:
        if not finding.answer:
            raise SystemExit(f"{finding.question.name}: {finding.problem}")
        tables.append(finding.answer.table.assign(question=finding.question.name))
    columns = ["question", "level", "n", "estimate", "low", "high", "p"]
    print(pd.concat(tables)[columns].to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
