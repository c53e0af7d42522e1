"""Showing a session's changes on a screen with vertical sync, each on its own frame."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from autonomic.core.clock import Clock
from autonomic.core.entries import Entry
from autonomic.core.events import Event
from autonomic.screen.refresh import FrameGrid
from autonomic.task.engine import POLL_S, VIRTUAL_POLL_S, Change
from autonomic.task.frame_plan import FramePlan, Slot
from autonomic.task.presenter import Presenter

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

_LEAD = 0.8  # of a frame: a flip starts this long before it, safely after the one before
_IDLE_FLIP_S = 1.0  # between trials, so that the frames' times stay known


class FramePresenter(Presenter):
    def __init__(
        self,
        stage: Stage,
        grid: FrameGrid,
        clock: Clock,
        log: Callable[[Event], None],
        write: Callable[[Entry], None],
    ) -> None:
        super().__init__(stage, clock, log, write)
        self._grid = grid
        self.plan = FramePlan(grid, VIRTUAL_POLL_S if clock.virtual else 2 * POLL_S)
        self._taken: list[Slot] = []
        self._reserved: Slot | None = None
        self._in_trial = False

    def wait_for_script(self, until: float, wait: Callable[..., object]) -> None:
        """Wait until just before a time's frame, which is kept for what the script shows next."""
        self._reserved = slot = self.plan.add(Change(until), self._clock.now())
        try:
            wait(self._find_start(slot.frame))
            while (first := self._find_first()) < math.inf or not self._has_started(slot.frame):
                wait(self._find_start(min(first, slot.frame)))
        finally:
            self._reserved = None

    def finish_trial(self, until: float, wait: Callable[..., object]) -> None:
        wait(until)
        wait(math.inf, self.plan.is_trial_shown, prompt=False)
        self.plan.forget_trial()
        self._in_trial = False

    def _keep(self, change: Change) -> None:
        if change.event and (change.event.kind, change.event.name) == ("session", "trial_start"):
            self.plan.forget_trial()
            self._in_trial = True
        if change.on or change.off:
            self.plan.add(change, self._clock.now())
        else:
            super()._keep(change)

    def _find_start(self, frame: float) -> float:
        if frame == math.inf:
            return math.inf
        return self._grid.time_of(int(frame)) - _LEAD * self._grid.frame_s

    def _has_started(self, frame: float) -> bool:
        return self._clock.now() >= self._find_start(frame)

    def _find_first(self) -> float:
        """The next frame with a change, unless the script is yet to have its say in it."""
        first = self.plan.find_first()
        if first is None or (self._reserved and first >= self._reserved.frame):
            return math.inf
        return first

    def _find_change_time(self) -> float:
        return self._find_start(self._find_first())

    def _find_redraw_time(self) -> float:
        wanted = self._find_wanted_redraw()
        if not self._in_trial and not self._stage.drawn_by_script:
            wanted = min(wanted, max(self.last_flip, 0.0) + _IDLE_FLIP_S)
        if wanted == math.inf:
            return math.inf
        frame = self._grid.find_nearest(max(wanted, 0.0))
        taken = min(self._find_first(), self._reserved.frame if self._reserved else math.inf)
        # A frame is left free before a change, in case this flip misses its own.
        if max(frame, self.plan.find_reachable(self._clock.now())) + 1 >= taken:
            return math.inf
        return self._find_start(frame)

    def _take_due(self, *, flipping: bool = False) -> list[Change]:
        """One frame's changes at most, so that even a stall cannot skip a brief picture."""
        first = self._find_first()
        comes = flipping and first <= self._grid.find_next(self._clock.now())
        self._taken = self.plan.take(int(first)) if comes or self._has_started(first) else []
        bare = super()._take_due()
        if self._taken or flipping:  # these have no need to wait for the flip
            for change in bare:
                self._report(change, self._clock.now())
            bare = []
        return [*bare, *(self._apply(slot.change) for slot in self._taken)]

    def _is_flashing(self) -> bool:
        coming = self._grid.time_of(self._grid.find_next(self._clock.now()))
        return coming + self._grid.frame_s / 2 < self._flash_end < math.inf

    def _count_late(self, changes: list[Change]) -> int:
        frame = self._grid.find_shown(self.last_flip)
        late = frame - self._taken[0].frame if self._taken else 0
        self.plan.settle(self._taken, frame)
        return late

    def _flip(
        self, flip: Callable[[], None], changes: list[Change], *, is_onset: bool = False
    ) -> None:
        super()._flip(flip, changes, is_onset=is_onset)
        self._grid.observe(self.last_flip)  # after the markers have gone

    def _measure(self, since_flip: float) -> float:
        frames = self._grid.find_shown(self.last_flip) - self._grid.find_shown(since_flip)
        return frames * self._grid.frame_s

    def _report_flipped(self, change: Change, late: int) -> None:
        if (event := change.event) and (change.on or change.off):
            planned = self._grid.time_of(self._grid.find_shown(self.last_flip) - late)
            values = event.values | {"asked_for": change.time, "late_frames": max(late, 0)}
            change = replace(change, event=replace(event, planned=planned, values=values))
        super()._report_flipped(change, late)
