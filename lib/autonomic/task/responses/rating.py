"""A rating on a slider or a row of points, by mouse, keys or buttons."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from autonomic.conditions.options import MOST_OPTIONS
from autonomic.core.errors import UserError
from autonomic.screen.text import runs_from_right
from autonomic.task.responses.base import Answer, Inputs, ResponseType

if TYPE_CHECKING:
    from autonomic.hardware.rig import Rig
    from autonomic.hardware.rig.schema import Controls
    from autonomic.screen.panels import ScalePanel
    from autonomic.simulation.behaviour import SimulatedSubject

_SLIDER_STEPS = 20
_TOO_SOON_S = 0.2  # a confirmation before then is the second half of a double click
_ASSUMED_S = 3.0


@dataclass(frozen=True)
class Rating:
    """A question and its scale, for `trial.rate` and `session.rate`. It can be asked many times.

    Attributes:
        labels: spread evenly from the lowest end to the highest.
        scale: the values of those two ends: 0 to 100 on a slider, or 1 to `points`.
        points: how many there are in a row. With None it is a slider.
        name: of its columns and its events.
        keys: the three keys or buttons that move left, move right and confirm.
    """

    question: str
    labels: Sequence[str] = ()
    scale: tuple[float, float] | None = None
    points: int | None = None
    name: str = "rating"
    keys: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_question(self.question, self.name)
        for field in ("labels", "keys", "scale"):
            given = getattr(self, field)
            if isinstance(given, list | tuple):
                object.__setattr__(self, field, tuple(given))
            elif given is not None or field != "scale":
                raise UserError(f"The rating's {field} is {given!r}; give a list, in brackets.")
        object.__setattr__(self, "labels", tuple(map(str, self.labels)))
        if problem := self._find_mistake():
            raise UserError(f"The rating '{self.name}' {problem}")
        object.__setattr__(self, "points", self.points and int(self.points))

    def _find_mistake(self) -> str:
        points, count = self.points, len(self.labels)
        if points is not None and points not in range(2, MOST_OPTIONS + 1):
            return f"has {points!r} points. Give 2 to {MOST_OPTIONS}, or None for a slider."
        ends = self.ends
        numbers = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        if len(ends) != 2 or not numbers or ends[0] >= ends[1]:
            return f"has the scale {ends}. Give its lowest value and its highest, as in (0, 100)."
        if count == 1 or count > MOST_OPTIONS:
            return f"needs a label for each end, and at most {MOST_OPTIONS} in all, not {count}."
        if points and count and (points - 1) % (count - 1):
            return (
                f"has {count} labels, which cannot be spread evenly over {points} points. Give "
                'one for each point, with "" for those that have none.'
            )
        if len(self.keys) not in (0, 3) or len(set(self.keys)) < len(self.keys):
            return "needs three different keys: to move left, to move right and to confirm."
        return ""

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return self.scale or ((1, self.points) if self.points else (0, 100))

    def _find_value(self, share: float) -> float:
        """The value that is nearest to a share of the way from the lowest to the highest."""
        (low, high), steps = self.ends, self.points - 1 if self.points else 1000
        value = float(round(low + (high - low) * round(share * steps) / steps, 6))
        return int(value) if self.points and value.is_integer() else value

    def _list_numbers(self) -> list[str]:
        """What is written under the points, unless each has a label."""
        if not self.points or (len(self.labels) == self.points and all(self.labels)):
            return []
        return [f"{self._find_value(n / (self.points - 1)):.4g}" for n in range(self.points)]

    @property
    def _is_mirrored(self) -> bool:
        """In a script that runs from the right, so does the scale."""
        return runs_from_right(" ".join([self.question, *self.labels]))


def check_question(question: Any, name: Any) -> None:
    if not isinstance(question, str):
        raise UserError(f"The question is {question!r}; give its text. Is a cell empty?")
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
        raise UserError(f"{name!r} cannot name a column. Use letters, digits and _, as in 'fear'.")


class Mouse:
    """The mouse's moves and clicks, each as its x in pixels and whether it is a click."""

    def __init__(self, window: Any) -> None:
        self.events: deque[tuple[float, bool]] = deque(maxlen=100)
        window.winHandle.push_handlers(
            on_mouse_motion=self._move, on_mouse_drag=self._move, on_mouse_press=self._click
        )

    def _move(self, x: float, *_: Any) -> None:
        self.events.append((x, False))

    def _click(self, x: float, *_: Any) -> None:
        self.events.append((x, True))


