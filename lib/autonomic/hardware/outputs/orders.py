"""What the task can ask of the outputs. An order's event has its name, trial and planned time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from autonomic.core.events import Event
from autonomic.hardware.sounds import PIECE_S, Sound

NAMED = "outputs."
"""Goes before the name of a rig's own output, so that it cannot be taken for a built-in one."""


@dataclass(frozen=True)
class Order:
    event: Event

    @property
    def output(self) -> str:
        """The name of the output that is to give it."""
        raise TypeError(f"No output takes a {type(self).__name__}.")

    def describe(self) -> Event:
        """The event, with what is asked for in its duration and values."""
        return self.event


@dataclass(frozen=True)
class MarkerOrder(Order):
    """The event's code alone. No limit applies.

    One that has a `number` waits for a flip: until `SharedState.released_marker` reaches it.
    """

    number: int = 0


@dataclass(frozen=True)
class TextOrder(Order):
    """A word on the screen, for the event's duration, in the place of another stimulus."""

    text: str


@dataclass(frozen=True)
class SoundOrder(Order):
    """With a `lead_s`, it is played as one waveform with the prepulse ordered just before it."""

    sound: Sound
    lead_s: float = 0.0
    output = "sound"

    def describe(self) -> Event:
        sound = self.sound
        values = {"shape": sound._shape, "hz": sound.hz, "level_db": sound.level_db}
        return replace(self.event, duration=sound.duration_s, values=self.event.values | values)


@dataclass(frozen=True)
class BackgroundOrder(SoundOrder):
    """A piece of background noise. Its event lasts until the next begins, as its energy does."""

    def describe(self) -> Event:
        event = super().describe()
        return replace(event, duration=PIECE_S, values=event.values | {"background": True})


@dataclass(frozen=True)
class PuffOrder(Order):
    duration_s: float
    output = "airpuff"

    def describe(self) -> Event:
        return replace(self.event, duration=self.duration_s)


@dataclass(frozen=True)
class FillOrder(Order):
    """Keep the air's reservoir filled from now on, since no puff will be announced."""

    output = "airpuff"


@dataclass(frozen=True)
class RewardOrder(Order):
    ml: float
    output = "reward"

    def describe(self) -> Event:
        return replace(self.event, values=self.event.values | {"ml": self.ml})


@dataclass(frozen=True)
class PulseOrder(Order):
    """A train on the named output `event.output`. `options` are for a lab's own class."""

    duration_s: float
    count: int = 1
    every_s: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def output(self) -> str:
        return NAMED + self.event.output

    def describe(self) -> Event:
        values = {"pulse_s": self.duration_s, "pulses": self.count, "every_s": self.every_s}
        detail = f"{self.event.output}: {self.count} x {self.duration_s:g} s"
        detail += f", every {self.every_s:g} s" * (self.count > 1)
        return replace(
            self.event,
            duration=(self.count - 1) * self.every_s + self.duration_s,
            values=self.event.values | values,
            detail=detail + "".join(f", {key}={value}" for key, value in self.options.items()),
        )
