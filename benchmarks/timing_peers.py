"""The two plain PsychoPy scripts that timing.py runs. Each prints when it called the driver.

Both keep to absolute deadlines and use nidaqmx's quickest write, so both are at their best.
"""

from __future__ import annotations

import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import DigitalSingleChannelWriter
from psychopy import core, visual

from autonomic.core.clock import Clock
from tests.support import fake_eyelink

CS, US = 1, 2


def acquire(options: Any, done: threading.Event) -> None:
    """Keep 8 channels and a stand-in tracker, at 1 kHz, in memory."""
    host, data = fake_eyelink.Host(Clock()), []
    host.settings |= {"sample_rate": "1000", "binocular_enabled": "NO", "active_eye": "LEFT"}
    tracker = fake_eyelink.EyeLink(host, "")
    tracker.startRecording()
    with nidaqmx.Task("inputs", grpc_options=options) as task:
        for number in range(8):
            task.ai_channels.add_ai_voltage_chan(f"Dev1/ai{number}", "", TerminalConfiguration.RSE)
        task.timing.cfg_samp_clk_timing(1000, sample_mode=AcquisitionType.CONTINUOUS)
        task.start()
        reader = AnalogMultiChannelReader(task.in_stream)
        while not done.wait(0.02):
            data.append(np.empty((8, task.in_stream.avail_samp_per_chan)))
            reader.read_many_sample(data[-1], data[-1].shape[1])
            while tracker.getNextData():
                data.append(tracker.getFloatData())


def main(style: str, port: str, pairs: str, *lengths: str) -> None:
    isi_s, us_s, period_s = map(float, lengths)
    options = nidaqmx.GrpcSessionOptions(grpc.insecure_channel(f"127.0.0.1:{port}"), "")
    window, done = visual.Window((480, 270), checkTiming=False), threading.Event()
    acquiring = ThreadPoolExecutor().submit(acquire, options, done) if style == "frames" else None
    with nidaqmx.Task("outputs", grpc_options=options) as task:
        task.do_channels.add_do_chan("Dev1/port0/line0,Dev1/port0/line1")
        write = DigitalSingleChannelWriter(task.out_stream).write_one_sample_port_uint32
        task.start()
        zero, calls = time.perf_counter() + 1, []
        for pair in range(int(pairs)):
            for at, lines in ((0, CS), (isi_s, CS | US), (isi_s + us_s, 0)):
                due = zero + pair * period_s + at
                if style == "idle":
                    core.wait(due - time.perf_counter())
                while time.perf_counter() < due and style == "frames":
                    window.flip()
                    time.sleep(-time.perf_counter() % (1 / 60))  # Xvfb has no vertical sync
                calls.append(time.perf_counter() - zero)
                write(lines)
    done.set()
    if acquiring:
        acquiring.result()
    window.close()
    print(json.dumps([calls[first : first + 2] for first in range(0, len(calls), 3)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
