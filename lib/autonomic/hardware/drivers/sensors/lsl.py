"""A Lab Streaming Layer stream, by name."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from autonomic.core.errors import DeviceError, suggest
from autonomic.hardware.drivers.blocks import StampedSamples
from autonomic.hardware.drivers.links import load_pylsl
from autonomic.hardware.interfaces import Channel, Notice, Reading, Source, SourceContext, Stream
from autonomic.hardware.rig.driver import SensorDriver

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

SEARCH_S = 5.0
_RIVALS_S = 1.6  # liblsl asks twice a second, and a question or an answer may be lost
_BUFFER_S = 60
_CHUNK = 1024
_SILENCE_S = 1.0
_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V", "microsiemens": "uS"}


class LslDriver(SensorDriver):
    name: str = ""

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if not self.name:
            yield "name: give the LSL stream's name."

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        return LslSource(context.name, self, clock)


class LslSource(Source):
    period_s = 0.01
    _inlet: Any

    def __init__(self, name: str, sensor: LslDriver, clock: Clock) -> None:
        self._pylsl, self._clock, self._title = load_pylsl(), clock, sensor.name
        self._key = f"sensors.{name}"
        self._failures = (self._pylsl.util.LostError, self._pylsl.util.TimeoutError)
        self._gains: Any = 1.0
        self._offsets: Any = 0.0
        self._lost = False
        self._resolver = self._pylsl.ContinuousResolver(
            pred=_name_query(sensor.name), forget_after=2
        )
        found = self._find()
        self._shape = (found.channel_count(), found.nominal_srate())
        try:
            self._connect(found)
            self._described = list(_describe(self._inlet.info(SEARCH_S)))
            self._inlet.time_correction(SEARCH_S)
            self._inlet.open_stream(SEARCH_S)
        except self._failures as error:
            raise DeviceError(
                f"The LSL stream '{sensor.name}' on {found.hostname()} is listed but does not "
                "answer. Restart its program, and let it through that computer's firewall."
            ) from error
        channels = self._choose_channels(sensor)
        measure = sensor.pupil if any(channel.kind == "pupil" for channel in channels) else ""
        self.streams = [Stream(name, self._shape[1], channels, exact=True, measure=measure)]
        self._stamped = StampedSamples(name, self._shape[1], len(channels))
        self._heard_at = self._sought_at = clock.now()

    def read(self) -> Sequence[Reading]:
        readings: list[Reading] = []
        now = self._clock.now()
        try:
            if self._inlet is not None:
                self._pull(readings)
        except self._pylsl.util.TimeoutError:
            pass  # A new inlet keeps its samples until it has compared the two clocks.
        except self._pylsl.util.LostError:
            self._inlet = None
            if not self._lost:
                self._lost = True
                readings.append(
                    Notice(f"The LSL stream '{self._title}' is lost. Restart its program.")
                )
        if now - max(self._heard_at, self._sought_at) > _SILENCE_S:
            self._sought_at = now
            readings += self._stamped.flush()
            self._reconnect()
        return readings

    def close(self) -> Sequence[Reading]:
        readings: list[Reading] = []
        if self._inlet is not None:
            with suppress(*self._failures):
                self._pull(readings)
            self._inlet.close_stream()
        self._inlet = self._resolver = None
        return [*readings, *self._stamped.flush()]

    def _find(self) -> Any:
        found = self._pylsl.resolve_bypred(_name_query(self._title), 1, SEARCH_S)
        if not found:
            names = sorted({info.name() for info in self._pylsl.resolve_streams(0.5)})
            raise DeviceError(
                f"No LSL stream is named '{self._title}'.{suggest(self._title, names)} Start its "
                f"program, or correct {self._key}.name. Found: {', '.join(names) or 'none'}."
            )
        # The first answer need not be the only one: the next booth may have the same amplifier.
        found = self._pylsl.resolve_bypred(_name_query(self._title), 2, _RIVALS_S) or found
        if len(found) > 1:
            hosts = " and ".join(info.hostname() for info in found)
            raise DeviceError(
                f"Several LSL streams are named '{self._title}', on {hosts}. Rename or stop all "
                "but one."
            )
        if found[0].channel_format() == self._pylsl.cf_string or found[0].nominal_srate() <= 0:
            raise DeviceError(
                f"The LSL stream '{self._title}' holds text or has no steady rate, so it cannot "
                f"be recorded as a signal. Correct {self._key}.name."
            )
        self._host = found[0].hostname()
        return found[0]

    def _connect(self, info: Any) -> None:
        # liblsl's own recovery works only for streams with a source id, and tells of no loss.
        self._inlet = self._pylsl.StreamInlet(info, _BUFFER_S, recover=False)
        self._uid = info.uid()

    def _reconnect(self) -> None:
        """Take up the stream that replaced ours, but never one from another computer."""
        found = [info for info in self._resolver.results() if info.hostname() == self._host]
        newest = max(found, key=lambda info: info.created_at(), default=None)
        if newest is None or (self._inlet is not None and newest.uid() == self._uid):
            return
        if (newest.channel_count(), newest.nominal_srate()) != self._shape:
            raise DeviceError(
                f"The LSL stream '{self._title}' came back with other channels or another rate. "
                f"Restart it with {self._shape[0]} channels at {self._shape[1]:g} Hz, then resume."
            )
        self._connect(newest)

    def _pull(self, readings: list[Reading]) -> None:
        offset_s = self._inlet.time_correction(0.0)
        offset_s += -self._pylsl.local_clock() + self._clock.now()
        while True:
            buffer = np.empty((_CHUNK, self._shape[0]), np.dtype(self._inlet.value_type))
            _, stamps = self._inlet.pull_chunk(max_samples=_CHUNK, dest_obj=buffer)
            if not len(stamps):
                return
            values = buffer[: len(stamps), self._columns] * self._gains + self._offsets
            readings += self._stamped.add(np.add(stamps, offset_s), values.astype(np.float32))
            self._heard_at = self._clock.now()
            if self._lost:
                self._lost = False
                readings.append(Notice(f"The LSL stream '{self._title}' is back."))

    def _choose_channels(self, sensor: LslDriver) -> tuple[Channel, ...]:
        """All of the stream's channels, or those that the rig lists."""
        if not sensor.channels:
            self._columns = list(range(self._shape[0]))
            return tuple(
                Channel(label, _choose_kind(sensor.kind, kind), _choose_units(sensor, units))
                for label, kind, units in self._described
            )
        labels = [re.sub(r"\W+", "_", label).lower() for label, _, _ in self._described]
        for name in sensor.channels:
            if name.lower() not in labels:
                raise DeviceError(
                    f"The LSL stream '{self._title}' has no channel '{name}'. In "
                    f"{self._key}.channels use its names: {', '.join(labels)}."
                )
        self._columns = [labels.index(name.lower()) for name in sensor.channels]
        self._gains = np.array([channel.gain for channel in sensor.channels.values()])
        self._offsets = np.array([channel.offset for channel in sensor.channels.values()])
        return tuple(
            Channel(name, channel.kind, _choose_units(channel, self._described[column][2]))
            for column, (name, channel) in zip(self._columns, sensor.channels.items(), strict=True)
        )


def _name_query(name: str) -> str:
    return f'name="{name}"' if "'" in name else f"name='{name}'"


def _describe(info: Any) -> Iterator[tuple[str, str, str]]:
    """A distinct label, a type and units for each channel, however little the stream tells."""
    node, labels = info.desc().child("channels").child("channel"), set()
    for number in range(1, info.channel_count() + 1):
        label, kind, units = (
            " ".join(node.child_value(key).split()) for key in ("label", "type", "unit")
        )
        label = f"{label}_{number}" if label in labels else label or f"ch{number}"
        labels.add(label)
        yield label, kind, units
        node = node.next_sibling("channel")


def _choose_kind(ours: str, theirs: str) -> str:
    """An amplifier's trigger and auxiliary channels come in the same stream as its EEG."""
    return "other" if ours == "eeg" and theirs and theirs.lower() != "eeg" else ours


def _choose_units(table: Any, theirs: str) -> str:
    if "units" in table.model_fields_set or not theirs:
        return table.units
    return _UNITS.get(theirs.lower(), theirs)
