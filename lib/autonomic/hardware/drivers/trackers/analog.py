"""A tracker whose gaze and pupil are voltages on the DAQ, as in Mitz et al. (2017)."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.trackers.eyes import describe_eyes
from autonomic.hardware.drivers.trackers.gaze_calibration import (
    LOOK_S,
    GazeMap,
    calibrate_gaze,
    place_targets,
)
from autonomic.hardware.interfaces import (
    Display,
    Notice,
    Reading,
    SampleChunk,
    Source,
    SourceContext,
)
from autonomic.hardware.rig.driver import TrackerDriver

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

_KINDS = ("gaze_x", "gaze_y", "pupil")


class AnalogDriver(TrackerDriver):
    lost_below: float = 0.0
    opens_daq = True

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        wired = {channel.kind for channel in rig.daq.channels.values()} if rig.daq else set()
        for kind in sorted(set(_KINDS) - wired):
            yield f'driver: an analog tracker needs a DAQ channel of kind "{kind}".'

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        return AnalogTracker(self, rig, clock, context)


class AnalogTracker(Source):
    """The `daq` stream keeps the tracker's channels as they came; `eye1` has them converted."""

    period_s = 0.005  # Fixation is judged on the newest sample.

    def __init__(
        self, settings: AnalogDriver, rig: Rig, clock: Clock, context: SourceContext
    ) -> None:
        assert rig.daq
        self._settings, self._clock, self._context = settings, clock, context
        kinds: list[str] = [channel.kind for channel in rig.daq.channels.values()]
        if any(kinds.count(kind) != 1 for kind in _KINDS) or settings.eye == "both":
            raise DeviceError(
                "An analog tracker follows one eye. Set tracker.eye to left or right, and give "
                "[daq.channels] one channel of each of the kinds gaze_x, gaze_y and pupil."
            )
        self._columns = [kinds.index(kind) for kind in _KINDS]
        self._targets = place_targets(settings.calibration_points, rig.screen)
        self._map: GazeMap | None = None
        self._pending: list[Reading] = []
        self._daq = rig.daq.open_source(rig, clock, context)
        (daq,) = self._daq.streams
        self._recent: deque[NDArray[np.float32]] = deque(maxlen=math.ceil(LOOK_S * daq.rate_hz))
        raw = tuple(replace(c, kind="other") if c.kind in _KINDS else c for c in daq.channels)
        units = daq.channels[self._columns[2]].units
        eye = describe_eyes([settings.eye], daq.rate_hz, settings.pupil, units, exact=False)
        self.streams = [replace(daq, channels=raw), *eye]

    def read(self) -> Sequence[Reading]:
        return self._add_eye(self._daq.read())

    def close(self) -> Sequence[Reading]:
        return self._add_eye(self._daq.close())

    def calibrate(self, display: Display) -> None:
        found = calibrate_gaze(
            display, self._targets, lambda: np.array(self._recent).reshape(-1, 2)
        )
        if found:
            found.save(self._context.folder, self._context.part, self._clock.now())
            self._map = found
        elif self._map is None:
            text = "The eye tracker has not been calibrated, so gaze is not known."
            self._pending.append(Notice(text))

    def _add_eye(self, readings: Sequence[Reading]) -> list[Reading]:
        eyes = [self._convert(reading) for reading in readings if isinstance(reading, SampleChunk)]
        pending, self._pending = self._pending, []
        return [*pending, *readings, *eyes]

    def _convert(self, block: SampleChunk) -> SampleChunk:
        values = block.values[:, self._columns]
        values[values[:, 2] < self._settings.lost_below] = math.nan
        self._recent.extend(values[:, :2].copy())
        values[:, :2] = self._map.to_degrees(values[:, :2]) if self._map else math.nan
        return replace(block, stream="eye1", values=values)
