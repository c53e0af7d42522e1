"""A stand for the simulated participant: tell it events, read it, and keep what comes out."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from autonomic.core.clock import VirtualClock
from autonomic.core.events import Event
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.interfaces import SampleChunk, SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation.behaviour import SimulatedSubject


def make_rig(simulation=None, **keys):
    content = {"kind": "simulated", "airpuff": {"puff_line": "port0/line1"}}
    return Rig.model_validate(content | {"simulation": simulation or {}} | keys)


class Bench:
    def __init__(
        self,
        folder,
        records=(),
        *,
        subject="01",
        seed=1,
        rig=None,
        part=1,
        past=(),
        earlier_runs=(),
        clock=None,
        **simulation,
    ):
        self.folder = Path(folder)
        self.clock = clock or VirtualClock()
        context = SourceContext(self.folder, subject, seed, part, frozenset(records), tuple(past))
        context = replace(context, earlier_runs=tuple(earlier_runs))
        self.source = open_source(rig or make_rig(simulation), "participant", self.clock, context)
        self.subject = SimulatedSubject(rig or make_rig(simulation), context, self.source.tell)
        self.readings = []
        self.told = []
        self.trial = None

    @property
    def now(self):
        return self.clock.now()

    def wait(self, seconds, step_s=0.5):
        """Read every `step_s`, and return the new readings."""
        until, start = self.now + seconds, len(self.readings)
        while self.now < until - 1e-9:
            self.clock.jump_to(min(until, self.now + step_s))
            self.readings += [*self.subject.take_presses(self.now), *self.source.read()]
        return self.readings[start:]

    def tell(self, kind, name, *, duration=0.0, trial_type=None, code=None, late_s=0.0, **values):
        facts = {"trial": self.trial, "trial_type": trial_type, "code": code, "values": values}
        event = Event(name, kind, self.now - late_s, duration, **facts)
        self.told.append(event)
        self.subject.tell(event)
        self.source.tell(event)
        return self.now

    def ask(self, response, within_s):
        self.subject.ask(self.now, within_s)
        response.simulate(self.subject)
        return self.now

    def close(self):
        self.readings += self.source.close()
        return self

    def of(self, kind):
        return [reading for reading in self.readings if isinstance(reading, kind)]

    def blocks(self, stream):
        return [block for block in self.of(SampleChunk) if block.stream == stream]

    def signal(self, channel):
        """True times and values of a channel."""
        for stream in self.source.streams:
            if channel in (names := [each.name for each in stream.channels]):
                column = names.index(channel)
                values = np.concatenate([b.values[:, column] for b in self.blocks(stream.name)])
                clock = self.header()["clocks"][stream.name]
                return clock["start_s"] + np.arange(len(values)) / clock["rate_hz"], values
        raise KeyError(channel)

    def mean(self, channel, start, stop):
        times, values = self.signal(channel)
        return np.nanmean(values[(times >= start) & (times < stop)])

    def header(self):
        return json.loads((self.folder / "truth.json").read_text(encoding="utf-8"))

    def truth(self, what, stem="truth"):
        lines = (self.folder / f"{stem}_events.jsonl").read_text(encoding="utf-8").splitlines()
        return [row for row in map(json.loads, lines) if row["what"] == what]

    def beats(self):
        return np.array([row["time_s"] for row in self.truth("beat")])

    def condition(self, hz=800, isi_s=0.45, puff=True, iti_s=5.0):
        onset = self.tell("sound", "cs", shape="tone", hz=hz, level_db=80)
        self.wait(isi_s)
        if puff:
            self.tell("puff", "us", duration=0.05)
        self.wait(iti_s, step_s=iti_s)
        return onset
