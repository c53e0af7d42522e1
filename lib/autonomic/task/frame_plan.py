"""Which frame each change of a synchronised screen is due on.

A trial's first picture takes the frame nearest to its time. All else is counted from there in
whole frames, so that an interval is the same wherever it falls between the monitor's refreshes.
"""

from __future__ import annotations

from dataclasses import dataclass

from autonomic.screen.refresh import FrameGrid, count_frames
from autonomic.task.engine import Change

SAME_S = 1e-6
_DRAWING = 0.25  # of a frame: a flip that starts with less to spare is not expected to make it


@dataclass(eq=False)
class Slot:
    """A change, and the frame that it is due on or, once `done`, came on.

    Attributes:
        parent: the slot that it is counted from. If that comes late, this one moves with it.
        pinned: an output has been ordered for a time that depends on it, so it does not move.
    """

    change: Change
    frame: int
    parent: Slot | None = None
    pinned: bool = False
    done: bool = False


class FramePlan:
    def __init__(self, grid: FrameGrid, notice_s: float) -> None:
        """`notice_s` is how long after a response the script may hear of it."""
        self.grid, self._notice_s = grid, notice_s
        self._waiting: list[Slot] = []
        self._slots: list[Slot] = []
        self._pictures: list[Slot] = []
        self._shown_by: dict[int, Slot] = {}

    def add(self, change: Change, now: float) -> Slot:
        """Give a change its frame. One with no stimuli only reserves it for those that follow."""
        time, grid = change.time, self.grid
        same = next((s for s in reversed(self._slots) if abs(s.change.time - time) < SAME_S), None)
        slot = Slot(change, same.frame, same) if same else self._count_from_nearest(change)
        reachable = self.find_reachable(min(now, time + self._notice_s))
        ends = [] if change.event else [self._shown_by.pop(id(each), None) for each in change.off]
        if (start := next(filter(None, ends), None)) and time > start.change.time + SAME_S:
            frame = start.frame + max(count_frames(time - start.change.time, grid.rate_hz), 1)
            if not same or frame >= min(reachable, same.frame):
                slot = Slot(change, frame, start)
        if not same:
            slot.frame = max(slot.frame, reachable)
        self._slots.append(slot)
        if change.on or change.off:
            self._waiting.append(slot)
        if change.event and change.event.kind == "visual":
            self._pictures.append(slot)
            self._shown_by |= {id(stimulus): slot for stimulus in change.on}
        return slot

    def find_reachable(self, now: float) -> int:
        """The first frame that a flip can make if it starts now."""
        return self.grid.find_next(now + _DRAWING * self.grid.frame_s)

    def find_picture(self, time: float) -> Slot | None:
        """The picture that an output is tied to: the last before it, or else the first after."""
        before = [slot for slot in self._pictures if slot.change.time < time + SAME_S]
        if before:
            return max(before, key=lambda slot: slot.change.time)
        return min(self._pictures, key=lambda slot: slot.change.time, default=None)

    def find_first(self) -> int | None:
        """The earliest frame that has a change waiting."""
        return min((slot.frame for slot in self._waiting), default=None)

    def take(self, frame: int) -> list[Slot]:
        due = [slot for slot in self._waiting if slot.frame == frame]
        self._waiting = [slot for slot in self._waiting if slot.frame != frame]
        return sorted(due, key=lambda slot: slot.change.time)

    def settle(self, shown: list[Slot], frame: int) -> None:
        """Record the frame that slots came on, and keep the intervals that count from them."""
        moved = {slot: frame - slot.frame for slot in shown if slot.frame != frame}
        for slot in shown:
            slot.frame, slot.done = frame, True
        for slot in self._slots if moved else ():  # a parent always comes before its children
            if slot.parent in moved and not (slot.done or slot.pinned):
                moved[slot] = moved[slot.parent]
                slot.frame += moved[slot]

    def is_trial_shown(self) -> bool:
        return not set(self._slots).intersection(self._waiting)

    def forget_trial(self) -> None:
        self._slots, self._pictures, self._shown_by = [], [], {}

    def _count_from_nearest(self, change: Change) -> Slot:
        time = change.time
        near = min(self._pictures, key=lambda slot: abs(slot.change.time - time), default=None)
        if not near:
            return Slot(change, self.grid.find_nearest(time))
        frames = count_frames(time - near.change.time, self.grid.rate_hz)
        return Slot(change, near.frame + frames, near)
