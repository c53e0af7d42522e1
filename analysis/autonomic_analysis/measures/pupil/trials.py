"""Pupil responses trial by trial: normalisation, exclusion and blinks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autonomic_analysis.measures.pupil.cleaning import CleanPupil
from autonomic_analysis.signals.epochs import average_epochs, average_window, cut_epochs
from autonomic_analysis.signals.recording import Array, Signal

Normalisation = Literal["percent", "percent_recording", "z", "late_early", "difference"]
Window = tuple[float, float]

MOST_MISSING = 0.25
# In the order in which the rules are applied.
REASONS = ("no_baseline", "missing", "interpolated")


@dataclass(frozen=True)
class PupilTrials:
    """Responses to a series of onsets.

    Attributes:
        epochs: normalised diameter as `[trial, time]`; all NaN for an excluded trial.
        table: a row per onset: `baseline` (a diameter), `response` (the mean over the response
            window), `peak` and `peak_s` (its largest departure there), the shares `interpolated`
            and `missing`, `excluded` (a reason, or empty), and the blinks from onset to the
            window's end: `blinks`, `tracked_s` and `first_blink_s`.
        baseline_s, response_s: the two windows that were compared.
    """

    times: Array
    epochs: Array
    table: pd.DataFrame
    baseline_s: Window
    response_s: Window


def measure_trials(
    pupil: CleanPupil,
    onsets: ArrayLike,
    *,
    baseline_s: Window = (-0.5, 0.0),
    response_s: Window = (0.5, 3.0),
    epoch_s: Window | None = None,
    normalisation: Normalisation = "percent",
    most_interpolated: float = 0.5,
    baseline_onsets: ArrayLike | None = None,
    selected: ArrayLike = True,
    gaze: tuple[Signal, float] | None = None,
) -> PupilTrials:
    """Cut, normalise and judge every trial by the same rules, whatever its condition.

    A trial is excluded when over half of its baseline is missing (`no_baseline`), over a quarter
    of its response window is (`missing`), or over `most_interpolated` of the two windows together
    is interpolated or missing (`interpolated`).

    Args:
        epoch_s: what to cut about each onset; by default, just enough for both windows.
        normalisation: `percent` change from the trial's baseline; `percent_recording`, from the
            mean baseline of all kept trials; `z`, change from the trial's baseline in standard
            deviations of the whole recording; `late_early`, percent change of the response
            window's second half from its first; `difference` from baseline, in the pupil's units.
        baseline_onsets: what `baseline_s` is counted from, if not the onsets.
        selected: the trials whose baselines `percent_recording` may average; by default, all.
        gaze: its distance from a point, and the most that is allowed from the start of the
            baseline to the end of the response window. It adds the reason `gaze`.
    """
    onsets = np.asarray(onsets, dtype=float)
    start_s, stop_s = epoch_s or (min(baseline_s[0], response_s[0]), response_s[1])
    times, sizes = cut_epochs(pupil.diameter, onsets, start_s, max(stop_s, response_s[1]))
    if normalisation == "late_early":
        middle_s = sum(response_s) / 2
        baseline_s, response_s = (response_s[0], middle_s), (middle_s, response_s[1])
        baseline_onsets = None
    before, before_bridged = _cut(
        pupil, onsets if baseline_onsets is None else baseline_onsets, baseline_s
    )
    during, during_bridged = _cut(pupil, onsets, response_s)
    missing = np.isnan(np.hstack((before, during))).mean(axis=1)
    interpolated = np.hstack((before_bridged, during_bridged)).mean(axis=1)
    failures = [
        np.isnan(before).mean(axis=1) > 0.5,
        np.isnan(during).mean(axis=1) > MOST_MISSING,
        interpolated + missing > most_interpolated,
    ]
    excluded, strayed = np.select(failures, list(REASONS), ""), {}
    if gaze:
        distances = cut_epochs(gaze[0], onsets, min(baseline_s[0], 0), response_s[1])[1]
        strayed["gaze_distance"] = np.nan_to_num(distances).max(axis=1)
        excluded = np.where(
            (excluded == "") & (strayed["gaze_distance"] > gaze[1]), "gaze", excluded
        )
    baseline = average_epochs(before.T)[0]
    kept = np.where(excluded == "", baseline, np.nan)
    epochs = _normalise(pupil, sizes, kept, normalisation, selected)
    table = pd.DataFrame(
        {
            "baseline": baseline,
            "response": average_window(times, epochs, *response_s),
            **find_peaks(times, epochs, response_s),
            "interpolated": interpolated,
            "missing": missing,
            "excluded": excluded,
            **_count_blinks(pupil, onsets, response_s[1]),
            **strayed,
        }
    )
    return PupilTrials(times, epochs, table, baseline_s, response_s)


def _cut(pupil: CleanPupil, onsets: ArrayLike, window_s: Window) -> tuple[Array, Array]:
    """The diameter and the blink marker from a window's start up to its end."""
    last_s = max(window_s[0], window_s[1] - 1 / pupil.diameter.rate_hz)
    sizes, marker = (
        cut_epochs(signal, onsets, window_s[0], last_s)[1]
        for signal in (pupil.diameter, pupil.interpolated)
    )
    return sizes, np.nan_to_num(marker)


