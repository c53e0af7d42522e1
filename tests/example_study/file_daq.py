"""A DAQ driver in one file. Its device logs its lines to a file, and reads a 1 V sine wave."""

from pathlib import Path

import numpy as np

import autonomic as an


class FileDaq(an.DaqDriver):
    log: str
    sine_hz: float = 1.2

    def find_mistakes(self, rig):
        if self.sine_hz >= self.rate_hz / 2:
            yield "sine_hz: must be below half of rate_hz."

    def open_port(self, rig, clock):
        return Lines(rig.path.parent / self.log, [line for line, _ in rig.output_lines()], clock)

    def open_source(self, rig, clock, context):
        return Inputs(self, clock)


class Lines(an.Port):
    def __init__(self, path: Path, lines, clock):
        self.file = path.open("a", buffering=1, encoding="utf-8")
        self.lines, self.clock = lines, clock
        self.make_safe()

    def write(self, levels):
        for line, active in levels.items():
            print(self.clock.now(), line, int(active), file=self.file)

    def make_safe(self):
        self.write(dict.fromkeys(self.lines, False))

    def close(self):
        self.make_safe()
        self.file.close()


class Inputs(an.Source):
    def __init__(self, daq, clock):
        self.daq, self.clock, self.start_s, self.count = daq, clock, clock.now(), 0
        channels = tuple(an.Channel(name, c.kind, c.units) for name, c in daq.channels.items())
        self.streams = [an.Stream("daq", daq.rate_hz, channels)]

    def read(self):
        now, first = self.clock.now(), self.count
        self.count = int((now - self.start_s) * self.daq.rate_hz) + 1
        times = np.arange(first, self.count) / self.daq.rate_hz
        volts = np.sin(2 * np.pi * self.daq.sine_hz * times)
        values = np.column_stack([volts * c.gain + c.offset for c in self.daq.channels.values()])
        return [an.SampleChunk("daq", first, values.astype("float32"), self.count - 1, now)]

    def close(self):
        return self.read()
