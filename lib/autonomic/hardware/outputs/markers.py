"""Marker codes: which event gets which, and the queue that keeps them apart on the wire."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from autonomic.core.events import Event
from autonomic.core.workers import Link
from autonomic.hardware.interfaces import MarkerOutput
from autonomic.hardware.outputs.agenda import Agenda
from autonomic.hardware.rig.schema import Pulses, Rig

# A pipe takes 0.2 ms to wake a process, so for two frames a flip is watched for in short naps.
_EAGER_S = 0.035
_NAP_S = 0.0 if sys.platform == "win32" else 2e-5  # Windows has no nap under half a millisecond


def highest_code(rig: Rig) -> int:
    """The largest code that all of the rig's marker outputs can carry. Sync pulses use it."""
    bits = min((len(output.lines) for output in rig.markers if output.lines), default=8)
    return int(2**bits - 1)


def label_event(event: Event) -> str:
    return f"{event.trial_type}/{event.name}" if event.trial_type else event.name


def assign_codes(
    events: Iterable[Event], rig: Rig, fixed: Mapping[str, int] | None = None
) -> dict[str, int]:
    """A code for each `trial_type/event`, alphabetically, so that all subjects share one table.

    Those that are `fixed` keep their codes. Where the lines are too few for the rest, trial types
    share the code of their event, and where they are too few even for that, all is `other`.
    """
    codes = _reserve_codes(rig) | dict(fixed or {})
    lacking = [event for event in events if not {label_event(event), event.name} & {*(fixed or {})}]
    free = sorted(set(range(1, highest_code(rig) + 1)) - set(codes.values()))
    labels = sorted({label_event(event) for event in lacking})
    if len(labels) > len(free):
        labels = sorted({event.name for event in lacking})
    if len(labels) > len(free):
        labels = []
    return _in_order(dict(zip(labels, free, strict=False)) | codes)


def extend_codes(codes: dict[str, int], events: Iterable[Event]) -> dict[str, int]:
    """Give the codes that are left to events that have none, and move no other event's."""
    lacking = [event for event in events if not {label_event(event), event.name} & codes.keys()]
    free = sorted(set(range(1, max(codes.values()))) - set(codes.values()))
    labels = sorted({label_event(event) for event in lacking})
    if len(labels) > len(free):
        labels = sorted({event.name for event in lacking})
    return _in_order(codes | dict(zip(labels, free, strict=False)))


def find_clashes(fixed: Mapping[str, int], rig: Rig) -> list[str]:
    """What is wrong with the codes that a user has fixed, each with its remedy."""
    if not isinstance(fixed, Mapping) or not all(isinstance(label, str) for label in fixed):
        return ['Give each event\'s name and then its code, as in {"cue": 7}.']
    clashes, top = [], highest_code(rig)
    owners = {code: label for label, code in _reserve_codes(rig).items() if label not in fixed}
    for label, code in fixed.items():
        if type(code) is not int or not 1 <= code <= top:
            clashes.append(
                f"'{label}' is {code!r}, but the markers of the rig '{rig.name}' carry whole "
                f"numbers from 1 to {top}. Choose one of those."
            )
        elif (owner := owners.setdefault(code, label)) != label:
            remedy = "Change one." if owner in fixed else f"Change it, or fix a code for '{owner}'."
            clashes.append(f"'{owner}' and '{label}' both have the code {code}. {remedy}")
    return clashes


def _reserve_codes(rig: Rig) -> dict[str, int]:
    return {"other": max(highest_code(rig) - 1, 1), "sync": highest_code(rig)}


def _in_order(codes: dict[str, int]) -> dict[str, int]:
    return dict(sorted(codes.items(), key=lambda item: item[1]))


def find_code(codes: dict[str, int], event: Event) -> int:
    return codes.get(label_event(event)) or codes.get(event.name) or codes["other"]


class MarkerQueue:
    """Codes that fall close together go out one after the other, never merged."""

    def __init__(
        self, outputs: Sequence[MarkerOutput], shape: Pulses, agenda: Agenda, link: Link
    ) -> None:
        self._outputs, self._shape, self._agenda, self._link = outputs, shape, agenda, link
        self._waiting: deque[Event] = deque()
        self._busy = False
        self._held: deque[tuple[int, Event]] = deque()
        self._eager_until = 0.0

    def send(self, event: Event) -> None:
        if self._outputs and event.code:
            self._waiting.append(event)
            if not self._busy:
                self._send_next()

    def send_at_onset(self, event: Event) -> None:
        # A microsecond's delay lets a valve that is due at the same moment go first.
        self._agenda.add(event.onset + 1e-6, partial(self.send, event), self)

    def hold_for_flip(self, number: int, event: Event) -> None:
        self._held.append((number, event))
        self._eager_until = self._link.clock.now() + _EAGER_S

    def await_flip(self, until: float) -> bool:
        """Send the held codes whose flip has come, or comes by then.

        Return whether to be called again at once.
        """
        shared, now, sent = self._link.shared, self._link.clock.now, False
        while self._held:
            if shared.released_marker >= self._held[0][0]:
                self.send(self._held.popleft()[1])
                sent = True
            elif sent or now() >= min(until, self._eager_until):
                return sent or now() < self._eager_until
            else:
                time.sleep(_NAP_S)
        return sent

    def clear(self) -> None:
        """End the present code, and forget those that wait or are scheduled."""
        self._agenda.drop(self)
        self._waiting.clear()
        self._held.clear()
        if self._busy:
            self._busy = False
            self._write(0, "")

    def _send_next(self) -> None:
        self._busy = bool(self._waiting)
        if not self._busy:
            return
        event, now = self._waiting.popleft(), self._link.clock.now
        onset = now()
        self._write(event.code or 0, event.name)
        self._agenda.add(now() + self._shape.width_s, self._end, self)
        self._link.send(Event(event.name, "marker", onset, self._shape.width_s, code=event.code))
        if event.kind == "sync":
            self._link.send(replace(event, onset=onset))

    def _end(self) -> None:
        self._write(0, "")
        self._agenda.add(self._link.clock.now() + self._shape.gap_s, self._send_next, self)

    def _write(self, code: int, label: str) -> None:
        for output in self._outputs:
            output.write(code, label)
