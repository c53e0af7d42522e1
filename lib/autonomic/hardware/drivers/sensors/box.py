"""A microcontroller that sends channels, each at its own rate, over a USB serial port."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.links import open_serial
from autonomic.hardware.drivers.sensors.box_protocol import Line, LineParser
from autonomic.hardware.interfaces import (
    Channel,
    Notice,
    Reading,
    SampleChunk,
    Source,
    SourceContext,
    Stream,
)
from autonomic.hardware.rig.driver import SensorDriver, SensorInput

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

START_LIMIT_S = 6.0  # Opening its port resets an Arduino, which then boots for about 2 s.
RATE_CHECK_S = 10.0
_RETRY_S = 0.5
_REPORT_S = 10.0
_OUT_OF_STEP_S = 0.5


class SensorBoxDriver(SensorDriver):
    port: str = ""
    baud: int = Field(115200, gt=0)

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        for key in ("port", "channels"):
            if not getattr(self, key):
                yield f"{key}: a sensor box needs its port and its channels."

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        return SensorBox(context.name, self, clock)


class _Counter:
    """One channel's samples, numbered on from one life of the box to the next."""

    def __init__(self, stream: Stream, settings: SensorInput) -> None:
        self.stream, self._settings = stream, settings
        self.heard_at: float | None = None
        self.reconnected = False
        self._expected = self._shift = 0
        self._check_from: tuple[int, float] | None = None

    def number(self, line: Line, now: float) -> SampleChunk:
        rate_hz, count = self.stream.rate_hz, len(line.values)
        restarted = False
        if self.heard_at is None:
            self._shift, self._check_from = -line.first, (count, now)
        else:
            lost, silent_s = line.first - self._expected, now - self.heard_at
            out_of_step = lost > 0 and abs((lost + count) / rate_hz - silent_s) > _OUT_OF_STEP_S
            if restarted := self.reconnected or lost < 0 or out_of_step:
                self._shift += max(1, round(silent_s * rate_hz) - count) - lost
        self._expected, self.heard_at, self.reconnected = line.first + count, now, False
        values = np.array(line.values)[:, None] * self._settings.gain + self._settings.offset
        first = line.first + self._shift
        return SampleChunk(
            self.stream.name, first, values.astype(np.float32), first + count - 1, now, restarted
        )

    def check_rate(self) -> list[Reading]:
        """Once, as soon as it can be told: whether the box keeps the rate that the rig states."""
        if self._check_from is None or self.heard_at is None:
            return []
        count, since = self._check_from
        if self.heard_at - since < RATE_CHECK_S:
            return []
        self._check_from = None
        rate_hz = (self._expected + self._shift - count) / (self.heard_at - since)
        if math.isclose(rate_hz, self.stream.rate_hz, rel_tol=0.1):
            return []
        return [
            Notice(
                f"The sensor box sends '{self.stream.channels[0].name}' at {rate_hz:.0f} Hz, not "
                f"at {self.stream.rate_hz:g} Hz. Correct its rate_hz in the rig file."
            )
        ]


