"""The EEG decoder on real EEG beside MNE's CSP with LDA, and its speed.

Run: python benchmarks/decoder.py FOLDER

FOLDER holds S001R06.edf, S001R10.edf and S001R14.edf of the EEG Motor Movement/Imagery Dataset
(Schalk et al., 2004; PhysioNet): imagined movement of both fists (T1) or both feet (T2).
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
from pathlib import Path

import mne
import numpy as np
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from autonomic_analysis.measures.decoder import OUTPUT_HZ, DecoderStream, Stretch, train_decoder
from autonomic_analysis.signals.recording import Array

RUNS = (6, 10, 14)
LABELS = {"T1": 0, "T2": 1}
CUE_S = 4


def read_runs(folder: Path) -> tuple[Array, float, list[str], list[Stretch]]:
    """The runs end to end, with a second's gap between them, and a stretch for each cue."""
    parts: list[Array] = []
    cues = []
    for run in RUNS:
        raw = mne.io.read_raw_edf(folder / f"S001R{run:02}.edf")
        rate_hz = raw.info["sfreq"]
        start_s = sum(map(len, parts)) / rate_hz
        cues += [
            Stretch(start_s + cue["onset"], start_s + cue["onset"] + CUE_S, label, run)
            for cue in raw.annotations
            if (label := LABELS.get(cue["description"])) is not None
        ]
        parts += [raw.get_data(units="uV").T, np.full((int(rate_hz), len(raw.ch_names)), np.nan)]
    return np.concatenate(parts), rate_hz, raw.ch_names, cues


def score_peer(
    eeg: Array, rate_hz: float, cues: list[Stretch], band_hz: tuple[float, int]
) -> float:
    """AUC of MNE's CSP (4 components, one band) with LDA, on the same epochs and folds."""
    filtered = mne.filter.filter_data(np.nan_to_num(eeg.T), rate_hz, *band_hz)
    starts = [round((cue.start_s + offset_s) * rate_hz) for cue in cues for offset_s in (0, 2)]
    epochs = np.array([filtered[:, start : start + round(2 * rate_hz)] for start in starts])
    labels, runs = np.repeat([(cue.label, cue.flight) for cue in cues], 2, axis=0).T
    peer = make_pipeline(CSP(n_components=4, log=True), LinearDiscriminantAnalysis())
    scores = cross_val_predict(
        peer, epochs, labels, groups=runs, cv=LeaveOneGroupOut(), method="decision_function"
    )
    return float(roc_auc_score(labels, scores))


def report_accuracy(folder: Path) -> None:
    eeg, rate_hz, channels, cues = read_runs(folder)
    decoder = train_decoder(eeg, rate_hz, channels, cues)
    chance = decoder.chance_aucs
    print(f"Fists against feet: {len(cues)} cues, {sum(decoder.epochs)} epochs, AUC by run")
    print(f"  this decoder             {decoder.auc:.3f} (p = {decoder.p_value:.3f})")
    print(f"  MNE CSP + LDA, 7-30 Hz   {score_peer(eeg, rate_hz, cues, (7, 30)):.3f}")
    print(f"  MNE CSP + LDA, 0.5-50 Hz {score_peer(eeg, rate_hz, cues, (0.5, 50)):.3f}")
    print(
        f"  cues shuffled {len(chance)} times   {chance.mean():.3f} "
        f"(SD {chance.std(ddof=1):.3f}, highest {chance.max():.3f})"
    )


def report_speed(rate_hz: int = 2048, channels: int = 64) -> None:
    """Train on 10 min of noise, then time a minute of updates."""
    eeg = np.random.default_rng(0).standard_normal((600 * rate_hz, channels), dtype=np.float32)
    stretches = [
        Stretch(75 * flight + start_s, 75 * flight + stop_s, label, flight)
        for flight in range(8)
        for label, (start_s, stop_s) in enumerate([(0, 30), (30, 74)])
    ]
    names = [str(number) for number in range(channels)]
    start = time.process_time()
    decoder = train_decoder(eeg, rate_hz, names, stretches)
    training_s = time.process_time() - start
    tracemalloc.start()
    train_decoder(eeg, rate_hz, names, stretches)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()

    stream, updates_ms = DecoderStream(decoder), []
    for block in np.split(eeg[: 60 * rate_hz], 60 * OUTPUT_HZ):
        start = time.process_time()
        stream.push(block)
        updates_ms.append(1000 * (time.process_time() - start))
    print(f"{channels} channels at {rate_hz} Hz, in CPU time")
    print(f"  training on 10 min: {training_s:.1f} s, {peak_mb:.0f} MB beyond the EEG itself")
    for name, value in (("median", np.median(updates_ms)), ("slowest", max(updates_ms))):
        print(f"  {name} update: {value:.2f} ms, {value * OUTPUT_HZ / 1000:.1%} of its period")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    mne.set_log_level("ERROR")
    report_accuracy(parser.parse_args().folder)
    report_speed()


if __name__ == "__main__":
    main()
