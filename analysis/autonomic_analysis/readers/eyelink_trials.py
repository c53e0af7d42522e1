"""Naming trials and events from an eye tracker's messages."""

from __future__ import annotations

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.readers.eyelink_variables import VARIABLE, make_columns, read_variables
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording

_OWN = re.compile(r"EVENT (\S+) (\S+)(?: (.*))?")
_HOUSEKEEPING = re.compile(
    r"$|!|var\s|(?:DISPLAY_COORDS|GAZE_COORDS|RECCFG|ELCL\w*|THRESHOLDS|VALIDATE|DRIFTCORRECT|"
    r"ERROR|RETRACE_INTERVAL|FRAMERATE|PUPIL_DATA_TYPE|CAMERA_LENS\w*|TRIAL_RESULT|TRACKER_TIME)\b"
)
_CODE_WORD = re.compile(r"(?:trig|trigger|ttl|code|marker|keyword)$", re.IGNORECASE)
_CONDITION_NAMES = ("trial_type", "trialtype", "condition", "cond")
_MOST_CONDITIONS = 8
_MOST_LISTED = 12
_HOW = 'Choose other messages with --set event_messages="TEXT*"'


class _Event(NamedTuple):
    message: int  # the index of the message that it comes from
    onset: float
    trial: int | None
    trial_type: str | None
    event: str


def find_trials(
    recording: Recording, patterns: Sequence[str] = (), variable: str = ""
) -> Recording:
    """The recording with `events` named from its messages, and a note that says how.

    Every trial variable becomes a column of the events.

    Args:
        patterns: the messages that are events, where `*` stands for any text. Without them,
            events are this suite's `EVENT` messages, else one per trial, else every message
            that recurs.
        variable: the trial variable that names each trial's type.
    """
    onsets, texts = recording.messages["onset"].tolist(), recording.messages["text"].tolist()
    opens = _find_trial_starts(texts)
    may_guess = False
    if patterns:
        found = _match_messages(recording, onsets, texts, patterns)
        note = f"Events are the messages that match {', '.join(patterns)}"
        may_guess = len({event.event for event in found}) == 1
    elif not variable and (found := _list_own_events(onsets, texts)):
        note = "Events are the file's EVENT messages"
    elif opens:
        found, may_guess = _list_trials(recording, onsets, texts, opens), True
        note = f"Events are the trials that {_name_opener(texts[opens[0]])} messages open"
        note += ", at their SYNCTIME if they have one"
    else:
        found = _list_recurring(recording, onsets, texts)
        note = "Events are the messages that recur, less any counters that end them"
    variables = read_variables(texts, opens, [event.message for event in found])
    if variable and variable not in variables:
        raise UserError(
            f"{recording.path}: no '!V TRIAL_VAR' or 'var' message sets '{variable}'."
            f"{suggest(variable, variables)} Its variables: {_list_variables(variables)}."
        )
    if may_guess and not variable:
        variable = _choose_variable(variables, texts)
    events = pd.DataFrame(found, columns=list(_Event._fields)).astype({"onset": float})
    events = events.assign(duration=0.0)[EVENT_COLUMNS]
    if variable:
        unnamed = events["trial_type"] if patterns or not opens else "trial"
        events["trial_type"] = variables[variable].where(variables[variable].astype(bool), unnamed)
        note += f", named by the variable '{variable}'"
    if not patterns and not note.endswith("EVENT messages"):
        note += f". {_HOW}"
        if len(variables.columns):
            note += (
                f", and conditions with --set trial_variable=NAME ({_list_variables(variables)})"
            )
    events = events.join(make_columns(variables))
    events = events.sort_values("onset", kind="stable", ignore_index=True)
    notes = [old for old in recording.notes if not old.startswith("Events are ")]
    return replace(recording, events=events, notes=[*notes, f"{note}."] if found else notes)


def _find_trial_starts(texts: list[str]) -> list[int]:
    """Each TRIALID, or else OpenSesame's start_trial."""
    opens = [index for index, text in enumerate(texts) if text.startswith("TRIALID")]
    if opens or not any(map(VARIABLE.match, texts)):
        return opens
    return [index for index, text in enumerate(texts) if text.startswith("start_trial")]


def _name_opener(text: str) -> str:
    return "TRIALID" if text.startswith("TRIALID") else "start_trial"


def _list_own_events(onsets: list[float], texts: list[str]) -> list[_Event]:
    found = []
    for index, match in enumerate(map(_OWN.fullmatch, texts)):
        if match and match[2].isdecimal():
            trial_type = match[3] or match[1]
            found.append(_Event(index, onsets[index], int(match[2]), trial_type, match[1]))
        elif match and match[2] == "n/a":
            found.append(_Event(index, onsets[index], None, None, match[1]))
    return found


