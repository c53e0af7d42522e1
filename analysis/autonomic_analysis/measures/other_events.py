"""The stimuli that are not analysed, and what a model of the analysed ones must do about each."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.signals.recording import Array

# Modelled, and as good as a trial when the time between trials is judged.
SEPARATE = "separate"
# Modelled, but it falls within trials, or outside any, and says nothing of their spacing.
OCCASIONAL = "occasional"
# Not modelled: it comes with every trial at one lag, so no model could tell the two apart.
COMPOUND = "compound"
# Not modelled: a fast, steady stream, such as an oddball task's standards, is the baseline.
STANDARD = "standard"
COLUMNS = ["onset", "name", "role"]

# The shortest interval at which Paulus et al. (2016) told responses apart.
STREAM_GAP_S = 4.0
STREAM_RATIO = 2
# Lags that differ by less than a response function's SD are one lag to the model.
FIXED_LAG_S = 2.0
LONGEST_COMPOUND_S = 8.0
NEARLY_ALL = 0.9
MOST_NAMES = 24


def assign_roles(stimuli: pd.DataFrame, onsets: pd.DataFrame) -> pd.DataFrame:
    """`onset, name, role` of every stimulus that is not analysed.

    Args:
        stimuli: all that were delivered: `onset`, `name` (shared by those that should evoke the
            same response), `leads` (it is the one that stands for its trial) and `analysed`.
        onsets: the analysed events, with `onset` and `trial_type`.
    """
    others = stimuli[~stimuli["analysed"]]
    if onsets.empty or others.empty:
        return pd.DataFrame(columns=COLUMNS)
    # Annotations may each have a name of their own, and a model cannot carry them all.
    common = others["name"].value_counts().index[:MOST_NAMES]
    others = others.assign(name=others["name"].where(others["name"].isin(common), "the rest"))
    counts = stimuli.loc[stimuli["leads"], "name"].value_counts()
    most_analysed = counts[stimuli.loc[stimuli["analysed"], "name"]].max()
    trials = [np.sort(rows.to_numpy(float)) for _, rows in onsets.groupby("trial_type")["onset"]]
    roles = {}
    # Trials come before what accompanies them: a cue before both A and B outnumbers either.
    groups = sorted(others.groupby("name"), key=lambda x: (not x[1]["leads"].any(), len(x[1])))
    for name, rows in groups:
        times = np.sort(rows["onset"].to_numpy(float))
        if len(times) > STREAM_RATIO * most_analysed and np.median(np.diff(times)) < STREAM_GAP_S:
            roles[name] = STANDARD
            continue
        roles[name] = _find_role(times, trials, leads=bool(rows["leads"].any()))
        if roles[name] == SEPARATE:
            trials.append(times)
    found = others.assign(role=others["name"].map(roles))
    return found[COLUMNS].sort_values("onset", ignore_index=True)


def select_modelled(others: pd.DataFrame) -> pd.DataFrame:
    """The rows that need regressors of their own."""
    return others[others["role"].isin([SEPARATE, OCCASIONAL])]


def list_trial_onsets(onsets: pd.DataFrame, others: pd.DataFrame) -> Array:
    """The analysed onsets (s) in their order, then those of the trials that were left out."""
    left_out = others.loc[others["role"] == SEPARATE, "onset"]
    return np.concatenate([onsets["onset"].to_numpy(float), left_out.to_numpy(float)])


def _find_role(times: Array, trials: list[Array], *, leads: bool) -> str:
    """The role of one name's events, from their lags to the onsets of each type of trial."""
    starts = np.concatenate(trials)
    order = np.argsort(starts)
    starts, types = starts[order], np.repeat(range(len(trials)), list(map(len, trials)))[order]
    before = np.searchsorted(starts, times, side="right") - 1
    found = {SEPARATE if leads else OCCASIONAL}
    close = False
    for neighbours in np.clip([before, before + 1], 0, len(starts) - 1):
        lags = times - starts[neighbours]
        fixed = np.abs(lags - np.median(lags)) < FIXED_LAG_S / 2
        if fixed.mean() < NEARLY_ALL:
            continue
        accompanied = np.unique(neighbours[fixed])
        soon = bool(abs(np.median(lags)) < LONGEST_COMPOUND_S)
        close |= soon
        if len(accompanied) >= NEARLY_ALL * np.isin(types, types[accompanied]).sum():
            found.add(COMPOUND if soon else SEPARATE)
    if COMPOUND in found:
        return COMPOUND
    return SEPARATE if SEPARATE in found and not close else OCCASIONAL
