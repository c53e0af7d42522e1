"""Switching lines on and off: by the device's clock where it can, else in software."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from autonomic.core.events import Event
from autonomic.core.workers import Link
from autonomic.hardware.interfaces import Levels, Notice, Port
from autonomic.hardware.outputs.agenda import Agenda
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.outputs.output import VALVE_GAP_S, Delivery, Output, Refill
from autonomic.hardware.rig.schema import Rig

_LOAD_AHEAD_S = 0.25  # the time allowed for preparing a hardware-timed sequence
_LOADING_S = 0.05  # how long that may keep other edges waiting
_CHECK_AHEAD_S = 0.0003  # the last checks come before an onset, so that they do not delay it
_UNLOAD_AFTER_S = 0.005
_SEQUENCE_GAP_S = 2.0  # pulses closer than this are timed as one sequence
_LEAST_REFILL = 0.9  # of a refill's time; with less, the stimulus would be a weak one
_NOT_REFILLED = "the reservoir could not be refilled in time"


@dataclass(eq=False)
class _Pulse:
    """Lines held active for a time, or `count` times in a train.

    Attributes:
        output: None for a sync pulse. No two pulses of one output are ever active together.
        event: None for a refill, which has the pulse that it `feeds` instead, if that is known.
        followers: the rest of its sequence, which is as late as it is, so that intervals hold.
        ends: its real end, from the moment when it is opened or its sequence is fired.
    """

    output: Output[Any] | None
    lines: tuple[str, ...]
    start: float
    stop: float
    event: Event | None = None
    count: int = 1
    every_s: float = 0.0
    feeds: _Pulse | None = None
    followers: Sequence[_Pulse] = ()
    ends: float | None = None
    begun: bool = False

    @property
    def width_s(self) -> float:
        return self.stop - self.start - (self.count - 1) * self.every_s

    @property
    def rest_s(self) -> float:
        return self.output.rest_s if self.output else 1e-6


class Pulser:
    """Carries out on one port what the guard has admitted. The guard judges planned times, and
    this, the real ones: however late things run, an output's pulses stay apart and spaced."""

    def __init__(
        self,
        rig: Rig,
        port: Port,
        outputs: Mapping[str, Output[Any]],
        agenda: Agenda,
        link: Link,
        mark: Callable[[Event], None],
    ) -> None:
        self.port, self._outputs, self._agenda, self._mark = port, outputs, agenda, mark
        self._link, self._now = link, link.clock.now
        self._must_load = bool(rig.daq and rig.daq.timing == "hardware")
        self._pulses: list[_Pulse] = []
        self._loaded: set[str] = set()  # the lines that a hardware-timed sequence holds
        self._last_onset: dict[object, float] = {}  # of each output's stimuli
        self._last_end: dict[object, float] = {}  # of anything on its lines
        self._filled: set[object] = set()  # the outputs whose standing refill is complete
        self._check_ahead_s = 0.0 if link.clock.virtual else _CHECK_AHEAD_S

    def add(self, deliveries: list[Delivery]) -> None:
        pulses = []
        for each in sorted(deliveries, key=lambda delivery: delivery.start):
            output, train = self._outputs[each.output], (each.count, each.every_s)
            pulse = _Pulse(output, each.lines, each.start, each.stop, each.event, *train)
            if each.refill:
                self._plan_refill(pulse, each.refill)
            pulses.append(pulse)
            self._pulses.append(pulse)
        for sequence in _find_sequences(pulses):
            self._at(sequence[0].start - _LOAD_AHEAD_S, self._prepare, sequence)

    def keep_filled(self) -> None:
        """Begin each standing refill that is due. One that was cut short begins again."""
        for output in self._outputs.values():
            if not (refill := output.standing_refill) or output in self._filled:
                continue
            now = self._now()
            if (
                now >= self._last_end.get(output, -math.inf) + refill.after_s
                and not any(p.output is output and p.ends is not None for p in self._pulses)
                and not output.check_opening(self._link.shared, now)
                and not self._loaded.intersection(refill.lines)
            ):
                self._pulses.append(_Pulse(output, refill.lines, now, now + refill.duration_s))
                self._activate(self._pulses[-1])

    def send_sync(self, line: str, event: Event) -> None:
        self._pulses.append(_Pulse(None, (line,), 0.0, event.duration, event))
        self._open(self._pulses[-1])

    def is_stimulating(self, by: float) -> bool:
        """Whether an output is active, or is due to be by then."""
        return any(pulse.start <= by and pulse.output for pulse in self._pulses)

    def abandon(self, reason: str) -> None:
        """Shut everything now, and withhold all that was to come."""
        pulses, self._pulses, self._loaded = self._pulses, [], set()
        self._agenda.drop(self)
        try:
            self.port.make_safe()
        finally:
            for pulse in pulses:
                if pulse.ends is not None:
                    self._last_end[pulse.output] = self._now()
                    self._filled.discard(pulse.output)
                if pulse.event and pulse.output:
                    self._link.send(Cancelled(pulse.event, reason, pulse.begun, self._now()))

    def _at(self, time: float, action: Callable[..., None], *arguments: object) -> None:
        self._agenda.add(time, partial(action, *arguments), self)

    def _plan_refill(self, fed: _Pulse, refill: Refill) -> None:
        """Refill early, so that the valve's click is over before the trial begins."""
        earlier = [p.stop + p.rest_s for p in self._pulses if p.event and p.output is fed.output]
        start = max(self._now(), fed.start - 2 * refill.duration_s, *earlier)
        pulse = _Pulse(fed.output, refill.lines, start, start + refill.duration_s, feeds=fed)
        self._pulses.append(pulse)
        self._at(start, self._open, pulse)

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
            self.port.keep_alive()  # loading is the slowest call, so it gets the whole timeout
        elif not self._must_load:
            return False  # it would be late, as a reward that is asked for at once would
        return self.port.load(_list_steps(sequence))

    def _may_load(self, sequence: list[_Pulse]) -> bool:
        """Whether no other pulse needs the sequence's outputs meanwhile, or an edge just now."""
        outputs, soon = {pulse.output for pulse in sequence}, self._now() + _LOADING_S
        start, stop = sequence[0].start, max(pulse.stop for pulse in sequence)
        for other in (pulse for pulse in self._pulses if pulse not in sequence):
            if not other.event:  # a refill
                if other.output in outputs and other.start < stop and other.stop > start:
                    return False
                continue
            if other.output in outputs and other.start < stop + VALVE_GAP_S:
                return False
            next_edge = other.ends if other.ends and other.count == 1 else other.start
            if other.output and next_edge < soon:
                return False
        return not self._loaded

    def _fire(self, sequence: list[_Pulse]) -> None:
        late_s = self._now() - sequence[0].start
        if any(self._is_hindered(pulse, pulse.start + late_s) for pulse in sequence):
            self._unload()
            self._time_in_software(sequence)  # which judges each pulse by itself
            return
        self.port.fire()
        late_s = self._now() - sequence[0].start
        for pulse in sequence:
            pulse.ends = pulse.stop + late_s
            self._at(pulse.start + late_s, self._begin, pulse, pulse.start + late_s, "hardware")
            self._at(pulse.ends, self._end, pulse)
        self._at(max(pulse.stop for pulse in sequence) + late_s + _UNLOAD_AFTER_S, self._unload)

    def _is_hindered(self, pulse: _Pulse, onset: float) -> bool:
        gone = pulse not in self._pulses
        return gone or self._free_at(pulse) > onset or bool(self._find_trouble(pulse, onset))

    def _unload(self) -> None:
        self.port.unload()
        self._loaded = set()

    # Timed in software

    def _time_in_software(self, sequence: list[_Pulse]) -> None:
        for number, pulse in enumerate(sequence, 1):
            pulse.followers = sequence[number:] if number == 1 else ()
            self._at(pulse.start - self._check_ahead_s, self._open, pulse)

    def _open(self, pulse: _Pulse) -> None:
        if pulse not in self._pulses:
            return
        if self._is_empty(pulse):  # it must not wait for the refill, and come seconds late
            self._withhold(pulse, _NOT_REFILLED)
            return
        now = self._now()
        free_at = max(self._free_at(pulse), pulse.start - self._check_ahead_s)
        if self._loaded.intersection(pulse.lines):
            free_at = max(free_at, now + _UNLOAD_AFTER_S)
        if free_at > now:
            self._at(free_at, self._open, pulse)
            return
        if trouble := self._find_trouble(pulse, now):
            self._withhold(pulse.feeds or pulse, trouble)
        else:
            self._activate(pulse)

    def _activate(self, pulse: _Pulse) -> None:
        levels = dict.fromkeys(pulse.lines, True)
        while (onset := self._now()) < pulse.start and self._check_ahead_s:
            pass
        self.port.write(levels)
        # Timed from the real onset, so that a late valve is not also a short one.
        pulse.ends = onset + pulse.width_s
        if pulse.feeds:
            pulse.ends = min(pulse.ends, pulse.feeds.start - 1.5 * pulse.rest_s)
        self._at(pulse.ends, self._shut, pulse, pulse.count - 1, pulse.ends)
        if (late_s := onset - pulse.start) > _CHECK_AHEAD_S:
            for follower in pulse.followers:
                follower.start += late_s
                follower.stop += late_s
        self._begin(pulse, onset, "software")

    def _shut(self, pulse: _Pulse, left: int, due: float) -> None:
        shut = self._now()
        self.port.write(dict.fromkeys(pulse.lines, False))
        if not left:
            self._end(pulse)
            return
        # A late edge puts off the rest of its train, so that pulses never bunch or run together.
        pulse.ends = _keep_schedule(due, shut) + pulse.every_s - pulse.width_s
        self._at(pulse.ends, self._open_again, pulse, left, pulse.ends)

    def _open_again(self, pulse: _Pulse, left: int, due: float) -> None:
        onset = self._now()
        self.port.write(dict.fromkeys(pulse.lines, True))
        due = _keep_schedule(due, onset) + pulse.width_s
        pulse.ends = onset + pulse.width_s
        self._at(pulse.ends, self._shut, pulse, left - 1, due)

    # Either way

    def _free_at(self, pulse: _Pulse) -> float:
        """When the other pulses of its output will have ended, and rested."""
        ends = [
            max(other.ends, self._now())
            for other in self._pulses
            if other.ends is not None and other.output is pulse.output
        ]
        return max([self._last_end.get(pulse.output, -math.inf), *ends]) + pulse.rest_s

    def _find_trouble(self, pulse: _Pulse, onset: float) -> str:
        """The last check before a line becomes active."""
        if not (output := pulse.output):
            return ""
        if trouble := output.check_opening(self._link.shared, self._now()):
            return trouble
        if pulse.feeds:
            is_short = pulse.feeds.start - pulse.rest_s - onset < _LEAST_REFILL * pulse.width_s
            return _NOT_REFILLED if is_short else ""
        if self._is_empty(pulse) or any(p.feeds is pulse and not p.begun for p in self._pulses):
            return _NOT_REFILLED
        last_onset, last_end = self._last_onset.get(output), self._last_end.get(output, -math.inf)
        return "" if last_onset is None else output.check_spacing(onset, last_onset, last_end)

    def _is_empty(self, pulse: _Pulse) -> bool:
        output = pulse.output
        return bool(output and output.standing_refill and output not in self._filled)

    def _withhold(self, withheld: _Pulse, reason: str) -> None:
        assert withheld.event
        self._pulses = [pulse for pulse in self._pulses if withheld not in (pulse, pulse.feeds)]
        self._link.send(Cancelled(withheld.event, reason, begun=False))

    def _begin(self, pulse: _Pulse, onset: float, timing: str) -> None:
        pulse.begun = True
        if not pulse.event:
            return
        self._mark(pulse.event)
        self._link.send(replace(pulse.event, onset=onset, timing=timing))
        self._last_onset[pulse.output] = onset
        if pulse.output and (warning := pulse.output.check_given(self._link.shared)):
            self._link.send(Notice(warning))

    def _end(self, pulse: _Pulse) -> None:
        self._pulses.remove(pulse)
        if pulse.event:
            self._filled.discard(pulse.output)
        else:
            self._filled.add(pulse.output)
        self._last_end[pulse.output] = self._now()


def _keep_schedule(due: float, real: float) -> float:
    """The time to count on from: microseconds of lateness must not add up over a train."""
    return real if real - due > _CHECK_AHEAD_S else due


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
    edges = []
    for pulse in sequence:
        for number in range(pulse.count):
            on = pulse.start - sequence[0].start + number * pulse.every_s
            edges += [(round(on, 6), True, pulse), (round(on + pulse.width_s, 6), False, pulse)]
    levels = {line: False for pulse in sequence for line in pulse.lines}
    steps: dict[float, Levels] = {}
    for time, is_on, pulse in sorted(edges, key=lambda edge: (edge[0], edge[1])):
        steps[time] = levels = levels | dict.fromkeys(pulse.lines, is_on)
    return list(steps.items())
