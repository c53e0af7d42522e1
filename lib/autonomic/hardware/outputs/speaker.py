"""The owner of the speaker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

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
_HUNG_AFTER_S = 1.0  # sounds end by themselves, so a stalled task gets longer than with valves
_DEAD_AFTER_S = 2.0
_SLACK_S = 0.005  # sounds that overlap by less are in their ramps


@dataclass(eq=False)
class _Playing:
    delivery: SoundDelivery
    onset: Callable[[], float | None]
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
                self._waiting.append(delivery)
            except UserError as error:  # the task's guard passed it: it is late, or a file changed
                self._link.send(Cancelled(order.event, str(error), begun=False))
        self._waiting.sort(key=lambda delivery: delivery.start)

    def step(self) -> float:
        clock, shared = self._link.clock, self._link.shared
        now = clock.now()
        due = self._waiting[0].start - self._ahead_s if self._waiting else math.inf
        self._panicked |= shared.panic
        if self._panicked:
            self._silence("panic")
        elif now - shared.heartbeat > _HUNG_AFTER_S and not clock.virtual:
            if self._playing or due <= now:
                self._silence("the task stopped responding")
        while self._waiting and self._waiting[0].start - self._ahead_s <= now:
            self._play(self._waiting.pop(0))
        self._report(clock.now())
        if not clock.virtual:
            return now + _POLL_S
        times = [playing.delivery.start for playing in self._playing if not playing.reported]
        times += [delivery.start - self._ahead_s for delivery in self._waiting[:1]]
        return max(min(times, default=math.inf), now + 1e-6)

    def close(self) -> None:
        try:
            self._report(self._link.clock.now())
            self._silence("the session ended")
        finally:
            self._speaker.close()

    def _play(self, delivery: SoundDelivery) -> None:
        samples = synthesize(delivery.sound, self._speaker.rate_hz, delivery.rms, delivery.file)
        at = delivery.start - self._latency_s
        # After a stall, sounds that were planned apart would all be heard at once.
        now = self._link.clock.now()
        delivery = replace(delivery, start=max(delivery.start, now))
        heard = [p.delivery for p in self._playing if p.over_by > delivery.start + _SLACK_S]
        try:
            self._guard.sound.check_together([delivery, *heard])
        except LimitError as error:
            self._link.send(Cancelled(delivery.event, f"it was late. {error}", begun=False))
        else:
            onset = self._speaker.play(samples, at)
            # A late sound must still pass through the card's buffer, and may reach into the next.
            begun_by = max(at, self._link.clock.now() + self._speaker.lead_s) + self._latency_s
            self._playing.append(_Playing(delivery, onset, begun_by + delivery.event.duration))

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
                onset += self._latency_s
                playing.delivery = replace(delivery, start=onset)
                playing.over_by = playing.delivery.stop
                self._link.send(replace(delivery.event, onset=onset, timing="scheduled"))
            elif now > delivery.start + _DEAD_AFTER_S:
                raise DeviceError("The speaker has stopped playing. Check its cable and power.")
        self._playing = [p for p in self._playing if not p.reported or now < p.over_by]

    def _silence(self, reason: str) -> None:
        if self._playing:
            self._speaker.stop()
        for playing in self._playing:
            self._link.send(Cancelled(playing.delivery.event, reason, playing.reported))
        for delivery in self._waiting:
            self._link.send(Cancelled(delivery.event, reason, begun=False))
        self._playing, self._waiting = [], []