def _normalise(
    pupil: CleanPupil, sizes: Array, baseline: Array, method: Normalisation, selected: ArrayLike
) -> Array:
    """A trial whose baseline is NaN becomes all NaN."""
    reference = baseline[:, None]
    if np.isnan(baseline).all():
        return sizes + reference
    if method == "difference":
        return sizes - reference
    if method == "z":
        return (sizes - reference) / (np.nanstd(pupil.diameter.values) or np.nan)
    if not pupil.has_zero:
        raise ValueError("This pupil has no true zero, so use the normalisation z or difference.")
    if method == "percent_recording":
        mean = average_epochs(np.where(selected, reference.T, np.nan).T)[0]
        reference = np.where(np.isnan(reference), np.nan, mean)
    return 100 * (sizes / reference - 1)


def find_peaks(times: Array, epochs: Array, window_s: Window) -> dict[str, Array]:
    """Each epoch's largest departure from zero within the window, and its time."""
    inside = np.abs(times - sum(window_s) / 2) <= (window_s[1] - window_s[0]) / 2 + 0.01
    window = epochs[:, inside]
    places = np.argmax(np.nan_to_num(np.abs(window), nan=-1), axis=1)
    peaks = window[np.arange(len(window)), places]
    return {"peak": peaks, "peak_s": np.where(np.isnan(peaks), np.nan, times[inside][places])}


def _count_blinks(pupil: CleanPupil, onsets: Array, stop_s: float) -> dict[str, ArrayLike]:
    blinks = pupil.blinks["onset"].to_numpy()
    first, past = np.searchsorted(blinks, onsets), np.searchsorted(blinks, onsets + stop_s)
    tracked = np.isfinite(_cut(pupil, onsets, (0.0, stop_s))[0]).mean(axis=1)
    latency = np.append(blinks, np.nan)[first] - onsets
    return {
        "blinks": past - first,
        "tracked_s": tracked * stop_s,
        "first_blink_s": np.where(past > first, latency, np.nan),
    }


def summarise_trials(table: pd.DataFrame, by: str = "trial_type") -> pd.DataFrame:
    """Per condition: trials kept and excluded by reason, the share interpolated, and blinks.

    Blinks are counted in all trials, since excluding the trials with most would bias their rate.
    """
    rows, reasons = [], [*REASONS, *["gaze"] * ("gaze_distance" in table)]
    for condition, trials in table.groupby(by, sort=False):
        tracked_min = trials["tracked_s"].sum() / 60
        rows.append(
            {
                by: condition,
                "trials": len(trials),
                "kept": int((trials["excluded"] == "").sum()),
                **{reason: int((trials["excluded"] == reason).sum()) for reason in reasons},
                "interpolated_percent": 100 * trials["interpolated"].mean(),
                "blinks_per_min": trials["blinks"].sum() / tracked_min if tracked_min else np.nan,
                "first_blink_s": trials["first_blink_s"].dropna().median(),
            }
        )
    return pd.DataFrame(rows)
