"""The rig's safety limits, applied to every stimulus before it is delivered.

Each owner of outputs has a `Guard` of its own, made from the rig file, so nothing in the task's
process can raise a limit. The task asks one too, only to point at the line of the script.
"""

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
from autonomic.hardware.rig.calibration import Calibration, name_sound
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

# The rest between one valve closing and the same or its partner opening.
VALVE_GAP_S = 0.05
# A level is a mean over 50 ms, in which a click can hide. No peak may pass the limit by more.
_PEAK_ROOM_DB = 20.0


@dataclass(frozen=True)
class Order:
    """A request to deliver `event` at its planned time. Other kinds than stimuli only mark."""

    event: Event
    sound: Sound | None = None


@dataclass(frozen=True)
class Delivery:
    """How to carry out an admitted order: by `lines`, or else by the speaker at `rms`."""

    event: Event
    start: float
    lines: tuple[str, ...] = ()
    sound: Sound | None = None
    rms: float = 0.0
    peak: float = 0.0
    file: SoundFile | None = None  # as it was judged, whatever becomes of it on the disk

    @property
    def stop(self) -> float:
        return self.start + self.event.duration


@dataclass
class Doses:
    """What a subject has been given. `sound` is a share of the daily noise allowance."""

    sound: float = 0.0
    fluid_ml: float = 0.0
    puffs: int = 0

    def add(self, event: Event) -> None:
        if "level_db" in event.values:
            self.sound += sound_dose(event.values["level_db"], event.duration)
        elif event.kind == "reward" and "points" not in event.values:
            self.fluid_ml += event.values["ml"]
        self.puffs += event.kind == "puff"


def sound_dose(level_db: float, duration_s: float) -> float:
    """The share of a day's allowance: 85 dB for 8 h, and half as long for each 3 dB more."""
    return duration_s / (8 * 3600) * float(2 ** ((level_db - 85) / 3))


