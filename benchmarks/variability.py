"""Variability beside NeuroKit2 on the same beats, and breathing from the ECG beside a belt.

Usage: python benchmarks/variability.py [DATA_FOLDER]

The folder holds the recording of Legrand et al. (2020) and NeuroKit2's examples.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd

from autonomic_analysis.measures.heart import Beats, detect_beats, measure_variability
from autonomic_analysis.measures.heart.breathing import (
    derive_breathing,
    find_breaths,
    measure_breathing_rate,
)
from autonomic_analysis.signals.recording import Signal

RECORDINGS = {
    "eventrelated/pictures_1000hz.csv.gz": (1000, "ecg", "respiration"),
    "eventrelated/bio_eventrelated_100hz.csv": (100, "ECG", "RSP"),
    "ppg_eda/bio_resting_5min_100hz.csv": (100, "ECG", "RSP"),
    "ppg_eda/bio_resting_8min_100hz.csv": (100, "ECG", "RSP"),
}
SHARED_MEASURES = {
    "sdnn_ms": "HRV_SDNN",
    "rmssd_ms": "HRV_RMSSD",
    "pnn_percent": "HRV_pNN50",
    "lf_ms2": "HRV_LF",
    "hf_ms2": "HRV_HF",
}


def compare_variability(beats: Beats) -> pd.DataFrame:
    """Both packages' measures. NeuroKit2 leaves no interval out, so here we accept them all."""
    ours = measure_variability(replace(beats, accepted=tuple(pairwise(beats.times_s)))).measures
    series = {"RRI": 1000 * np.diff(beats.times_s), "RRI_Time": beats.times_s[1:]}
    theirs = neurokit2.hrv_time(series).join(neurokit2.hrv_frequency(series, normalize=False))
    rows = {name: (ours[name], theirs[peer].item()) for name, peer in SHARED_MEASURES.items()}
    return pd.DataFrame(rows, index=["autonomic", "NeuroKit2"])


def compare_breathing(ecg: Signal, belt: Signal, beats: Beats) -> dict[str, float | str]:
    """Breaths a minute from the ECG, and from the belt by both packages."""
    derived = derive_breathing(ecg, beats)
    cleaned = neurokit2.rsp_clean(belt.values, belt.rate_hz)
    peaks = neurokit2.rsp_peaks(cleaned, belt.rate_hz)[1]["RSP_Peaks"]
    return {
        "source": derived.source,
        "ECG": derived.rate_per_min,
        "belt": measure_breathing_rate(find_breaths(belt)),
        "belt, NeuroKit2": measure_breathing_rate(peaks / belt.rate_hz),
    }


def main(folder: Path) -> None:
    """Print both tables."""
    variability, breathing = {}, {}
    for name, (rate_hz, *channels) in RECORDINGS.items():
        if not (folder / name).is_file():
            sys.exit(f"{folder} has no {name}. Name the folder of the public recordings.")
        data, label = pd.read_csv(folder / name), Path(name).name.split(".")[0]
        ecg, belt = (Signal(channel, data[channel].to_numpy(), rate_hz) for channel in channels)
        beats = detect_beats(ecg.values, rate_hz)
        variability[label] = compare_variability(beats)
        breathing[label] = compare_breathing(ecg, belt, beats)
    print(pd.concat(variability).round(2).to_string(), "\n")
    print(pd.DataFrame.from_dict(breathing, orient="index").round(1).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared" / "data")
