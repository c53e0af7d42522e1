"""What a simulated subject decides to do. It runs beside the script, whose responses direct it.

Its body is `Participant`, which makes the signals and is sent each action as an event.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from autonomic.core.events import Event
from autonomic.hardware.interfaces import Press, SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation.appraisal import Appraisal, Meaning, rate_effort
from autonomic.simulation.eye import QUICKEST_S
from autonomic.simulation.opinions import Opinions
from autonomic.simulation.parameters import read_parameters
from autonomic.simulation.subject import draw_traits, make_random
from autonomic.simulation.waves import Level

M = TypeVar("M")
_LATEST_SOUND_S = 2.0  # after that, it was withheld
_AROUSAL_DELAY_S = 0.5  # late enough that no sample already made would have shown it


class Circle(Protocol):
    @property
    def radius_deg(self) -> float: ...
    @property
    def x_deg(self) -> float: ...
    @property
    def y_deg(self) -> float: ...


class SimulatedSubject:
    """What a response's `simulate` is given. Each `after_s` counts from the moment of asking.

    Attributes:
        random: a seeded numpy generator.
        parameters, traits: the rig's `[simulation]` table, and what was drawn for this subject.
        gain: multiplies every planted effect.
        liking: of the latest stimulus, from 0 to 1.
        within_s: the time allowed; infinite with no deadline.
        is_thinking: whether the trial is one of mental arithmetic.
        usual_key: the one that a false alarm presses.
        arousal: 0 at rest and about 1 in mental arithmetic or among the smallest rings.
    """

    quickest_s = QUICKEST_S

    def __init__(self, rig: Rig, context: SourceContext, send: Callable[[Event], None]) -> None:
        self.parameters = read_parameters(rig)
        self.traits = draw_traits(self.parameters, context.subject, rig.species)
        self.gain = self.parameters.effect_scale * self.traits.responsiveness
        self.seed, self._send = (context.seed, context.subject, context.part), send
        self.random = make_random(*self.seed, "behaviour")
        self._idle_random = make_random(*self.seed, "false alarms")
        self.liking, self.usual_key, self.is_thinking = 0.5, "space", False
        self.asked_at, self.within_s = 0.0, math.inf
        self.arousal = Level(0.0)
        self._appraisal = Appraisal(self.parameters)
        self._opinions = Opinions(self.parameters, context)
        self._presses: list[tuple[float, Any]] = []
        self._false_alarms: list[Press] = []
        self._answer: tuple[float, Any] | None = None
        self._looks = [(-math.inf, 0.0, 0.0)]
        self._attended: Circle | None = None
        self._unheard: set[float] = set()
        self._models: dict[Callable[..., Any], Any] = {}
        self._trials, self._idle_until, self._is_staring = 0, -math.inf, False

    # For a response's `simulate`

    @property
    def is_idle(self) -> bool:
        """Whether the subject has stopped working for a while."""
        return self.asked_at < self._idle_until

    @property
    def gaze(self) -> tuple[float, float]:
        """Where the eyes are going to rest, in degrees."""
        return self._looks[-1][1:]

    def draw_reaction_s(self, slowness: float = 1.0) -> float:
        """A reaction time whose median is `slowness` times this subject's simple one."""
        median_s = slowness * self.traits.reaction_s
        return QUICKEST_S + (median_s - QUICKEST_S) * self.random.lognormal(0, 0.3)

    def lapses(self, rate: float | None = None) -> bool:
        """Whether this response is missed. With no deadline, it never is."""
        lapse = self.random.random() < (self.parameters.miss_rate if rate is None else rate)
        return (lapse or self.is_idle) and self.within_s < math.inf

    def press(self, key: str | Callable[[], str], after_s: float) -> None:
        """Press a key. A function is called only then, when the stimulus has been seen."""
        self._presses.append((self.asked_at + after_s, key))
        self._presses.sort(key=lambda press: press[0])

    def answer(self, value: Any, after_s: float) -> None:
        """Give the answer without `poll`, as for a mouse. `value` too may be a function."""
        self._answer = (after_s, value) if after_s <= self.within_s else None

    def opinion(self, name: str) -> float | None:
        """What the subject would rate as `name`, from 0 to 1, or None if they have no view.

        It is the first that is given by a kept model's own `opinion(name)`, or else what
        the subject has learnt of the latest cue or felt of the latest train.
        """
        views = (m.opinion(name) for m in self._models.values() if hasattr(m, "opinion"))
        given = next((float(view) for view in views if view is not None), None)
        return self._opinions.opinion(name) if given is None else given

    def attend(self, area: Circle) -> None:
        """Drop the saccades that are not under way, and leave this area when the trial ends."""
        self._attended, soonest = area, self.asked_at + QUICKEST_S
        self._looks = [look for look in self._looks if look[0] <= soonest][-1:]
        self._act("cancel_looks", self.asked_at)

    def look_at(self, area: Circle, after_s: float) -> None:
        x, y = self.random.uniform(-1, 1, 2) * min(0.25, 0.15 * area.radius_deg)
        self._look(self.asked_at + after_s, area.x_deg + x, area.y_deg + y)

    def look_away(self, area: Circle, after_s: float) -> None:
        angle = self.random.uniform(0, 2 * math.pi)
        distance = area.radius_deg + self.random.uniform(2, 5)
        x, y = distance * math.cos(angle), distance * math.sin(angle)
        self._look(self.asked_at + after_s, area.x_deg + x, area.y_deg + y)

    def stare(self) -> None:
        """Hold blinks back until the wait ends."""
        self._is_staring = True
        self._act("stare", self.asked_at, until=self.asked_at + self.within_s)

    def dilate(self, pupil_mm: float, after_s: float) -> None:
        self._act("dilate", self.asked_at + after_s, pupil_mm=pupil_mm)

    def arouse(self, time: float, target: float, settle_s: float) -> None:
        self.arousal.forget(time - 1)
        self.arousal.move(time + _AROUSAL_DELAY_S, target, settle_s)
        self._act("arouse", time + _AROUSAL_DELAY_S, target=target, settle_s=settle_s)

    def note_truth(self, what: str, after_s: float, **facts: Any) -> None:
        """Add a line to the run's truth file."""
        self._act("note", self.asked_at + after_s, what=what, facts=facts)

    def keep(self, model: Callable[[SimulatedSubject], M]) -> M:
        """This subject's one instance of a class. Its `tell` is given every later event."""
        if model not in self._models:
            self._models[model] = model(self)
        kept: M = self._models[model]
        return kept

    # For the session

    def ask(self, time: float, within_s: float) -> None:
        self.asked_at, self.within_s, self._answer = time, within_s, None

    def expect_sound(self, planned: float) -> None:
        """If a response is asked for at that time, it waits for the sound, however late."""
        self._unheard.add(round(planned, 6))

    def take_presses(self, now: float) -> list[Press]:
        presses = []
        deaf = round(self.asked_at, 6) in self._unheard and now < self.asked_at + _LATEST_SOUND_S
        while self._false_alarms and self._false_alarms[0].time <= now:
            presses.append(self._false_alarms.pop(0))
        while self._presses and self._presses[0][0] <= now and not deaf:
            time, key = self._presses.pop(0)
            presses.append(Press(key() if callable(key) else key, time))
        return presses

    def take_answer(self, now: float) -> tuple[Any, float] | None:
        if not self._answer or self.asked_at + self._answer[0] > now:
            return None
        (after_s, value), self._answer = self._answer, None
        return value() if callable(value) else value, after_s

    def tell(self, event: Event) -> None:
        for model in (self._opinions, *self._models.values()):
            model.tell(event)
        if event.kind == "sound" and (planned := round(event.planned or 0, 6)) in self._unheard:
            self._unheard.remove(planned)
            if planned == round(self.asked_at, 6) and event.is_late:
                self._presses = [(t + event.onset - planned, key) for t, key in self._presses]
        if (event.kind, event.name) == ("prompt", "done"):
            self._presses = [press for press in self._presses if press[0] <= event.onset]
            if self._is_staring:
                self._is_staring = False
                self._act("stare", event.onset, until=event.onset)
        elif (event.kind, event.name) == ("session", "trial_start"):
            self._start_trial(event)
        elif (event.kind, event.name) == ("session", "trial_end"):
            self._end_trial(event.onset)
        elif meaning := self._appraisal.judge(event):
            self._notice(event.onset, meaning)

    def _start_trial(self, event: Event) -> None:
        self.asked_at, self._appraisal.cells = event.onset, event.values
        if self._trials == self.parameters.stops_after_trials:
            self._idle_until = event.onset + self.parameters.stops_for_s
            self.note_truth("stops_working", 0, for_s=self.parameters.stops_for_s)
        self._trials += 1
        self.is_thinking = event.values.get("activity") == "arithmetic"
        if effort := rate_effort(event.values):
            self.arouse(event.onset, effort, settle_s=4.0)
            self.note_truth("effort", 0, trial=event.trial, arousal=effort)

    def _end_trial(self, time: float) -> None:
        self.asked_at = time
        if self._attended:
            self.look_away(self._attended, self.random.uniform(0.3, 0.8))
            self._attended = None
        self.arouse(time, 0.0, settle_s=4.0)

    def _notice(self, onset: float, meaning: Meaning) -> None:
        if meaning.kind != "standard":
            self.liking = meaning.liking
        elif self._idle_random.random() < self.parameters.false_alarm_rate:
            time = onset + self.traits.reaction_s * self._idle_random.lognormal(0, 0.2)
            self._false_alarms.append(Press(self.usual_key, time))

    def _look(self, time: float, x_deg: float, y_deg: float) -> None:
        self._looks = sorted([*self._looks, (time, x_deg, y_deg)])
        self._act("look", time, x_deg=x_deg, y_deg=y_deg)

    def _act(self, name: str, time: float, **values: Any) -> None:
        self._send(Event(name, "action", time, values=values))
