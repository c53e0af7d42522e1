"""The calls that a compiled experiment makes as it runs. `compiling.HookAdder` puts them in."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from autonomic.core.events import Event, EventKind
from autonomic.hardware.rig.calibration import Calibration
from autonomic.task.builder import devices
from autonomic.task.builder.experiment import Experiment
from autonomic.task.builder.flow import Component
from autonomic.task.builder.trials import Trials
from autonomic.task.open_rig.rig import OpenRig

_FRAME_S = 1 / 60  # of a rehearsal on a screen that does not hold flips back
_UNSEEN = ("RegionOfInterest", "Aperture")
_UNTIMED = {"open": True}  # a key may end a routine, so no duration is known at the onset


class Hooks:
    """`open_window` comes first; the others follow `attach`."""

    def __init__(self, experiment: Experiment, calibration: Calibration) -> None:
        self._experiment, self._calibration = experiment, calibration
        self._components = {each.name: each for each in experiment.flow.components}
        self._kinds = {name: _classify(self._components[name]) for name in experiment.marked}
        self._starting: list[tuple[str, float]] = []
        self._trials: Trials | None = None
        self.window: Any = None
        self.data: Any = None
        self.has_finished = False

    def open_window(self, **options: Any) -> Any:
        self.window, self._synced = devices.open_window(self._calibration, options)
        self._is_paced = not self._synced and self._calibration.rig.kind == "simulated"
        self._own_flip = self.window.flip
        self.window.flip = self._flip
        if self._is_paced:
            self.window._monitorFrameRate = 1 / _FRAME_S
        return self.window

    def attach(self, rig: OpenRig, folder: Path, most_trials: int | None) -> None:
        """`folder` is for PsychoPy's own files."""
        self._rig, self._folder = rig, folder
        self._trials = Trials(self._experiment, rig, most_trials)
        if not self._synced and not self._is_paced:
            rig.warn("Flips do not wait for the monitor. Turn vertical sync on.")

    def open_data(self, **options: Any) -> Any:
        from psychopy.data import ExperimentHandler

        name = PureWindowsPath(options["dataFileName"]).name  # which takes either kind of slash
        self.data = ExperimentHandler(**options | {"dataFileName": str(self._folder / name)})
        return self.data

    def start_clock(self) -> None:
        """Log the zero of the times in PsychoPy's files, and begin to watch its data."""
        with self._rig._service.calling():
            self._rig._engine.log(Event("psychopy_zero", "session", self._to_session_time(0.0)))
        add = self.data.addData

        def add_data(name: str, value: Any, row: int | None = None, priority: Any = None) -> None:
            add(name, value, row, priority)
            if row is None and self._trials:
                self._trials.add(name, self.data.thisEntry[name])

        self.data.addData = add_data

    def release(self) -> None:
        """Leave the window and the data as PsychoPy made them, which can then be pickled."""
        self._starting, self._trials = [], None
        if self.data:
            vars(self.data).pop("addData", None)
        if self.window:
            self.window.flip = self._own_flip

    def follow_loop(self, name: str, loop: Any, routine_timer: Any, keyboard: Any) -> Iterator[Any]:
        trials = self._trials
        assert trials
        trials.is_between_passes = True
        for item in loop:
            is_held = self._rig._engine.operator.is_held()
            if trials.begin_pass(name, item) and is_held:
                routine_timer.reset()  # or non-slip timing would take the pause out of this trial
                keyboard.clearEvents()  # an Escape that ended a calibration must not end the run
            yield item
            trials.end_pass()

    def end_loop(self, loop: str) -> None:
        assert self._trials
        self._trials.end_loop(loop)

    def save_summary(self, save: Callable[..., Any], name: str, *given: Any, **more: Any) -> None:
        """PsychoPy 2026.2 fails at this for a loop that repeats, which must not end the session."""
        try:
            save(name, *given, **more)
        except Exception as error:
            self._rig.warn(
                f"PsychoPy could not write its summary {Path(name).name} ({error}). "
                "Its trial-by-trial files are not affected."
            )

    def start(self, name: str, expected_flip: float) -> None:
        if name not in self._kinds:
            return
        if self._kinds[name] == "sound" and not self._is_on_flip(name):
            self._log(name, "sound", self._rig._engine.clock.now(), timing="software")
        else:
            self._starting.append((name, expected_flip))

    def hear(self, name: str, keyboard: Any, keys: list[Any]) -> None:
        if keys and self._trials and (loop := self._components[name].loop) and loop.is_staircase:
            self._trials.add(f"{name}.keys", keys[-1].name)  # PsychoPy keeps only its score
        for key in keys if name in self._kinds else ():
            onset = self._rig._engine.clock.now() - (keyboard.clock.getTime() - key.rt)
            self._log(f"{name}.keys", "response", onset, detail=str(key.name), timing="software")

    def finish(self) -> None:
        self.has_finished = True

    def _flip(self, clearBuffer: bool = True) -> Any:
        if self._trials:
            self._trials.save()
        # Markers of one flip go out in turn, so stimuli come first. All follow the script's own
        # calls on the flip, which start its response clocks.
        starting, self._starting = self._starting, []
        for name, expected in sorted(starting, key=lambda each: self._kinds[each[0]] == "mark"):
            if self._kinds[name] == "sound":
                self.window.callOnFlip(self._log_sound, name, expected)
            else:
                self._rig._mark_next_flip(name, self._kinds[name], values=_UNTIMED)
        if self._is_paced:  # or durations in frames would pass in no time
            now = time.perf_counter()
            time.sleep(math.ceil(now / _FRAME_S) * _FRAME_S - now)
        return self._own_flip(clearBuffer)

    def _log_sound(self, name: str, expected_flip: float) -> None:
        """PsychoPy books a sound for the flip that it expects, and stamps it with that time."""
        self._log(name, "sound", self._to_session_time(expected_flip), timing="scheduled")

    def _log(self, name: str, kind: EventKind, onset: float, **fields: Any) -> None:
        engine, values = self._rig._engine, _UNTIMED if kind == "sound" else {}
        with self._rig._service.calling():
            engine.log(engine.event(name, kind, onset, planned=None, values=values, **fields))

    def _is_on_flip(self, name: str) -> bool:
        return bool(self._components[name].source.params["syncScreenRefresh"].val)

    def _to_session_time(self, psychopy_time: float) -> float:
        return self._rig._find_window("A flip's time").to_session_time(psychopy_time)


def _classify(component: Component) -> EventKind:
    from psychopy.experiment.components import BaseVisualComponent

    if component.kind == "Sound":
        return "sound"
    is_seen = isinstance(component.source, BaseVisualComponent) and component.kind not in _UNSEEN
    return "visual" if is_seen else "mark"
