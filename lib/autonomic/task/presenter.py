"""Putting a session's scheduled changes on the screen, each on its nearest frame."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from autonomic.core.clock import Clock
from autonomic.core.events import Event
from autonomic.core.workers import THUMBNAIL_PX, SharedState
from autonomic.screen.light import Pixels, measure_luminance
from autonomic.task.engine import Change

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

_VIRTUAL_FRAME_S = 0.1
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

    Attributes:
        watchers: each is given the time and the pixels of every new screen.
    """

    def __init__(self, stage: Stage, clock: Clock, log: Callable[[Event], None]) -> None:
        super().__init__(clock, log)
        self._stage = stage
        # A flip lands on the monitor's next frame, so it starts half a frame before its time.
        self._lead_s = stage.frame_s / 2 if stage.synced and not clock.virtual else 0.0
        self.frame_s = _VIRTUAL_FRAME_S if clock.virtual else stage.frame_s
        self.last_flip = -math.inf
        self.watchers: list[Callable[[float, Pixels], None]] = []
        self._unwatched = False
        self._dropped = 0

    def add(self, change: Change) -> None:
        if change.event and change.on and change.time > self._clock.now() + 0.1:
            self._stage.warm_up(change.on)
        super().add(change)

    def next_time(self) -> float:
        due = super().next_time() - self._lead_s
        if not self._clock.virtual and self._stage.is_live():
            frame = self.last_flip + self.frame_s - self._lead_s
            if frame + self.frame_s < due:  # a live stimulus's frame never holds up a change
                return frame
        return due

    def present(self) -> None:
        """Apply what is due, and flip if the screen has changed."""
        now = self._clock.now()
        if now >= self.next_time():
            changes = self._take_due()
            if any(change.on or change.off for change in changes) or not changes:
                self._flip(self._stage.redraw, changes)
                self._unwatched |= bool(changes)
            else:
                for change in changes:
                    self._report(change, max(now, change.time))
        if self._unwatched and self.watchers:
            if self._clock.virtual or super().next_time() - now > _QUIET_S:
                self._unwatched = False
                self._watch(self.last_flip, self._stage.capture())

    def refresh(self) -> None:
        self._flip(self._stage.redraw, [])
        self._unwatched = True

    def show_drawn(self, *, watched: bool) -> None:
        """Flip what the script has drawn by itself."""
        changes = self._take_due()
        pixels = self._stage.capture(drawn_by_script=True) if watched and self.watchers else None
        self._flip(self._stage.flip, changes)
        self._unwatched = False
        if pixels is not None:
            self._watch(self.last_flip, pixels)

    def show_frame(self, *, first: bool, watched: bool) -> None:
        """Flip one of a run of frames, and log those dropped, at most once a second."""
        previous = self.last_flip
        self.show_drawn(watched=watched)
        if not first:
            self._dropped += max(round((self.last_flip - previous) / self.frame_s) - 1, 0)
            if self._dropped and int(previous) != int(self.last_flip):
                self._report_dropped(self._dropped, "in the last second")
                self._dropped = 0

    def _take_due(self) -> list[Change]:
        changes = []
        while self._changes and self._changes[0][0] - self._lead_s <= self._clock.now():
            change = heapq.heappop(self._changes)[2]
            self._stage.switch(change.on, change.off)
            if change.act:
                change.act()
            changes.append(change)
        return changes

    def _flip(self, flip: Callable[[], None], changes: list[Change]) -> None:
        flip()
        self.last_flip = now = self._clock.now()
        for change in changes:
            self._report(change, now)
        drawn = [change for change in changes if change.on or change.off]
        if drawn and (late := int((now - drawn[0].time) / self.frame_s)):
            what = next((c.event.name for c in drawn if c.event), "a stimulus's end")
            self._report_dropped(late, f"before {what}")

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
