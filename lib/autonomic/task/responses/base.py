"""The interface of a kind of response. Its times count from the moment of asking."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

if TYPE_CHECKING:
    from autonomic.hardware.rig import Rig
    from autonomic.simulation.behaviour import SimulatedSubject

REACTION_S = 0.3
"""What the dry run assumes of the built-in responses."""
MISSED = "did not respond in time"
_LAST_MOMENT_S = 0.1


@dataclass(frozen=True)
class Answer:
    """What the subject answered, and how many seconds that took."""

    value: Any
    rt_s: float


@dataclass(frozen=True)
class Inputs:
    """What the subject is doing at one moment.

    Attributes:
        time_s: now, or when `key` went down.
        within_s: the time allowed.
        key: one of the response's `keys`, if it has just been pressed.
        gaze: x and y in degrees; None in a blink, or with no eye tracker.
        device: what the response's `open` returned.
    """

    time_s: float
    within_s: float
    key: str | None = None
    gaze: tuple[float, float] | None = None
    device: Any = None


class ResponseType(ABC):
    """A kind of response. Make one for each time that it is asked for with `trial.ask`.

    Attributes:
        name: of its event and its marker.
        keys: the keys and buttons that it takes. Other presses are logged as stray.
        needs: what the rig must have, such as "gaze".
        grace_s: how long after the deadline it is still polled.
        hides_keys: whether other presses go unlogged, because they would spell out typed text.
    """

    name = "response"
    keys: Sequence[str] = ()
    needs: Sequence[str] = ()
    grace_s = 0.0
    hides_keys = False
    event_kind: ClassVar[Literal["response", "gaze"]] = "response"

    @abstractmethod
    def poll(self, inputs: Inputs) -> Answer | None:
        """The answer, once there is one. Called for each press, and each millisecond or frame."""

    @abstractmethod
    def assume(self, within_s: float) -> Sequence[Answer]:
        """The answers for the dry run: a perfect subject's first, then others worth trying."""

    @abstractmethod
    def simulate(self, subject: SimulatedSubject) -> None:
        """Tell a simulated subject, who has just been asked, what to do and when."""

    def draw(self) -> None:
        """Draw one frame of the response's display, if it has one."""
        return None

    @classmethod
    def open(cls, window: Any, rig: Rig) -> Any:
        """Open a device for `poll` to read, once in a session. Its `close` is called at the end.

        On the simulated rig, a response with a device is neither opened nor polled.
        """
        return None

    def list_mistakes(self, within_s: float) -> Sequence[tuple[str, Answer | None]]:
        """What the dry run also tries, each in words that follow "if the subject"."""
        best, *others = self.assume(within_s)
        mistakes = [("gave another answer", other) for other in others]
        if within_s == math.inf:
            return mistakes
        late = Answer(best.value, max(within_s - _LAST_MOMENT_S, 0))
        return [(MISSED, None), *mistakes, ("answered at the last moment", late)]

    def describe(self) -> dict[str, Any]:
        """What is asked, for the journal. The console draws an `x`, `y` and `radius`."""
        return {}

    def name_event(self, answer: Answer) -> tuple[str, str] | None:
        """The name and the detail of an answer's event, or None for no event."""
        return self.name, str(answer.value)


def overrides(response: type[ResponseType], method: str) -> bool:
    """Whether a kind of response has its own version of an optional method."""
    return next(cls for cls in response.__mro__ if method in vars(cls)) is not ResponseType
