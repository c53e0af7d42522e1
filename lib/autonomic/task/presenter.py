"""Putting a session's scheduled changes on the screen, and logging them as they come."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from autonomic.core.clock import Clock
from autonomic.core.entries import Entry, Hidden
from autonomic.core.events import Event
from autonomic.core.workers import THUMBNAIL_PX, SharedState
from autonomic.screen.light import Pixels, measure_luminance
from autonomic.task.engine import Change

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

_VIRTUAL_FRAME_S = 0.1
_FLASH_S = 1 / 60
_QUIET_S = 0.1  # reading the screen back takes time, so it is done only with this much to spare


class Schedule:
    """Keeps the changes that are to come. With no window, it only logs their events on time."""

    def __init__(self, clock: Clock, log: Callable[[Event], None]) -> None:
        self._clock, self._log = clock, log
        self._changes: list[tuple[float, int, Change]] = []
        self._count = itertools.count()

    def add(self, change: Change) -> None:
        heapq.heappush(self._changes, (change.time, next(self._count), change))

    def next_time(self) -> float:
        """When `present` next has work."""
        return self._changes[0][0] if self._changes else math.inf

    def present(self) -> None:
        while self.next_time() <= (now := self._clock.now()):
            self._report(replace(heapq.heappop(self._changes)[2], on=(), off=()), now)

    def refresh(self) -> None:
        """Redraw the screen, if there is one."""

    def _report(self, change: Change, time: float) -> None:
        if change.event:
            timing = "flip" if change.on or change.off else "software"
            self._log(replace(change.event, onset=time, timing=timing))


class Presenter(Schedule):
    """Shows the changes in the subject's window, and logs their events as they are shown.

    This one is for a screen with no vertical sync, where a flip can start at any time.

    Attributes:
        watchers: each is given the time and the pixels of every new screen.
        patch_watchers: each is given the time and the length of each flash for the photodiode.
    """

    def __init__(
        self,
        stage: Stage,
        clock: Clock,
        log: Callable[[Event], None],
        write: Callable[[Entry], None],
    ) -> None:
        super().__init__(clock, log)
        self._stage, self._write = stage, write
        self.frame_s = _VIRTUAL_FRAME_S if clock.virtual and not stage.synced else stage.frame_s
        self.last_flip = -math.inf
        self.watchers: list[Callable[[float, Pixels], None]] = []
        self.patch_watchers: list[Callable[[float, float], None]] = []
        self._unwatched = False
        self._dropped = 0
        self._flash_s = max(round(_FLASH_S / stage.frame_s), 1) * stage.frame_s
        self._flash_end = math.inf
        self._showing: dict[int, Event] = {}
        """The event of each stimulus that a trial is showing, by the stimulus's id."""

    def add(self, change: Change) -> None:
        if change.event and change.on and change.time > self._clock.now() + _QUIET_S:
            if self._find_change_time() > self._clock.now() + _QUIET_S:
                self._stage.warm_up(change.on)
        self._keep(change)

    def next_time(self) -> float:
        return min(super().next_time(), self._find_change_time(), self._find_redraw_time())

    def present(self) -> None:
        """Apply what is due, and flip if the screen has changed or must be drawn again."""
        now = self._clock.now()
        self._report_dropped_in_loop()
        redraw = now >= self._find_redraw_time()
        changes = self._take_due()
        if redraw or any(change.on or change.off for change in changes):
            self._flip(self._stage.redraw, changes)
            self._unwatched |= bool(changes)
        else:
            for change in changes:
                self._report(change, now)
        if self._unwatched and self.watchers:
            if self._clock.virtual or self._find_change_time() - now > _QUIET_S:
                self._unwatched = False
                self._watch(self.last_flip, self._stage.capture())

    def refresh(self) -> None:
        self._flip(self._stage.redraw, self._take_due(flipping=True))
        self._unwatched = True

    def show_drawn(self, *, watched: bool, is_onset: bool = False) -> None:
        """Flip what the script has drawn by itself."""
        changes = self._take_due(flipping=True)
        pixels = self._stage.capture(drawn_by_script=True) if watched and self.watchers else None
        self._flip(self._stage.flip, changes, is_onset=is_onset)
        self._unwatched = False
        if pixels is not None:
            self._watch(self.last_flip, pixels)

    def show_frame(self, *, first: bool, watched: bool, is_onset: bool = False) -> None:
        """Flip one of a run of frames, and log those dropped, at most once a second."""
        previous = self.last_flip
        self.show_drawn(watched=watched, is_onset=is_onset)
        if not first:
            self._dropped += max(round(self._measure(previous) / self.frame_s) - 1, 0)
            if int(previous) != int(self.last_flip):
                self._report_dropped_in_loop()

    def _keep(self, change: Change) -> None:
        super().add(change)

    def _find_change_time(self) -> float:
        """When the next change's flip must start."""
        return super().next_time()

    def _find_redraw_time(self) -> float:
        """When to flip with no change. That never holds up a change."""
        time = self._find_wanted_redraw()
        return time if time + self._stage.frame_s < self._find_change_time() else math.inf

    def _find_wanted_redraw(self) -> float:
        if not self._clock.virtual and self._stage.is_live():
            return self.last_flip + self.frame_s
        return math.inf if self._stage.drawn_by_script else self._flash_end

    def _take_due(self, *, flipping: bool = False) -> list[Change]:
        changes = []
        while self._changes and self._changes[0][0] <= self._clock.now():
            changes.append(self._apply(heapq.heappop(self._changes)[2]))
        return changes

    def _apply(self, change: Change) -> Change:
        self._stage.switch(change.on, change.off)
        if change.act:
            change.act()
        return change

    def _flip(
        self, flip: Callable[[], None], changes: list[Change], *, is_onset: bool = False
    ) -> None:
        is_onset |= any(c.event and c.event.kind == "visual" for c in changes)
        flashes = is_onset and bool(self._stage.screen.photodiode)
        self._stage.patch_is_white = flashes or self._is_flashing()
        flip()
        self.last_flip = now = self._clock.now()
        if flashes or not self._stage.patch_is_white:
            self._flash_end = now + self._flash_s if flashes else math.inf
        late = self._count_late(changes)
        for change in changes:
            self._report_flipped(change, late)
        if late > 0:
            drawn = (c.event.name for c in changes if c.event and (c.on or c.off))
            self._report_dropped(late, "before " + next(drawn, "a stimulus's end"))
        for watcher in self.patch_watchers if flashes else ():
            watcher(now, self._flash_s)

    def _is_flashing(self) -> bool:
        """Whether the patch is still to be white on the coming flip."""
        return self._clock.now() < self._flash_end < math.inf

    def _count_late(self, changes: list[Change]) -> int:
        """By how many frames the flip that has just shown these changes was late."""
        times = [change.time for change in changes if change.on or change.off]
        return int((self.last_flip - times[0]) / self.frame_s) if times else 0

    def _measure(self, since_flip: float) -> float:
        """The time from an earlier flip to the last."""
        return self.last_flip - since_flip

    def _report_flipped(self, change: Change, late: int) -> None:
        self._report(change, self.last_flip)
        # A stimulus that only makes way for another, by `instead_of`, has not ended.
        for stimulus in () if change.event else change.off:
            if shown := self._showing.get(id(stimulus)):
                self._showing = {key: e for key, e in self._showing.items() if e is not shown}
                self._write(Hidden(shown.name, shown.onset, self._measure(shown.onset)))
        if change.event and change.event.kind == "visual":
            shown = replace(change.event, onset=self.last_flip)
            self._showing |= {id(stimulus): shown for stimulus in change.on}

    def _report_dropped_in_loop(self) -> None:
        dropped, self._dropped = self._dropped, 0
        if dropped:
            self._report_dropped(dropped, "in the last second")

    def _report_dropped(self, frames: int, where: str) -> None:
        detail, values = f"{frames} {where}", {"frames": frames}
        self._log(Event("dropped_frames", "session", self.last_flip, detail=detail, values=values))

    def _watch(self, time: float, pixels: Pixels) -> None:
        for watcher in self.watchers:
            watcher(time, pixels)


def post_thumbnail(shared: SharedState, time: float, pixels: Pixels) -> None:
    """Give the console a small copy of the screen."""
    from PIL import Image

    small = Image.fromarray(pixels[::2, ::2]).resize(THUMBNAIL_PX, Image.Resampling.BOX)
    np.ctypeslib.as_array(shared.thumbnail)[:] = np.asarray(small).ravel()
    shared.thumbnail_count += 1


def report_light(
    curve: list[float], log: Callable[[Event], None], time: float, pixels: Pixels
) -> None:
    """Tell a simulated subject how much light was really drawn."""
    luminance = measure_luminance(pixels[::2, ::2], curve)
    log(Event("light", "light", time, values={"luminance": luminance}))


def report_flash(log: Callable[[Event], None], time: float, length_s: float) -> None:
    """Tell a simulated photodiode that its patch is white."""
    log(Event("patch", "light", time, length_s))
