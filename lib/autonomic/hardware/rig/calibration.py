"""A rig's meter readings, kept with their dates in `<rig file>.calibration.json`."""

from __future__ import annotations

import json
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from autonomic.core.errors import LimitError, UserError
from autonomic.core.files import write_json
from autonomic.hardware.rig.schema import Gate, Rig

FORMAT_VERSION = 1

# Where no meter has been read (the desktop and simulated rigs), the rig's loudest allowed sound
# is put this far below full scale.
_HEADROOM_DB = 20.0
_SIMULATED_VALVE_ML_PER_S = 2.0
# A speaker's response is trusted this far beyond its outermost calibrated tones: a sixth octave.
_PITCH_MARGIN = 2 ** (1 / 6)
_GATES = "gates: "
VOLUME_MARGIN = 1.05  # likewise a valve, beyond its least and greatest volumes
GATE_TOLERANCE_DB = 2.0


@dataclass(frozen=True)
class Calibration:
    """Every calibration of a rig, oldest first. Each has a `date`, a `device` and `points`.

    The points of `sound` are (hz, or None for noise; the dB SPL of a signal whose RMS is full
    scale) for a speaker and (hz or None, nominal dB, measured dB) for gates; of `reward`,
    (open_s, ml); of `luminance`, (grey, cd/m2). The one point of `latency` is (seconds,).
    """

    rig: Rig
    history: dict[str, list[dict[str, Any]]]

    @classmethod
    def load(cls, rig: Rig) -> Calibration:
        path = calibration_path(rig)
        if not path.is_file():
            return cls(rig, {})
        try:
            content = json.loads(path.read_text(encoding="utf-8-sig"))
            if content["format_version"] > FORMAT_VERSION:
                raise UserError(f"{path} was written by a newer autonomic. Upgrade this one.")
            history = dict(content["history"])
            for topic, entries in history.items():
                for entry in entries:
                    _check_entry(topic, entry)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise UserError(
                f"{path} is damaged ({error}). Restore the copy kept with any earlier session, "
                "or move it away and calibrate again."
            ) from None
        return cls(rig, history)

    def add(self, topic: str, points: Sequence[Sequence[float | None]]) -> Calibration:
        """Store a new calibration after the earlier ones, as the file now has them."""
        added = Calibration.load(self.rig).assume(topic, points)
        content = {"format_version": FORMAT_VERSION, "history": added.history}
        write_json(calibration_path(self.rig), content)
        return added

    def assume(self, topic: str, points: Sequence[Sequence[float | None]]) -> Calibration:
        """As if this had been measured just now. Nothing is stored."""
        entry = {
            "date": datetime.now().isoformat(timespec="seconds"),
            "device": self._device(topic),
            "points": [list(point) for point in points],
        }
        _check_entry(topic, entry)
        return Calibration(self.rig, self.history | {topic: [*self.history.get(topic, []), entry]})

    def list_entries(self, topic: str) -> list[dict[str, Any]]:
        """The calibrations that were made with the device that the rig file now names."""
        return [e for e in self.history.get(topic, []) if e["device"] == self._device(topic)]

    def current(self, topic: str) -> dict[str, Any] | None:
        return next(reversed(self.list_entries(topic)), None)

    def full_scale_db(self, hz: float | None) -> float:
        """The level of a tone, or of noise, whose RMS is the speaker's full scale."""
        if self.rig.kind != "lab":
            return self.rig.limits.sound_max_db + _HEADROOM_DB
        points = self._points("sound")
        tones = sorted((math.log(pitch), level) for pitch, level in points if pitch)
        margin = math.log(_PITCH_MARGIN)
        if hz and tones and tones[0][0] - margin <= math.log(hz) <= tones[-1][0] + margin:
            return _interpolate(math.log(hz), tones)
        noise = [level for pitch, level in points if pitch is None]
        if hz is None and noise:
            return float(noise[0])
        raise self._uncalibrated("sound", f"{hz:g} Hz" if hz else "noise")

    def gate_db(self, gate: Gate) -> float:
        """The measured level of a gated sound, which must be close to the rig file's."""
        what = name_sound(gate.hz, gate.level_db)
        for hz, nominal, measured in self._points("sound"):
            if (hz, nominal) == (gate.hz, gate.level_db):
                if abs(measured - nominal) <= GATE_TOLERANCE_DB:
                    return float(measured)
                raise self._uncalibrated("sound", f"{what} (it measured {measured:g} dB)")
        raise self._uncalibrated("sound", what)

    def valve_open_s(self, ml: float) -> float:
        """How long the reward valve must open. Volumes far from those measured are refused."""
        if self.rig.kind == "simulated":
            return ml / _SIMULATED_VALVE_ML_PER_S
        points = sorted((volume, open_s) for open_s, volume in self._points("reward"))
        nearest = min(max(ml, points[0][0]), points[-1][0])
        if not nearest / VOLUME_MARGIN <= ml <= nearest * VOLUME_MARGIN:
            measured = f"only from {points[0][0]:g} to {points[-1][0]:g} ml"
            raise self._uncalibrated("reward", f"{ml:g} ml ({measured})")
        return _interpolate(nearest, points) * ml / nearest

    def sound_latency_s(self) -> float:
        """The speaker's delay: as `check --timing` measured it, or else as the rig file says."""
        measured = self.current("latency")
        if measured:
            return float(measured["points"][0][0])
        return self.rig.sound.latency_s if self.rig.sound else 0.0

    def linear_light(self) -> list[float]:
        """The light of each of the 256 greys, from 0 (black) to 1 (white)."""
        measured = self.current("luminance")
        if not measured:
            return [(grey / 255) ** self.rig.screen.gamma for grey in range(256)]
        points = sorted(measured["points"])
        black, white = points[0][1], points[-1][1]
        # Between readings a monitor follows its gamma curve, not a straight line.
        gamma = self.rig.screen.gamma
        roots = [(g, max(0.0, (cd - black) / (white - black)) ** (1 / gamma)) for g, cd in points]
        return [_interpolate(grey, roots) ** gamma for grey in range(256)]

    def _device(self, topic: str) -> str:
        rig = self.rig
        if topic == "luminance":
            return f"screen {rig.screen.index}"
        if topic == "reward":
            return (rig.reward and rig.reward.line) or ""
        if rig.sound and rig.sound.driver == "speaker":
            return f"{rig.sound.device} by {rig.sound.backend}"
        # A gate that is given other lines makes another sound, so all must be measured again.
        gates = rig.sound.gates if rig.sound else []
        wiring = (f"{name_sound(g.hz, g.level_db)} on {'+'.join(sorted(g.lines))}" for g in gates)
        return _GATES + "; ".join(sorted(wiring))

    def _points(self, topic: str) -> list[list[Any]]:
        entry = self.current(topic)
        if entry is None:
            raise self._uncalibrated(topic, topic)
        return list(entry["points"])

    def _uncalibrated(self, topic: str, what: str) -> LimitError:
        return LimitError(
            f"The rig '{self.rig.name}' is not calibrated for {what}. "
            f"Run `autonomic calibrate {topic}`."
        )