class Guard:
    """Admits or refuses orders, and keeps count of the doses."""

    def __init__(self, calibration: Calibration, doses: Doses, rate_hz: int = 0) -> None:
        """`rate_hz` is the opened speaker's, which on a desktop need not be the rig file's."""
        self._calibration, self._rig = calibration, calibration.rig
        self._rate_hz = rate_hz or (self._rig.sound.rate_hz if self._rig.sound else 0)
        self._limits = self._rig.limits
        self.doses = replace(doses)
        self._recent: list[Delivery] = []
        airpuff, limits = self._rig.airpuff, self._limits
        refills = airpuff and airpuff.refill_line
        self._refill_s = airpuff.refill_s + 2 * VALVE_GAP_S if airpuff and refills else 0.0
        self._puff_spacing_s = max(
            limits.puff_min_interval_s, limits.puff_max_s + (self._refill_s or VALVE_GAP_S)
        )

    def admit(self, order: Order, now: float) -> Delivery:
        """Return how to deliver a sound, puff or reward, or raise `LimitError`.

        A sound file that is damaged raises `UserError`.
        """
        event = order.event
        if not math.isfinite(event.onset):
            raise LimitError(f"The time of '{event.name}' is {event.onset}.")
        start = max(event.onset, now)
        horizon = now - self._puff_spacing_s
        self._recent = [delivery for delivery in self._recent if delivery.stop >= horizon]
        if order.sound:
            delivery = self._admit_sound(event, order.sound, start)
        elif event.kind == "puff":
            delivery = self._admit_puff(event, start, now)
        else:
            delivery = self._admit_reward(event, start)
        self._recent.append(delivery)
        self.doses.add(delivery.event)
        return delivery

    def check_together(self, sounds: Sequence[Delivery]) -> None:
        """Refuse sounds that would be too loud, or clip, if they were heard at once."""
        pressures = [10 ** (delivery.event.values["level_db"] / 20) for delivery in sounds]
        if len(sounds) > 1:
            # No onset is exact to the sample, so sounds are in phase at every pitch they share.
            power = sum(pressure**2 for pressure in pressures)
            for (one, p), (other, q) in combinations(zip(sounds, pressures, strict=True), 2):
                power += 2 * p * q * self._share_pitches(one, other)
            total_db = 10 * math.log10(power)
            self._check("Overlapping sounds of {:.1f} dB together", total_db, "sound_max_db")
        if not sum(delivery.peak for delivery in sounds) <= 1:
            raise LimitError(
                f"The speaker cannot reach {sounds[0].event.values['level_db']:g} dB without "
                "clipping. Lower the level, or turn the amplifier up and run "
                "`autonomic calibrate sound`."
            )
        peak = sum(p * d.peak / d.rms for d, p in zip(sounds, pressures, strict=True) if d.rms)
        if peak > 10 ** ((self._limits.sound_max_db + _PEAK_ROOM_DB) / 20):
            raise LimitError(
                f"A sound's peak of {20 * math.log10(peak):.1f} dB is more than "
                f"{_PEAK_ROOM_DB:g} dB above the rig's limit of {self._limits.sound_max_db:g} dB "
                f"(limits.sound_max_db in {self._rig.path.name}). Ask for less."
            )

    def _share_pitches(self, one: Delivery, other: Delivery) -> float:
        """The most that two sounds can correlate, from 0 to 1, however they fall in time."""
        if any(d.sound and d.sound._shape == "noise" for d in (one, other)):
            return 0.0  # each noise is drawn afresh
        return min(1.0, float(((self._spectrum(one) * self._spectrum(other)) ** 0.5).sum()))

    def _spectrum(self, delivery: Delivery) -> NDArray[np.floating]:
        """The most power that is ever heard at each pitch, as a share of the sound's level."""
        if file := delivery.file:
            heard: NDArray[np.floating] = file.spectra.max(axis=0) * self._response
            return heard / self._boost(file)
        assert delivery.sound
        return pitched_spectrum(delivery.sound._shape, delivery.sound.hz, self._rate_hz)

    def _boost(self, file: SoundFile) -> float:
        """How many times more power the speaker gives this file than it gives noise; at least 1."""
        heard = (file.spectra @ self._response).max()
        return max(1.0, float(heard / file.spectra.sum(axis=1).max()))

    @cached_property
    def _response(self) -> NDArray[np.floating]:
        """The speaker's power at each pitch, where its power for white noise is 1."""
        import numpy as np

        pitches, noise_db = list_pitches(self._rate_hz), self._calibration.full_scale_db(None)
        response = np.full(len(pitches), np.nan, np.float32)
        for index, hz in enumerate(pitches):
            with suppress(LimitError):
                response[index] = 10 ** ((self._calibration.full_scale_db(hz) - noise_db) / 10)
        # The pitches that were not measured share what is left of the noise's power.
        if (unknown := np.isnan(response)).any():
            response[unknown] = max(0, len(response) - np.nansum(response)) / unknown.sum()
        return response

    def _admit_sound(self, event: Event, sound: Sound, start: float) -> Delivery:
        rig, limits = self._rig, self._limits
        if not rig.sound:
            raise LimitError(f"The rig '{rig.name}' has no [sound].")
        level_db, detail = sound.level_db, event.detail
        if rig.kind == "desktop":
            level_db = min(level_db, limits.sound_max_db)
            detail = "uncalibrated" + ", capped" * (level_db < sound.level_db)
        self._check("A sound of {:g} dB", level_db, "sound_max_db")
        self._check("A sound of {:g} s", sound.duration_s, "sound_max_s")
        values = event.values | {"shape": sound._shape, "hz": sound.hz, "level_db": level_db}
        event = replace(event, duration=sound.duration_s, values=values, detail=detail)
        route = self._by_gate if rig.sound.driver == "gated" else self._by_speaker
        delivery = route(Delivery(event, start, sound=sound), sound)

        together = [delivery, *(d for d in self._overlapping(delivery) if d.sound)]
        if len(together) > 1 and delivery.lines:
            raise LimitError("Two gated sounds overlap; the gates give one at a time.")
        self.check_together(together)
        dose = self.doses.sound + sound_dose(delivery.event.values["level_db"], sound.duration_s)
        if dose > limits.sound_daily_dose:
            raise LimitError(
                f"The day's sound dose would pass {limits.sound_daily_dose:.0%} of 85 dB for 8 h "
                f"(limits.sound_daily_dose in {rig.path.name}). Use fewer or softer sounds."
            )
        return delivery

    def _by_speaker(self, delivery: Delivery, sound: Sound) -> Delivery:
        rate_hz = self._rate_hz
        if sound.hz and sound.hz >= rate_hz / 2:
            raise LimitError(f"A speaker at {rate_hz} Hz cannot play a tone of {sound.hz:g} Hz.")
        below_db = delivery.event.values["level_db"] - self._calibration.full_scale_db(sound.hz)
        rms = 10 ** (below_db / 20)
        if sound._path:
            file = read_file(sound, rate_hz)
            rms /= math.sqrt(self._boost(file))
            return replace(delivery, rms=rms, peak=rms * file.peak, file=file)
        return replace(delivery, rms=rms, peak=rms * crest_factor(sound))

    def _by_gate(self, delivery: Delivery, sound: Sound) -> Delivery:
        assert self._rig.sound
        gates = self._rig.sound.gates
        for gate in gates if sound._shape in ("tone", "noise") else ():
            if (gate.hz, gate.level_db) == (sound.hz, sound.level_db):
                measured = self._calibration.gate_db(gate)
                self._check("A gated sound that measured {:g} dB", measured, "sound_max_db")
                values = delivery.event.values | {"level_db": measured}
                event = replace(delivery.event, values=values)
                return replace(delivery, event=event, lines=tuple(gate.lines))
        offered = ", ".join(name_sound(gate.hz, gate.level_db) for gate in gates)
        raise LimitError(
            f"The rig's gates cannot make {name_sound(sound.hz, sound.level_db)}; "
            f"they make {offered}."
        )

    def _admit_puff(self, event: Event, start: float, now: float) -> Delivery:
        airpuff, spacing_s = self._rig.airpuff, self._puff_spacing_s
        if not airpuff:
            raise LimitError(f"The rig '{self._rig.name}' has no [airpuff].")
        self._check("A puff of {:g} s", event.duration, "puff_max_s")
        for other in (other for other in self._recent if other.event.kind == "puff"):
            if abs(start - other.start) < spacing_s - 1e-9:
                raise LimitError(
                    f"Two puffs are {abs(start - other.start):.3g} s apart, but need "
                    f"{spacing_s:g} s (limits.puff_min_interval_s and airpuff.refill_s in "
                    f"{self._rig.path.name}). Lengthen the interval."
                )
            if self._refill_s and start < other.start:
                raise LimitError("Puffs share one reservoir, so ask for them in their order.")
        if start - now < self._refill_s:
            raise LimitError(
                f"A puff is asked for {start - now:.3g} s ahead, but the reservoir takes "
                f"{airpuff.refill_s:g} s to refill. Lengthen iti_s, or ask for it earlier."
            )
        return Delivery(event, start, (airpuff.puff_line,))

    def _admit_reward(self, event: Event, start: float) -> Delivery:
        reward, ml = self._rig.reward, event.values["ml"]
        if not reward or not reward.line:
            raise LimitError(f"The rig '{self._rig.name}' has no reward valve.")
        self._check("A reward of {:g} ml", ml, "reward_max_ml")
        if self.doses.fluid_ml + ml > self._limits.reward_session_max_ml + 1e-9:
            raise LimitError(
                f"The session's fluid would pass {self._limits.reward_session_max_ml:g} ml "
                f"(limits.reward_session_max_ml in {self._rig.path.name})."
            )
        event = replace(event, duration=self._calibration.valve_open_s(ml))
        delivery = Delivery(event, start, (reward.line,))
        # Rewards that fall together are given one after the other, so that each is whole.
        while busy := [
            d for d in self._overlapping(delivery, VALVE_GAP_S) if d.lines == delivery.lines
        ]:
            delivery = replace(delivery, start=max(d.stop for d in busy) + VALVE_GAP_S)
        return delivery

    def _overlapping(self, new: Delivery, gap_s: float = 0.0) -> list[Delivery]:
        gap_s -= 1e-9
        return [
            d for d in self._recent if d.start < new.stop + gap_s and new.start < d.stop + gap_s
        ]

    def _check(self, what: str, value: float, limit: str) -> None:
        highest = getattr(self._limits, limit)
        if not 0 <= value <= highest:
            unit = limit.rpartition("_")[2].replace("db", "dB")
            raise LimitError(
                f"{what.format(value)} is outside the rig's limit of {highest:g} {unit} "
                f"(limits.{limit} in {self._rig.path.name}). Ask for less."
            )
