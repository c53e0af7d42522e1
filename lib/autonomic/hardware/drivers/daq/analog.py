"""Continuous analog input. A device has one such task, so all channels share one clock."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from nidaqmx.constants import AcquisitionType, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader

from autonomic.hardware.drivers.daq.connection import (
    Connection,
    NiError,
    NiKeys,
    close_quietly,
    error_code,
)
from autonomic.hardware.drivers.daq.problems import (
    TERMINALS,
    check_analog_inputs,
    find_device,
)
from autonomic.hardware.drivers.open import refuse_daq_problems
from autonomic.hardware.interfaces import Channel, Notice, Reading, SampleChunk, Source, Stream

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

BUFFER_S = 30
_TRANSFER_LIMIT_S = 0.003
_OVERFLOW = (-200279, -200361, -200277)


class DaqSource(Source):
    def __init__(self, settings: NiKeys, rig: Rig, clock: Clock) -> None:
        self._clock = clock
        self._daq = Connection(settings)
        self._task: Any = None
        self._next = 0
        self._restarted = False
        try:
            with self._daq.explaining():
                device = find_device(self._daq)
                self._has_cable = not device.product_type.startswith(("PCI", "PXI"))
                if any(check_analog_inputs(self._daq, device)):
                    refuse_daq_problems(rig)
                self._open()
        except BaseException:
            self._release()
            raise

    def _open(self) -> None:
        settings = self._daq.settings
        self._task = self._daq.new_task()
        added = [
            self._task.ai_channels.add_ai_voltage_chan(
                self._daq.physical(channel.input),
                terminal_config=TerminalConfiguration[TERMINALS[channel.terminal]],
                min_val=-channel.range_v,
                max_val=channel.range_v,
            )
            for channel in settings.channels.values()
        ]
        self._task.timing.cfg_samp_clk_timing(
            settings.rate_hz,
            sample_mode=AcquisitionType.CONTINUOUS,
            samps_per_chan=1024 * (round(BUFFER_S * settings.rate_hz / 1024) + 1),
        )
        # The device takes the nearest rate and ranges that it has.
        self._rate_hz = self._task.timing.samp_clk_rate
        channels = []
        for (name, ours), theirs in zip(settings.channels.items(), added, strict=True):
            low, high = sorted(v * ours.gain + ours.offset for v in (theirs.ai_min, theirs.ai_max))
            channels.append(Channel(name, ours.kind, ours.units, (low, high)))
        self.streams = [Stream("daq", self._rate_hz, tuple(channels))]
        self._gains = np.array([channel.gain for channel in settings.channels.values()])
        self._offsets = np.array([channel.offset for channel in settings.channels.values()])
        self._reader = AnalogMultiChannelReader(self._task.in_stream)
        self._reader.verify_array_shape = False
        self._task.start()
        self._read_at = self._clock.now()

    def read(self) -> Sequence[Reading]:
        with self._daq.explaining():
            try:
                return self._read_block()
            except NiError as error:
                if error_code(error) not in _OVERFLOW:
                    raise
            return self._restart()

    def close(self) -> Sequence[Reading]:
        last: Sequence[Reading] = []
        if self._task is not None:
            with suppress(NiError):
                last = self._read_block()
            self._release()
        return last

    def _read_block(self) -> list[Reading]:
        count, now = self._count_samples()
        if not count:
            # A task that has failed may offer nothing for ever; asking this raises its error.
            self._task.is_task_done()
            return []
        volts = np.empty((len(self._gains), count))
        self._reader.read_many_sample(volts, count, timeout=1.0)
        values = (volts.T * self._gains + self._offsets).astype(np.float32, order="C")
        block = SampleChunk("daq", self._next, values, self._next + count - 1, now, self._restarted)
        self._next, self._read_at, self._restarted = self._next + count, now, False
        return [block]

    def _count_samples(self) -> tuple[int, float]:
        """How many samples wait, and a time just after the newest was taken.

        Asking a USB device only makes it send what it has, so the answer is as old as the question
        before. The count is fresh at the moment when it changes.
        """
        stream, now = self._task.in_stream, self._clock.now
        old = count = stream.avail_samp_per_chan
        give_up = now() + _TRANSFER_LIMIT_S
        while self._has_cable and count == old and now() < give_up:
            count = stream.avail_samp_per_chan
        return count, now()

    def _restart(self) -> list[Reading]:
        with suppress(NiError):  # Stopping reports the overflow once more.
            self._task.stop()
        self._task.start()
        lost_s = self._clock.now() - self._read_at
        self._next += max(1, round(lost_s * self._rate_hz))
        self._read_at, self._restarted = self._read_at + lost_s, True
        return [
            Notice(
                f"The buffer of the DAQ '{self._daq.name}' overflowed, and {lost_s:.2f} s of its "
                "signals are lost. Recording goes on after the gap. Close other programs."
            )
        ]

    def _release(self) -> None:
        if self._task is not None:
            close_quietly(self._task)
            self._task = None
        self._daq.close()
