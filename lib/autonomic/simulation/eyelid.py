"""Blinks of every cause, the learning of conditioned ones, and the EMG that they make."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from autonomic.core.events import Event
from autonomic.simulation.appraisal import read_number
from autonomic.simulation.prepulse import Hearing
from autonomic.simulation.subject import Subject
from autonomic.simulation.threat import LONGEST_BLINK_ISI_S
from autonomic.simulation.waves import Array, BandNoise, Level, Pulses, Render, Shape, make_surge

_REFLEX_V = 4.0
_SHORTEST_STARTLING_S = 0.03
_POTENTIATION = 0.6
_BEST_CR_SHARE = 0.9
_ORIENTING_SHARE = 0.02
_BURST = make_surge(power=3, length=6)
_CLOSING_S, _OPENING_S = 0.04, 0.09


class Conditioning:
    """The strength of each tone as a sign of the puff (Rescorla and Wagner, 1972)."""

    def __init__(self, subject: Subject) -> None:
        self._rate = subject.traits.learning_rate * subject.traits.learner
        self._strength: dict[int, float] = {}
        self._isi_s: dict[int, float] = {}
        self._unpaired: tuple[int, float] | None = None
        if (trained := subject.parameters.trained) and subject.traits.learner:
            self._strength[round(trained.hz)] = 1.0
            self._isi_s[round(trained.hz)] = trained.isi_s

    def hear_tone(self, event: Event) -> tuple[float, float]:
        """The tone's strength, from 0 to 1, and how long after it the puff is expected."""
        if self._unpaired and self._unpaired[0] in self._strength:
            self._strength[self._unpaired[0]] *= 1 - self._rate
        hz = round(read_number(event.values, "hz"))
        self._unpaired = (hz, event.onset)
        return self._strength.get(hz, 0.0), self._isi_s.get(hz, 0.0)

    def feel_puff(self, onset: float) -> None:
        if not self._unpaired:
            return
        hz, isi_s = self._unpaired[0], onset - self._unpaired[1]
        if 0.1 <= isi_s <= LONGEST_BLINK_ISI_S:
            strength, expected_s = self._strength.get(hz, 0.0), self._isi_s.get(hz, isi_s)
            self._strength[hz] = strength + self._rate * (1 - strength)
            self._isi_s[hz] = expected_s + 0.3 * (isi_s - expected_s)
            self._unpaired = None

    def recall(self, past: Iterable[Event]) -> None:
        for event in sorted(past, key=lambda event: event.onset):
            if event.kind == "puff":
                self.feel_puff(event.onset)
            elif event.kind == "sound" and event.values.get("shape") == "tone":
                self.hear_tone(event)


