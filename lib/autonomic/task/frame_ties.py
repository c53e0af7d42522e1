"""Keeping a sound, puff, reward or pulse at its interval from the frame of a trial's picture."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from autonomic.core.errors import LimitError
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.orders import Order, SoundOrder
from autonomic.hardware.outputs.output import Delivery
from autonomic.hardware.rig.calibration import Calibration
from autonomic.task.frame_plan import SAME_S, FramePlan, Slot

_NOTICE_S = 0.25  # what an owner of outputs needs to get an order ready, besides the output's lead

Admitted = tuple[Order, Delivery]


class FrameTies:
    """Holds admitted orders until their pictures' frames are known, and moves them to match."""

    def __init__(self, plan: FramePlan, calibration: Calibration, doses: Doses) -> None:
        self._plan, self._held = plan, list[Admitted]()
        # A move must not bring two stimuli closer than their owner allows, so it is tried here.
        self._guard = Guard(calibration, doses)
        self._notice_s = _NOTICE_S + (calibration.sound_latency_s() if calibration.rig.sound else 0)

    def hold(self, order: Order, admitted: Delivery) -> None:
        self._held.append((order, admitted))

    def release(self, now: float) -> Iterator[Admitted]:
        """Those tied to one picture go together: after its real flip, if all of them can wait."""
        if not self._held:
            return
        held = [(order, admitted, self._find_picture(order, now)) for order, admitted in self._held]
        urgent = {slot for order, _, slot in held if not self._can_wait(order, slot)}
        self._held = [(order, admitted) for order, admitted, slot in held if slot not in urgent]
        for order, admitted, slot in held:
            if slot in urgent:
                yield self._move(order, slot, now) or (order, admitted)

    def _find_picture(self, order: Order, now: float) -> Slot | None:
        # A pulse goes with its prepulse.
        onset = order.event.onset - (order.lead_s if isinstance(order, SoundOrder) else 0.0)
        slot = self._plan.find_picture(onset) if order.event.trial is not None else None
        if slot and onset <= now and slot.done:  # it answers the subject, and is wanted at once
            return None
        return slot

    def _can_wait(self, order: Order, slot: Slot | None) -> bool:
        if not slot or slot.done:
            return False
        lead_s = self._guard.find_output(order).lead_s + self._notice_s
        return order.event.onset - slot.change.time > lead_s - SAME_S

    def _move(self, order: Order, slot: Slot | None, now: float) -> Admitted | None:
        shift_s = 0.0
        if slot:
            slot.pinned, shift_s = True, self._plan.grid.time_of(slot.frame) - slot.change.time
        for move_s in (shift_s, self._find_least_move(order, shift_s), 0.0):
            asked = order.event.onset
            values = order.event.values | {"asked_for": asked}
            event = replace(order.event, onset=asked + move_s, planned=asked + shift_s)
            moved = replace(order, event=replace(event, values=values))
            with contextlib.suppress(LimitError):
                return moved, self._guard.admit(moved, now)
        return None

    def _find_least_move(self, order: Order, shift_s: float) -> float:
        """Moved as far as the output's last stimulus was, it keeps the interval that was asked."""
        recent = self._guard.find_output(order).recent
        if not recent:
            return shift_s
        last = recent[-1].event
        return float(last.onset - last.values.get("asked_for", last.onset))
