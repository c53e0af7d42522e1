"""Eyeblink scoring against the simulated participant's truth, and its speed.

Run: python benchmarks/eyeblink_scoring.py

Each line is the same simulated sessions of delay conditioning at another noise level. "Blink" is
whether the muscle's noise-free activity passed a quarter of its calibration peaks in the CR window;
"learned" is whether the simulator meant a CR, which no scoring can tell from a spontaneous blink.
"""

from __future__ import annotations

import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.nonparametric.smoothers_lowess import lowess

from autonomic.core.events import Event
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation.eyelid import Eyelid
from autonomic.simulation.parameters import Parameters
from autonomic.simulation.subject import Subject
from autonomic_analysis.measures.eyeblink.session import score_conditioning
from autonomic_analysis.measures.eyeblink.trials import list_trials
from autonomic_analysis.signals.recording import Array, Signal

RATE_HZ = 1000
SESSIONS = 10
NOISES = (0.01, 0.02, 0.05, 0.08, 0.12, 0.2)
TYPES = ["calibration"] * 3 + (["paired"] * 8 + ["cs_alone", "us_alone"]) * 12
ISI_S = 0.45
# Scoring reads only 2 s about each trial, so a short interval saves time and changes nothing.
SPACING_S = 4.0


@dataclass(frozen=True)
class Simulated:
    emg: Signal
    events: pd.DataFrame
    activity: Array
    learned: dict[int, bool]


def simulate_session(number: int, **settings: Any) -> Simulated:
    """Drive the simulator's eyelid through a session. Polarity alternates with `number`."""
    parameters = Parameters.model_validate({"emg_polarity": (-1) ** number, **settings})
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        context = SourceContext(Path(folder), f"{number:02}", seed=number)
        subject = Subject(Rig.model_validate({"kind": "simulated"}), parameters, context, 0.0)
        eyelid = Eyelid(subject, ())
        render, emg, activity = eyelid.make_emg(RATE_HZ), [], []
        for trial, name in enumerate(TYPES, start=1):
            onset = (trial - 0.5) * SPACING_S
            eyelid.advance(onset)
            if name in ("paired", "cs_alone"):
                eyelid.react(Event("cs", "sound", onset, trial=trial, values={"hz": 800}), "tone")
                rows.append((onset, 0.5, trial, name, "cs"))
            if name != "cs_alone":
                eyelid.react(Event("us", "puff", onset + ISI_S, trial=trial), "puff")
                rows.append((onset + ISI_S, 0.05, trial, name, "us"))
            eyelid.advance(trial * SPACING_S)
            times = (trial - 1) * SPACING_S + np.arange(SPACING_S * RATE_HZ) / RATE_HZ
            emg.append(render(times))
            activity.append(eyelid.activity.at(times))
            eyelid.forget(times[-1])
        subject.truth.flush()
        lines = (Path(folder) / "truth_events.jsonl").read_text(encoding="utf-8").splitlines()
    return Simulated(
        Signal("emg", np.concatenate(emg), RATE_HZ, "emg"),
        pd.DataFrame(rows, columns=["onset", "duration", "trial", "trial_type", "event"]),
        np.concatenate(activity),
        {row["trial"]: row["cr"] for row in map(json.loads, lines) if row["what"] == "cs"},
    )


def compare_with_truth(session: Simulated) -> pd.DataFrame:
    """A row per trial with a CS: its score beside the truth."""

    def cut(onset: float, start_s: float, stop_s: float) -> Array:
        first, last = (round((onset + s) * RATE_HZ) for s in (start_s, stop_s))
        return session.activity[first:last]

    scored = score_conditioning(session.emg, list_trials(session.events, pd.DataFrame()))
    puffs = scored.table["us_onset"][:3]
    threshold = np.mean([cut(onset, 0, 0.3).max() for onset in puffs]) / 4
    table = scored.table.dropna(subset="cs_onset")
    windows = [cut(onset, ISI_S - 0.35, ISI_S) for onset in table["cs_onset"]]
    return table.assign(
        true_valid=[cut(onset, -0.25, 0.05).max() <= threshold for onset in table["cs_onset"]],
        blink=[window.max() > threshold for window in windows],
        true_peak_ms=[1000 * (ISI_S - 0.35 + window.argmax() / RATE_HZ) for window in windows],
        learned=table["trial"].map(session.learned),
        warned=bool(scored.calibration.problem),
    )


def summarise(form: str, noise: float) -> str:
    sessions = [
        compare_with_truth(simulate_session(number, emg_form=form, emg_noise=noise))
        for number in range(1, SESSIONS + 1)
    ]
    trials = pd.concat(sessions)
    valid = trials[trials["valid"] == 1]
    hits = valid[(valid["cr"] == 1) & valid["blink"]]
    shares = [
        valid["cr"] == valid["blink"],
        valid["cr"] == valid["learned"],
        trials["valid"] == trials["true_valid"],
    ]
    cells = [
        form,
        f"{noise:g}",
        f"{len(valid)} of {len(trials)}",
        *(f"{share.mean():.1%}" if len(valid) else "-" for share in shares),
        f"{(hits['cr_peak_ms'] - hits['true_peak_ms']).abs().median():.0f}" if len(hits) else "-",
        f"{sum(session['warned'].iloc[0] for session in sessions)} of {SESSIONS}",
    ]
    return f"| {' | '.join(cells)} |"


def compare_speed() -> str:
    """CPU time to score a session, against statsmodels' lowess alone on the same epochs."""
    session = simulate_session(1)
    start = time.process_time()
    scored = score_conditioning(session.emg, list_trials(session.events, pd.DataFrame()))
    ours = time.process_time() - start
    start = time.process_time()
    for timing in scored.timings:
        values = session.emg.values[slice(*(round(s * RATE_HZ) for s in timing.span_s))]
        lowess(values, np.arange(len(values)), frac=41 / len(values), it=2)
    peer = time.process_time() - start
    return (
        f"{len(TYPES)} trials at {RATE_HZ} Hz: {ours:.2f} s of CPU, against {peer:.1f} s for "
        f"statsmodels' lowess alone ({peer / ours:.0f} times as long)."
    )


def main() -> None:
    print("| EMG | Noise | Valid | Blink | Learned | Validity | Peak error (ms) | Warned |")
    print("|---" * 8 + "|")
    for form in ("smoothed", "wide_band"):
        for noise in NOISES:
            print(summarise(form, noise), flush=True)
    print(f"\n{compare_speed()}")


if __name__ == "__main__":
    main()