def calibration_path(rig: Rig) -> Path:
    return rig.path.with_name(f"{rig.path.stem}.calibration.json")


def name_sound(hz: float | None, level_db: float) -> str:
    return f"{f'{hz:g} Hz' if hz else 'noise'} at {level_db:g} dB"


def _check_entry(topic: str, entry: dict[str, Any]) -> None:
    """Levels and valve times follow from these numbers, so a damaged one is never used."""
    day, points = datetime.fromisoformat(entry["date"]).date(), entry["points"]
    width = 1 if topic == "latency" else 2 + entry["device"].startswith(_GATES)
    numbers = [x for point in points for x in point[topic == "sound" and point[0] is None :]]
    least = {"latency": -0.5, "luminance": 0.0}.get(topic, 1e-9)
    sound = bool(points) and all(len(point) == width for point in points)
    sound = sound and not any(isinstance(number, bool) for number in numbers)
    if not sound or not all(least <= number < math.inf for number in numbers):
        raise ValueError(f"the {topic} readings of {day} are impossible")
    if topic == "luminance" and not min(points)[1] < max(points)[1]:
        raise ValueError(f"white is no brighter than black in the readings of {day}")


def _interpolate(x: float, points: Sequence[tuple[float, float]]) -> float:
    """Linear between sorted points, and level beyond them."""
    index = bisect_left(points, x, key=lambda point: point[0])
    if index in (0, len(points)):
        return points[min(index, len(points) - 1)][1]
    (x0, y0), (x1, y1) = points[index - 1], points[index]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