class Eyelid:
    """One lid, which the EMG, the eye tracker and the EEG all see.

    Attributes:
        activity: of the muscle, where 1 is the peak of a typical blink to a puff.
        closure: of the lid, where 1 or more hides the pupil.
        staring: 1 while fixation is held, which keeps most spontaneous blinks back.
        hearing: must be told of every sound, the background too.
    """

    def __init__(self, subject: Subject, past: Iterable[Event]) -> None:
        self.activity, self.closure, self.staring = Pulses(), Pulses(), Level(0.0)
        self._subject = subject
        self._random = subject.random("reflexes")
        self._idle_random = subject.random("spontaneous blinks")
        self._conditioning = Conditioning(subject)
        self._conditioning.recall(past)
        self.hearing = Hearing(subject.gain)
        self._next_urge = subject.start_s + self._draw_interval()

    def react(self, event: Event, kind: str, fear: float = 0.0) -> None:
        if kind == "puff":
            self._conditioning.feel_puff(event.onset)
            # Its peak falls in the 100 ms after a 50 ms puff, where Bergen (1999) looks for it.
            latency_s = self._random.uniform(0.035, 0.05)
            self._blink("unconditioned", event, latency_s, 0.05, self._random.lognormal(0, 0.1))
        elif kind == "noise":
            self._startle(event, fear)
        elif kind == "tone":
            self._anticipate(event)
        elif kind == "standard":
            self._conditioning.hear_tone(event)

    def advance(self, until: float) -> None:
        """Make the spontaneous blinks that have begun by `until`."""
        while self._next_urge <= until:
            onset, random = self._next_urge, self._idle_random
            chance, size, shut_s = random.random(), random.lognormal(-0.6, 0.2), random.random()
            resisted = chance < 0.9 * self.staring.value(onset)
            if not resisted and not self.closure.touches(onset - 0.2, onset):
                self._add_blink("spontaneous", onset, 0.055, size, 0.06 + 0.08 * shut_s, None)
            self._next_urge += self._draw_interval()

    def make_emg(self, rate_hz: float) -> Render:
        """Volts, as an amplifier gives them: rectified and smoothed (Bergen's), or wide-band."""
        subject, parameters = self._subject, self._subject.parameters
        wide = parameters.emg_form == "wide_band"
        noise = BandNoise(subject.random("emg"), rate_hz, (28, 350) if wide else (0.3, 20))

        def render(times: Array) -> Array:
            activity, carrier = self.activity.at(times), noise.take(len(times))[:, 0]
            if wide:
                emg = 0.5 * np.hypot(activity, parameters.emg_noise) * carrier
            else:
                emg = 0.05 + activity + parameters.emg_noise * carrier
            return _REFLEX_V * (parameters.emg_polarity * emg + 0.005 * subject.hum(times))

        return render

    def forget(self, before: float) -> None:
        for wave in (self.activity, self.closure, self.staring):
            wave.forget(before)

    def _draw_interval(self) -> float:
        per_min = self._subject.traits.blinks_per_min
        return 0.5 + self._idle_random.gamma(2, (60 / per_min - 0.5) / 2) if per_min else math.inf

    def _startle(self, event: Event, fear: float) -> None:
        if 0 < event.duration < _SHORTEST_STARTLING_S:
            return
        level_db = read_number(event.values, "level_db", 75)
        if self._random.random() < 1 / (1 + math.exp((87 - level_db) / 5)):
            size = min(1.4, 0.65 * 2 ** ((level_db - 92) / 20)) * self._random.lognormal(0, 0.15)
            size *= 1 + _POTENTIATION * self._subject.gain * fear
            size *= 1 - self.hearing.find_inhibition(event)
            self._blink("startle", event, self._random.uniform(0.03, 0.045), 0.04, size)

    def _anticipate(self, event: Event) -> None:
        random = self._random
        strength, isi_s = self._conditioning.hear_tone(event)
        chance = _BEST_CR_SHARE * min(1.0, strength * self._subject.parameters.effect_scale)
        responds = random.random() < chance
        self._subject.truth.note(
            "cs", event.onset, trial=event.trial, hz=read_number(event.values, "hz"),
            cr_probability=round(chance, 4), cr=responds,
        )  # fmt: skip
        if random.random() < _ORIENTING_SHARE:
            self._blink("orienting", event, 0.02, 0.022, random.lognormal(-0.7, 0.15))
        if responds:
            # The lid is closing as the puff is due.
            latency_s = max(0.06, isi_s - random.uniform(0.15, 0.26))
            size = (0.5 + 0.2 * strength) * random.lognormal(0, 0.18)
            self._blink("conditioned", event, latency_s, 0.11, size)

    def _blink(
        self, cause: str, event: Event, latency_s: float, rise_s: float, size: float
    ) -> None:
        shut_s = self._random.uniform(0.08, 0.16)
        self._add_blink(cause, event.onset + latency_s, rise_s, size, shut_s, event.trial)

    def _add_blink(
        self, cause: str, onset: float, rise_s: float, size: float, shut_s: float, trial: int | None
    ) -> None:
        self.activity.add(onset, size, _BURST, stretch=rise_s)
        edge = np.linspace(0, 1, 12)
        times = np.concatenate([edge * _CLOSING_S, _CLOSING_S + shut_s + edge * _OPENING_S])
        lid_onset = onset + 0.5 * rise_s
        self.closure.add(lid_onset, 1.0, Shape(times, np.concatenate([edge, 1 - edge]) ** 2))
        self._subject.truth.note(
            "blink", onset, cause=cause, trial=trial, peak_s=round(onset + rise_s, 6),
            size=round(size, 4), hidden_from_s=round(lid_onset + _CLOSING_S, 6),
            hidden_for_s=round(shut_s, 6),
        )  # fmt: skip
