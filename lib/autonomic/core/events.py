"""Events: their kinds, and how late a stimulus may be. Times are on the session's clock."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

StimulusKind = Literal["sound", "visual", "puff", "reward", "pulse"]
"""`pulse` is what one of the rig file's `[outputs.NAME]` gives; `Event.output` says which."""
MarkedKind = Literal[StimulusKind, "response", "gaze", "mark"]
"""These get a marker code."""
TableKind = Literal[MarkedKind, "key", "session", "sync"]
"""These become rows of the events table."""
EventKind = Literal[TableKind, "marker", "light", "prompt", "action"]
"""`marker`: a code was sent. `light`: the screen's mean luminance changed. `prompt`: the subject
is asked for something. `action`: a simulated subject moves their eyes, or is aroused."""

STIMULUS_KINDS: tuple[StimulusKind, ...] = get_args(StimulusKind)
MARKED_KINDS: tuple[MarkedKind, ...] = get_args(MarkedKind)
TABLE_KINDS: tuple[TableKind, ...] = get_args(TableKind)
EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)

LATE_S: dict[str, float] = {
    "visual": 0.02,
    "sound": 0.005,
    "puff": 0.005,
    "reward": 0.02,
    "pulse": 0.005,
}
"""By kind of stimulus: how far from its planned time it may come without a warning."""

TRIAL_EDGES = ("trial_start", "trial_end")
"""Session events that sources are told of. On disk, the trials table has them instead."""


@dataclass(frozen=True)
class Event:
    """Something that has happened, as the journal keeps it and as every source is told of it.

    Attributes:
        code: the marker code.
        timing: what timed it: hardware, software, flip or scheduled.
        values: what was delivered or asked, in numbers: see `docs/architecture.md`.
        output: the output's name in the rig file, if the kind is `pulse`.
    """

    name: str
    kind: EventKind
    onset: float
    duration: float = 0.0
    planned: float | None = None
    trial: int | None = None
    trial_type: str | None = None
    code: int | None = None
    timing: str = ""
    detail: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    output: str = ""

    def __post_init__(self) -> None:
        if self.kind not in EVENT_KINDS:
            raise ValueError(f"'{self.kind}' is no kind of event. Use: {', '.join(EVENT_KINDS)}.")

    @property
    def continues(self) -> bool:
        """Whether it is a further piece of background noise, which is news only to the dose."""
        return self.kind == "sound" and bool(self.values.get("continues"))

    @property
    def is_late(self) -> bool:
        """Whether it is a stimulus that came later than its kind may."""
        if "late_frames" in self.values:
            return bool(self.values["late_frames"])
        if self.planned is None or self.kind not in LATE_S:
            return False
        return self.onset - self.planned > LATE_S[self.kind]


def append_event(events: list[Event], event: Event, background: int | None) -> int | None:
    """Add an event to a list in which an unbroken background noise is one event.

    `background` is the index of the latest such event, and its new value is returned.
    """
    if event.continues and background is not None:
        whole = events[background]
        gap_s = event.onset - whole.onset - whole.duration
        if gap_s < event.duration / 2 and whole.values["level_db"] == event.values["level_db"]:
            values = whole.values | {"order": event.values.get("order")}  # which a cancelling names
            events[background] = replace(
                whole, duration=whole.duration + event.duration, values=values
            )
            return background
    events.append(event)
    is_background = event.kind == "sound" and event.values.get("background")
    return len(events) - 1 if is_background else background
