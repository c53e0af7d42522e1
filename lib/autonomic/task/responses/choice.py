"""A choice among named options, each an area to look at or a key to press."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from autonomic.task.responses.base import REACTION_S, Answer, Inputs, ResponseType
from autonomic.task.responses.fixation import SETTLED_S, Area, describe_area

if TYPE_CHECKING:
    from autonomic.simulation.behaviour import SimulatedSubject


class Choice(ResponseType):
    """The answer is the option's name."""

    name = "choose"

    def __init__(
        self, options: Mapping[str, Area | str], worth: Mapping[str, float] | None = None
    ) -> None:
        self._areas = {name: each for name, each in options.items() if isinstance(each, Area)}
        self._keys = {name: each for name, each in options.items() if not isinstance(each, Area)}
        self._worth = {name: (worth or {}).get(name, 0.0) for name in self._areas | self._keys}
        self.keys, self.needs = list(self._keys.values()), ["gaze"] * bool(self._areas)
        self._looked_at: str | None = None
        self._entered_s = 0.0

    def poll(self, inputs: Inputs) -> Answer | None:
        if inputs.key:
            return Answer(
                {key: name for name, key in self._keys.items()}[inputs.key], inputs.time_s
            )
        name = next((name for name, area in self._areas.items() if area.holds(inputs.gaze)), None)
        if name != self._looked_at:
            self._looked_at, self._entered_s = name, inputs.time_s
        settled = name and inputs.time_s - self._entered_s >= SETTLED_S
        return Answer(name, self._entered_s) if settled else None

    def assume(self, within_s: float) -> list[Answer]:
        best_first = sorted(self._worth, key=lambda name: -self._worth[name])
        return [Answer(name, REACTION_S) for name in best_first]

    def simulate(self, subject: SimulatedSubject) -> None:
        if subject.lapses():
            return
        # The largest of values with Gumbel noise is a draw from their softmax.
        noise = subject.random.gumbel(0, subject.parameters.choice_temperature, len(self._worth))
        name = list(self._worth)[(noise + list(self._worth.values())).argmax()]
        rt_s = subject.draw_reaction_s()
        if name in self._keys:
            subject.press(self._keys[name], rt_s)
        else:
            subject.attend(self._areas[name])
            subject.look_at(self._areas[name], rt_s)
        pupil_mm = subject.gain * subject.parameters.reward_dilation_mm_per_ml * self._worth[name]
        pupil_mm = max(-1.0, min(pupil_mm, 1.0))  # worth may be counted in points, not in ml
        subject.dilate(pupil_mm, rt_s)
        subject.note_truth("choice", rt_s, option=name, pupil_mm=round(pupil_mm, 4))

    def describe(self) -> dict[str, Any]:
        options: dict[str, Any] = {name: describe_area(a) for name, a in self._areas.items()}
        options |= {name: {"key": key} for name, key in self._keys.items()}
        return {"options": options, "worth": self._worth}

    def name_event(self, answer: Answer) -> tuple[str, str]:
        return "choice", answer.value