class SensorBox(Source):
    period_s = 0.005  # The clock fit can be no better than the promptest reading.

    def __init__(self, name: str, sensor: SensorBoxDriver, clock: Clock) -> None:
        self._name, self._sensor, self._clock = name, sensor, clock
        self._counters = {
            channel: _Counter(_describe(name, sensor, channel), settings)
            for channel, settings in sensor.channels.items()
        }
        self.streams = [counter.stream for counter in self._counters.values()]
        if len({stream.name for stream in self.streams}) < len(self.streams):
            raise DeviceError(
                f"sensors.{name}.channels: two names differ only by case or underscores, which "
                "file names cannot keep. Rename one."
            )
        self._parser = LineParser()
        self._unknown: set[str] = set()
        self._pending: list[Reading] = []
        self._retry_at = self._report_at = 0.0
        self._serial: Any = self._open_port()
        try:
            self._wait_for_channels()
        except BaseException:
            self._close_port()
            raise

    def read(self) -> Sequence[Reading]:
        if self._serial is None:
            self._reconnect()
        else:
            self._receive()
        if self._clock.now() >= self._report_at:
            self._report_garbled()
        readings, self._pending = self._pending, []
        return readings

    def close(self) -> Sequence[Reading]:
        if self._serial is not None:
            self._receive()
        self._report_garbled()
        self._close_port()
        readings, self._pending = self._pending, []
        return readings

    def _open_port(self) -> Any:
        device, key = f"the sensor box '{self._name}'", f"sensors.{self._name}.port"
        return open_serial(self._sensor.port, self._sensor.baud, device, key)

    def _close_port(self) -> None:
        if self._serial is not None:
            with suppress(OSError):
                self._serial.close()
            self._serial = None

    def _wait_for_channels(self) -> None:
        give_up = time.perf_counter() + START_LIMIT_S
        while silent := [name for name, c in self._counters.items() if c.heard_at is None]:
            if time.perf_counter() > give_up or self._serial is None:
                raise DeviceError(
                    f"The sensor box '{self._name}' on {self._sensor.port} sends no "
                    f"{', '.join(silent)}. {self._explain_silence()}"
                )
            self._receive()
            time.sleep(self.period_s)
        self._parser.garbled = 0  # The port opened in the middle of a line.

    def _explain_silence(self) -> str:
        if self._unknown:
            sent = ", ".join(sorted(self._unknown))
            return f"It sends {sent}: use its names in sensors.{self._name}.channels."
        if self._parser.garbled > 1:
            return f"Its lines are unreadable: check its checksums and sensors.{self._name}.baud."
        return f"Check its program, its cable and sensors.{self._name}.baud."

    def _receive(self) -> None:
        try:
            data = self._serial.read(65536)
        except OSError:
            self._close_port()
            self._pending.append(Notice(f"The sensor box '{self._name}' is unplugged. Plug it in."))
            return
        now = self._clock.now()
        newest: dict[str, list[SampleChunk]] = {}
        for line in self._parser.feed(data):
            if line.channel in self._counters:
                _append(
                    newest.setdefault(line.channel, []),
                    self._counters[line.channel].number(line, now),
                )
            else:
                self._unknown.add(line.channel)
        for channel, blocks in newest.items():
            self._pending += [*blocks, *self._counters[channel].check_rate()]
            if any(block.restarted for block in blocks):
                text = f"The sensor box '{self._name}' began '{channel}' anew, after a gap."
                self._pending.append(Notice(text))

    def _reconnect(self) -> None:
        if self._clock.now() < self._retry_at:
            return
        self._retry_at = self._clock.now() + _RETRY_S
        with suppress(DeviceError):
            self._serial = self._open_port()
            for counter in self._counters.values():
                counter.reconnected = True

    def _report_garbled(self) -> None:
        if count := self._parser.garbled:
            self._parser.garbled, self._report_at = 0, self._clock.now() + _REPORT_S
            text = f"{count} garbled line(s) from the sensor box '{self._name}' are left as gaps."
            self._pending.append(Notice(text))


def _describe(name: str, sensor: SensorBoxDriver, channel: str) -> Stream:
    settings = sensor.channels[channel]
    if settings.rate_hz is None:
        raise DeviceError(f"sensors.{name}.channels.{channel}.rate_hz: give the box's rate for it.")
    return Stream(
        name + channel.replace("_", "").lower(),  # A BIDS label has only letters and digits.
        settings.rate_hz,
        (Channel(channel, settings.kind, settings.units),),
        measure=sensor.pupil if settings.kind == "pupil" else "",
    )


def _append(blocks: list[SampleChunk], block: SampleChunk) -> None:
    """Join a block to the last one where it follows on."""
    if blocks and not block.restarted and block.first == blocks[-1].at_sample + 1:
        values = np.concatenate([blocks[-1].values, block.values])
        blocks[-1] = replace(blocks[-1], values=values, at_sample=block.at_sample)
    else:
        blocks.append(block)
