"""Naming trials and events from an eye tracker's messages."""

from __future__ import annotations

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording

_OWN = re.compile(r"EVENT (\S+) (\S+)(?: (.*))?")
_VARIABLE = re.compile(r"!V\s+TRIAL_VAR\s+(\S+)\s*(.*)")
_HOUSEKEEPING = re.compile(
    r"$|!|(?:DISPLAY_COORDS|GAZE_COORDS|RECCFG|ELCL\w*|THRESHOLDS|VALIDATE|DRIFTCORRECT|ERROR|"
    r"RETRACE_INTERVAL|FRAMERATE|PUPIL_DATA_TYPE|CAMERA_LENS\w*|TRIAL_RESULT|TRACKER_TIME)\b"
)
_COUNTERS = re.compile(r"(?:[\s_:=,.-]*\d+)+$")
_CONDITION_NAMES = ("trial_type", "trialtype", "condition", "cond")
_MOST_CONDITIONS = 8
_HOW = 'Choose other messages with --set event_messages="TEXT*"'


@dataclass
class _Trial:
    """The messages from one TRIALID to the next."""

    label: str
    start_s: float
    sync_s: float | None = None
    variables: dict[str, str] = field(default_factory=dict)


def find_trials(
    recording: Recording, patterns: Sequence[str] = (), variable: str = ""
) -> Recording:
    """The recording with `events` named from its messages, and a note that says how.

    Args:
        patterns: the messages that are events, where `*` stands for any text. Without them,
            events are this suite's `EVENT` messages, else one per `TRIALID`, else every message
            that recurs.
        variable: the `!V TRIAL_VAR` that names each trial's type.
    """
    messages = list(zip(recording.messages["onset"], recording.messages["text"], strict=True))
    trials = _split_trials(messages)
    if variable:
        _check_variable(recording, trials, variable)
    if patterns:
        rows, note = _match_messages(recording, messages, patterns, trials, variable)
    elif not variable and (rows := _list_own_events(messages)):
        note = "Events are the file's EVENT messages."
    elif trials:
        rows, note = _list_trial_starts(recording, trials, variable)
    else:
        rows = _list_recurring(recording, messages)
        note = f"Events are the messages that recur, less any numbers that end them. {_HOW}."
    notes = [old for old in recording.notes if not old.startswith("Events are ")]
    events = pd.DataFrame(rows, columns=["onset", "trial", "trial_type", "event"])
    events = events.astype({"onset": float}).assign(duration=0.0)[EVENT_COLUMNS]
    events = events.sort_values("onset", kind="stable", ignore_index=True)
    return replace(recording, events=events, notes=[*notes, note] if rows else notes)


_Messages = list[tuple[float, str]]
_Rows = list[tuple[float, int | None, str | None, str]]


def _split_trials(messages: _Messages) -> list[_Trial]:
    trials: list[_Trial] = []
    for onset, text in messages:
        if text.startswith("TRIALID"):
            trials.append(_Trial(text.removeprefix("TRIALID").strip(), onset))
        elif trials and text.startswith("SYNCTIME") and trials[-1].sync_s is None:
            trials[-1].sync_s = onset
        elif trials and (match := _VARIABLE.match(text)):
            trials[-1].variables[match[1]] = match[2].strip('" ')
    return trials


def _list_own_events(messages: _Messages) -> _Rows:
    rows: _Rows = []
    for onset, text in messages:
        match = _OWN.fullmatch(text)
        if match and match[2].isdecimal():
            rows.append((onset, int(match[2]), match[3] or match[1], match[1]))
        elif match and match[2] == "n/a":
            rows.append((onset, None, None, match[1]))
    return rows


def _list_trial_starts(
    recording: Recording, trials: list[_Trial], variable: str
) -> tuple[_Rows, str]:
    variable = variable or _choose_variable(trials)
    labels = [trial.variables.get(variable) if variable else trial.label for trial in trials]
    if not variable and not _is_condition(labels):
        labels = [None] * len(trials)
    rows: _Rows = []
    for number, (trial, label) in enumerate(zip(trials, labels, strict=True), start=1):
        if trial.sync_s is None:
            rows.append(
                (_skip_pause(recording, trial.start_s), number, label or "trial", "TRIALID")
            )
        else:
            rows.append((trial.sync_s, number, label or "trial", "SYNCTIME"))
    note = "Events are the trials that TRIALID messages open, at their SYNCTIME if they have one"
    note += f", named by the variable '{variable}'. " if variable else ". "
    if names := _list_variables(trials):
        return rows, f"{note}{_HOW}, and conditions with --set trial_variable=NAME ({names})."
    return rows, f"{note}{_HOW}."


