"""Sound, from a speaker or from outside hardware behind gates. The rig's `[sound]`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

from autonomic.core.errors import LimitError
from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import SoundOrder
from autonomic.hardware.outputs.output import Delivery, Demand, Dose, Output, compare
from autonomic.hardware.rig.calibration import Calibration, name_sound
from autonomic.hardware.rig.schema import Rig
from autonomic.hardware.sounds import (
    Sound,
    SoundFile,
    crest_factor,
    list_pitches,
    pitched_spectrum,
    read_file,
)

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A level is a mean over 50 ms, in which a click can hide. No peak may pass the limit by more.
_PEAK_ROOM_DB = 20.0


@dataclass(frozen=True, kw_only=True)
class SoundDelivery(Delivery):
    """By the gates' `lines`, or else by the speaker at `rms`."""

    sound: Sound
    rms: float = 0.0
    peak: float = 0.0
    file: SoundFile | None = None  # as it was judged, whatever becomes of it on the disk
    pulse: SoundDelivery | None = None  # what this is the prepulse of, for the speaker's owner

    @property
    def stop(self) -> float:
        return self.start + self.sound.duration_s

    @property
    def is_background(self) -> bool:
        return self.sound._is_background


def sound_dose(level_db: float, duration_s: float) -> float:
    """The share of a day's allowance: 85 dB for 8 h, and half as long for each 3 dB more."""
    return duration_s / (8 * 3600) * float(2 ** ((level_db - 85) / 3))


def _add_background(event: Event, backgrounds: Sequence[Event]) -> float:
    """A sound's level together with the background that it begins in, if any."""
    under = [b for b in backgrounds if b is not event and 0 <= event.onset - b.onset < b.duration]
    if not under:
        return float(event.values["level_db"])
    return 10 * math.log10(sum(10 ** (each.values["level_db"] / 10) for each in (event, under[-1])))


