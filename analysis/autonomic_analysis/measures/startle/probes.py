"""Which stimuli are startle probes, and the trial that each belongs to."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.eyeblink.stimuli import find_stimuli, find_trial_numbers

INTERVAL = "interval"
LONGEST_BURST_S = 2.0  # a longer noise is a background
# Of two bursts this close, the first is a prepulse. One that is named so may lead by more.
UNNAMED_LEAD_S, NAMED_LEAD_S = 0.6, 5.0
_TOGETHER_S = 0.005


def list_probes(context: Context) -> pd.DataFrame:
    """A row per probe, in order of time.

    Returns:
        `trial` (its row of the trial table), `onset`, `event`, `level_db`, `intensity` (its level
        if that is known, else its type), `trial_type`, `in_interval` and `lead_ms`.
    """
    stimuli = context.once(find_stimuli)
    columns = ["trial", "onset", "duration", "event", "trial_type", "level_db"]
    events = stimuli.events.reindex(columns=columns).dropna(subset="onset")
    events = events.astype({"onset": float, "duration": float}).sort_values("onset", kind="stable")
    # Beside probes, a noise is something else, such as the US.
    names = ["probe" if (events["event"] == "probe").any() else "noise", "interval_probe"]
    probes = events[events["event"].isin(names) & ~(events["duration"] > LONGEST_BURST_S)]
    leads = (-probes["onset"].diff(-1)).between(_TOGETHER_S, UNNAMED_LEAD_S)
    prepulses = np.sort([*events["onset"][events["event"] == "prepulse"], *probes["onset"][leads]])
    probes = probes[~leads].reset_index(drop=True)
    if probes.empty:
        return probes
    if stimuli.renumbered:
        probes = _place_in_trials(context, probes)
    onsets = probes["onset"]
    lead_s = onsets - np.append(np.nan, prepulses)[np.searchsorted(prepulses, onsets)]
    own = lead_s < np.fmin(onsets.diff(), NAMED_LEAD_S)
    levels = pd.to_numeric(probes["level_db"], errors="coerce")
    types = probes["trial_type"].astype(object).fillna(probes["event"]).astype(str)
    in_interval = (probes["event"] == "interval_probe") | probes["trial"].isna()
    return probes[["trial", "onset", "event"]].assign(
        trial=probes["trial"].astype("Int64"),
        level_db=levels,
        intensity=types.where(levels.isna(), levels.map("{:g} dB".format)),
        trial_type=types.mask(in_interval, INTERVAL),
        in_interval=in_interval,
        lead_ms=(1000 * lead_s).round().where(own),
    )


def _place_in_trials(context: Context, probes: pd.DataFrame) -> pd.DataFrame:
    """Where every event is a trial, a probe goes with the event that it falls in, if any."""
    trials, onsets = context.trials, probes["onset"].to_numpy()
    numbers = find_trial_numbers(context.recording.events, onsets)
    lasting = trials[~trials["trial"].isin(numbers)].astype({"duration": float})
    starts, stops = lasting["onset"], lasting["onset"] + lasting["duration"]
    last = np.searchsorted(starts, onsets, side="right") - 1
    inside = onsets < np.append(stops, np.nan)[last]
    numbers = numbers.mask(inside, np.append(lasting["trial"].to_numpy(float), np.nan)[last])
    # Bergen's port names its bursts itself. Any other file's own types are kept.
    types = numbers.map(trials.set_index("trial")["trial_type"])
    if context.once(find_stimuli).note:
        types = probes["trial_type"]
    return probes.assign(trial=numbers, trial_type=types)
