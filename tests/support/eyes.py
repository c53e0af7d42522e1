"""Synthetic pupils, blinks and EyeLink files whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from autonomic_analysis.measures.context import Context
from autonomic_analysis.signals.recording import Recording, Signal


def make_hippus(duration_s, rate_hz, seed=0, sd=0.08):
    """A pupil of 4 mm that wanders, with no measurement noise."""
    slow = np.random.default_rng(seed).normal(size=int(duration_s * 10) + 200)
    slow = signal.sosfiltfilt(signal.butter(2, 0.3, fs=10, output="sos"), slow)[100:]
    times = np.arange(round(duration_s * rate_hz)) / rate_hz
    return 4 + sd * np.interp(times, np.arange(len(slow)) / 10, slow / slow.std())


def add_blinks(diameter, rate_hz, onsets, closed_s=0.12):
    """The lid covers the pupil in 50 ms, the tracker reads 0, and the lid lifts in 100 ms."""
    times, seen = np.arange(len(diameter)) / rate_hz, diameter.copy()
    for onset in onsets:
        near = slice(*np.searchsorted(times, [onset - 0.1, onset + closed_s + 0.2]))
        cover = np.interp(
            times[near] - onset, [-0.05, 0, closed_s, closed_s + 0.1], [1, 0.5, 0.5, 1]
        )
        seen[near] *= np.where(cover <= 0.5, 0, cover)
    return seen


def add_responses(diameter, rate_hz, onsets, sizes_mm, peak_s=1.0):
    """Dilations of Hoeks and Levelt's (1993) shape."""
    lag = np.arange(round(4 * peak_s * rate_hz)) / rate_hz / peak_s
    shape, total = (lag * np.exp(1 - lag)) ** 10.1, diameter.copy()
    for onset, size in zip(onsets, sizes_mm, strict=True):
        own = total[round(onset * rate_hz) :][: len(shape)]
        own += size * shape[: len(own)]
    return total


def make_pupil(values, rate_hz, **fields):
    fields = {"units": "mm", "measure": "diameter", **fields}
    return Signal("pupil", np.asarray(values, dtype=float), rate_hz, "pupil", **fields)


def make_recording(*signals, **fields):
    return Recording(Path("synthetic"), list(signals), **fields)


def make_context(recording, onsets=None, **options):
    onsets = recording.events.drop_duplicates("trial") if onsets is None else onsets
    return Context(recording, onsets, Path("unused"), Path("unused"), options=options)


def make_events(onsets, trial_types, event, kind="visual"):
    trials = np.arange(1, len(onsets) + 1)
    columns = {"onset": onsets, "duration": 0.0, "trial": trials, "trial_type": trial_types}
    return pd.DataFrame({**columns, "event": event, "event_kind": kind})


def write_block(start_ms, pupils, rate_hz=500, eyes=("LEFT",), measure="AREA", end=True):
    """The lines of one recording block, with the same `pupils` for each eye."""
    names = "\t".join(eyes)
    lines = [f"START\t{start_ms} \t{names}\tSAMPLES\tEVENTS", f"PUPIL\t{measure}"]
    lines += [f"{kind}\tGAZE\t{names}\tRATE\t{rate_hz:7.2f}" for kind in ("EVENTS", "SAMPLES")]
    stamp = start_ms
    for index, pupil in enumerate(pupils):
        stamp = int(start_ms + index * 1000 / rate_hz)
        eye = f"\t  512.5\t  384.0\t{pupil:7.1f}" if pupil else "\t   .\t   .\t    0.0"
        lines.append(f"{stamp}{eye * len(eyes)}\t{'.' * (1 + 2 * len(eyes))}")
    return [*lines, f"END\t{stamp + 1} \tSAMPLES\tEVENTS\tRES\t  35.00\t  35.00"] if end else lines
