"""Breathing and heartbeats, and the ECG and finger pulse that they make."""

from __future__ import annotations

import numpy as np

from autonomic.simulation.appraisal import Meaning
from autonomic.simulation.subject import RESTING_RATES, Subject
from autonomic.simulation.waves import Array, Pulses, Shape, Wander, sum_gaussians

# (mean, SD) in seconds (Paulus et al., 2016).
_GAUSSIANS = ((1, 1.9), (5.2, 1.9), (7.2, 1.5), (7.2, 4), (12.6, 2), (18.85, 1.8))
RESPONSE_TIMES_S = np.arange(-50, 450) / 10
_LATENCY_S = 0.4
_HUMAN_PERIOD_S = 60 / RESTING_RATES["human"][0]


def make_basis() -> Array:
    """Paulus's response functions, a row each: orthogonalised in turn, then of unit range."""
    rows: list[Array] = []
    for mean, sd in _GAUSSIANS:
        row = sum_gaussians(RESPONSE_TIMES_S, (1.0, mean, sd))
        for earlier in rows:
            row = row - earlier * (row @ earlier) / (earlier @ earlier)
        rows.append(row)
    return np.array([row / np.ptp(row) for row in rows])


def make_response(amplitudes: Array) -> Shape:
    """A response whose least-squares fit by the basis has these amplitudes.

    The basis begins before the stimulus, which no heart can foresee. So the response is a sum of
    the functions cut off at a latency, weighted to make up for the part that is missing.
    """
    basis = make_basis()
    after = RESPONSE_TIMES_S >= _LATENCY_S
    cut = basis[:, after]
    weights = np.linalg.solve(cut @ cut.T, basis @ basis.T @ amplitudes)
    return Shape(RESPONSE_TIMES_S[after], weights @ cut)


def _make_complex(period_s: float) -> Shape:
    """P, Q, R, S and T in mV, about the R peak. A faster heart's QRS narrows less than its QT."""
    slow = min(period_s / _HUMAN_PERIOD_S, 1.1)
    fast = slow**0.75
    times = np.linspace(-0.24 * slow, 0.48 * slow, 1441)
    waves = (
        (0.12, -0.16 * slow, 0.022 * slow),
        (-0.1, -0.028 * fast, 0.007 * fast),
        (1.2, 0.0, 0.009 * fast),
        (-0.25, 0.03 * fast, 0.008 * fast),
        (0.3, 0.26 * slow, 0.05 * slow),
    )
    return Shape(times, sum_gaussians(times, *waves))


def _make_pulse_wave(period_s: float) -> Shape:
    """The systolic and the reflected wave at the finger, timed from the R peak."""
    times = np.linspace(0, 1.5, 601)
    waves = sum_gaussians(times, (0.9, 0.33, 0.055), (0.42, 0.44, 0.07), (0.4, 0.64, 0.13))
    return Shape(times * min(period_s / _HUMAN_PERIOD_S, 1.1), waves)


class Heart:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._period_s = 60 / subject.traits.heart_rate_bpm
        self._breath_hz = subject.traits.breaths_per_min / 60
        # Responses and slow rhythms keep their proportions in species with faster hearts.
        self._pace = RESTING_RATES[subject.rig.species][0] / RESTING_RATES["human"][0]
        random = subject.random("heart")
        self._breath_phase = Wander(random, 0.02 * self._breath_hz, 0.15 * self._breath_hz)
        self._breath_depth = Wander(random, 0.02 * self._breath_hz, 0.3 * self._breath_hz)
        self._slow = Wander(random, 0.004, 0.04 * self._pace)
        self._baroreflex = Wander(random, 0.06 * self._pace, 0.13 * self._pace)
        self._jitter = Wander(random, 0.4 * self._pace, 0.6 * self._pace)
        self._noise = {name: subject.random(name) for name in ("ecg", "respiration", "ppg")}
        self._amplitudes_ms = subject.parameters.heart_responses_ms.model_dump()
        self._shapes = {k: make_response(np.array(a)) for k, a in self._amplitudes_ms.items()}
        self._complex = _make_complex(self._period_s)
        self._pulse_wave = _make_pulse_wave(self._period_s)
        self._responses_ms, self._ecg, self._ppg = Pulses(), Pulses(), Pulses()
        self._last_beat = subject.start_s - random.uniform(0.2, 0.7) * self._period_s
        self._unnoted: list[float] = []

    def react(self, onset: float, meaning: Meaning) -> list[float]:
        """Plant a heart period response, and return its six amplitudes in ms."""
        if meaning.kind not in self._shapes:
            return [0.0] * len(_GAUSSIANS)
        size = self._subject.gain * meaning.strength / self._pace
        self._responses_ms.add(onset, size, self._shapes[meaning.kind])
        return [round(size * amplitude, 3) for amplitude in self._amplitudes_ms[meaning.kind]]

    def advance(self, until: float) -> None:
        """Make every beat whose P wave has begun by `until`."""
        horizon = until - self._complex.times_s[0]
        while self._last_beat + 0.4 * self._period_s <= horizon:
            # An interval belongs to its closing beat, as the analysis of Paulus et al. has it.
            guess = self._last_beat + self._find_period(self._last_beat + self._period_s)
            beat = self._last_beat + self._find_period(guess)
            if beat > horizon:
                break
            size = 1 + 0.05 * float(self.breathe(np.array([beat]))[0])
            self._ecg.add(beat, size, self._complex)
            self._ppg.add(beat, size, self._pulse_wave)
            self._unnoted.append(beat)
            self._last_beat = beat
        while self._unnoted and self._unnoted[0] <= until:
            self._subject.truth.note("beat", self._unnoted.pop(0))

    def breathe(self, times: Array) -> Array:
        """The filling of the lungs, from about -1 to 1."""
        phase = 2 * np.pi * self._breath_hz * times + 1.2 * self._breath_phase.at(times)
        return (1 + 0.12 * self._breath_depth.at(times)) * np.sin(phase)

    def render_ecg(self, times: Array) -> Array:
        noise = self._noise["ecg"].normal(0, self._subject.parameters.ecg_noise_mv, len(times))
        hum = 0.01 * self._subject.hum(times)
        return self._ecg.at(times) + 0.08 * self.breathe(times) + noise + hum

    def render_respiration(self, times: Array) -> Array:
        return 1.5 * self.breathe(times) + self._noise["respiration"].normal(0, 0.01, len(times))

    def render_ppg(self, times: Array) -> Array:
        noise = self._noise["ppg"].normal(0, 0.008, len(times))
        return 1 + self._ppg.at(times) + 0.06 * self.breathe(times) + noise

    def forget(self, before: float) -> None:
        for pulses in (self._responses_ms, self._ecg, self._ppg):
            pulses.forget(before)

    def _find_period(self, time: float) -> float:
        moment = np.array([time])
        arousal = self._subject.gain * self._subject.arousal.value(time)
        # Breathing in speeds the heart, and arousal withdraws that vagal rhythm.
        vagal = -0.03 * float(self.breathe(moment)[0]) + 0.006 * self._jitter.value(time)
        rhythm = vagal * max(0.2, 1 - 0.5 * arousal)
        rhythm += 0.015 * self._baroreflex.value(time) + 0.018 * self._slow.value(time)
        share = 1 - 0.12 * arousal + self._subject.parameters.heart_variability * rhythm
        period_s = self._period_s * share + float(self._responses_ms.at(moment)[0]) / 1000
        return max(period_s, 0.4 * self._period_s)
