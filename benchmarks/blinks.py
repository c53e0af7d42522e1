"""The error left by real blinks spliced into clean real pupil trace, against MNE.

Run: python benchmarks/blinks.py FILE...    (EyeLink ASC or EDF files)

The trace about each tracker-marked blink is turned into a gain, and multiplied into every clean
stretch of the same eye, so that the truth beneath is known. There are two ways to make the gain:

- "lid alone" divides each side of the blink by that side's own trend.
- "with drift" divides by one line between the far ends. The pupil's real movement about the blink
  then stays in the gain, and counts as error for any method that preserves it.

Neither method has a part in choosing stretches or blinks, and both are given the tracker's mark.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from autonomic_analysis.measures.pupil.eye import clean_eye
from autonomic_analysis.readers import read_recording
from autonomic_analysis.signals.recording import Array, Signal

REACH_S = (0.2, 0.3)  # of a blink, before and after the tracker's mark
LONGEST_BLINK_S = 0.5
STRETCH_S = 2.0
LARGEST_JUMP = 0.05  # in 20 ms, within a clean stretch; the briskest light reflex makes 0.03
BUFFERS_S = (0.05, 0.025, 0.1, 0.2)  # the first is MNE's default


def cut_blinks(diameter: Array, rate_hz: float, marks: pd.DataFrame, gain: str) -> Iterator[Array]:
    """Each blink that has no other near it, as a gain that is about 1 at both ends."""
    before, after = (round(reach_s * rate_hz) for reach_s in REACH_S)
    for onset, duration in marks[["onset", "duration"]].to_numpy():
        start, stop = round(onset * rate_hz), round((onset + duration) * rate_hz)
        if duration > LONGEST_BLINK_S or start < before or stop + after > len(diameter):
            continue
        trace = diameter[start - before : stop + after]
        if np.isfinite(trace[:before]).all() and np.isfinite(trace[-after:]).all():
            yield trace / find_trend(trace, before, after, gain)


def find_trend(trace: Array, before: int, after: int, gain: str) -> Array:
    """What the pupil is taken to have done beneath the lid."""
    if gain == "with drift":
        end = before // 10
        return np.linspace(trace[:end].mean(), trace[-end:].mean(), len(trace))
    places = np.arange(len(trace))
    early, late = (
        np.polyval(np.polyfit(places[outer], trace[outer], 1), places)
        for outer in (slice(before // 2), slice(-after // 2, None))
    )
    return np.where(places < before, early, late)


def cut_clean(diameter: Array, rate_hz: float) -> Iterator[Array]:
    """Stretches with no loss within half a second, and no half blink that went unmarked."""
    length, margin = round(STRETCH_S * rate_hz), round(0.5 * rate_hz)
    lag = round(0.02 * rate_hz)
    for start in range(margin, len(diameter) - length - margin, length):
        wider = diameter[start - margin : start + length + margin]
        if np.all(np.abs(wider[lag:] / wider[:-lag] - 1) < LARGEST_JUMP):
            yield wider[margin:-margin]


def splice(
    gains: list[Array], stretches: list[Array], rate_hz: float
) -> tuple[Array, Array, Array, pd.DataFrame]:
    """Every blink in every stretch: the truth, what is seen, each sample's blink, the marks."""
    truths: list[Array] = []
    seen, owners, marks = [], [], []
    start = round(0.5 * rate_hz)
    for blink, gain in enumerate(gains):
        for stretch in stretches:
            spread, owner = np.ones(len(stretch)), np.full(len(stretch), -1)
            spread[start : start + len(gain)], owner[start : start + len(gain)] = gain, blink
            onset_s = (len(truths) * len(stretch) + start) / rate_hz + REACH_S[0]
            marks.append((onset_s, len(gain) / rate_hz - sum(REACH_S)))
            truths.append(stretch)
            seen.append(stretch * spread)
            owners.append(owner)
    table = pd.DataFrame(marks, columns=["onset", "duration"])
    return np.concatenate(truths), np.concatenate(seen), np.concatenate(owners), table


def clean_ours(seen: Array, rate_hz: float, marks: pd.DataFrame, smoothing_s: float) -> Array:
    pupil = Signal("pupil", seen, rate_hz, "pupil", measure="diameter")
    return clean_eye(pupil, marked=marks, smoothing_s=smoothing_s).clean


def clean_mne(seen: Array, rate_hz: float, marks: pd.DataFrame, buffer_s: float) -> Array:
    raw = mne.io.RawArray(np.nan_to_num(seen)[None], mne.create_info(["pupil"], rate_hz, "pupil"))
    channels = [["pupil"]] * len(marks)
    raw.set_annotations(
        mne.Annotations(marks["onset"], marks["duration"], "BAD_blink", ch_names=channels)
    )
    mne.preprocessing.eyetracking.interpolate_blinks(raw, buffer=(buffer_s, buffer_s))
    return raw.get_data()[0]


METHODS: dict[str, Callable[..., Array]] = {
    "autonomic": partial(clean_ours, smoothing_s=0.201),
    "unsmoothed": partial(clean_ours, smoothing_s=0),
    **{f"MNE {b * 1000:g} ms": partial(clean_mne, buffer_s=b) for b in BUFFERS_S},
}


def score_file(path: Path, gain: str) -> Iterator[dict[str, object]]:
    """For each blink and method, the RMS error in percent of the true diameter."""
    recording = read_recording(path)
    for pupil in recording.of_kind("pupil"):
        diameter = pupil.values.astype(float) ** (0.5 if pupil.measure == "area" else 1)
        marked = recording.blinks[recording.blinks["eye"] == pupil.eye]
        gains = list(cut_blinks(diameter, pupil.rate_hz, marked, gain))
        stretches = list(cut_clean(diameter, pupil.rate_hz))
        if not gains or not stretches:
            continue
        truth, seen, owner, marks = splice(gains, stretches, pupil.rate_hz)
        errors = {
            name: 100 * (clean(seen, pupil.rate_hz, marks) / truth - 1)
            for name, clean in METHODS.items()
        }
        for blink in range(len(gains)):
            scores = {name: np.sqrt(np.mean(e[owner == blink] ** 2)) for name, e in errors.items()}
            yield {"file": path.name, "splices": len(stretches), **scores}


def print_scores(paths: list[Path], gain: str) -> None:
    scores = pd.DataFrame(row for path in paths for row in score_file(path, gain))
    if scores.empty:
        sys.exit(f"No file has both a blink and a clean stretch.\n{__doc__}")
    methods = list(METHODS)
    table = scores.groupby("file")[methods].agg(lambda errors: errors.mean(skipna=False))
    table.loc["all"] = scores[methods].mean(skipna=False)
    print(f"\nRMS error in %, {gain}: {len(scores)} blinks, {scores['splices'].sum()} splices")
    print(table.round(3).to_string())
    for ours in methods[:2]:
        wins = (scores[ours] < scores[methods[2]]).sum()
        print(f"{ours}: less error than MNE's default for {wins} of {len(scores)} blinks")


if __name__ == "__main__":
    mne.set_log_level("error")
    for way in ("lid alone", "with drift"):
        print_scores([Path(name) for name in sys.argv[1:]], way)
