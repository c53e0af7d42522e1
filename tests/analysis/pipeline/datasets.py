"""Small datasets in our layout, with an ECG whose responses are known."""

import json

import numpy as np
import pandas as pd

from tests.analysis.measures.heart_period.planted import (
    build_basis,
    make_design,
    make_intervals,
    make_period,
)

RATE_HZ = 200


def make_ecg(rng, onsets, types, amplitudes, noise_ms=10):
    responses = {name: np.array(each) @ build_basis() for name, each in amplitudes.items()}
    beats = np.array(make_intervals(make_period(rng, onsets, types, responses, noise_ms))["time_s"])
    times = np.arange(int(beats[-1] * RATE_HZ)) / RATE_HZ
    nearest = beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, times)]
    return np.exp(-0.5 * ((times - nearest) / 0.012) ** 2) + rng.normal(0, 0.01, len(times))


def write_run(
    dataset, subject, session="01", *, amplitudes=None, trials=8, seed=0, ecg=True, **sidecar
):
    """One run of a task that no section knows by name; returns its events file."""
    rng = np.random.default_rng(seed)
    onsets, types = make_design(rng, trials, (20, 22, 24), ("loud", "soft"))
    folder = dataset / f"sub-{subject}" / f"ses-{session}" / "beh"
    folder.mkdir(parents=True)
    stem = f"{folder}/sub-{subject}_ses-{session}_task-mytask_run-01"
    keys = {"trial": np.arange(1, trials + 1), "trial_type": types}
    events = {"onset": onsets, "duration": 1.0, **keys, "event": "beep", "planned_onset": onsets}
    events |= {"event_kind": "sound", "event_timing": "scheduled", "event_detail": None}
    answers = {"response": "space", "rt_s": rng.uniform(0.3, 0.6, trials), "correct": 1}
    beh = {**keys, "trial_onset": onsets, "status": "completed", **answers}
    for name, table in (("events", events), ("beh", beh)):
        pd.DataFrame(table).to_csv(f"{stem}_{name}.tsv", sep="\t", index=False, na_rep="n/a")
    about = {"FormatVersion": 1, "Paradigm": "my_task", "Status": "completed", "Species": "human"}
    sidecars = {"events": {"Autonomic": about | sidecar}}
    if ecg:
        values = make_ecg(rng, onsets, types, amplitudes or {})
        pd.Series(values.round(3)).to_csv(
            f"{stem}_recording-daq_physio.tsv.gz",
            index=False,
            header=False,
            compression={"method": "gzip", "compresslevel": 1},
        )
        stream = {"SamplingFrequency": RATE_HZ, "StartTime": 0, "Columns": ["ecg"]}
        sidecars["recording-daq_physio"] = stream | {"ecg": {"ChannelKind": "ecg", "Units": "mV"}}
    for name, content in sidecars.items():
        (folder / f"{stem}_{name}.json").write_text(json.dumps(content), encoding="utf-8")
    return folder / f"{stem}_events.tsv"
