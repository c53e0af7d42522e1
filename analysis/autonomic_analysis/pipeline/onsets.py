"""Which event of each trial the responses are locked to."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.errors import UserError, suggest
from autonomic.core.events import STIMULUS_KINDS
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.limit import find_limit
from autonomic_analysis.measures.other_events import assign_roles
from autonomic_analysis.pipeline.selection import (
    Selection,
    explain_pooling,
    make_factors,
    select_trials,
)
from autonomic_analysis.signals.photodiode import time_by_photodiode
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.signals.repeats import drop_repeats
from autonomic_analysis.statistics import sort_levels

MOST_UNIQUE_TYPES = 24
POOLED = "all events"


def make_context(
    recording: Recording,
    out: Path,
    edits: Path,
    species: str,
    options: dict[str, Any],
    labels: Mapping[str, str | None] | None = None,
) -> Context:
    """What the measures are given: each event once, the analysed ones apart from the others."""
    recording = drop_repeats(recording)
    chosen = Selection.read(recording.info.get("Autonomic", {}), options)
    if chosen.onsets_from == "photodiode":
        recording = time_by_photodiode(recording)
    _check_names(recording, chosen, recording.events.dropna(subset=["onset", "trial"]))
    trials = _find_trial_events(recording, chosen.analyze_event)
    if len(recording.trials):
        trials = _keep_usable(trials, recording.trials, named=bool(chosen.analyze_event))
    trials = trials.astype({"onset": float}).sort_values("onset", ignore_index=True)
    context = Context(recording, trials, out, edits, species, options, labels=labels or {})
    apply_selection(context)
    context.limit = find_limit(
        recording.events, trials["onset"], chosen.analyze_until, chosen.analyze_until_s
    )
    if chosen.analyze_until and not context.limit:
        known = sort_levels([*recording.events["event"].dropna(), *trials["trial_type"]])
        _refuse(
            recording,
            f"analyze_until: no event '{chosen.analyze_until}' follows a trial's onset, so nothing "
            f"is left out.{suggest(chosen.analyze_until, map(str, known))} For a run without it, "
            "give analyze_until_s.",
        )
    if set(context.onsets["trial_type"]) == {POOLED}:
        recording.notes.append(
            "Most events have a name of their own, so all are analysed as one trial type. "
            "Choose some with --set analyze_trial_types=A,B, or list them with --events."
        )
    recording.notes.extend(explain_pooling(context.onsets, chosen))
    return context


def apply_selection(context: Context, scores: pd.DataFrame | None = None) -> pd.DataFrame:
    """Select and group the context's trials, and return the table that they were chosen from.

    Before the measures have `scores`, it goes by the other columns: windows are fitted to the
    trials that will be analysed. With them, the selection is final.
    """
    recording, trials = context.recording, context.trials
    chosen = Selection.read(recording.info.get("Autonomic", {}), context.options)
    table = trials
    if "trial" in recording.trials:  # behaviour also counts the trials that were broken off
        table = pd.concat([trials, recording.trials.iloc[::-1]], ignore_index=True)
        table = table.drop_duplicates("trial")
    # Where the sheet has a column of the same name, that is the one meant.
    extra = {**context.labels, **({} if scores is None else dict(scores.items()))}
    extra |= {f"sheet_{name}": table[name] for name in extra if name in table}
    added = pd.DataFrame({k: v for k, v in extra.items() if k not in table}, index=table.index)
    factors = make_factors(table.join(added), chosen)
    table = table.join([added, factors])
    endings = select_trials(table, chosen)
    trials = trials.join(factors)
    onsets = trials[trials["trial"].isin(endings.index)].reset_index(drop=True)
    many = onsets["trial_type"].nunique() > max(MOST_UNIQUE_TYPES, len(onsets) / 2)
    if many and recording.trials.empty:
        onsets["trial_type"] = POOLED
    # A paradigm's own trial types are those with a response to time. Behaviour counts the rest too.
    if context.options.get("analyze_trial_types"):
        context.selection = endings
    elif chosen.list_columns():
        context.selection = select_trials(
            table, chosen.model_copy(update={"analyze_trial_types": []})
        )
    context.onsets = context.select(onsets)
    stimuli = _list_stimuli(recording, chosen.analyze_event, context.onsets)
    context.other_events = assign_roles(stimuli, context.onsets)
    if scores is not None:
        context.trials = trials
    return table


def _find_trial_events(recording: Recording, name: str) -> pd.DataFrame:
    """Each trial's event of this name, or with no name its first stimulus, usable or not."""
    events = recording.events.dropna(subset=["onset", "trial"])
    events = events.sort_values("onset", kind="stable")
    trials = recording.trials
    if len(trials):
        # An event of another type than its trial's, such as a standard tone, is not its stimulus.
        own_type = events["trial"].map(trials.groupby("trial")["trial_type"].last())
        own = own_type.isna() | (own_type == events["trial_type"])
    else:
        own = pd.Series(True, index=events.index)
    if name:
        onsets = events[own & (events["event"] == name)]
    else:
        onsets = _find_first_stimuli(events, own, trials)
    onsets = onsets.drop_duplicates("trial")
    return onsets.assign(trial_type=onsets["trial_type"].fillna("event").astype(str))


