"""Pulses found in a PPG, scored against the simultaneous ECG, beside NeuroKit2's default.

Run: python benchmarks/pulses.py FOLDER    (with bio_resting_5min_100hz.csv and the record a103l)

The reference is the ECG's beats as autonomic finds them, so where the ECG is noisy it errs too.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import neurokit2
import numpy as np

from autonomic_analysis.measures.heart import detect_beats
from autonomic_analysis.measures.pulse.detect import detect_pulses, match_pulses
from autonomic_analysis.readers import read_recording
from autonomic_analysis.signals.recording import Array

RATES_HZ = {"bio_resting_5min_100hz.csv": 100, "a103l": 250}


def find_ours(ppg: Array, rate_hz: float) -> Array:
    return detect_pulses(ppg, rate_hz).times_s


def find_neurokit(ppg: Array, rate_hz: float) -> Array:
    clean = neurokit2.ppg_clean(ppg.astype(float), sampling_rate=rate_hz)
    return np.asarray(neurokit2.ppg_findpeaks(clean, sampling_rate=rate_hz)["PPG_Peaks"]) / rate_hz


def main(folder: Path) -> None:
    print("| Recording | Method | ECG beats with a pulse | Other pulses | SD of delay | CPU |")
    print("|---|---|---|---|---|---|")
    for name, rate_hz in RATES_HZ.items():
        recording = read_recording(folder / name, rate_hz=rate_hz)
        ecg, ppg = (recording.of_kind(kind)[0].values for kind in ("ecg", "ppg"))
        beats_s = detect_beats(ecg, rate_hz).times_s
        for method, find in {"autonomic": find_ours, "NeuroKit2": find_neurokit}.items():
            pulses_s, start = find(ppg, rate_hz), time.process_time()
            for _ in range(10):
                find(ppg, rate_hz)
            cpu_ms = 100 * (time.process_time() - start)
            delays_s = match_pulses(beats_s, pulses_s)[0]
            found = int(np.isfinite(delays_s).sum())
            print(
                f"| {name} | {method} | {found} of {len(beats_s)} ({found / len(beats_s):.1%}) | "
                f"{len(pulses_s) - found} | {1000 * np.nanstd(delays_s):.0f} ms | {cpu_ms:.0f} ms |"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
