"""Finding the tones, puffs and bursts of noise, however the recording marks them."""

from __future__ import annotations

from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.eyeblink.options import Options
from autonomic_analysis.measures.eyeblink.port import decode_port
from autonomic_analysis.measures.eyeblink.trials import group_stimuli
from autonomic_analysis.signals.recording import Array, Recording, Signal
from autonomic_analysis.signals.stretches import find_nearest

STIMULI = ("cs", "us", "noise", "probe", "interval_probe", "prepulse")
_SAME_EVENT_S = 0.05


@dataclass(frozen=True)
class Stimuli:
    """A recording's cs, us, probe and noise events; how they were found, or why they were not.

    `renumbered` is true if their trials were counted here, and so differ from the recording's.
    """

    events: pd.DataFrame
    note: str = ""
    problem: str = ""
    renumbered: bool = False


def find_blink_channel(recording: Recording) -> Signal | None:
    """The eyeblink EMG, or failing that the eyelid's position."""
    return recording.first("emg") or recording.first("eyelid")


def find_trial_numbers(events: pd.DataFrame, onsets_s: Array) -> pd.Series:
    """The trial of the recording's own event at each of these times; NaN if it has none."""
    events = events.dropna(subset=["onset", "trial"]).sort_values("onset")
    places = find_nearest(events["onset"].to_numpy(float), onsets_s, _SAME_EVENT_S)
    return pd.Series(np.append(events["trial"].to_numpy(float), np.nan)[places])


def find_stimuli(context: Context) -> Stimuli:
    """The stimuli as logged, or else as named in an events file, or else from Bergen's port."""
    recording, options = context.recording, Options.model_validate(context.options)
    events = recording.events
    if patterns := options.startle_events:
        # In our own runs, a trial's type is shared by all of its events.
        columns = ["event"] if recording.from_rig else ["event", "trial_type"]
        cells = events[columns].astype(str).to_numpy()
        probes = [any(fnmatchcase(x, p) for x in row for p in patterns) for row in cells]
        events = events.assign(event=events["event"].mask(np.array(probes, bool), "probe"))
    logged = events["event"].isin(STIMULI)
    if recording.from_rig or (logged.any() and events["trial"].duplicated().any()):
        return Stimuli(events[logged])
    for column in ("event", "trial_type"):
        names = events[column].astype(str).str.lower()
        if names.isin(STIMULI).any():
            named = events.assign(event=names)[names.isin(STIMULI)]
            return Stimuli(group_stimuli(named), renumbered=True)
    marker = recording.first("marker")
    if marker is None:
        return Stimuli(events[logged])
    try:
        stimuli, step = decode_port(marker, options.marker_step_v)
    except UserError as error:
        return Stimuli(events[logged], problem=str(error))
    note = (
        f"Stimuli were read from the channel '{marker.name}' as the bits of Bergen's port, "
        f"at {format_size(step, marker)} a step."
    )
    return Stimuli(group_stimuli(stimuli), note, renumbered=True)


def format_size(value: float, signal: Signal) -> str:
    """A value with the signal's unit, if it has one."""
    return f"{value:.3g} {signal.units}".strip()


def label_size(name: str, signal: Signal) -> str:
    """An axis label with the signal's unit, if it has one."""
    return f"{name} ({signal.units})" if signal.units else name
