"""The gaze enters an area."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from autonomic.task.responses.base import REACTION_S, Answer, Inputs, ResponseType

if TYPE_CHECKING:
    from autonomic.simulation.behaviour import SimulatedSubject

# As a lid closes or opens, trackers report a gaze that swings away. So the gaze counts as having
# left an area, or as having chosen one, only once it has stayed there this long.
SETTLED_S = 0.05


@dataclass(frozen=True)
class Area:
    """A circle on the screen for the gaze to enter or stay in, in degrees from the centre."""

    radius_deg: float
    x_deg: float = 0.0
    y_deg: float = 0.0

    def holds(self, gaze: tuple[float, float] | None) -> bool:
        """Whether a gaze is in the circle."""
        return gaze is not None and math.dist(gaze, (self.x_deg, self.y_deg)) <= self.radius_deg


def describe_area(area: Area) -> dict[str, float]:
    return {"x": area.x_deg, "y": area.y_deg, "radius": area.radius_deg}


class Fixation(ResponseType):
    name, needs, event_kind = "look", ("gaze",), "gaze"

    def __init__(self, area: Area) -> None:
        self.area = area

    def poll(self, inputs: Inputs) -> Answer | None:
        return Answer(True, inputs.time_s) if self.area.holds(inputs.gaze) else None

    def assume(self, within_s: float) -> list[Answer]:
        return [Answer(True, REACTION_S)]

    def list_mistakes(self, within_s: float) -> list[tuple[str, Answer | None]]:
        return [("did not fixate", None)]

    def simulate(self, subject: SimulatedSubject) -> None:
        subject.attend(self.area)
        rt_s = subject.draw_reaction_s(0.8)
        if subject.lapses(subject.parameters.no_fixation_rate):
            subject.look_away(self.area, subject.quickest_s)
        else:
            subject.look_at(self.area, rt_s)

    def describe(self) -> dict[str, Any]:
        return describe_area(self.area)

    def name_event(self, answer: Answer) -> tuple[str, str]:
        return "fixation", ""
