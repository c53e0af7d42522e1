"""A run's folder, written by hand as a session would write it."""

import json

import numpy as np
from PyQt6.QtWidgets import QApplication

from autonomic.apps.console.monitor import CommandSender, Monitor
from autonomic.core.clock import VirtualClock
from autonomic.core.entries import Logged, to_stored
from autonomic.core.events import Event
from autonomic.core.layout import RunFolder
from autonomic.core.workers import make_shared_state
from autonomic.hardware.interfaces import Channel, SampleChunk, Stream
from autonomic.hardware.rig import load_rig
from autonomic.recording.signals import SignalWriter, signal_path

VOLTS = (-10.0, 10.0)
_application = []


def start_qt():
    if not QApplication.instance():
        _application.append(QApplication(["autonomic", "-platform", "offscreen"]))


def start(kind="lab", doses=None, needs=(), seconds_left=(50, 40, 30), length_s=70):
    """By default: a rest of 20 s, three trials of 10 s, and another rest of 20 s."""
    return {
        "type": "start",
        "time": 0.0,
        "wall_time": 1e9,
        "rig": load_rig("simulated").model_dump(mode="json") | {"kind": kind},
        "doses": doses or {},
        "needs": list(needs),
        "seconds_left": list(seconds_left),
        "length_s": length_s,
    }


def event(name, kind, onset=0.0, **fields):
    return to_stored(Logged(Event(name, kind, onset, **fields)))


def state(name, **more):
    return {"type": "state", "state": name, **more}


def question(topic, text, *items):
    return {"type": "question", "topic": topic, "text": text, "items": items}


def trial(number, left=0, onset=0.0, trial_type="go", cells=None, status="completed", **results):
    opening = {"onset": onset, "left": left, "trial_type": trial_type, "cells": cells or {}}
    return [
        {"type": "trial_start", "trial": number, **opening},
        {"type": "result", "trial": number, "results": results},
        {"type": "trial_end", "trial": number, "status": status, "repeat_at": None},
    ]


def make_stream(name, rate_hz, *channels, **more):
    return Stream(name, rate_hz, tuple(Channel(*channel) for channel in channels), **more)


class Scene:
    """`sent` holds the commands that the console has sent."""

    def __init__(self, folder, *entries):
        self.run, self.part = RunFolder(folder, "01", 1, "task", 1), 1
        self.run.source.mkdir(parents=True)
        self.clock, self.shared, self.sent = VirtualClock(), make_shared_state(), []
        self.sender = CommandSender(self, self.shared)
        self.write(*entries)

    def send(self, command):
        self.sent.append(command)

    def names(self):
        return [command.name for command in self.sent]

    def write(self, *entries):
        with (self.run.source / f"journal-{self.part}.jsonl").open("a", encoding="utf-8") as file:
            file.writelines(json.dumps(entry) + "\n" for entry in entries)

    def record(self, stream, values):
        """Samples by channels, from time 0. The clock moves to their end."""
        writer = SignalWriter(signal_path(self.run.source, stream.name, self.part), stream)
        step = round(stream.rate_hz / 2)
        for first in range(0, len(values), step):
            part = np.asarray(values[first : first + step], np.float32)
            last = first + len(part) - 1
            writer.write(SampleChunk(stream.name, first, part, last, last / stream.rate_hz))
        writer.close()
        self.move_to(len(values) / stream.rate_hz)

    def move_to(self, time_s):
        self.clock.jump_to(time_s)
        self.shared.heartbeat = self.clock.now()

    def monitor(self):
        monitor = Monitor(self.run, self.part, self.clock, self.shared)
        monitor.read_status()
        return monitor
