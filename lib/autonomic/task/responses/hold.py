"""The gaze stays in an area."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from autonomic.task.responses.base import REACTION_S, Answer, Inputs, ResponseType
from autonomic.task.responses.fixation import SETTLED_S, Area, describe_area

if TYPE_CHECKING:
    from autonomic.simulation.behaviour import SimulatedSubject


class Hold(ResponseType):
    """The answer is why the hold failed, or "" if it did not. A hold never ends in a blink."""

    name, needs, event_kind = "hold", ("gaze",), "gaze"

    def __init__(self, area: Area, blink_s: float) -> None:
        self.area, self.blink_s, self.grace_s = area, blink_s, blink_s + 2 * SETTLED_S
        self._inside_at_s = self._not_outside_at_s = 0.0
        self._is_extended = False

    def poll(self, inputs: Inputs) -> Answer | None:
        now_s, inside = inputs.time_s, self.area.holds(inputs.gaze)
        if inside:
            self._inside_at_s = now_s
        if inside or inputs.gaze is None:
            self._not_outside_at_s = now_s
        if now_s >= inputs.within_s:
            if inside:
                return Answer("", now_s if self._is_extended else inputs.within_s)
            self._is_extended = True
        if inputs.gaze is None and now_s - self._inside_at_s > self.blink_s:
            return Answer("long_blink", now_s)
        if now_s - self._not_outside_at_s > SETTLED_S or now_s >= inputs.within_s + self.grace_s:
            return Answer("broke_fixation", now_s)
        return None

    def assume(self, within_s: float) -> list[Answer]:
        return [Answer("", within_s)]

    def list_mistakes(self, within_s: float) -> list[tuple[str, Answer | None]]:
        return [("broke fixation", Answer("broke_fixation", REACTION_S))]

    def simulate(self, subject: SimulatedSubject) -> None:
        area = self.area
        subject.attend(area)
        if math.dist(subject.gaze, (area.x_deg, area.y_deg)) > area.radius_deg / 2:
            subject.look_at(area, subject.quickest_s)
        subject.stare()
        rate = subject.parameters.fixation_breaks_per_s
        patience_s = subject.random.exponential(1 / rate) if rate else math.inf
        break_s = subject.quickest_s + (0.0 if subject.is_idle else patience_s)
        if break_s < subject.within_s:
            subject.look_away(area, break_s)

    def describe(self) -> dict[str, Any]:
        return describe_area(self.area)

    def name_event(self, answer: Answer) -> tuple[str, str] | None:
        return ("fixation_break", answer.value) if answer.value else None