def _skip_pause(recording: Recording, time_s: float) -> float:
    """A trial that is announced while the tracker rests begins when recording does."""
    if not recording.signals:
        return time_s
    resumed = [
        next((stop for start, stop in signal.pauses if start <= time_s < stop), time_s)
        for signal in recording.of_kind("pupil")
    ]
    return max(min(resumed), 0.0) if time_s > -10 else time_s


def _choose_variable(trials: list[_Trial]) -> str:
    """The variable that is named like a condition, else the first that varies like one."""
    names = list(dict.fromkeys(name for trial in trials for name in trial.variables))
    named = [name for name in names if name.lower() in _CONDITION_NAMES]
    varied = [n for n in names if _is_condition([trial.variables.get(n) for trial in trials])]
    return next(iter(named + varied), "")


def _is_condition(labels: Sequence[str | None]) -> bool:
    """Whether labels take a few values, each about twice or more."""
    return 2 <= len(set(labels) - {None}) <= min(_MOST_CONDITIONS, len(labels) / 2)


def _list_variables(trials: list[_Trial]) -> str:
    return ", ".join(dict.fromkeys(name for trial in trials for name in trial.variables))


def _check_variable(recording: Recording, trials: list[_Trial], variable: str) -> None:
    names = {name for trial in trials for name in trial.variables}
    if variable not in names:
        raise UserError(
            f"{recording.path}: no '!V TRIAL_VAR' message sets '{variable}'."
            f"{suggest(variable, names)} Its variables: {_list_variables(trials) or 'none'}."
        )


def _list_recurring(recording: Recording, messages: _Messages) -> _Rows:
    stop_s = max((signal.stop_s for signal in recording.signals), default=float("inf"))
    own = [(t, text) for t, text in messages if 0 <= t < stop_s and not _HOUSEKEEPING.match(text)]
    names = _drop_counters([text for _, text in own])
    counts = Counter(names)
    kept = [(t, name) for (t, _), name in zip(own, names, strict=True) if counts[name] > 1]
    return [(t, number, name, name) for number, (t, name) in enumerate(sorted(kept), start=1)]


def _drop_counters(texts: list[str]) -> list[str]:
    """Turn CUE_22 and CUE_23 into CUE, but keep numbers that recur: those are codes."""
    stems = [_COUNTERS.sub("", text) or text for text in texts]
    families: dict[str, list[str]] = {}
    for stem, text in zip(stems, texts, strict=True):
        families.setdefault(stem, []).append(text)
    coded = {stem for stem, family in families.items() if _is_condition(family)}
    return [text if stem in coded else stem for stem, text in zip(stems, texts, strict=True)]


def _match_messages(
    recording: Recording,
    messages: _Messages,
    patterns: Sequence[str],
    trials: list[_Trial],
    variable: str,
) -> tuple[_Rows, str]:
    tests = [re.compile(fnmatch.translate(p.replace("[", "[[]")), re.IGNORECASE) for p in patterns]
    for pattern, test in zip(patterns, tests, strict=True):
        if not any(test.match(text) for _, text in messages):
            texts = [text for _, text in messages if not _HOUSEKEEPING.match(text)]
            common = ", ".join(name for name, _ in Counter(_drop_counters(texts)).most_common(12))
            raise UserError(
                f"{recording.path}: no message matches event_messages '{pattern}'. Use * for the "
                f"part that changes. Its messages begin: {common or '(it has none)'}."
            )
    found, trial = [], -1
    for onset, text in messages:
        trial += text.startswith("TRIALID")
        if any(test.match(text) for test in tests):
            found.append((onset, text, trials[trial].variables if trial >= 0 else {}))
    names = _drop_counters([text for _, text, _ in found])
    if not variable and len(set(names)) == 1:
        variable = _choose_variable(trials)
    rows: _Rows = [
        (onset, number, variables.get(variable) or name, name)
        for number, ((onset, _, variables), name) in enumerate(zip(found, names, strict=True), 1)
    ]
    named = f", named by the variable '{variable}'" if variable else ""
    return rows, f"Events are the messages that match {', '.join(patterns)}{named}."