class RatingResponse(ResponseType):
    """One asking of a rating. There is no marker until the subject moves it, to suggest nothing.

    Attributes:
        place: the marker's, from 0 at the left to 1.
    """

    def __init__(
        self,
        rating: Rating,
        panel: ScalePanel,
        controls: Controls,
        guess: Callable[[SimulatedSubject], float] | None = None,
    ) -> None:
        """`guess` is the share of the scale that a simulated subject with no opinion gives."""
        self.name, self.rating, self.panel = rating.name, rating, panel
        self.place: float | None = None
        self._guess = guess or (lambda subject: subject.random.random())
        self._steps = rating.points - 1 if rating.points else _SLIDER_STEPS
        self._is_mirrored, self._has_begun = rating._is_mirrored, False
        numbers = enumerate(rating._list_numbers())
        self._digits = {text: n / self._steps for n, text in numbers if len(text) == 1}
        self._digits |= {f"num_{text}": share for text, share in self._digits.items()}
        usual = ["left", "right", "return", "num_enter", "space", *controls.buttons, *self._digits]
        operators = (controls.pause_key, controls.stop_key, controls.panic_key)
        self._moves = dict(zip(rating.keys or ("left", "right"), (-1, 1), strict=False))
        self.keys = list(rating.keys) or [key.lower() for key in usual if key not in operators]

    @classmethod
    def open(cls, window: Any, rig: Rig) -> Mouse:
        return Mouse(window)

    @property
    def value(self) -> float | None:
        """Where the marker stands, whether or not that has been confirmed."""
        return None if self.place is None else self.rating._find_value(self._mirror(self.place))

    def poll(self, inputs: Inputs) -> Answer | None:
        events, confirmed = inputs.device.events, False
        if not self._has_begun:
            self._has_begun = True
            events.clear()
        if inputs.key in self._moves:
            self._step(self._moves[inputs.key])
        elif inputs.key in self._digits:
            self._move(self._mirror(self._digits[inputs.key]))
            confirmed = True
        elif inputs.key:
            confirmed = self.place is not None
        while events and not confirmed:
            x_px, is_click = events.popleft()
            confirmed = is_click and self.place is not None  # the pointer may be hidden
            self._move(self.panel.find_place(x_px))
        in_time = _TOO_SOON_S <= inputs.time_s <= inputs.within_s
        return Answer(self.value, inputs.time_s) if confirmed and in_time else None

    def assume(self, within_s: float) -> list[Answer]:
        rt_s = min(_ASSUMED_S, within_s / 2)
        return [Answer(self.rating._find_value(share), rt_s) for share in (0.5, 0, 1)]

    def simulate(self, subject: SimulatedSubject) -> None:
        def decide() -> float:
            opinion = subject.opinion(self.name)
            share = self._guess(subject) if opinion is None else opinion
            return self.rating._find_value(min(max(share, 0.0), 1.0))

        if not subject.lapses():
            subject.answer(decide, min(0.8 + subject.draw_reaction_s(2), 0.9 * subject.within_s))

    def describe(self) -> dict[str, Any]:
        return {"question": self.rating.question}

    def _mirror(self, share: float) -> float:
        return 1 - share if self._is_mirrored else share

    def _step(self, direction: int) -> None:
        """The first press shows the marker in the middle, or next to it if that is no point."""
        if self.place is None:
            self._move(0.5 + direction * (self._steps % 2) / (2 * self._steps))
        else:
            self._move((round(self.place * self._steps) + direction) / self._steps)

    def _move(self, place: float) -> None:
        place = min(max(place, 0.0), 1.0)
        self.place = round(place * self._steps) / self._steps if self.rating.points else place
        self.panel.mark(self.place)
