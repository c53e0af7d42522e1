"""Every trial of a session scored, and the tables that sum them up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autonomic_analysis.measures.eyeblink.calibration import (
    Calibration,
    calibrate_blinks,
    calibrate_startle,
)
from autonomic_analysis.measures.eyeblink.scoring import Score, score_trial
from autonomic_analysis.measures.eyeblink.timing import Timing
from autonomic_analysis.measures.eyeblink.traces import Method
from autonomic_analysis.measures.eyeblink.trials import list_timings
from autonomic_analysis.signals.recording import Signal

WINDOWS = ("baseline", "orienting", "cr", "ur")


@dataclass(frozen=True)
class Scored:
    """A session's blinks. `timings` and `scores` follow the rows of `table`."""

    table: pd.DataFrame
    calibration: Calibration
    timings: list[Timing]
    scores: list[Score]


def score_conditioning(
    emg: Signal,
    trials: pd.DataFrame,
    *,
    method: Method | None = None,
    threshold: float | None = None,
) -> Scored:
    """Score the rows of `list_trials`, with the participant's own threshold unless one is given."""
    timings = list_timings(trials)
    puffs, later = (
        [(emg, timings[row]) for row in np.flatnonzero(chosen)]
        for chosen in (trials["calibration"], trials["puff"] & ~trials["calibration"])
    )
    calibration = calibrate_blinks(puffs, later, method=method)
    return _score_all(emg, trials, timings, calibration, threshold)


def score_startle(
    emg: Signal,
    bursts: pd.DataFrame,
    *,
    method: Method | None = None,
    threshold: float | None = None,
) -> Scored:
    """Score the blink, in the `ur` columns, to each burst of noise at `bursts["onset"]`."""
    timings = [Timing(None, float(onset), startle=True) for onset in bursts["onset"]]
    calibration = calibrate_startle([(emg, timing) for timing in timings], method=method)
    return _score_all(emg, bursts, timings, calibration, threshold)


def count_responses(table: pd.DataFrame, by: Sequence[str], window: str = "cr") -> pd.DataFrame:
    """Per group of trials, how many were valid and the percentage of those with a response.

    Amplitude and latencies are means over the trials that had a response.
    """
    parts = [f"{window}_{part}" for part in ("amplitude", "onset_ms", "peak_ms")]
    answered = table[parts].where(table[window] == 1, axis=0)
    groups = table.assign(**dict(answered.items())).groupby(list(by), sort=False)
    counts = groups[window].agg(trials="size", valid="count", responses="sum", percent="mean")
    counts["percent"] *= 100
    means = groups[parts].mean().rename(columns=lambda name: name.removeprefix(f"{window}_"))
    return counts.join(means).reset_index()


def compare_online(table: pd.DataFrame, saved: pd.DataFrame) -> tuple[int, list[int]]:
    """How many trials were also scored as they ran, and those whose two scores differ."""
    if not {"trial", "online_valid", "online_cr"} <= set(saved):
        return 0, []
    online = saved[["trial", "online_valid", "online_cr"]].dropna(subset="online_valid")
    both = table.merge(online, on="trial")
    differ = both["valid"] != both["online_valid"]
    differ |= (both["valid"] == 1) & (both["cr"].fillna(0) != both["online_cr"].fillna(0))
    return len(both), both["trial"][differ].tolist()


def _score_all(
    emg: Signal,
    trials: pd.DataFrame,
    timings: list[Timing],
    calibration: Calibration,
    threshold: float | None,
) -> Scored:
    if threshold is not None:
        calibration = replace(
            calibration,
            polarity=calibration.polarity if calibration.usable else 0,
            threshold=threshold,
            source="given as blink_threshold",
            problem="",
        )
    scores = [score_trial(emg, timing, calibration) for timing in timings]
    rows = pd.DataFrame(
        [_make_row(*pair, calibration) for pair in zip(timings, scores, strict=True)]
    )
    table = pd.concat([trials.reset_index(drop=True), rows], axis=1)
    return Scored(table, calibration, timings, scores)


def _make_row(timing: Timing, score: Score, calibration: Calibration) -> dict[str, object]:
    """`cr` and `ur` are 1 or 0 on a valid trial that has that window, and missing otherwise."""
    row: dict[str, object] = {"valid": int(score.valid), "reason": score.reason or None}
    for window in ("cr", "ur"):
        counts = score.valid and window in timing.windows_s(calibration.is_eyelid)
        row[window] = float(window in score.blinks) if counts else np.nan
    for window in WINDOWS:
        blink = score.blinks.get(window)
        # A reflex is timed from its own stimulus.
        origin_s = timing.reflex_s[0] if window == "ur" else 0.0
        row[f"{window}_amplitude"] = blink.amplitude if blink else np.nan
        row[f"{window}_onset_ms"] = 1000 * (blink.onset_s - origin_s) if blink else np.nan
        row[f"{window}_peak_ms"] = 1000 * (blink.peak_s - origin_s) if blink else np.nan
    return row
