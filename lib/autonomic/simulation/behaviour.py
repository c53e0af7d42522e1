"""What the participant does when asked: pressing keys, fixating and choosing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from autonomic.core.events import Event
from autonomic.hardware.interfaces import Press
from autonomic.simulation.appraisal import Meaning
from autonomic.simulation.eye import QUICKEST_S, Eye
from autonomic.simulation.subject import Subject
from autonomic.simulation.waves import Level


class Behaviour:
    def __init__(self, subject: Subject, eye: Eye, staring: Level) -> None:
        self._subject, self._parameters = subject, subject.parameters
        self._eye, self._staring = eye, staring
        self._random = subject.random("behaviour")
        self._idle_random = subject.random("false alarms")
        self._prompt: Event | None = None
        self._answer: tuple[float, list[str], float] | None = None  # time, keys, a draw in 0-1
        self._false_alarms: list[Press] = []
        self._habitual_key = "space"
        self._liking = 0.5
        self._window: Mapping[str, Any] | None = None
        self._trials = 0
        self._thinks = False
        self._idle_until = -math.inf

    def start_trial(self, onset: float, cells: Mapping[str, Any]) -> None:
        if self._trials == self._parameters.stops_after_trials:
            self._idle_until = onset + self._parameters.stops_for_s
            self._subject.truth.note("stops_working", onset, for_s=self._parameters.stops_for_s)
        self._trials += 1
        self._thinks = cells.get("activity") == "arithmetic"

    def end_trial(self, onset: float) -> None:
        if self._window:
            self._look_away(onset + self._random.uniform(0.3, 0.8), self._window)
            self._window = None

    def notice(self, onset: float, meaning: Meaning) -> None:
        if meaning.kind != "standard":
            self._liking = meaning.liking
        elif self._idle_random.random() < self._parameters.false_alarm_rate:
            time = onset + self._subject.traits.reaction_s * self._idle_random.lognormal(0, 0.2)
            self._false_alarms.append(Press(self._habitual_key, time))

    def follow(self, prompt: Event) -> None:
        if prompt.name == "done":
            self._finish(prompt.onset)
            return
        action = {
            "key": self._press,
            "look": self._look,
            "hold": self._hold,
            "choose": self._choose,
        }
        if prompt.name in action:
            self._prompt = prompt
            action[prompt.name](prompt.onset, prompt.values)

    def take_presses(self, now: float) -> list[Press]:
        presses = []
        if self._false_alarms and self._false_alarms[0].time <= now:
            presses.append(self._false_alarms.pop(0))
        if self._answer and self._answer[0] <= now:
            # Like or dislike is settled only now: a stimulus may be told after its prompt.
            time, keys, draw = self._answer
            presses.append(Press(keys[0] if draw < self._liking else keys[-1], time))
            self._answer = None
        return presses

    def _finish(self, onset: float) -> None:
        if not self._prompt or onset < self._prompt.onset:
            return
        if self._prompt.name in ("key", "choose") and self._answer and self._answer[0] > onset:
            self._answer = None
        if self._prompt.name == "hold":
            self._staring.cancel(onset)
            self._staring.move(onset, 0.0, 0.01)
        self._prompt = None

    def _draw_reaction(self, slowness: float = 1.0) -> float:
        median_s = slowness * self._subject.traits.reaction_s
        return QUICKEST_S + (median_s - QUICKEST_S) * self._random.lognormal(0, 0.3)

    def _lapses(self, onset: float, values: Mapping[str, Any], rate: float) -> bool:
        """A request with no deadline is always met, or the session would wait for ever."""
        lapse = self._random.random() < rate or onset < self._idle_until
        return lapse and values.get("until") is not None

    def _press(self, onset: float, values: Mapping[str, Any]) -> None:
        keys, correct = list(values.get("keys") or ["space"]), values.get("correct")
        until, random = values.get("until"), self._random
        self._answer = None
        if until is None:
            self._answer = (onset + random.uniform(0.5, 0.9), [correct or keys[0]], 0.0)
            return
        self._habitual_key = correct or keys[0]
        time = onset + self._draw_reaction(4 if self._thinks else 1.8 if len(keys) > 1 else 1)
        if self._lapses(onset, values, self._parameters.miss_rate) or time >= until:
            return
        if correct:
            wrong = [key for key in keys if key != correct]
            errs = wrong and random.random() < self._parameters.error_rate
            keys = [str(random.choice(wrong)) if errs else correct]
        elif set(keys) == {"up", "down"}:
            keys = ["up", "down"]
        elif len(keys) > 2:
            keys = [str(random.choice(keys))]
        self._answer = (time, keys, random.random())

    def _look(self, onset: float, window: Mapping[str, Any]) -> None:
        self._window = window
        self._eye.cancel_looks(onset)
        time = onset + self._draw_reaction(0.8)
        if self._lapses(onset, window, self._parameters.no_fixation_rate):
            self._look_away(onset + QUICKEST_S, window)
        else:
            self._look_at(time, window)

    def _hold(self, onset: float, window: Mapping[str, Any]) -> None:
        self._window = window
        self._eye.cancel_looks(onset)
        x, y = self._eye.find_gaze(onset + QUICKEST_S)
        if math.hypot(x - window["x"], y - window["y"]) > window["radius"] / 2:
            self._look_at(onset + QUICKEST_S, window)
        until = window.get("until") or math.inf
        self._staring.cancel(onset)
        self._staring.move(onset, 1.0, 0.01)
        if until < math.inf:
            self._staring.move(until, 0.0, 0.01)
        rate = self._parameters.fixation_breaks_per_s
        patience_s = self._random.exponential(1 / rate) if rate else math.inf
        time = onset + QUICKEST_S + (0.0 if onset < self._idle_until else patience_s)
        if time < until:
            self._look_away(time, window)

    def _choose(self, onset: float, values: Mapping[str, Any]) -> None:
        self._answer = None
        if self._lapses(onset, values, self._parameters.miss_rate):
            return
        names = list(values["options"])
        worth = np.array([(values.get("worth") or {}).get(name, 0.0) for name in names], float)
        # The largest of values with Gumbel noise is a draw from their softmax.
        noise = self._random.gumbel(0, self._parameters.choice_temperature, len(names))
        best = int(np.argmax(worth + noise))
        option, time = values["options"][names[best]], onset + self._draw_reaction()
        if "key" in option:
            self._answer = (time, [option["key"]], 0.0)
        else:
            self._window = option
            self._eye.cancel_looks(onset)
            self._look_at(time, option)
        pupil_mm = self._subject.gain * self._parameters.reward_dilation_mm_per_ml * worth[best]
        pupil_mm = float(np.clip(pupil_mm, -1, 1))  # Worth may be counted in points, not in ml.
        self._eye.dilate(time, pupil_mm)
        self._subject.truth.note("choice", time, option=names[best], pupil_mm=round(pupil_mm, 4))

    def _look_at(self, time: float, window: Mapping[str, Any]) -> None:
        x, y = self._random.uniform(-1, 1, 2) * min(0.25, 0.15 * window["radius"])
        self._eye.look(time, window["x"] + x, window["y"] + y)

    def _look_away(self, time: float, window: Mapping[str, Any]) -> None:
        angle = self._random.uniform(0, 2 * math.pi)
        distance = window["radius"] + self._random.uniform(2, 5)
        x, y = distance * math.cos(angle), distance * math.sin(angle)
        self._eye.look(time, window["x"] + x, window["y"] + y)