class SoundOutput(Output[SoundOrder]):
    name = "sound"
    daily_doses = ("sound",)

    def __init__(self, calibration: Calibration, rate_hz: int = 0) -> None:
        """`rate_hz` is the opened speaker's, which on a desktop need not be the rig file's."""
        super().__init__(calibration)
        self.rate_hz = rate_hz or (self.rig.sound.rate_hz if self.rig.sound else 0)

    def admit(self, order: SoundOrder, start: float, now: float) -> SoundDelivery:
        """A sound file that is damaged raises `UserError`."""
        rig, sound, event = self.rig, order.sound, order.describe()
        if not rig.sound:
            raise LimitError(f"The rig '{rig.name}' has no [sound].")
        if rig.kind == "desktop":
            level_db = min(sound.level_db, self._find_cap(sound))
            detail = "uncalibrated" + ", capped" * (level_db < sound.level_db)
            event = replace(event, values=event.values | {"level_db": level_db}, detail=detail)
        self.check_limit("A sound of {:g} dB", event.values["level_db"], "sound_max_db")
        if not sound._is_background:
            self.check_limit("A sound of {:g} s", sound.duration_s, "sound_max_s")
        elif rig.sound.driver == "gated":
            raise LimitError(
                f"Background noise needs a speaker, and the gates of the rig '{rig.name}' give one "
                'sound at a time. Use sound.driver = "speaker", or do without the background.'
            )
        route = self._by_gate if rig.sound.driver == "gated" else self._by_speaker
        delivery = route(SoundDelivery(self.name, event, start, sound=sound), sound)
        overlapping = self.find_overlapping(delivery)
        # A background may go on for any time, so it is taken to meet every sound still to come.
        others = [
            other
            for other in self.recent
            if isinstance(other, SoundDelivery)
            and (other.is_background or sound._is_background or other in overlapping)
        ]
        if others and delivery.lines:
            raise LimitError("Two gated sounds overlap; the gates give one at a time.")
        self.check_together([delivery, *others])
        return delivery

    def _find_cap(self, sound: Sound) -> float:
        """A desktop turns a sound down to its limit, less the share that a background takes."""
        most_db = self.rig.limits.sound_max_db
        under = [d.event.values["level_db"] for d in self.recent if "background" in d.event.values]
        if sound._is_background or not under or max(under) >= most_db:
            return most_db
        room_db = 10 * math.log10(10 ** (most_db / 10) - 10 ** (max(under) / 10))
        return math.floor(room_db * 100 - 1e-6) / 100

    def check_together(self, sounds: Sequence[SoundDelivery]) -> None:
        """Refuse the first sound if, heard with the others, it would be too loud or clip."""
        own = [each for each in sounds if not each.is_background]
        # A background's pieces fade into each other, so they count as the loudest of them.
        under = sorted((each for each in sounds if each.is_background), key=lambda d: d.rms)[-1:]
        if not sounds[0].is_background or not own:
            self._check_sum([*own, *under])
            return
        for onset in {each.start for each in own}:
            self._check_sum([*(each for each in own if each.start <= onset < each.stop), *under])

    def _check_sum(self, sounds: Sequence[SoundDelivery]) -> None:
        pressures = [10 ** (delivery.event.values["level_db"] / 20) for delivery in sounds]
        if len(sounds) > 1:
            # No onset is exact to the sample, so sounds are in phase at every pitch they share.
            power = sum(pressure**2 for pressure in pressures)
            for (one, p), (other, q) in combinations(zip(sounds, pressures, strict=True), 2):
                power += 2 * p * q * self._share_pitches(one, other)
            total_db = 10 * math.log10(power)
            what = "Overlapping sounds of {:.1f} dB together"
            what += " with the background" * sounds[-1].is_background
            self.check_limit(what, total_db, "sound_max_db")
        if not sum(delivery.peak for delivery in sounds) <= 1:
            raise LimitError(
                f"The speaker cannot reach {sounds[0].event.values['level_db']:g} dB without "
                "clipping. Lower the level, or turn the amplifier up and run "
                "`autonomic calibrate sound`."
            )
        peak = sum(p * d.peak / d.rms for d, p in zip(sounds, pressures, strict=True) if d.rms)
        most_db = self.rig.limits.sound_max_db
        if peak > 10 ** ((most_db + _PEAK_ROOM_DB) / 20):
            raise LimitError(
                f"A sound's peak of {20 * math.log10(peak):.1f} dB is more than "
                f"{_PEAK_ROOM_DB:g} dB above the rig's limit of {most_db:g} dB "
                f"(limits.sound_max_db in {self.rig.path.name}). Ask for less."
            )

    def _share_pitches(self, one: SoundDelivery, other: SoundDelivery) -> float:
        """The most that two sounds can correlate, from 0 to 1, however they fall in time."""
        if any(d.sound._shape == "noise" for d in (one, other)):
            return 0.0  # each noise is drawn afresh
        return min(1.0, float(((self._spectrum(one) * self._spectrum(other)) ** 0.5).sum()))

    def _spectrum(self, delivery: SoundDelivery) -> NDArray[np.floating]:
        """The most power that is ever heard at each pitch, as a share of the sound's level."""
        if file := delivery.file:
            heard: NDArray[np.floating] = file.spectra.max(axis=0) * self._response
            return heard / self._boost(file)
        return pitched_spectrum(delivery.sound._shape, delivery.sound.hz, self.rate_hz)

    def _boost(self, file: SoundFile) -> float:
        """How many times more power the speaker gives this file than it gives noise; at least 1."""
        heard = (file.spectra @ self._response).max()
        return max(1.0, float(heard / file.spectra.sum(axis=1).max()))

    @cached_property
    def _response(self) -> NDArray[np.floating]:
        """The speaker's power at each pitch, where its power for white noise is 1."""
        import numpy as np

        pitches, noise_db = list_pitches(self.rate_hz), self.calibration.full_scale_db(None)
        response = np.full(len(pitches), np.nan, np.float32)
        for index, hz in enumerate(pitches):
            with suppress(LimitError):
                response[index] = 10 ** ((self.calibration.full_scale_db(hz) - noise_db) / 10)
        # The pitches that were not measured share what is left of the noise's power.
        if (unknown := np.isnan(response)).any():
            response[unknown] = max(0, len(response) - np.nansum(response)) / unknown.sum()
        return response

    def _by_speaker(self, delivery: SoundDelivery, sound: Sound) -> SoundDelivery:
        rate_hz = self.rate_hz
        if sound.hz and sound.hz >= rate_hz / 2:
            raise LimitError(f"A speaker at {rate_hz} Hz cannot play a tone of {sound.hz:g} Hz.")
        below_db = delivery.event.values["level_db"] - self.calibration.full_scale_db(sound.hz)
        rms = 10 ** (below_db / 20)
        if sound._path:
            file = read_file(sound, rate_hz)
            rms /= math.sqrt(self._boost(file))
            return replace(delivery, rms=rms, peak=rms * file.peak, file=file)
        return replace(delivery, rms=rms, peak=rms * crest_factor(sound))

    def _by_gate(self, delivery: SoundDelivery, sound: Sound) -> SoundDelivery:
        assert self.rig.sound
        gates = self.rig.sound.gates
        for gate in gates if sound._shape in ("tone", "noise") else ():
            if (gate.hz, gate.level_db) == (sound.hz, sound.level_db):
                measured = self.calibration.gate_db(gate)
                self.check_limit("A gated sound that measured {:g} dB", measured, "sound_max_db")
                values = delivery.event.values | {"level_db": measured}
                event = replace(delivery.event, values=values)
                return replace(delivery, event=event, lines=tuple(gate.lines))
        offered = ", ".join(name_sound(gate.hz, gate.level_db) for gate in gates)
        raise LimitError(
            f"The rig's gates cannot make {name_sound(sound.hz, sound.level_db)}; "
            f"they make {offered}."
        )

    @staticmethod
    def count_doses(event: Event) -> dict[str, float]:
        level_db = event.values.get("level_db")
        return {} if level_db is None else {"sound": sound_dose(level_db, event.duration)}

    @staticmethod
    def list_doses(rig: Rig) -> list[Dose]:
        most, key = rig.limits.sound_daily_dose, "limits.sound_daily_dose"

        def show(dose: float) -> str:
            share = "under 0.01%" if 0 < dose / most < 1e-4 else f"{dose / most:.2%}"
            return f"{share} of the day's limit"

        what, text = "the day's sound dose", f"{most:.0%} of 85 dB for 8 h"
        return [Dose("sound", "sound", "Sound", show, most, key, what, text)]

    @staticmethod
    def list_demands(rig: Rig, events: Sequence[Event], doses: dict[str, float]) -> list[Demand]:
        if not (sounds := [event for event in events if "level_db" in event.values]):
            return []
        limits, under = rig.limits, [event for event in sounds if event.values.get("background")]
        level_db = max(_add_background(event, under) for event in sounds)
        longest_s = max((event.duration for event in sounds if event not in under), default=0.0)
        dose, most = 100 * doses["sound"], 100 * limits.sound_daily_dose
        return [
            compare("Loudest sound", level_db, limits.sound_max_db, "dB"),
            compare("Longest sound", longest_s, limits.sound_max_s, "s"),
            compare("Sound, of 85 dB for 8 h", dose, most, "%"),
        ]
