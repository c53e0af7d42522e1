"""A pilot whose hidden arousal spoils their flying, after Faller et al. (2019)."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from autonomic.core.events import Event
from autonomic.simulation.appraisal import read_number
from autonomic.simulation.behaviour import SimulatedSubject
from autonomic.simulation.subject import make_random
from autonomic.simulation.waves import Wander

_UPDATE_S = 0.25
_MOST_RELIEF = 0.45


class Pilot:
    def __init__(self, subject: SimulatedSubject) -> None:
        self._subject = subject
        random = make_random(*subject.seed, "pilot")
        self._tremor = Wander(random, 0.1, 1.0)
        self._mood = Wander(random, 0.02, 0.12)
        self._heard: deque[tuple[float, float]] = deque(maxlen=30)  # level in dB, and arousal
        self._relief = 0.0
        self._updated = -math.inf
        self._position = 0.0

    def steer(self, error: float, size: float) -> float:
        """Where the stick is now. What the pilot sees moves it by the next frame."""
        time, subject, shown = self._subject.asked_at, self._subject, self._position
        if time >= self._updated + _UPDATE_S:
            self._update_arousal(time, error, size)
        arousal = max(0.0, subject.arousal.value(time))
        tremor = subject.traits.pilot_noise * (0.09 + 0.17 * arousal) * self._tremor.value(time)
        self._position = (0.9 + 0.35 * arousal) * error + tremor
        return shown

    def tell(self, event: Event) -> None:
        if event.kind == "sound" and event.values.get("shape") == "heartbeat":
            self._hear_heartbeat(event)
        elif (event.kind, event.name) in (("prompt", "done"), ("session", "trial_end")):
            self._land(event.onset)

    def _hear_heartbeat(self, event: Event) -> None:
        """Feedback calms only as far as its loudness has gone with the true arousal."""
        arousal = self._subject.arousal.value(event.onset)
        self._heard.append((read_number(event.values, "level_db"), arousal))
        heard = np.array(self._heard)
        if len(heard) >= 6 and heard.std(axis=0).min() > 1e-6:
            tracking = max(0.0, float(np.corrcoef(heard.T)[0, 1]))
            self._relief = min(0.9, _MOST_RELIEF * self._subject.gain * tracking)

    def _land(self, time: float) -> None:
        if self._updated > -math.inf:
            self._subject.arouse(time, 0.0, settle_s=3.0)
            self._heard.clear()
            self._relief, self._updated, self._position = 0.0, -math.inf, 0.0

    def _update_arousal(self, time: float, error: float, size: float) -> None:
        narrowness = min(1.2, max(0.0, (0.55 - size) / 0.4))
        threat = narrowness + 0.3 * min(1.0, abs(error)) + 0.12 * self._mood.value(time)
        self._subject.arouse(time, threat * (1 - self._relief), settle_s=2.0)
        self._updated = time
        arousal = round(self._subject.arousal.value(time), 4)
        self._subject.note_truth("arousal", 0, arousal=arousal, relief=round(self._relief, 4))
