"""Conditioning trials, from a recording's `cs` and `us` events."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.eyeblink.calibration import BLINKS
from autonomic_analysis.measures.eyeblink.timing import Timing

BLOCK_TRIALS = 10
USUAL_PUFF_S = 0.05
LONGEST_ISI_S = 3.0


def group_stimuli(stimuli: pd.DataFrame) -> pd.DataFrame:
    """Add `trial` and `trial_type` to bare rows of `onset, duration, event` and perhaps `tone`.

    A CS and a US within 3 s are one trial. Of two tones, the one paired more often is the CS+.
    """
    events = stimuli.sort_values("onset", ignore_index=True)
    apart = events["onset"].diff().fillna(np.inf) > LONGEST_ISI_S
    events["trial"] = (apart | (events["event"] == events["event"].shift())).cumsum()
    has = {
        name: (events["event"] == name).groupby(events["trial"]).transform("any")
        for name in ("cs", "us")
    }
    kinds = [has["cs"] & has["us"], has["cs"], has["us"]]
    events["trial_type"] = np.select(kinds, ["paired", "cs_alone", "us_alone"], "noise")
    if "tone" in events and events["tone"].nunique() > 1:
        tone = events.groupby("trial")["tone"].transform("first")
        paired = has["us"].groupby(tone).mean()
        if paired.min() < paired.max():
            names = np.where(tone == paired.idxmax(), "cs_plus", "cs_minus")
            events["trial_type"] = events["trial_type"].mask(has["cs"], names)
    return events


def list_trials(events: pd.DataFrame, saved: pd.DataFrame) -> pd.DataFrame:
    """A row per trial that has a CS or a US, leaving out those that were interrupted.

    Args:
        saved: the session's own table of trials; empty for a recording made elsewhere.

    Returns:
        `trial, block, trial_type, calibration, puff`; `cs_onset` and `us_onset` (when it was due,
        if there was no puff); `us_duration`; `isi_s`; and `isi_assumed` where no one gave it.
    """
    cs, us = (
        events[events["event"] == name].dropna(subset="trial").groupby("trial").first()
        for name in ("cs", "us")
    )
    trials = cs.combine_first(us)
    if "trial" in saved:
        trials = saved.groupby("trial").last().reindex(trials.index).combine_first(trials)
    if "status" in trials:
        trials = trials[trials["status"] != "interrupted"]
    cs, us = cs.reindex(trials.index), us.reindex(trials.index)
    given = trials.reindex(columns=["block", "puff_onset_s", "puff_s"])
    given = given.apply(pd.to_numeric, errors="coerce")

    cs_onset, us_onset = cs["onset"].astype(float), us["onset"].astype(float)
    puffs_s = us["duration"].astype(float).where(lambda seconds: seconds > 0)
    usual_puff_s = puffs_s.median() if puffs_s.notna().any() else USUAL_PUFF_S
    isi_s = (us_onset - cs_onset).fillna(given["puff_onset_s"].where(cs_onset.notna()))
    assumed = isi_s.isna() & cs_onset.notna()
    isi_s[assumed] = [_assume_isi(s, cs["duration"], isi_s) for s in cs["duration"][assumed]]
    types = trials["trial_type"].fillna("trial").astype(str)
    calibration = _find_calibration(types, given["block"], cs_onset.isna())
    table = pd.DataFrame(
        {
            "block": _number_blocks(given["block"], calibration),
            "trial_type": types.mask(calibration, "calibration"),
            "calibration": calibration,
            "puff": us_onset.notna(),
            "cs_onset": cs_onset,
            "us_onset": us_onset.fillna(cs_onset + isi_s),
            "us_duration": puffs_s.fillna(given["puff_s"]).fillna(usual_puff_s),
            "isi_s": isi_s,
            "isi_assumed": assumed,
        }
    )
    return table.rename_axis("trial").reset_index().astype({"trial": int})


def is_eyeblink_design(events: pd.DataFrame, trials: pd.DataFrame, *, threshold: bool) -> bool:
    """Whether these `cs` and `us` events, and their `list_trials`, are eyeblink conditioning.

    Other kinds of conditioning use the same names, with a reward or with a CS of many seconds.
    """
    kinds = set(events["event_kind"]) if "event_kind" in events else set()
    if trials.empty or "reward" in kinds or trials["isi_s"].dropna().gt(LONGEST_ISI_S).mean() > 0.5:
        return False
    cs, us = trials["cs_onset"].dropna(), trials["us_onset"][trials["puff"]]
    if cs.empty:
        return not kinds or "puff" in kinds
    if us.empty:  # with no reflex to calibrate on, only the user can say what a blink is
        return threshold or not trials["isi_assumed"].all()
    # Where each event is a trial of its own, a late US shows only by its fixed lag.
    lags = (us - np.append(np.nan, cs)[np.searchsorted(cs, us)]).dropna()
    return not (len(lags) > 1 and lags.min() > LONGEST_ISI_S and lags.max() - lags.min() < 0.5)


def list_timings(trials: pd.DataFrame) -> list[Timing]:
    """The timing of each row of `list_trials`."""
    rows = trials[["cs_onset", "us_onset", "us_duration"]].to_numpy(dtype=float).tolist()
    return [Timing(None if np.isnan(cs) else cs, us, duration) for cs, us, duration in rows]


def _assume_isi(tone_s: float, tones_s: pd.Series, known_s: pd.Series) -> float:
    """The usual ISI of trials with a tone of this length; failing any, a US that ends with it."""
    if known_s.isna().all():
        return tone_s - USUAL_PUFF_S if tone_s > 0.1 else 0.45
    distance = (tones_s[known_s.notna()] - tone_s).abs().fillna(0)
    return float(known_s.dropna()[distance <= distance.min() + 0.02].median())


def _find_calibration(types: pd.Series, blocks: pd.Series, puff_alone: pd.Series) -> pd.Series:
    """Puffs named as calibration, else those of block 0, else up to three before any CS."""
    for named in (types.str.lower() == "calibration", blocks == 0):
        if (named & puff_alone).any():
            return named & puff_alone
    return puff_alone.cummin() & (puff_alone.cumsum() <= BLINKS)


def _number_blocks(blocks: pd.Series, calibration: pd.Series) -> pd.Series:
    """The sheet's own blocks if it has several, else Bergen's blocks of ten trials."""
    own = blocks[~calibration]
    if own.nunique() < 2 or own.isna().any():
        blocks = ((~calibration).cumsum() - 1) // BLOCK_TRIALS + 1
    return blocks.mask(calibration, 0).astype(int)
