"""The entries of a run's journal, and how each is spelled as JSON.

The names of the types and fields are the stored format. A new field needs a default, so that
older journals still open.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

from autonomic.core.events import Event

RunStatus = Literal["completed", "stopped", "failed"]
_TYPES: dict[str, type[Entry]] = {}


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A line of the journal.

    Attributes:
        time: on the session's clock. Left at 0, it becomes the time of writing.
        receipt: a number that the writer sends back once the entry is safe from a power cut.
    """

    stored_as: ClassVar[str]
    time: float = 0.0
    receipt: int | None = None

    def __init_subclass__(cls, stored_as: str) -> None:
        cls.stored_as, _TYPES[stored_as] = stored_as, cls


@dataclass(frozen=True, kw_only=True)
class Start(Entry, stored_as="start"):
    """A part of a run begins.

    Attributes:
        wall_time, process_started: seconds since 1970.
        manifest: a copy of `run.json`, in the first part.
        doses: what the subject had been given before this part.
        length_s, seconds_left: as planned, in all and from the onset of each waiting trial.
    """

    format_version: int = 1
    part: int = 1
    wall_time: float = 0.0
    local_time: str = ""
    pid: int = 0
    process_started: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    manifest: dict[str, Any] | None = None
    doses: dict[str, Any] = field(default_factory=dict)
    rig: dict[str, Any] = field(default_factory=dict)
    needs: list[str] = field(default_factory=list)
    length_s: float = 0.0
    seconds_left: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ScreenOpened(Entry, stored_as="screen"):
    """The rig's `[screen]` as the window found it. `synced`: flips wait for the monitor."""

    index: int
    operator_index: int
    size_px: tuple[int, int]
    width_cm: float
    distance_cm: float
    fullscreen: bool
    gamma: float
    keyboard: str
    frame_s: float
    synced: bool
    refresh_hz: float | None = None
    photodiode: str | None = None
    photodiode_px: int = 0


@dataclass(frozen=True)
class Hidden(Entry, stored_as="hidden"):
    """The picture that was logged with this name and onset has left the screen."""

    name: str
    onset: float
    duration_s: float


@dataclass(frozen=True)
class Zero(Entry, stored_as="zero"):
    """The time at which the script's timeline begins, which BIDS calls 0."""

    zero: float


@dataclass(frozen=True)
class State(Entry, stored_as="state"):
    """What the session is doing, in words for the operator: running, paused and the like."""

    state: str
    reason: str = ""


@dataclass(frozen=True)
class Question(Entry, stored_as="question"):
    """The session waits for the operator. `topic` is checklist, cue, signals or value."""

    topic: str
    text: str
    items: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Answer(Entry, stored_as="answer"):
    topic: str = ""
    answers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class TrialStart(Entry, stored_as="trial_start"):
    """`trial` counts in the order run, and `planned` in the plan. `left` more are waiting."""

    trial: int
    planned: int = 0
    repeat_of: int | None = None
    onset: float
    block: int | str = 1
    trial_type: str
    cells: dict[str, Any] = field(default_factory=dict)
    left: int = 0


@dataclass(frozen=True)
class TrialResult(Entry, stored_as="result"):
    trial: int
    results: dict[str, Any]


@dataclass(frozen=True)
class TypedColumn(Entry, stored_as="typed_column"):
    """A column of the trials' results holds what the subject typed."""

    name: str


@dataclass(frozen=True, kw_only=True)
class Rated(Entry, stored_as="rated"):
    """An answer between trials. `name` is the rating's, or that of a questionnaire's item."""

    name: str
    label: str = ""
    questionnaire: str = ""
    question: str = ""
    value: float | str | None
    onset: float
    rt_s: float
    after_trial: int = 0
    typed: bool = False


@dataclass(frozen=True)
class QuestionnaireBegun(Entry, stored_as="questionnaire"):
    """`columns` are its items and totals, as its BIDS sidecar describes them."""

    name: str
    columns: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class QuestionnaireScored(Entry, stored_as="questionnaire_totals"):
    name: str
    totals: dict[str, float | None]


@dataclass(frozen=True)
class Adjustable(Entry, stored_as="adjustable"):
    """A setting that may change, as a part begins. Its values go in the trials' cell `column`."""

    name: str
    value: float
    meaning: str
    unit: str
    allowed: str
    column: str


@dataclass(frozen=True)
class Adjusted(Entry, stored_as="adjusted"):
    """A setting's value from the next trial on. `by` is operator or script."""

    name: str
    value: float
    by: str


@dataclass(frozen=True)
class TrialEnd(Entry, stored_as="trial_end"):
    """`repeat_at` is where among the waiting trials a broken one is put back."""

    trial: int
    status: Literal["completed", "broken"]
    reason: str = ""
    repeat_at: int | None = None


@dataclass(frozen=True)
class TrialWithdrawn(Entry, stored_as="trial_withdrawn"):
    """The session ended before the trial's onset, so the trial is still to run."""

    trial: int


@dataclass(frozen=True)
class Skip(Entry, stored_as="skip"):
    """The next `count` trials are dropped."""

    count: int


@dataclass(frozen=True)
class Ordered(Entry, stored_as="ordered"):
    """A stimulus was sent to its output. `event.values["order"]` numbers the order."""

    event: Event


@dataclass(frozen=True)
class Withheld(Entry, stored_as="withheld"):
    """An order was dropped because the session stopped first."""

    order: int


@dataclass(frozen=True)
class CodeGiven(Entry, stored_as="code"):
    """In a run with no plan, an event that is new has been given a marker code."""

    label: str
    code: int


@dataclass(frozen=True)
class Logged(Entry, stored_as="event"):
    event: Event


@dataclass(frozen=True)
class TrackerBlink(Entry, stored_as="blink"):
    stream: str
    onset: float
    duration: float


@dataclass(frozen=True)
class TrackSample(Entry, stored_as="sample"):
    """One frame of what a script logs with `trial.track`."""

    track: str
    values: dict[str, Any]


@dataclass(frozen=True)
class End(Entry, stored_as="end"):
    status: RunStatus
    reason: str = ""


OrderChange = TrialStart | TrialEnd | Skip
"""The entries that take trials out of the plan, or put them back."""


def to_stored(entry: Entry) -> dict[str, Any]:
    """An entry as JSON holds it. An event's fields stand beside the entry's own."""
    stored = {"time": entry.time, "type": entry.stored_as, **vars(entry)}
    if isinstance(entry, Logged | Ordered):
        stored |= vars(stored.pop("event"))
    for optional in ("receipt", "manifest"):
        if stored.get(optional) is None:
            stored.pop(optional, None)
    return stored


def from_stored(stored: dict[str, Any]) -> Entry:
    """Raises `KeyError`, `TypeError` or `ValueError` if it is no whole entry."""
    entry_type = _TYPES[stored["type"]]
    if entry_type in (Logged, Ordered):
        stored = stored | {"event": Event(**_pick_fields(Event, stored))}
    return entry_type(**_pick_fields(entry_type, stored))


def _pick_fields(cls: type[Any], stored: dict[str, Any]) -> dict[str, Any]:
    return {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
