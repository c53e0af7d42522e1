"""The owner of the speaker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from autonomic.core.errors import DeviceError, LimitError, UserError
from autonomic.core.workers import Link, Worker, sharpen_timing
from autonomic.hardware.drivers.open import open_speaker
from autonomic.hardware.interfaces import Notice
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.outputs.orders import SoundOrder
from autonomic.hardware.outputs.sound import SoundDelivery
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.sounds import synthesize, warm_up

_POLL_S = 0.005
_SYNTHESIS_S = 0.1  # the time allowed for making a waveform
_BACKGROUND_EARLIER_S = 0.5  # so that a stall of this process leaves no gap in it
_HUNG_AFTER_S = 1.0  # sounds end by themselves, so a stalled task gets longer than with valves
_DEAD_AFTER_S = 2.0
_SLACK_S = 0.005  # sounds that overlap by less are in their ramps


@dataclass(eq=False)
class _Playing:
    delivery: SoundDelivery
    onset: Callable[[], float | None]
    offset_s: float  # from the start of the waveform that it is part of
    over_by: float
    reported: bool = False


class SpeakerOwner(Worker):
    """Takes lists of `SoundOrder`s, and hands each to the sound card ahead of its time."""

    def __init__(self, calibration: Calibration, doses: Doses, link: Link) -> None:
        self._link, self._rig = link, calibration.rig
        self._latency_s = calibration.sound_latency_s()
        self._speaker = open_speaker(self._rig, link.clock)
        self._guard = Guard(calibration, doses, self._speaker.rate_hz)
        self._ahead_s = self._speaker.lead_s + self._latency_s + _SYNTHESIS_S
        self._waiting: list[SoundDelivery] = []
        self._playing: list[_Playing] = []
        self._panicked = False
        if not link.clock.virtual:
            warm_up(self._speaker.rate_hz)
        self._gaps = self._speaker.count_gaps()  # those of the warm-up were in silence
        if self._rig.kind != "simulated":
            sharpen_timing(urgent=True)

    def receive(self, orders: list[SoundOrder]) -> None:
        for order in orders:
            try:
                delivery = self._guard.admit(order, self._link.clock.now())
                assert isinstance(delivery, SoundDelivery)
                if order.lead_s:
                    self._join_prepulse(delivery, order.lead_s)
                else:
                    self._waiting.append(delivery)
            except UserError as error:  # the task's guard passed it: it is late, or a file changed
                self._link.send(Cancelled(order.event, str(error), begun=False))
        self._waiting.sort(key=self._find_due)

    def _join_prepulse(self, pulse: SoundDelivery, lead_s: float) -> None:
        for index, waiting in reversed(list(enumerate(self._waiting))):
            is_at_lead = abs(pulse.event.onset - waiting.event.onset - lead_s) < 1e-6
            if is_at_lead and waiting.event.name == "prepulse" and not waiting.pulse:
                self._waiting[index] = replace(waiting, pulse=pulse)
                return
        raise LimitError("its prepulse was withheld")

    def _find_due(self, delivery: SoundDelivery) -> float:
        """When to hand it to the sound card."""
        return delivery.start - self._ahead_s - _BACKGROUND_EARLIER_S * delivery.is_background

    def step(self) -> float:
        clock, shared = self._link.clock, self._link.shared
        now = clock.now()
        due = self._find_due(self._waiting[0]) if self._waiting else math.inf
        self._panicked |= shared.panic
        if self._panicked:
            self._silence("panic")
        elif now - shared.heartbeat > _HUNG_AFTER_S and not clock.virtual:
            if self._playing or due <= now:
                self._silence("the task stopped responding")
        while self._waiting and self._find_due(self._waiting[0]) <= now:
            self._play(self._waiting.pop(0))
        self._report(clock.now())
        if not clock.virtual:
            return now + _POLL_S
        times = [playing.delivery.start for playing in self._playing if not playing.reported]
        times += [self._find_due(delivery) for delivery in self._waiting[:1]]
        return max(min(times, default=math.inf), now + 1e-6)

    def close(self) -> None:
        try:
            self._report(self._link.clock.now())
            self._silence("the session ended")
        finally:
            self._speaker.close()

    def _play(self, delivery: SoundDelivery) -> None:
        """Play a sound, or a prepulse and its pulse as one waveform."""
        rate_hz, now = self._speaker.rate_hz, self._link.clock.now
        parts = _list_parts(delivery)
        offsets = [round((part.event.onset - delivery.event.onset) * rate_hz) for part in parts]
        samples = self._mix(parts, offsets)
        at = delivery.start - self._latency_s
        # After a stall, sounds that were planned apart would all be heard at once.
        start = max(delivery.start, now())
        parts = [replace(p, start=start + n / rate_hz) for p, n in zip(parts, offsets, strict=True)]
        try:
            for part in parts:
                heard = [p.delivery for p in self._playing if p.over_by > part.start + _SLACK_S]
                self._guard.sound.check_together([part, *heard])
            if delivery.is_background:
                samples, at = self._keep_place(samples, at)
        except LimitError as error:
            for part in parts:
                self._link.send(Cancelled(part.event, f"it was late. {error}", begun=False))
            return
        onset = self._speaker.play(samples, at)
        # A late sound must still pass through the card's buffer, and may reach into the next.
        begun_by = max(at, now() + self._speaker.lead_s) + self._latency_s
        for part, offset in zip(parts, offsets, strict=True):
            over_by = begun_by + offset / rate_hz + part.sound.duration_s
            self._playing.append(_Playing(part, onset, offset / rate_hz, over_by))

    def _mix(self, parts: list[SoundDelivery], offsets: list[int]) -> NDArray[np.float32]:
        waves = [synthesize(p.sound, self._speaker.rate_hz, p.rms, p.file) for p in parts]
        placed = list(zip(offsets, waves, strict=True))
        samples = np.zeros(max(offset + len(wave) for offset, wave in placed), np.float32)
        for offset, wave in placed:
            samples[offset : offset + len(wave)] += wave
        return samples

    def _keep_place(
        self, samples: NDArray[np.float32], at: float
    ) -> tuple[NDArray[np.float32], float]:
        """A late piece of background loses its start, or it would be heard on top of the next."""
        late_s = self._link.clock.now() + self._speaker.lead_s - at
        if late_s <= 0:
            return samples, at
        if (lost := round(late_s * self._speaker.rate_hz)) >= len(samples):
            raise LimitError("The computer is too busy.")
        self._link.send(Notice("The background noise had a gap in it: the computer is too busy."))
        return samples[lost:], at + late_s

    def _report(self, now: float) -> None:
        if (gaps := self._speaker.count_gaps()) > self._gaps:
            self._gaps = gaps
            self._link.send(Notice("A sound had a gap in it: the computer is too busy."))
        for playing in self._playing:
            delivery = playing.delivery
            if playing.reported or now < delivery.start:
                continue
            onset = playing.onset()
            if onset is not None:
                playing.reported = True
                onset += self._latency_s + playing.offset_s
                playing.delivery = replace(delivery, start=onset)
                playing.over_by = playing.delivery.stop
                self._link.send(replace(delivery.event, onset=onset, timing="scheduled"))
            elif now > delivery.start + _DEAD_AFTER_S:
                raise DeviceError("The speaker has stopped playing. Check its cable and power.")
        self._playing = [p for p in self._playing if not p.reported or now < p.over_by]

    def _silence(self, reason: str) -> None:
        if self._playing:
            self._speaker.stop()
        now = self._link.clock.now()
        fading = [p for p in self._playing if p.reported and p.delivery.is_background][:-1]
        for playing in (p for p in self._playing if p not in fading):
            self._link.send(Cancelled(playing.delivery.event, reason, playing.reported, now))
        for delivery in self._waiting:
            for part in _list_parts(delivery):
                self._link.send(Cancelled(part.event, reason, begun=False))
        self._playing, self._waiting = [], []


def _list_parts(delivery: SoundDelivery) -> list[SoundDelivery]:
    return [delivery, delivery.pulse] if delivery.pulse else [delivery]