def _list_trials(
    recording: Recording, onsets: list[float], texts: list[str], opens: list[int]
) -> list[_Event]:
    opener = _name_opener(texts[opens[0]])
    labels = [texts[index].removeprefix(opener).strip() for index in opens]
    if not _is_condition(labels):
        labels = [""] * len(opens)
    found = []
    for number, (first, past) in enumerate(pairwise([*opens, len(texts)])):
        sync = next((i for i in range(first, past) if texts[i].startswith("SYNCTIME")), None)
        onset = _skip_pause(recording, onsets[first]) if sync is None else onsets[sync]
        name = opener if sync is None else "SYNCTIME"
        found.append(_Event(first, onset, number + 1, labels[number] or "trial", name))
    return found


def _skip_pause(recording: Recording, time_s: float) -> float:
    """A trial that is announced while the tracker rests begins when recording does."""
    if not recording.of_kind("pupil"):
        return time_s
    resumed = [
        next((stop for start, stop in signal.pauses if start <= time_s < stop), time_s)
        for signal in recording.of_kind("pupil")
    ]
    return max(min(resumed), 0.0) if time_s > -10 else time_s


def _choose_variable(variables: pd.DataFrame, texts: list[str]) -> str:
    """The variable that is named like a condition, else the first that varies like one."""
    names = [name for name in variables.columns if name.lower() in _CONDITION_NAMES]
    # OpenSesame sends hundreds of its own, of which the first to vary means nothing.
    if not names and not any(text.startswith("var ") for text in texts):
        names = [name for name in variables.columns if _is_condition(list(variables[name]))]
    return next(iter(names), "")


def _is_condition(labels: Sequence[str | None]) -> bool:
    """Whether labels take a few values, each about twice or more."""
    return 2 <= len(set(labels) - {None}) <= min(_MOST_CONDITIONS, len(labels) / 2)


def _list_variables(variables: pd.DataFrame) -> str:
    """Their names; of many, those that vary like a condition."""
    names = list(variables.columns)
    if len(names) > _MOST_LISTED:
        varied = [name for name in names if _is_condition(list(variables[name]))]
        likely = [name for name in varied if not name.startswith(("count_", "time_"))] or names
        names = [*likely[: 2 * _MOST_LISTED], "..."]
    return ", ".join(names) or "none"


def _list_recurring(recording: Recording, onsets: list[float], texts: list[str]) -> list[_Event]:
    stop_s = max((signal.stop_s for signal in recording.signals), default=float("inf"))
    own = [i for i, t in enumerate(onsets) if 0 <= t < stop_s and not _HOUSEKEEPING.match(texts[i])]
    counts = Counter(_find_stem(texts[index]) for index in own)
    own = [index for index in own if counts[_find_stem(texts[index])] > 1]
    named = zip(own, _drop_counters([texts[index] for index in own]), strict=True)
    return [
        _Event(index, onsets[index], number, name, name)
        for number, (index, name) in enumerate(sorted(named, key=lambda x: onsets[x[0]]), start=1)
    ]


def _find_stem(text: str) -> str:
    """The text before the numbers that end it."""
    return (text.rstrip("0123456789 \t_:=,.-") if text[-1:].isdigit() else text) or text


def _drop_counters(texts: list[str]) -> list[str]:
    """Turn CUE_22 and CUE_23 into CUE, but keep the numbers that are codes."""
    stems = list(map(_find_stem, texts))
    families: dict[str, list[str]] = {}
    for stem, text in zip(stems, texts, strict=True):
        families.setdefault(stem, []).append(text)
    coded = {stem for stem, family in families.items() if _are_codes(stem, family)}
    return [text if stem in coded else stem for stem, text in zip(stems, texts, strict=True)]


def _are_codes(stem: str, family: list[str]) -> bool:
    """Numbers are codes if they are called so, or recur without counting up in every block."""
    kinds = len(set(family))
    if _is_condition(family) or (kinds > 1 and _CODE_WORD.search(stem)):
        return True
    numbers = [int(text[-9:][len(text[-9:].rstrip("0123456789")) :] or 0) for text in family]
    steps = sum(after - before == 1 for before, after in pairwise(numbers))
    counts_up = min(numbers) <= 1 and steps > 0.7 * len(numbers)
    return 2 <= kinds <= len(family) / 2 and not counts_up


def _match_messages(
    recording: Recording, onsets: list[float], texts: list[str], patterns: Sequence[str]
) -> list[_Event]:
    matched: set[int] = set()
    for pattern in patterns:
        test = re.compile(fnmatch.translate(pattern.replace("[", "[[]")), re.IGNORECASE)
        if not (own := [index for index, text in enumerate(texts) if test.match(text)]):
            names = _drop_counters([text for text in texts if not _HOUSEKEEPING.match(text)])
            common = ", ".join(name for name, _ in Counter(names).most_common(_MOST_LISTED))
            raise UserError(
                f"{recording.path}: no message matches event_messages '{pattern}'. Use * for the "
                f"part that changes. Its messages begin: {common or '(it has none)'}."
            )
        matched.update(own)
    own = sorted(matched)
    named = zip(own, _drop_counters([texts[index] for index in own]), strict=True)
    return [_Event(i, onsets[i], number, name, name) for number, (i, name) in enumerate(named, 1)]
