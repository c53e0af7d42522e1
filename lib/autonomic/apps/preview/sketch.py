"""The dry run once more, but in a real window, to see what the script draws.

The subject is the dry run's perfect one, and nothing is recorded. So half an hour of rest costs
nothing, and a stage that needs a trained decoder or an earlier session is reached all the same.
"""

from __future__ import annotations

import contextlib
import io
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autonomic.apps.preview.examples import Casting, Example
from autonomic.apps.preview.pictures import Picture, take_picture
from autonomic.conditions import restore_plan
from autonomic.core.entries import Entry, TrialStart
from autonomic.core.events import Event
from autonomic.recording.history import History
from autonomic.screen.display import ensure_display
from autonomic.task.dry_run.engine import DryRunEngine, Forecast
from autonomic.task.engine import Change
from autonomic.task.preparing import Prepared
from autonomic.task.script import load_script, pointing_at
from autonomic.task.session import Session

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

_FRAME_S = 0.1
_STILLS = 4  # of a loop over frames
_MOST_SCREENS = 12  # of a trial; its last one is kept besides


@dataclass(frozen=True)
class Sketch:
    """`interludes` are the screens between trials, each with the first event that showed it."""

    examples: list[Example]
    block_columns: list[str]
    interludes: list[tuple[Event, Picture]]
    forecast: Forecast
    has_frames: bool


def sketch_session(prepared: Prepared) -> Sketch:
    ensure_display(may_be_virtual=True)
    from autonomic.screen.stage import Stage

    # The rig's own size and distance, but in a window on whichever screen there is.
    screen = prepared.rig.screen.model_copy(update={"index": 0, "fullscreen": False})
    rig = prepared.rig.model_copy(update={"screen": screen, "kind": "simulated"})
    with contextlib.closing(Stage(replace(prepared.calibration, rig=rig))) as stage:
        paradigm = prepared.plan.paradigm
        script = load_script(paradigm.script, dry=False)
        plan = restore_plan(prepared.plan.to_json(), paradigm, script.settings, script.condition)
        engine = _SketchEngine(prepared, stage)
        session: Session[Any, Any] = Session(engine, plan, History())
        quitting = contextlib.suppress(SystemExit)  # the script's own core.quit()
        with quitting, pointing_at(script.path), contextlib.redirect_stdout(io.StringIO()):
            session._perform(script.run)
        return engine.finish()


