"""An owner of outputs on a clock that a test can stall, with a port that keeps a record."""

from collections import defaultdict

import pytest

from autonomic.core.clock import Clock
from autonomic.core.events import Event
from autonomic.core.workers import Link, SharedState
from autonomic.hardware.interfaces import Port
from autonomic.hardware.outputs import lines, speaker
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.outputs.orders import (
    MarkerOrder,
    PuffOrder,
    PulseOrder,
    RewardOrder,
    SoundOrder,
)
from autonomic.hardware.outputs.speaker import SpeakerOwner
from autonomic.hardware.rig import Rig, load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.loading import FILES, _merge
from autonomic.simulation.outputs import SimulatedSpeaker
from tests.support.lab import list_readings

REWARD = "port2/line1"
_BOOTH = load_rig(FILES / "eyeblink_booth.toml").model_dump() | {"reward": {"line": REWARD}}
SPEAKER = {"driver": "speaker", "device": "booth", "gates": []}


def calibrate(**changes):
    """The eyeblink booth, with a reward valve, calibrated."""
    calibration = Calibration(Rig.model_validate(_merge(_BOOTH, changes)), {})
    for topic, points in list_readings(calibration.rig).items():
        calibration = calibration.assume(topic, points)
    return calibration


def puff(at, duration_s=0.05):
    return PuffOrder(Event("us", "puff", at, planned=at, code=2), duration_s)


def reward(at, ml=0.2):
    return RewardOrder(Event("reward", "reward", at, planned=at, code=3), ml)


def play(at, sound):
    return SoundOrder(Event("cs", "sound", at, planned=at, code=1), sound)


def train(at, duration_s=0.01, count=3, every_s=0.05, output="shock", **options):
    event = Event("us", "pulse", at, planned=at, code=4, output=output)
    return PulseOrder(event, duration_s, count, every_s, options)


def marker(at, code):
    return MarkerOrder(Event("mark", "marker", at, code=code))


class TickingClock(Clock):
    """Counts as a real clock, but moves only as it is read or told."""

    def __init__(self):
        self.time = 0.0

    def now(self):
        self.time += 2e-5
        return self.time


class RecordingPort(Port):
    def __init__(self, clock, clocked):
        self.clock, self.clocked = clock, clocked
        self.history, self.inputs, self.feeds = [], set(), []
        self.loaded, self.closed = None, False

    def write(self, levels):
        assert not self.loaded or not set(levels) & set(self.loaded[0][1]), "a held line"
        self.history.append((self.clock.time, dict(levels)))

    def make_safe(self):
        now, self.loaded = self.clock.time, None
        self.history = [step for step in self.history if step[0] <= now]
        self.write({line: False for _, levels in self.history for line in levels})

    def close(self):
        self.make_safe()
        self.closed = True

    def read(self):
        return self.inputs

    def keep_alive(self):
        self.feeds.append(self.clock.time)

    def load(self, steps):
        assert not self.loaded
        self.loaded = steps if self.clocked else None
        return self.clocked

    def fire(self):
        self.history += [(self.clock.time + at, levels) for at, levels in self.loaded]

    def unload(self):
        self.loaded = None

    def pulses(self, line):
        """(start, stop) of each; `stop` is None while it lasts."""
        found = []
        for time, levels in sorted(self.history, key=lambda step: step[0]):
            is_on = bool(found) and found[-1][1] is None
            if time <= self.clock.time and levels.get(line, is_on) != is_on:
                found[-1:] = [(found[-1][0], time)] if is_on else [*found[-1:], (time, None)]
        return found


class RecordingSpeaker(SimulatedSpeaker):
    def __init__(self, clock):
        super().__init__(clock, 48000)
        self.played, self.stops = [], []

    def play(self, samples, at):
        self.played.append((max(at, self._clock.time), samples))
        return super().play(samples, at)

    def stop(self):
        self.stops.append(self._clock.time)


class Owned:
    """The owner of the lines or, for a rig with a speaker, of that."""

    def __init__(self, calibration=None, *, clocked=False):
        calibration = calibration or calibrate()
        self.clock, self.shared, self.said = TickingClock(), SharedState(), defaultdict(list)
        self.port, self.speaker = RecordingPort(self.clock, clocked), RecordingSpeaker(self.clock)
        self.psi, self.alive = 5.0, True
        link = Link(self.clock, self.shared, lambda said: self.said[type(said)].append(said))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(lines, "open_port", lambda rig, clock: self.port)
            patch.setattr(speaker, "open_speaker", lambda rig, clock: self.speaker)
            patch.setattr(lines, "sharpen_timing", lambda urgent: None)
            if calibration.rig.sound.driver == "speaker":
                self.owner = SpeakerOwner(calibration, Doses(), link)
            else:
                self.owner = lines.LineOwner(calibration, Doses(), 15, link)

    def order(self, *orders):
        self.owner.receive(list(orders))

    def run(self, until):
        while self.clock.time < until:
            if self.alive:
                self.shared.heartbeat = self.clock.time
            if self.psi is not None:
                self.shared.pressure_psi, self.shared.pressure_time = self.psi, self.clock.time
            due = self.owner.step()
            self.clock.time = max(self.clock.time, min(due, until))

    def stall(self, length_s):
        self.clock.time += length_s

    def events(self, *kinds):
        return [event for event in self.said[Event] if event.kind in kinds]

    def reasons(self):
        return [(c.event.name, c.reason, c.begun) for c in self.said[Cancelled]]
