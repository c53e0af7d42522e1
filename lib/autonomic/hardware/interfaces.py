"""What a session asks of its devices. All times are seconds on the session's clock.

Each is opened by its driver (`rig/driver.py`), in the process that will use it, and raises
`DeviceError`, with the device's name and the remedy, when the device is missing or fails.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from autonomic.core.events import Event

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Levels = Mapping[str, bool]
"""Lines by their names in the rig file. True is active, whatever voltage that takes."""


class Port(ABC):
    """The digital lines of a DAQ. Opening it drives every output inactive."""

    @abstractmethod
    def write(self, levels: Levels) -> None:
        """Set some lines now and leave the others as they are."""

    @abstractmethod
    def make_safe(self) -> None:
        """Abandon any sequence and drive every output inactive."""

    @abstractmethod
    def close(self) -> None:
        """Make safe and let go of the device."""

    def read(self) -> set[str]:
        """The input lines that are active now."""
        return set()

    def keep_alive(self) -> None:
        """Feed the watchdog, if any, and raise if the device is gone. Called every 50 ms."""
        return None

    def load(self, steps: Sequence[tuple[float, Levels]]) -> bool:
        """Prepare (seconds after `fire`, levels) steps, if the device can time them itself.

        The first step is at 0 and the last leaves its lines inactive. Until `unload`, `write` is
        used for other lines only.
        """
        return False

    def fire(self) -> None:
        """Start the loaded sequence, and return at once."""
        raise NotImplementedError

    def unload(self) -> None:
        """Give the lines of a finished sequence back to `write`."""
        raise NotImplementedError


class MarkerOutput(ABC):
    """A way to tell an outside recorder of events."""

    @abstractmethod
    def write(self, code: int, label: str) -> None:
        """Put out a code from 1 to 255, or 0 to end it. Must not block."""

    @abstractmethod
    def close(self) -> None: ...


class Speaker(ABC):
    """One named sound device, open, warmed up and silent."""

    rate_hz: int
    lead_s: float
    """How long before its onset `play` should be given a sound."""

    @abstractmethod
    def play(self, samples: NDArray[np.float32], at: float) -> Callable[[], float | None]:
        """Schedule mono samples, within -1 and 1, for both ears. Sounds may overlap.

        Returns a function that gives the driver's estimate of the onset once it has one.
        """

    @abstractmethod
    def stop(self) -> None:
        """Silence all that is playing or scheduled."""

    def count_gaps(self) -> int:
        """How often the device has run dry in the middle of a sound, if the driver can tell."""
        return 0

    @abstractmethod
    def close(self) -> None: ...


@dataclass(frozen=True)
class Channel:
    """One column of a stream. `range` is where it clips, in its units."""

    name: str
    kind: str
    units: str
    range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Stream:
    """Channels sampled together, at a steady rate, by one device's own clock.

    An eye's stream is named `eye1` or `eye2` and has channels of the kinds gaze_x and gaze_y, in
    degrees from the screen's centre with y up, and pupil: all NaN while the eye is not seen.

    Attributes:
        exact: its blocks' `at_time` is when `at_sample` was taken, not merely a time after it.
        eye: "left" or "right", on an eye's stream.
        measure: "area" or "diameter", on a stream with a pupil.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    exact: bool = False
    eye: str = ""
    measure: str = ""


@dataclass(frozen=True)
class SampleChunk:
    """Consecutive samples, and one reading of the device's clock against the session's.

    Attributes:
        first: the first sample's number on the device's clock. Lost samples make it jump.
        values: samples by channels, in the channels' units.
        at_sample: the number of the newest sample that the device had taken at `at_time`.
        restarted: the device's count began anew, as after an overflow, so `first` is only an
            estimate and the clock must be fitted afresh from here.
    """

    stream: str
    first: int
    values: NDArray[np.float32]
    at_sample: float
    at_time: float
    restarted: bool = False


@dataclass(frozen=True)
class Press:
    """A key or a button went down."""

    key: str
    time: float


@dataclass(frozen=True)
class Blink:
    """A blink, as an eye tracker marks it."""

    stream: str
    onset: float
    duration: float


@dataclass(frozen=True)
class Notice:
    """Trouble that the operator should know of, but that does not end the session."""

    text: str


Reading = SampleChunk | Press | Blink | Notice


class Display(Protocol):
    """The subject's window, lent to an eye tracker while it calibrates."""

    def show_target(self, x_deg: float, y_deg: float) -> None: ...

    def show_text(self, text: str) -> None: ...

    def show_image(self, rgb: NDArray[np.uint8]) -> None: ...

    def clear(self) -> None: ...

    def keys(self) -> list[str]:
        """PsychoPy's names of the keys pressed since the last call."""
        ...

    def wait(self, seconds: float) -> None:
        """Let time pass while the source goes on being read and recorded."""
        ...


class Source(ABC):
    """A device that records. Each runs in a process of its own and is sampling once open."""

    streams: Sequence[Stream]
    period_s: float = 0.02
    """How often to call `read`."""

    @abstractmethod
    def read(self) -> Sequence[Reading]:
        """All that has arrived since the last call, without waiting.

        A stream that falls silent pauses the session until it returns; `DeviceError` ends it.
        """

    @abstractmethod
    def close(self) -> Sequence[Reading]:
        """Stop, fetch any file of the device's own, and return the last readings."""

    def tell(self, event: Event) -> None:
        """Hear of an event, a few milliseconds after its onset."""
        return None

    def calibrate(self, display: Display) -> None:
        """Calibrate gaze. Asked of a source with an eye stream, between trials."""
        return None


@dataclass(frozen=True)
class SourceContext:
    """What a source may need to know of the run.

    Attributes:
        folder: the run's folder in `sourcedata`, for files of the source's own.
        part: 1, or more after each resume. A source never overwrites an earlier part's files.
        records: the kinds of signal that the paradigm is meant to be recorded with.
        past: the stimuli of earlier parts.
        name: the source's own: "daq", "tracker" or a sensor's name in the rig file.
        earlier_runs: on a simulated rig, the stimuli of each of the subject's other runs.
    """

    folder: Path
    subject: str
    seed: int
    part: int = 1
    records: frozenset[str] = frozenset()
    past: tuple[Event, ...] = ()
    name: str = ""
    earlier_runs: tuple[tuple[Event, ...], ...] = ()
