"""Every key of a rig file. `docs/rigs.md` explains them to the person who wires the room."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from autonomic.hardware.rig.driver import AnyDaq, AnyMarkers, AnySensor, AnyTracker, Driver
from autonomic.hardware.rig.table import Line, Name, Positive, Table


class Screen(Table):
    index: int = Field(0, ge=0)
    operator_index: int = Field(0, ge=0)
    size_px: tuple[Annotated[int, Field(gt=0)], Annotated[int, Field(gt=0)]] = (1920, 1080)
    width_cm: Positive = 53.0
    distance_cm: Positive = 60.0
    fullscreen: bool = True
    gamma: Positive = 2.2
    refresh_hz: float | None = Field(None, ge=20, le=500)
    photodiode: Literal["top_left", "top_right", "bottom_left", "bottom_right"] | None = None
    photodiode_px: int = Field(60, ge=4, le=400)
    keyboard: Literal["ptb", "event"] = "event"

    @property
    def height_cm(self) -> float:
        return self.width_cm * self.size_px[1] / self.size_px[0]

    @property
    def px_per_deg(self) -> float:
        """Pixels in one degree, as PsychoPy's `deg` units count them."""
        return self.size_px[0] / self.width_cm * self.distance_cm * math.pi / 180


class Gate(Table):
    """A sound that outside hardware makes while `lines` are active. Noise has no `hz`."""

    hz: Positive | None = None
    level_db: Positive
    lines: list[Line] = Field(min_length=1)


class Sound(Table):
    driver: Literal["speaker", "gated"] = "speaker"
    device: str = ""
    backend: Literal["ptb", "sounddevice"] = "ptb"
    rate_hz: int = Field(48000, ge=8000)
    latency_s: float = Field(0.0, ge=0, le=0.5)
    gates: list[Gate] = []


class Pulses(Table):
    """The shape of marker pulses, and the sync pulses sent among them."""

    width_s: float = Field(0.005, ge=0.001, le=0.1)
    gap_s: float = Field(0.005, ge=0.001, le=0.1)
    sync_interval_s: tuple[Positive, Positive] | None = None
    sync_line: Line | None = None


class Airpuff(Table):
    puff_line: Line
    refill_line: Line | None = None
    refill_s: float = Field(4.0, gt=0, le=30)
    pressure_psi: Positive = 5.0
    tolerance_psi: Positive = 1.0


class Reward(Table):
    driver: Literal["valve", "points", "tone"] = "valve"
    line: Line | None = None
    manual_ml: Positive = 0.1
    points_per_ml: Positive = 100.0
    tone_hz: Positive = 1000.0
    tone_db: Positive = 65.0


class OutputKeys(Table):
    """An `[outputs.NAME]` table. No limit has a default: only the lab knows what is wired."""

    driver: str = "line"
    max_s: Positive
    min_interval_s: Positive
    max_pulses: int = Field(ge=1, le=1000)
    session_max: int = Field(ge=1)


class LineKeys(OutputKeys):
    line: Line


class Controls(Table):
    pause_key: str = "f9"
    stop_key: str = "escape"
    panic_key: str = "f12"
    panic_line: Line | None = None
    buttons: dict[str, Line] = {}
    stick: Literal["joystick", "mouse", "keys"] = "keys"


class Limits(Table):
    sound_max_db: float = Field(90.0, gt=0, le=120)
    sound_max_s: Positive = 10.0
    sound_daily_dose: float = Field(1.0, gt=0, le=1)
    puff_max_s: float = Field(0.1, gt=0, le=1)
    puff_min_interval_s: Positive = 5.0
    puff_max_psi: Positive = 7.0
    reward_max_ml: Positive = 1.0
    reward_session_max_ml: Positive = 200.0
    reward_daily_max_ml: Positive | None = None

    @property
    def daily_fluid_ml(self) -> float:
        """Unless the rig says otherwise, more sessions in a day bring no more fluid than one."""
        return self.reward_daily_max_ml or self.reward_session_max_ml


class Rig(Table):
    name: str = "rig"
    kind: Literal["lab", "desktop", "simulated"] = "lab"
    species: Literal["human", "macaque", "marmoset", "dog", "rabbit", "mouse"] = "human"
    mains_hz: Literal[50, 60] = 50
    screen: Screen = Field(default_factory=Screen)
    sound: Sound | None = None
    daq: AnyDaq | None = None
    markers: list[AnyMarkers] = []
    pulses: Pulses = Field(default_factory=Pulses)
    airpuff: Airpuff | None = None
    reward: Reward | None = None
    outputs: dict[Name, dict[str, Any]] = {}  # each is checked by its class's own keys
    tracker: AnyTracker | None = None
    sensors: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9]*$")], AnySensor] = {}
    controls: Controls = Field(default_factory=Controls)
    limits: Limits = Field(default_factory=Limits)
    simulation: dict[str, Any] = {}
    path: Path = Field(Path(), exclude=True)
    folders: tuple[Path, ...] = Field((), exclude=True)  # where the lab's own code is sought

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Rig:
        """A rig as a run stored it, to be read and never opened. It loads none of a lab's code."""
        return cls.model_validate(record, context={"recorded": True})

    def list_drivers(self) -> dict[str, Driver]:
        """Every driver, by the key of its table."""
        drivers: dict[str, Driver | None] = {"daq": self.daq, "tracker": self.tracker}
        drivers |= {f"markers.{number}": one for number, one in enumerate(self.markers, 1)}
        drivers |= {f"sensors.{name}": one for name, one in self.sensors.items()}
        return {key: driver for key, driver in drivers.items() if driver}

    def output_lines(self) -> list[tuple[str, str]]:
        """Every output line, with the key that names it. Gates may share lines."""
        lines: list[tuple[str | None, str]] = [(self.pulses.sync_line, "pulses.sync_line")]
        if self.airpuff:
            lines += [(self.airpuff.puff_line, "airpuff.puff_line")]
            lines += [(self.airpuff.refill_line, "airpuff.refill_line")]
        if self.reward:
            lines += [(self.reward.line, "reward.line")]
        for name, table in self.outputs.items():
            lines += _find_lines(table, f"outputs.{name}")
        if self.sound:
            gated = {line for gate in self.sound.gates for line in gate.lines}
            lines += [(line, "sound.gates") for line in sorted(gated)]
        lines += [(line, "markers.lines") for output in self.markers for line in output.lines]
        return [(line, key) for line, key in lines if line]

    def input_lines(self) -> list[tuple[str, str]]:
        """Every input line, with the key that names it."""
        lines = [(line, f"controls.buttons.{key}") for key, line in self.controls.buttons.items()]
        if self.controls.panic_line:
            lines.append((self.controls.panic_line, "controls.panic_line"))
        return lines

    def recorded_kinds(self) -> set[str]:
        """The kinds of signal that the rig's devices record."""
        kinds: set[str] = {"pupil", "gaze_x", "gaze_y"} if self.tracker else set()
        if self.daq:
            kinds |= {channel.kind for channel in self.daq.channels.values()}
        for sensor in self.sensors.values():
            kinds |= sensor.list_kinds()
        return kinds


def _find_lines(value: Any, key: str) -> list[tuple[str, str]]:
    """Each value that names a line, however deep in a table, with its key."""
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        return [line for k, inner in value.items() for line in _find_lines(inner, f"{key}.{k}")]
    return [(value, key)] if re.fullmatch(r"port\d+/line\d+", str(value)) else []
