"""What a script's calls come down to, whether in a live session or in a dry run."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autonomic.core.clock import Clock
from autonomic.core.entries import Entry, RunStatus, TrialStart
from autonomic.core.errors import DeviceError
from autonomic.core.events import Event, EventKind
from autonomic.hardware.interfaces import Press
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.orders import Order, TextOrder
from autonomic.hardware.outputs.output import Delivery
from autonomic.hardware.rig.calibration import Calibration
from autonomic.task.background import Background
from autonomic.task.dry_run.psychopy_stub import PsychopyStub
from autonomic.task.responses.base import Answer, ResponseType

if TYPE_CHECKING:
    from autonomic.core.layout import RunFolder
    from autonomic.screen.stage import Stage
    from autonomic.simulation.behaviour import SimulatedSubject
    from autonomic.task.responses.rating import Rating

POLL_S = 0.001  # while a response is awaited; it is the resolution of the event keyboard's times
VIRTUAL_POLL_S = 0.02
TYPING_PAUSE_S = 10.0  # a subject who types on past a deadline has stopped after this long a pause


class Stop(BaseException):
    """Ends a session early. Not an `Exception`, so that no script catches it by accident."""

    def __init__(self, status: RunStatus, reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason


@dataclass(frozen=True)
class Change:
    """At `time`, start drawing `on`, stop drawing `off`, call `act`, and log `event`."""

    time: float
    on: Sequence[Any] = ()
    off: Sequence[Any] = ()
    event: Event | None = None
    act: Callable[[], None] | None = None


@dataclass
class Listener:
    """An open response window, and the presses in it that the response has yet to see.

    `keys` maps names in lower case to the script's own spelling, which comes with each press.
    """

    keys: dict[str, str]
    since: float
    until: float
    presses: list[tuple[str, Press]] = field(default_factory=list)
    hides_keys: bool = False


class Engine(ABC):
    """Attributes are the state that `Session` and `Trial` share with it."""

    window: Any = None
    stage: Stage | None = None
    subject: SimulatedSubject | None = None
    """Who responds on the simulated rig."""
    run: RunFolder | None = None
    """Where the data goes; None in a dry run."""
    dataset: Path | None = None
    """The dataset that the run is in, or would be in, if that is known."""
    adjust: Callable[[dict[str, str]], None] | None = None
    """Takes the operator's changes of settings, once a script is running."""

    def __init__(self, calibration: Calibration, doses: Doses, clock: Clock) -> None:
        self.rig, self.calibration, self.clock = calibration.rig, calibration, clock
        self.guard = Guard(calibration, doses)
        self.background = Background(clock, self.deliver)
        self.needs: set[str] = set()
        self.unready: dict[str, str] = {}
        """The outputs that failed their check at the start, and why."""
        self.lead_s, self.lead_reason = 0.0, ""
        """How long before its onset a trial must be ordered, and to do what."""
        self.pictures: set[Path] = set()
        self.responses: set[tuple[str, str]] = set()
        """The module and the name of each kind of response that was asked for."""
        self.texts: set[str] = set()
        self.ratings: dict[Rating, None] = {}
        """The texts and the ratings that have been shown, in order."""
        self.panels: dict[tuple[Rating, tuple[int, ...]], Any] = {}
        """Ratings as they are drawn on each background, the latest last."""
        self.has_warned_of_luminance = False
        self.listener: Listener | None = None
        self.typed_at = -math.inf
        """When a typed answer ended, or the last press since that may have been more of it."""
        self.trial: int | None = None
        self.trial_type: str | None = None
        self.trial_onset = 0.0
        self.delivered: list[Event] = []
        """The current trial's stimuli so far, with their measured onsets."""
        self.spoiled = False
        """Whether one of the current trial's stimuli was withheld or cut short."""
        self.end_reason = ""
        """Why the session completes with this trial, if it does so early."""

    def event(self, name: str, kind: EventKind, time: float, **fields: Any) -> Event:
        """An event of the current trial, planned for `time`."""
        fields = {"planned": time, "trial": self.trial, "trial_type": self.trial_type, **fields}
        return Event(name, kind, time, **fields)

    def enter_trial(self, start: TrialStart) -> Event:
        """Make a trial the current one, and return the event that tells the sources so."""
        self.trial, self.trial_type = start.trial, start.trial_type
        self.trial_onset, self.delivered, self.spoiled = start.onset, [], False
        return self.event("trial_start", "session", start.onset, values=start.cells)

    def note(self, name: str, detail: str = "", duration_s: float = 0.0) -> None:
        """Log something that happens to the session as a whole."""
        self.log(Event(name, "session", self.clock.now(), duration_s, detail=detail))

    def expect(self, needs: Iterable[str]) -> None:
        """Order every trial early enough for the slowest of these outputs."""
        for output in self.guard.select(needs):
            if output.lead_s > self.lead_s:
                self.lead_s, self.lead_reason = output.lead_s, output.lead_reason

    def deliver(self, order: Order) -> float:
        """Order a stimulus from one of the rig's outputs, and return when it will end."""
        self.needs.add(order.output)
        if order.output in self.unready:
            raise DeviceError(self.unready[order.output])
        order = self.guard.find_output(order).substitute(order)
        if isinstance(order, TextOrder):
            return self._show_text(order)
        delivery = self.guard.admit(order, self.clock.now())
        self._dispatch(order, delivery)
        return delivery.stop

    def hear(self, press: Press) -> None:
        """Take a subject's press: as the awaited response, or else as a stray key."""
        listener = self.listener
        if listener and press.key.lower() in listener.keys:
            if listener.since <= press.time <= listener.until:
                listener.presses.append((listener.keys[press.key.lower()], press))
                return
        if press.time < self.typed_at + TYPING_PAUSE_S:
            self.typed_at = max(self.typed_at, press.time)
        elif not (listener and listener.hides_keys):
            self.log(self.event("key", "key", press.time, planned=None, detail=press.key))

    def make_text(self, text: str, *, below: bool = False) -> Any:
        """A stimulus that shows a page of text, or a word just below the centre."""
        self.texts.add(text)
        return self.make_stimulus(lambda stage: stage.make_text(text, below=below))

    def _show_text(self, order: TextOrder) -> float:
        text, event = self.make_text(order.text, below=True), order.event
        stop = event.onset + event.duration
        self.change(Change(event.onset, on=[text], event=event))
        self.change(Change(stop, off=[text]))
        return stop

    @abstractmethod
    def _dispatch(self, order: Order, admitted: Delivery) -> None:
        """Pass an admitted order to the owner of its output."""

    @abstractmethod
    def change(self, change: Change) -> None:
        """Schedule a change of the screen, or a bare event."""

    @abstractmethod
    def wait(
        self, until: float, ready: Callable[[], bool] | None = None, *, prompt: bool = True
    ) -> bool:
        """Keep the session going until a time, or until `ready()`; return which it was.

        `prompt` says that `ready` waits for the subject, and so must be asked often.
        """

    @abstractmethod
    def log(self, event: Event) -> None:
        """Journal an event that has happened, and tell the sources of it."""

    @abstractmethod
    def gaze(self) -> tuple[float, float] | None:
        """Where the subject looks, in degrees. None in a blink, or if the sample is stale."""

    @abstractmethod
    def await_answer(self, response: ResponseType, since: float, within_s: float) -> Answer | None:
        """Keep the session going until the subject has answered, or the time is up."""

    @abstractmethod
    def next_frame(self, until: float, *, first: bool, event: Event | None = None) -> None:
        """Show what has been drawn, in a loop that lasts `until` at most, and log `event`."""

    def prepare_frame(self, until: float | None) -> None:
        """A script is about to draw a frame after its first; or, with None, has left its loop."""
        return None

    @abstractmethod
    def overrun(self, message: str) -> None:
        """A trial cannot start on time."""

    def make_stimulus(self, make: Callable[[Stage], Any]) -> Any:
        """The stimulus that `make` builds on the stage. With no stage, it is not called."""
        return make(self.stage) if self.stage else PsychopyStub()

    def write(self, entry: Entry, *, durably: bool = False) -> None:
        """Journal an entry; if `durably`, return only when it is safe from a power cut."""
        return None

    def caution(self, message: str) -> None:
        """The script's present line is probably a slip. Only a dry run says so."""
        return None

    def wait_in_trial(self, until: float, *, last: bool = False) -> None:
        """A script's wait, or the `last` of its trial. A screen's frames may move its end."""
        self.wait(until)

    def wait_between_trials(self, until: float) -> bool:
        """Wait, and serve any pause or calibration. Return whether one held the session up."""
        self.wait(until)
        return False

    def take_time_out(self, reason: str) -> None:
        """Pause for a while, or until the operator continues."""
        return None

    def ask_operator(self, topic: str, text: str, items: Sequence[str] = ()) -> None:
        """Wait until the operator has confirmed something."""
        return None

    def read_operator(self, text: str, field: str, assumed: str) -> str:
        """Wait for what the operator types. With no real operator, it is `assumed`."""
        return assumed

    def refresh(self) -> None:
        """Redraw the screen, to show what the script has changed by itself."""
        return None

    def showing(self) -> list[Any]:
        """The stimuli that are on the screen."""
        return self.stage.showing() if self.stage else []

    def play_film(self, path: Path) -> None:
        return None