class _SketchEngine(DryRunEngine):
    stage: Stage

    def __init__(self, prepared: Prepared, stage: Stage) -> None:
        super().__init__(
            prepared.plan, prepared.calibration, prepared.doses, prepared.forecast.needs
        )
        self.stage, self.window = stage, stage.window
        self.window.flip = self._flip_for_script
        self._casting = Casting(prepared.plan)
        self._changes: list[Change] = []
        self._example: Example | None = None
        self._backdrops: dict[int | str, Picture] = {}
        self._interludes: dict[tuple[str, Picture], Event] = {}
        self._page: Event | None = None
        self._shown_since: dict[int, Event] = {}
        """The events of stimuli that were shown with no duration, by the stimulus's id."""
        self._durations: dict[int, float] = {}
        self._stills: list[float] = []
        self._has_frames = False

    def finish(self) -> Sketch:
        forecast, examples = self.conclude(), self._casting.list_examples()
        for example in examples:
            example.events = [
                replace(event, duration=self._durations.get(id(event), event.duration))
                for event in forecast.events
                if event.trial == example.number
            ]
        interludes = [(event, picture) for (_, picture), event in self._interludes.items()]
        return Sketch(examples, self._casting.block_columns, interludes, forecast, self._has_frames)

    def write(self, entry: Entry, *, durably: bool = False) -> None:
        super().write(entry)
        if isinstance(entry, TrialStart):
            block = entry.block
            if block not in self._backdrops:
                self._backdrops[block] = self._take_picture()
            example = Example(entry.trial, block, entry.trial_type, entry.cells, entry.onset)
            if self._casting.wants(example, self._backdrops[block]):
                self._example = example

    def log(self, event: Event) -> None:
        super().log(event)
        if event.kind != "session":
            return
        elif event.name == "trial_end" and self._example:
            self._example.end, self._example.broken = event.onset, event.detail
            self._keep_screen(event.onset, last=True)
            self._example = None
        elif event.name == "instructions":
            self._page = event  # it is on the screen after the next change
        elif event.duration and event.onset <= self.clock.now():
            self._keep_interlude(event)

    def change(self, change: Change) -> None:
        super().change(change)
        self._changes.append(change)

    def wait(
        self, until: float, ready: Callable[[], bool] | None = None, *, prompt: bool = True
    ) -> bool:
        happened = super().wait(until, ready)
        self._apply_changes()
        return happened

    def next_frame(self, until: float, *, first: bool, event: Event | None = None) -> None:
        now = self.clock.now()
        if event:
            self.log(event)
        if first:
            self._has_frames = True
            self._stills = [now + (until - now) * count / _STILLS for count in range(_STILLS)]
        self.stage.set_painting(True)
        if self._is_still_due():
            self._keep_screen(now, drawn_by_script=True)
            self.window.clearBuffer()
            del self._stills[0]
        self.wait(min(until, now + _FRAME_S) if self._example else until)
        # Without a graphics card, filling in the frames that nobody sees would take minutes.
        self.stage.set_painting(self._is_still_due() or self.clock.now() >= until)

    def _is_still_due(self) -> bool:
        return bool(self._stills) and self.clock.now() >= self._stills[0] - 1e-6

    def play_film(self, path: Path) -> None:
        self.stage.make_film(path).autoDraw = True

    def _flip_for_script(self, clearBuffer: bool = True) -> float:
        # What is due is shown with the script's drawing, which a picture of its own would wipe.
        example, self._example = self._example, None
        self.wait(self.trial_onset)
        self._example = example
        self._keep_screen(self.clock.now(), drawn_by_script=True)
        self.window.clearBuffer()
        return self.clock.now()

    def _apply_changes(self) -> None:
        now = self.clock.now()
        due = sorted((c for c in self._changes if c.time <= now), key=lambda c: c.time)
        self._changes = [change for change in self._changes if change.time > now]
        for time, together in itertools.groupby(due, key=lambda change: change.time):
            shown = [self._apply(change) for change in together]
            if any(shown):
                self._keep_screen(time)

    def _apply(self, change: Change) -> bool:
        """Return whether a trial may have a new screen."""
        self.stage.switch(change.on, change.off)
        if change.act:
            change.act()
        for stimulus in change.off:
            if shown := self._shown_since.pop(id(stimulus), None):
                self._durations[id(shown)] = change.time - shown.onset
        event = change.event or self._page
        if event and change.on and event.trial is None and event.kind == "visual":
            if getattr(change.on[0], "_is_live", False):  # a rating, which follows its stimulus
                self._keep_interlude(event)
        elif event and change.on and event.values.get("open"):
            self._shown_since[id(change.on[0])] = event
        elif event and change.on and event.kind == "session":
            self._keep_interlude(event)
            self._page = None
        return bool(change.on or change.off or (event and event.name == "trial_start"))

    def _keep_screen(
        self, time: float, *, drawn_by_script: bool = False, last: bool = False
    ) -> None:
        example = self._example
        if not example or time < example.onset:
            return
        if last and time in example.screens:
            return
        if last or time in example.screens or len(example.screens) < _MOST_SCREENS:
            example.screens[time] = self._take_picture(drawn_by_script=drawn_by_script)
        else:
            example.cut_short = True

    def _keep_interlude(self, event: Event) -> None:
        self._interludes.setdefault((event.name, self._take_picture()), event)

    def _take_picture(self, *, drawn_by_script: bool = False) -> Picture:
        self.stage.set_painting(True)  # the script may have left a loop over frames early
        return take_picture(self.stage.capture(drawn_by_script=drawn_by_script))
