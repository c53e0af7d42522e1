"""Pupil effects that the simulator planted, beside those that the analysis finds.

Run: python benchmarks/pupil_effects.py
"""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autonomic.conditions.study import Study
from autonomic.core.layout import RunFolder
from autonomic.hardware.rig import load_rig
from autonomic.simulation import eye
from autonomic.simulation.waves import Pulses
from autonomic.task.preparing import prepare
from autonomic.task.recorder import Options
from autonomic.task.running import start_run
from autonomic_analysis import analyze_dataset

BASELINE_S = 0.5
CUE_WINDOW_S = (0.5, 1.5)

Row = tuple[Any, ...]  # measure, planted, found, and its interval


class Rehearsal:
    """A whole session, analysed."""

    def __init__(self, folder: Path, paradigm: str, scale: float) -> None:
        rig = folder / "rig.toml"
        rig.write_text(f'extends = "simulated"\n[simulation]\neffect_scale = {scale}\n')
        prepared = prepare(Study(folder).paradigm(paradigm), load_rig(rig), seed=1)
        self.run: RunFolder = start_run(prepared, folder / "data", 1, Options(True, False)).run
        root = analyze_dataset(self.run.dataset, jobs=1).parent
        self._results = root / self.run.session_path / self.run.stem

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self._results / f"{name}.tsv", sep="\t")

    def plant(
        self, trials: pd.DataFrame, first: pd.Series, start: pd.Series, stop: pd.Series
    ) -> pd.Series:
        """The dilations alone, with no noise, light or blinks, in percent of each baseline."""
        facts = json.loads(self.run.bids("events.json").read_text())["Autonomic"]
        truth = pd.read_json(self.run.source / "truth_events.jsonl", lines=True)
        pulses = Pulses()
        for time_s, size_mm in truth[["time_s", "pupil_mm"]].dropna().to_numpy():
            onset = time_s - facts["ZeroOnSessionClock"] + eye._DILATION_LATENCY_S
            pulses.add(onset, size_mm, eye._DILATION, eye._DILATION_RISE_S)

        def average(starts: pd.Series, stops: pd.Series) -> np.ndarray:
            return np.array([pulses.at(times).mean() for times in np.linspace(starts, stops).T])

        change_mm = average(start, stop) - average(first - BASELINE_S, first)
        return 100 * change_mm / trials["baseline"]


def find_midpoint(session: Rehearsal) -> Iterator[Row]:
    truth = json.loads((session.run.source / "truth.json").read_text())
    fit = session.table("brightness_fit").iloc[0]
    found = fit["midpoint_grey"], fit["midpoint_low"], fit["midpoint_high"]
    yield "Midpoint (grey)", truth["traits"]["midpoint_grey"], *found


def find_cue_effect(session: Rehearsal) -> Iterator[Row]:
    trials = session.table("pupil_trials").query("excluded.isna()")
    onset = trials["onset"]
    planted = session.plant(trials, onset, onset + CUE_WINDOW_S[0], onset + CUE_WINDOW_S[1])
    means = planted.groupby(trials["trial_type"]).mean()
    row = session.table("pupil_contrasts").query("first == 'cs_minus' and second == 'cs_plus'")
    found = -row[["difference", "high", "low"]].iloc[0]
    yield "CS+ less CS- (%)", means["cs_plus"] - means["cs_minus"], *found


def find_reward_slopes(session: Rehearsal) -> Iterator[Row]:
    slopes = session.table("choice_slopes").query("phase_of_trial == 'choice to reward'")
    for name, trials in (
        session.table("choice_trials").query("excluded.isna()").groupby("stimulus_set")
    ):
        planted = session.plant(trials, trials["first_s"], trials["choice_s"], trials["reward_s"])
        found = slopes.set_index("stimulus_set").loc[name, ["slope", "low", "high"]]
        slope = np.polyfit(trials["chosen_ml"], planted, 1)[0]
        yield f"Slope before reward, {name} set (% per ml)", slope, *found


def main() -> None:
    print("| Paradigm | Measure | Planted | Found [95% CI] |\n|---|---|---|---|")
    for paradigm, scale, find in (
        ("brightness_curve", 1, find_midpoint),
        ("pavlovian_tilt", 1, find_cue_effect),
        ("pavlovian_shift", 0, find_cue_effect),
        ("reward_choice", 1, find_reward_slopes),
        ("reward_choice", 0, find_reward_slopes),
    ):
        with tempfile.TemporaryDirectory() as folder:
            for measure, planted, found, low, high in find(
                Rehearsal(Path(folder), paradigm, scale)
            ):
                name = f"`{paradigm}`" + ", no effect" * (not scale)
                print(
                    f"| {name} | {measure} | {planted:.2f} | {found:.2f} [{low:.2f}, {high:.2f}] |"
                )


if __name__ == "__main__":
    main()