def _list_stimuli(recording: Recording, event: str, onsets: pd.DataFrame) -> pd.DataFrame:
    """All that was delivered, in any trial or none, as `assign_roles` takes it."""
    events = recording.events.dropna(subset="onset")
    if "event_kind" in events:
        events = events[events["event_kind"].isin(STIMULUS_KINDS)]
    named = _find_trial_events(recording, event)
    firsts = _find_trial_events(recording, "")
    leading = [named, firsts[~firsts["trial"].isin(named["trial"])]]
    columns = ["onset", "trial", "trial_type", "event"]
    parts = [part[columns].astype(object).assign(leads=True) for part in leading]
    stimuli = pd.concat([*parts, events[columns].astype(object).assign(leads=False)])
    stimuli = stimuli.astype({"onset": float, "trial": float, "leads": bool}).reset_index(drop=True)
    # A trial's leading event is listed twice here, and simultaneous tones are one stimulus.
    stimuli = stimuli[stimuli["leads"] | ~stimuli.duplicated(["onset", "trial", "event"])]
    types, names = stimuli["trial_type"], stimuli["event"].astype(str)
    if names.nunique() > 1:
        names = names.where(types.isna() | (types == names), types.astype(str) + "/" + names)
    else:
        names = types.astype(str).where(types.notna(), names)
    analysed = stimuli["leads"] & stimuli["trial"].isin(onsets["trial"])
    return stimuli.assign(name=names, analysed=analysed)


def _check_names(recording: Recording, asked: Selection, events: pd.DataFrame) -> None:
    """Refuse a user's choice that matches nothing, which would silently empty the report."""
    for column, names in (
        ("event", [asked.analyze_event]),
        ("trial_type", asked.analyze_trial_types),
    ):
        known = [str(name) for name in sort_levels(events[column])]
        for name in filter(None, names):
            if name in known:
                continue
            _refuse(
                recording,
                f"There is no {column.replace('_', ' ')} '{name}'.{suggest(name, known)} "
                f"The recording has: {', '.join(known[:MOST_UNIQUE_TYPES]) or 'none'}.",
            )


def _refuse(recording: Recording, message: str) -> None:
    if "Autonomic" not in recording.info:
        raise UserError(f"{recording.path}: {message}")
    recording.notes.append(message)  # the choice may be meant for another paradigm


def _find_first_stimuli(events: pd.DataFrame, own: pd.Series, trials: pd.DataFrame) -> pd.DataFrame:
    """Candidates in order of preference: a trial with no stimulus has its mark, or its start."""
    if "event_kind" not in events:
        return events[own]
    stimulus = events["event_kind"].isin(STIMULUS_KINDS)
    with_stimulus = events.loc[stimulus, "trial"]
    marks = own & (events["event_kind"] == "mark") & ~events["trial"].isin(with_stimulus)
    found = [events[own & stimulus], events[marks]]
    if "trial_onset" in trials:
        rest = trials[~trials["trial"].isin(with_stimulus)].rename(columns={"trial_onset": "onset"})
        starts = rest[rest.columns.intersection(events.columns)].dropna(subset="onset")
        found.append(starts.assign(event="trial", duration=0.0))
    return pd.concat([part for part in found if len(part)] or found[:1])


def _keep_usable(onsets: pd.DataFrame, trials: pd.DataFrame, *, named: bool) -> pd.DataFrame:
    extra = trials[["trial", *trials.columns.difference(onsets.columns, sort=False)]]
    onsets = onsets.astype({"trial": int}).merge(extra.drop_duplicates("trial", keep="last"))
    if "status" not in onsets:
        return onsets
    usable = onsets["status"] == "completed"
    if named and "event_kind" in onsets:
        # A cue that was delivered counts though fixation broke; the fixation itself does not.
        usable |= (onsets["status"] == "broken") & (onsets["event_kind"] != "gaze")
    return onsets[usable]
