"""Where a session stands, from its journal alone."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

from autonomic.core import entries
from autonomic.core.events import MARKED_KINDS, STIMULUS_KINDS, Event
from autonomic.hardware.outputs.guard import Doses, list_doses
from autonomic.hardware.rig.schema import Rig, Screen
from autonomic.recording.history import TrialRecord

_ALERT_S = 30.0
"""How long something that went wrong once stays among the warnings."""
_REMARKS = {
    "note": "Note",
    "resumed": "Resumed",
    "skipped": "Skipped",
    "adjusted": "Adjusted",
    "operator_confirmed": "Done",
}


@dataclass(frozen=True)
class Question:
    """`topic` is checklist, cue, signals or value. `number` tells two alike apart."""

    number: int
    topic: str
    text: str
    items: tuple[str, ...]


@dataclass(frozen=True)
class Remark:
    """`time` is on the session's clock, and `wall_time` in seconds since 1970."""

    time: float
    wall_time: float
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Dose:
    """`share` is of the limit, and None where there is no limit on the total."""

    name: str
    text: str
    share: float | None = None


class Progress:
    """Takes the entries of a run's parts, in order.

    Attributes:
        rig: None until the journal's first entry.
        marks: the latest events, to mark on the signals.
        areas: where the subject is now asked to look, as (x, y, radius) in degrees.
        settings: those that can be adjusted, with the values that the next trial will have.
        earlier_remarks: how many of `remarks` are of earlier parts.
        strays: key presses outside any response window, once the trials have begun.
    """

    def __init__(self) -> None:
        self.rig: Rig | None = None
        self.screen = Screen()
        self.needs: set[str] = set()
        self.state, self.reason = "starting", ""
        self.question: Question | None = None
        self.trials: dict[int, TrialRecord] = {}
        self.trial = self.left = self.rewards = self.points = self.strays = 0
        self.doses = Doses()
        self.settings: dict[str, entries.Adjustable] = {}
        self.remarks: list[Remark] = []
        self.marks: deque[Event] = deque(maxlen=100)
        self.areas: list[tuple[float, float, float]] = []
        self._questions, self._wall_offset_s = 0, 0.0
        self._step_start: float | None = None
        self._begin_part([], 0.0)

    def add(self, entry: entries.Entry) -> None:
        match entry:
            case entries.Start():
                self.rig = Rig.from_record(entry.rig)
                self.screen, self.needs = self.rig.screen, set(entry.needs)
                self.doses = Doses(entry.doses)  # those of earlier parts are among them
                self._wall_offset_s = entry.wall_time - entry.time
                self._begin_part(entry.seconds_left, entry.length_s)
            case entries.ScreenOpened():
                self.screen = self.screen.model_copy(update={"size_px": tuple(entry.size_px)})
            case entries.State():
                self.state, self.reason = entry.state, entry.reason
            case entries.End():
                self.state, self.reason, self.question = entry.status, entry.reason, None
            case entries.Question():
                self._questions += 1
                items = tuple(entry.items)
                self.question = Question(self._questions, entry.topic, entry.text, items)
            case entries.Answer():
                self.question = None
            case entries.Zero():
                self._step_start = entry.zero
            case entries.TrialStart():
                self.trial, self.left = entry.trial, entry.left
                self.trials[self.trial] = TrialRecord(entry, "running")
                self._step_start = entry.onset
                self._step_s = self._length_of(self.left + 1) - self._length_of(self.left)
            case entries.TrialResult() if entry.trial in self.trials:
                self.trials[entry.trial].add(entry)
            case entries.TrialEnd() if entry.trial in self.trials:
                self.trials[entry.trial].add(entry)
                self.left += entry.repeat_at is not None
            case entries.Skip():
                self.left = max(self.left - entry.count, 0)
            case entries.Adjustable(name):
                self.settings[name] = entry
            case entries.Adjusted(name, value) if name in self.settings:
                self.settings[name] = replace(self.settings[name], value=value)
            case entries.Logged():
                self._add_event(entry.event)

    def describe_trial(self) -> str:
        if not self.is_planned:
            return f"Trial {self.trial}" if self.trial else "No trial yet"
        if not self.trial:
            return f"{self.left} trial{'s' * (self.left != 1)}"
        return f"Trial {self.trial} of {self.trial + self.left}"

    def describe_state(self, now: float) -> str:
        if self.question:
            return "Waiting for you"
        if self.state == "running":
            name, until = self._interlude
            return name.capitalize() if now < until else "Running"
        words = {"pausing": "Pausing before the next trial", "calibrating": "Calibrating gaze"}
        state = words.get(self.state, self.state.capitalize())
        return f"{state}: {self.reason}" if self.reason else state

    def seconds_left(self, now: float) -> float:
        """By the plan. It stands still while the session waits for someone."""
        step_s = self._step_s - (0 if self._step_start is None else now - self._step_start)
        rest_s = self._interlude[1] - now
        return self._length_of(self.left) + max(step_s, rest_s if rest_s < math.inf else 0, 0)

    def list_doses(self) -> list[Dose]:
        return [
            Dose(dose.label, dose.show(given), given / dose.limit if dose.limit else None)
            for dose in (list_doses(self.rig) if self.rig else [])
            if (given := self.doses[dose.key]) or dose.output in self.needs
        ]

    def describe_settings(self) -> list[str]:
        return [f"{name} {setting.value:g}" for name, setting in self.settings.items()]

    def find_alerts(self, now: float) -> dict[str, str]:
        """What is wrong, by a name that stays the same while its wording changes."""
        alerts = {
            f"{dose.name} dose": f"{dose.name} is near its limit: {dose.text}."
            for dose in self.list_doses()
            if dose.share and dose.share >= 0.9
        }
        if self._late and now - self._late[-1].onset < _ALERT_S:
            last, count = self._late[-1], len(self._late)
            late_ms = 1000 * (last.onset - (last.planned or 0.0))
            alerts["late"] = (
                f"'{last.name}' came {late_ms:.0f} ms late"
                + f" ({count} late stimuli so far)" * (count > 1)
                + ". Close other programs."
            )
        if now - self._dropped_at < _ALERT_S:
            alerts["frames"] = f"The screen has dropped frames: {self._dropped} so far."
        return alerts

    def list_recent_warnings(self, now: float) -> list[str]:
        recent = (r for r in self.remarks if r.is_warning and now - r.time < _ALERT_S)
        return list(dict.fromkeys(remark.text for remark in recent))

    def _begin_part(self, seconds_left: list[float], length_s: float) -> None:
        self.state, self.reason, self.question, self.areas = "starting", "", None, []
        self.settings = {}  # no change can be made until the part's script has begun
        self.earlier_remarks = len(self.remarks)
        self.is_planned = bool(length_s or seconds_left)
        """Whether the number of trials and their length are known, unlike with `open_rig`."""
        self._seconds_left, self.left = seconds_left, len(seconds_left)
        self._step_start = None
        self._step_s = length_s - self._length_of(self.left)
        """From the start of the current trial, or of the timeline, to the next trial."""
        self._interlude = "", 0.0
        self._late: list[Event] = []
        self._dropped, self._dropped_at = 0, -math.inf

    def _length_of(self, trials: int) -> float:
        """How long the last so many trials take. Repeats can make them more than were planned."""
        planned = self._seconds_left
        if not trials or not planned:
            return 0.0
        return planned[-trials] if trials <= len(planned) else planned[0] * trials / len(planned)

    def _add_event(self, event: Event) -> None:
        if event.kind in (*MARKED_KINDS, "key") and not event.continues:
            self.marks.append(event)
        if event.kind in STIMULUS_KINDS:
            self.doses.add(event)
            self.rewards += event.kind == "reward"
            self.points += event.values.get("points", 0)
            if event.is_late:
                self._late.append(event)
        elif event.kind == "key":
            self.strays += event.trial is not None
        elif event.kind == "prompt":
            self._add_prompt(event)
        elif event.kind == "session":
            self._add_session_event(event)

    def _add_prompt(self, event: Event) -> None:
        asked: list[Any] = list(event.values.get("options", {}).values()) or [event.values]
        self.areas = [(area["x"], area["y"], area["radius"]) for area in asked if "radius" in area]
        if event.name == "done" and self._interlude[1] == math.inf:
            self._interlude = "", 0.0

    def _add_session_event(self, event: Event) -> None:
        if event.name in ("warning", "cancelled"):
            self._remark(event, event.detail, is_warning=True)
        elif event.name in _REMARKS:
            self._remark(event, f"{_REMARKS[event.name]}: {event.detail}")
        elif event.name == "dropped_frames":
            self._dropped += event.values["frames"]
            self._dropped_at = event.onset
        elif event.name == "instructions":
            self._interlude = "instructions", math.inf
        elif event.name in ("pause", "calibration"):
            self._remark(event, f"{event.name.capitalize()} of {event.duration:.0f} s")
        elif event.duration:  # a break, or a rest under any name
            self._interlude = event.name, event.onset + event.duration

    def _remark(self, event: Event, text: str, *, is_warning: bool = False) -> None:
        wall_time = event.onset + self._wall_offset_s
        self.remarks.append(Remark(event.onset, wall_time, text, is_warning))


def label_setting(setting: entries.Adjustable) -> str:
    allowed = setting.allowed.removeprefix("a number").removeprefix(",").strip()
    return f"{setting.name}: {setting.meaning} ({f'{allowed} {setting.unit}'.strip()})"


def format_clock(seconds: float) -> str:
    minutes, rest = divmod(max(round(seconds), 0), 60)
    return f"{minutes}:{rest:02d}"
