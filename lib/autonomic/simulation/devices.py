"""The recorders that the participant is wired to, each on a clock of its own."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from autonomic.hardware.interfaces import Blink, Reading, SampleChunk, Stream
from autonomic.simulation.eye import QUICKEST_S
from autonomic.simulation.replay import Player
from autonomic.simulation.subject import Subject
from autonomic.simulation.waves import Array, Pulses, Render

# Each device's drift, as a multiple of the DAQ's.
_DRIFTS = {"daq": 1.0, "eye1": -0.4, "ppg": 1.5, "eda": -1.2, "eeg": 0.6}


class Recorder:
    """Samples `render`, which gives a column per channel, and stamps the blocks as USB would."""

    def __init__(
        self, subject: Subject, stream: Stream, render: Render, players: Mapping[str, Player]
    ) -> None:
        parameters = subject.parameters
        self.stream = stream
        self.drift_ppm = parameters.clock_drift_ppm * _DRIFTS[stream.name]
        self.true_rate_hz = stream.rate_hz * (1 + self.drift_ppm / 1e6)
        self.start_s = subject.start_s + parameters.clock_offset_s
        self._render = render
        self._delay_s = parameters.transfer_delay_s
        self._random = subject.random(f"{stream.name} delays")
        self._players = {
            i: players[c.name] for i, c in enumerate(stream.channels) if c.name in players
        }
        ranges = [channel.range or (-math.inf, math.inf) for channel in stream.channels]
        self._low, self._high = np.array(ranges).T
        self._next = 0

    def read(self, until: float, now: float) -> list[Reading]:
        """The samples taken by `until`."""
        first, stop = self._next, self._count_by(until)
        if stop <= first:
            return []
        self._next = stop
        values = np.clip(self._sample(first, stop), self._low, self._high).astype(np.float32)
        delay_s = self._delay_s * (0.2 + 0.8 * self._random.exponential())
        newest = max(self._count_by(now - delay_s), stop) - 1
        at_time = min(self._time_of(newest) + delay_s, now)
        return [SampleChunk(self.stream.name, first, values, newest, at_time)]

    def _count_by(self, time: float) -> int:
        return math.floor((time - self.start_s) * self.true_rate_hz) + 1

    def _time_of(self, sample: int) -> float:
        return self.start_s + sample / self.true_rate_hz

    def _times_of(self, first: int, stop: int) -> Array:
        return self.start_s + np.arange(first, stop) / self.true_rate_hz

    def _sample(self, first: int, stop: int) -> Array:
        times = self._times_of(first, stop)
        values = self._render(times)
        for column, player in self._players.items():
            values[:, column] = player.at(times)
        return values


class Tracker(Recorder):
    """An eye tracker: prompt, exactly stamped, and blind behind the lid.

    It is read very often, so the open eye is worked out ahead, as far as no event can change it.
    """

    def __init__(
        self,
        subject: Subject,
        stream: Stream,
        render: Render,
        players: Mapping[str, Player],
        closure: Pulses,
    ) -> None:
        super().__init__(subject, stream, render, players)
        # A replayed pupil brings its own blinks.
        self._closure = Pulses() if "pupil" in players else closure
        self._ahead = np.empty((0, 3), np.float32)
        self._hidden_since: int | None = None

    def read(self, until: float, now: float) -> list[Reading]:
        first, stop = self._next, self._count_by(until)
        if stop <= first:
            return []
        self._next, count = stop, stop - first
        if count > len(self._ahead):
            horizon = self._count_by(until + QUICKEST_S - 0.03)
            fresh = self._sample(first + len(self._ahead), horizon).astype(np.float32)
            fresh[np.isnan(fresh).any(axis=1)] = np.nan
            self._ahead = np.concatenate([self._ahead, fresh])
        values, self._ahead = self._ahead[:count], self._ahead[count:]
        last_s = self._time_of(stop - 1)
        readings: list[Reading] = [SampleChunk(self.stream.name, first, values, stop - 1, last_s)]
        if self._hidden_since is not None or self._closure.touches(self._time_of(first), last_s):
            closure = self._closure.at(self._times_of(first, stop))
            hidden = closure >= 1 - 1e-9
            # The lid cuts off the top of the pupil, whose centre then seems to sink.
            values[:, 1] -= 0.6 * closure
            values[:, 2] *= 1 - 0.6 * closure
            values[hidden] = np.nan
            readings += self._mark_blinks(first, hidden.tolist())
        return readings

    def _mark_blinks(self, first: int, hidden: list[bool]) -> list[Blink]:
        blinks = []
        for sample, is_hidden in enumerate(hidden, first):
            if is_hidden and self._hidden_since is None:
                self._hidden_since = sample
            elif not is_hidden and self._hidden_since is not None:
                onset = self._time_of(self._hidden_since)
                blinks.append(Blink(self.stream.name, onset, self._time_of(sample) - onset))
                self._hidden_since = None
        return blinks
