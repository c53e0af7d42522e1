"""Steps of digital lines, clocked out by the device itself."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, TaskMode
from nidaqmx.stream_writers import DigitalSingleChannelWriter
from numpy.typing import NDArray

from autonomic.hardware.drivers.daq.connection import (
    GONE,
    Connection,
    NiError,
    close_quietly,
    error_code,
    group_by_port,
    split_line,
)
from autonomic.hardware.interfaces import Levels

RATE_HZ = 10_000


def find_clocked_lines(daq: Connection, device: Any, lines: Iterable[str]) -> list[str]:
    """Those of `lines` that the device can time by a clock of its own, on one port."""
    for group in group_by_port(lines):
        try:
            able = [line for line in group if device.do_lines[line].do_samp_clk_supported]
            if able:
                # An M-series device says yes, but only a borrowed clock would do.
                _verify(daq, able)
                return able
        except NiError as error:
            if error_code(error) in (None, *GONE):
                raise
    return []


def _verify(daq: Connection, lines: Sequence[str]) -> None:
    task = daq.new_line_task(lines, output=True)
    try:
        task.timing.cfg_samp_clk_timing(RATE_HZ, sample_mode=AcquisitionType.FINITE)
        task.control(TaskMode.TASK_VERIFY)
    finally:
        close_quietly(task)


def render_steps(steps: Sequence[tuple[float, Levels]], start: int) -> NDArray[np.uint32]:
    """The port's active lines, as bits, at each tick. `start` holds before the first step."""
    ticks = [round(time_s * RATE_HZ) for time_s, _ in steps]
    wave = np.empty(ticks[-1] + 2, np.uint32)  # A finite task needs two samples at least.
    wave[: ticks[0]] = active = start
    for tick, until, (_, levels) in zip(ticks, [*ticks[1:], len(wave)], steps, strict=True):
        for line, level in levels.items():
            bit = split_line(line)[1]
            active = active | bit if level else active & ~bit
        wave[tick:until] = active
    return wave


class ClockedLines:
    """A task for some lines of one port. It holds them only from `load` to `unload`."""

    def __init__(self, daq: Connection, lines: Sequence[str]) -> None:
        self.lines = lines
        self.task = daq.new_line_task(lines, output=True)
        self._writer = DigitalSingleChannelWriter(self.task.out_stream, auto_start=False)

    def load(self, wave: NDArray[np.uint32]) -> None:
        self.task.timing.cfg_samp_clk_timing(
            RATE_HZ, sample_mode=AcquisitionType.FINITE, samps_per_chan=len(wave)
        )
        # Left alone, the buffer would keep the size of this task's first sequence.
        self.task.out_stream.output_buf_size = len(wave)
        self._writer.write_many_sample_port_uint32(wave)
        self.task.control(TaskMode.TASK_COMMIT)

    def unload(self) -> None:
        # NI warns of a sequence that is stopped early, but not of one that is aborted.
        self.task.control(TaskMode.TASK_ABORT)
        with suppress(NiError):  # A past error must not keep the lines from being made safe.
            self.task.stop()
        self.task.control(TaskMode.TASK_UNRESERVE)
