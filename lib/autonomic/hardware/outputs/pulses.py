"""Opening and shutting valves and gates: by the device's clock where it can, else in software."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from autonomic.core.events import Event
from autonomic.core.workers import Link
from autonomic.hardware.interfaces import Levels, Notice, Port
from autonomic.hardware.outputs.agenda import Agenda
from autonomic.hardware.outputs.guard import VALVE_GAP_S, Delivery
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.rig.schema import Rig

_LOAD_AHEAD_S = 0.25  # the time allowed for preparing a hardware-timed sequence
_LOADING_S = 0.05  # how long that may keep other edges waiting
_CHECK_AHEAD_S = 0.0003  # the last checks come before an onset, so that they do not delay it
_UNLOAD_AFTER_S = 0.005
_SEQUENCE_GAP_S = 2.0  # pulses closer than this are timed as one sequence
_STALE_PRESSURE_S = 1.0
_LEAST_REFILL = 0.9  # of airpuff.refill_s; with less, the puff would be a weak one


@dataclass(eq=False)
class _Pulse:
    """Lines held active for a time.

    Attributes:
        group: air, sound, reward or sync. No two pulses of a group are ever active together.
        event: None for the reservoir's refill, which has the puff that it `feeds` instead.
        followers: the rest of its sequence, which is as late as it is, so that intervals hold.
        ends: its real end, from the moment when it is opened or its sequence is fired.
    """

    group: str
    lines: tuple[str, ...]
    start: float
    stop: float
    event: Event | None = None
    feeds: _Pulse | None = None
    followers: Sequence[_Pulse] = ()
    ends: float | None = None
    begun: bool = False

    @property
    def is_puff(self) -> bool:
        return self.group == "air" and self.event is not None

    @property
    def rest_s(self) -> float:
        return VALVE_GAP_S if self.group in ("air", "reward") else 1e-6


class Pulser:
    """Carries out what the guard has admitted. The guard judges planned times, and this, the real
    ones: however late things run, the valves stay apart and puffs stay spaced."""

    def __init__(
        self, rig: Rig, port: Port, agenda: Agenda, link: Link, mark: Callable[[Event], None]
    ) -> None:
        self._rig, self._port, self._agenda, self._mark = rig, port, agenda, mark
        self._link, self._now = link, link.clock.now
        self._pulses: list[_Pulse] = []
        self._loaded: set[str] = set()  # the lines that a hardware-timed sequence holds
        self._rested: dict[str, float] = {}  # when each group may next be active
        self._last_puff = -math.inf
        self._check_ahead_s = 0.0 if link.clock.virtual else _CHECK_AHEAD_S
        self._has_pressure = "pressure" in rig.recorded_kinds()

    def add(self, deliveries: list[Delivery]) -> None:
        pulses = []
        for delivery in sorted(deliveries, key=lambda delivery: delivery.start):
            group = "sound" if delivery.sound else delivery.event.kind.replace("puff", "air")
            pulse = _Pulse(group, delivery.lines, delivery.start, delivery.stop, delivery.event)
            if pulse.is_puff:
                self._plan_refill(pulse)
            pulses.append(pulse)
            self._pulses.append(pulse)
        for sequence in _find_sequences(pulses):
            self._at(sequence[0].start - _LOAD_AHEAD_S, self._prepare, sequence)

    def send_sync(self, line: str, event: Event) -> None:
        self._pulses.append(_Pulse("sync", (line,), 0.0, event.duration, event))
        self._open(self._pulses[-1])

    def is_stimulating(self, by: float) -> bool:
        """Whether a valve or a gate is open, or is due to be by then."""
        return any(pulse.start <= by and pulse.group != "sync" for pulse in self._pulses)

    def abandon(self, reason: str) -> None:
        """Shut everything now, and withhold all that was to come."""
        pulses, self._pulses, self._loaded = self._pulses, [], set()
        self._agenda.drop(self)
        try:
            self._port.make_safe()
        finally:
            for pulse in pulses:
                self._rested[pulse.group] = self._now() + pulse.rest_s
                if pulse.event and pulse.group != "sync":
                    self._link.send(Cancelled(pulse.event, reason, pulse.begun))

    def _at(self, time: float, action: Callable[..., None], *arguments: object) -> None:
        self._agenda.add(time, partial(action, *arguments), self)

    def _plan_refill(self, puff: _Pulse) -> None:
        """Refill early, so that the valve's click is over before the trial begins."""
        airpuff = self._rig.airpuff
        if not airpuff or not airpuff.refill_line:
            return
        earlier = [pulse.stop + VALVE_GAP_S for pulse in self._pulses if pulse.is_puff]
        start = max(self._now(), puff.start - 2 * airpuff.refill_s, *earlier)
        lines = (airpuff.refill_line,)
        self._pulses.append(_Pulse("air", lines, start, start + airpuff.refill_s, feeds=puff))
        self._at(start, self._open, self._pulses[-1])

    # Timed by the device

    def _prepare(self, sequence: list[_Pulse]) -> None:
        sequence = [pulse for pulse in sequence if pulse in self._pulses]
        if sequence and self._may_load(sequence) and self._load(sequence):
            self._loaded = {line for pulse in sequence for line in pulse.lines}
            self._at(sequence[0].start, self._fire, sequence)
        else:
            self._time_in_software(sequence)

    def _load(self, sequence: list[_Pulse]) -> bool:
        if self._now() < sequence[0].start - _LOADING_S:
            self._port.keep_alive()  # loading is the slowest call, so it gets the whole timeout
        elif not (self._rig.daq and self._rig.daq.timing == "hardware"):
            return False  # it would be late, as a reward that is asked for at once would
        return self._port.load(_list_steps(sequence))

    def _may_load(self, sequence: list[_Pulse]) -> bool:
        """Whether no other pulse needs the sequence's groups meanwhile, or an edge just now."""
        groups, soon = {pulse.group for pulse in sequence}, self._now() + _LOADING_S
        start, stop = sequence[0].start, max(pulse.stop for pulse in sequence)
        for other in (pulse for pulse in self._pulses if pulse not in sequence):
            if other.feeds:
                if "air" in groups and other.start < stop and other.stop > start:
                    return False
                continue
            if other.group in groups and other.start < stop + VALVE_GAP_S:
                return False
            if other.group != "sync" and (other.ends or other.start) < soon:
                return False
        return not self._loaded

    def _fire(self, sequence: list[_Pulse]) -> None:
        late_s = self._now() - sequence[0].start
        if any(self._is_hindered(pulse, pulse.start + late_s) for pulse in sequence):
            self._unload()
            self._time_in_software(sequence)  # which judges each pulse by itself
            return
        self._port.fire()
        late_s = self._now() - sequence[0].start
        for pulse in sequence:
            pulse.ends = pulse.stop + late_s
            self._at(pulse.start + late_s, self._begin, pulse, pulse.start + late_s, "hardware")
            self._at(pulse.ends, self._end, pulse)
        self._at(max(pulse.stop for pulse in sequence) + late_s + _UNLOAD_AFTER_S, self._unload)

    def _is_hindered(self, pulse: _Pulse, onset: float) -> bool:
        gone = pulse not in self._pulses
        return gone or self._free_at(pulse) > onset or bool(self._find_air_trouble(pulse, onset))

    def _unload(self) -> None:
        self._port.unload()
        self._loaded = set()

    # Timed in software

    def _time_in_software(self, sequence: list[_Pulse]) -> None:
        for number, pulse in enumerate(sequence, 1):
            pulse.followers = sequence[number:] if number == 1 else ()
            self._at(pulse.start - self._check_ahead_s, self._open, pulse)

    def _open(self, pulse: _Pulse) -> None:
        if pulse not in self._pulses:
            return
        now = self._now()
        free_at = max(self._free_at(pulse), pulse.start - self._check_ahead_s)
        if self._loaded.intersection(pulse.lines):
            free_at = max(free_at, now + _UNLOAD_AFTER_S)
        if free_at > now:
            self._at(free_at, self._open, pulse)
            return
        if trouble := self._find_air_trouble(pulse, now):
            self._withhold(pulse.feeds or pulse, trouble)
            return
        levels = dict.fromkeys(pulse.lines, True)
        while (onset := self._now()) < pulse.start and self._check_ahead_s:
            pass
        self._port.write(levels)
        # Timed from the real onset, so that a late valve is not also a short one.
        pulse.ends = onset + pulse.stop - pulse.start
        if pulse.feeds:
            pulse.ends = min(pulse.ends, pulse.feeds.start - 1.5 * VALVE_GAP_S)
        self._at(pulse.ends, self._shut, pulse)
        if (late_s := onset - pulse.start) > _CHECK_AHEAD_S:
            for follower in pulse.followers:
                follower.start += late_s
                follower.stop += late_s
        self._begin(pulse, onset, "software")

    def _shut(self, pulse: _Pulse) -> None:
        self._port.write(dict.fromkeys(pulse.lines, False))
        self._end(pulse)

    # Either way

    def _free_at(self, pulse: _Pulse) -> float:
        """When the rest of its group will have ended, and rested."""
        ends = [
            max(other.ends, self._now()) + other.rest_s
            for other in self._pulses
            if other.ends is not None and other.group == pulse.group
        ]
        return max([self._rested.get(pulse.group, -math.inf), *ends])

    def _find_air_trouble(self, pulse: _Pulse, onset: float) -> str:
        """The last check before either air valve opens."""
        if pulse.group != "air":
            return ""
        age_s = self._now() - self._link.shared.pressure_time
        if self._has_pressure and age_s > _STALE_PRESSURE_S:
            return "the air pressure could not be read"
        if pulse.feeds:
            if pulse.feeds.start - VALVE_GAP_S - onset < _LEAST_REFILL * (pulse.stop - pulse.start):
                return "the reservoir could not be refilled in time"
        elif any(other.feeds is pulse and not other.begun for other in self._pulses):
            return "the reservoir could not be refilled in time"
        elif onset - self._last_puff < self._rig.limits.puff_min_interval_s - VALVE_GAP_S:
            return "the puff before it was late, and too close"
        return ""

    def _withhold(self, puff: _Pulse, reason: str) -> None:
        assert puff.event
        self._pulses = [pulse for pulse in self._pulses if puff not in (pulse, pulse.feeds)]
        self._link.send(Cancelled(puff.event, reason, begun=False))

    def _begin(self, pulse: _Pulse, onset: float, timing: str) -> None:
        pulse.begun = True
        if pulse.event:
            self._mark(pulse.event)
            self._link.send(replace(pulse.event, onset=onset, timing=timing))
        if pulse.is_puff:
            self._last_puff = onset
            self._warn_of_pressure()

    def _end(self, pulse: _Pulse) -> None:
        self._pulses.remove(pulse)
        self._rested[pulse.group] = self._now() + pulse.rest_s

    def _warn_of_pressure(self) -> None:
        airpuff, psi = self._rig.airpuff, self._link.shared.pressure_psi
        if airpuff and self._has_pressure:
            if abs(psi - airpuff.pressure_psi) > airpuff.tolerance_psi:
                text = f"A puff was given at {psi:.1f} psi, not {airpuff.pressure_psi:g}."
                self._link.send(Notice(f"{text} Check the supply and the regulator."))


def _find_sequences(pulses: list[_Pulse]) -> list[list[_Pulse]]:
    """Split pulses, which are in order, at each long gap."""
    sequences: list[list[_Pulse]] = []
    for pulse in pulses:
        if sequences and pulse.start < max(p.stop for p in sequences[-1]) + _SEQUENCE_GAP_S:
            sequences[-1].append(pulse)
        else:
            sequences.append([pulse])
    return sequences


def _list_steps(sequence: list[_Pulse]) -> list[tuple[float, Levels]]:
    """The level of each of a sequence's lines at every moment when one changes."""
    lines = {line for pulse in sequence for line in pulse.lines}
    zero = sequence[0].start
    spans = [(round(p.start - zero, 6), round(p.stop - zero, 6), p.lines) for p in sequence]
    return [
        (time, {line: any(a <= time < b and line in on for a, b, on in spans) for line in lines})
        for time in sorted({edge for start, stop, _ in spans for edge in (start, stop)})
    ]
