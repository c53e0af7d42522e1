"""Peak scoring of heart period responses (Hodes, Cook and Lang, 1985, as Paulus applied it)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autonomic.core.errors import warn
from autonomic_analysis.measures.heart_period.series import filter_heart_period
from autonomic_analysis.signals.arguments import read_numbers
from autonomic_analysis.signals.epochs import cut_epochs
from autonomic_analysis.signals.recording import Array, Signal, check_signal, warn_if_outside
from autonomic_analysis.signals.repeats import describe_repeats, find_repeats

BASELINE_S = -1.0
SCORED_S = 8.0
LONGEST_TRIAL_S = 29.0
SCORES = ("B-D1", "A-B", "B-D2", "A-D1", "A-D2", "peak_deceleration", "peak_acceleration")


def find_trial_length(onsets: ArrayLike) -> float:
    """The shortest interval between onsets, in whole seconds, kept between 8 and 29 s."""
    starts = np.asarray(onsets, dtype=float)
    gaps = np.diff(np.sort(starts[~find_repeats(starts) & np.isfinite(starts)]))
    return float(np.clip(np.round(gaps.min(initial=LONGEST_TRIAL_S)), SCORED_S, LONGEST_TRIAL_S))


def score_peaks(period: Signal, onsets: ArrayLike) -> pd.DataFrame:
    """Score each trial of an unfiltered heart period series; onsets in seconds, scores in ms.

    B is the mean period from -1 to 0 s, D1 the longest in 0-2 s, A the shortest in 2-5 s and D2
    the longest in 5-8 s. A score is the subtraction that its name spells, so a deceleration makes
    `B-D1` and `B-D2` negative, and an acceleration makes `A-B` negative. `peak_deceleration` and
    `peak_acceleration` are the longest and the shortest period of the trial less B, and
    `mean_change` is the mean over 0-8 s less B. A score is NaN if any of its windows has a gap.
    """
    check_signal("period", period)
    starts = read_numbers("onsets", onsets)
    warn_if_outside(period, starts)
    if (repeats := find_repeats(starts)).any():
        warn(f"{describe_repeats(starts, repeats)} Each gets a row: drop them before a test.")
    return score_trials(filter_heart_period(period), starts, find_trial_length(starts))


def score_trials(filtered: Signal, onsets: ArrayLike, length_s: float) -> pd.DataFrame:
    """The scores of `score_peaks`, for trials that last `length_s`. A later window gives NaN."""
    times, epochs = cut_epochs(filtered, onsets, BASELINE_S, length_s)

    def window(start_s: float, stop_s: float) -> Array:
        inside = (times >= start_s) & (times <= stop_s)
        return epochs[:, inside] if inside.any() else np.full((len(epochs), 1), np.nan)

    b = epochs[:, times < 0].mean(axis=1)
    d1, a, d2 = window(0, 2).max(axis=1), window(2, 5).min(axis=1), window(5, SCORED_S).max(axis=1)
    trial = window(0, length_s)
    scores = (b - d1, a - b, b - d2, a - d1, a - d2, trial.max(axis=1) - b, trial.min(axis=1) - b)
    table = pd.DataFrame(dict(zip(SCORES, scores, strict=True)))
    return table.assign(mean_change=window(0, SCORED_S).mean(axis=1) - b)
