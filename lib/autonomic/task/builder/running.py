"""Running a Builder experiment's own functions in its own order, with the rig open."""

from __future__ import annotations

import contextlib
import importlib
import linecache
import os
import sys
import traceback
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from autonomic.core import layout
from autonomic.core.errors import DeviceError, UserError, warn
from autonomic.core.files import keep_copy, write_text
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen.display import ensure_display
from autonomic.task.builder.compiling import HOOKS
from autonomic.task.builder.experiment import Experiment, prepare_experiment
from autonomic.task.builder.trials import EnoughTrials
from autonomic.task.engine import Stop
from autonomic.task.open_rig.opening import open_run
from autonomic.task.open_rig.rig import OpenRig
from autonomic.task.recorder import Options


def run_experiment(
    path: Path,
    rig: str | Path,
    dataset: Path,
    subject: str,
    session: int | None,
    options: Options,
    *,
    overrides: Sequence[str] = (),
    most_trials: int | None = None,
) -> Path:
    """Return the events table. A crash or a panic exits with 1, once the data is saved."""
    calibration = Calibration.load(load_rig(rig))
    ensure_display(may_be_virtual=calibration.rig.kind == "simulated")
    with contextlib.redirect_stdout(sys.stderr):  # where PsychoPy and Code components print
        experiment = prepare_experiment(path, calibration.rig, overrides)
        for caveat in experiment.caveats:
            warn(caveat)
        runner = _Runner(experiment, calibration)
        session = session or layout.next_session(dataset, subject)
        try:
            runner.open_window(subject, session)
            opened = open_run(
                rig,
                options,
                subject=subject,
                paradigm=path.stem,
                session=session,
                out=dataset,
                window=runner.hooks.window,
                needs=experiment.needs,
                marker_codes=experiment.settings.marker_codes,
                settings=experiment.settings.model_dump(mode="json", exclude={"info"}),
                script=experiment.path,
            )
            runner.record(opened, most_trials)
        finally:
            runner.close()
    return opened.events_file


class _Runner:
    def __init__(self, experiment: Experiment, calibration: Calibration) -> None:
        from autonomic.task.builder.hooks import Hooks  # which needs a display

        self._experiment, self._is_simulated = experiment, calibration.rig.kind == "simulated"
        self.hooks = Hooks(experiment, calibration)
        self._name = experiment.code.co_filename
        self._script: Any = types.ModuleType(Path(self._name).stem)
        self._script.__file__ = str(experiment.path.with_name(self._name))
        vars(self._script).update({HOOKS: self.hooks, "an": importlib.import_module("autonomic")})
        self._folder: Path | None = None
        self._undo = contextlib.ExitStack()

    def open_window(self, subject: str, session: int) -> None:
        """Run the script's top level, with its Before Experiment code, and answer its dialog."""
        experiment, script = self._experiment, self._script
        lines = experiment.script.splitlines(keepends=True)
        linecache.cache[self._name] = (len(experiment.script), None, lines, self._name)
        sys.path.append(str(experiment.path.parent))  # for the lab's own modules
        with self._in_script():
            exec(experiment.code, vars(script))
            experiment.fill_dialog(script.expInfo, subject, session)
            self._check_speaker()
            script.setupWindow(expInfo=script.expInfo)

    def record(self, rig: OpenRig, most_trials: int | None) -> None:
        try:
            with rig, self._in_script():
                try:
                    self._run(rig, most_trials)
                finally:
                    self._silence()
        except UserError:
            raise SystemExit(1) from None  # the rig has said why
        except SystemExit as end:
            if end.code:
                raise
        except Stop:
            return

    def close(self) -> None:
        """Write PsychoPy's data files, however the experiment has ended."""
        from psychopy import logging

        self.hooks.release()
        with self._undo:
            if window := self.hooks.window:
                self._undo.callback(window.close)
            if data := self.hooks.data:
                self._undo.callback(data.abort)  # or it would save again as Python exits
                if self._folder and self._folder.is_dir():
                    self._save(data)
            logging.flush()

    def _run(self, rig: OpenRig, most_trials: int | None) -> None:
        from autonomic.task.builder.devices import RigTracker
        from autonomic.task.builder.keyboard import WindowKeys, choose_keyboard

        experiment, script, window = self._experiment, self._script, self.hooks.window
        self._folder = rig.raw_folder / "psychopy"
        write_text(self._folder / self._name, experiment.script)
        if (settings := experiment.path.with_suffix(".toml")).is_file():
            keep_copy(settings, rig.raw_folder / "settings" / settings.name)
        for sheet in experiment.flow.list_sheets():
            keep_copy(sheet, rig.raw_folder / "sheet" / sheet.name)
        for caveat in experiment.caveats:
            rig.warn(caveat)
        vars(script).setdefault("rig", rig)
        self.hooks.attach(rig, self._folder, most_trials)
        data = script.setupData(expInfo=script.expInfo)
        script.setupLogging(filename=data.dataFileName)
        choose_keyboard(simulated=self._is_simulated)
        script.setupDevices(expInfo=script.expInfo, thisExp=data, win=window)
        keyboard = script.deviceManager.getDevice("defaultKeyboard")
        if keyboard.getBackend() == "event":  # the window holds its handlers only weakly
            self._keys = WindowKeys(keyboard, window, lambda: rig._engine.stage is not None)
        script.deviceManager.devices["eyetracker"] = RigTracker(rig, window)
        self._undo.callback(script.deviceManager.devices.pop, "eyetracker", None)
        try:
            script.run(script.expInfo, data, window, globalClock=experiment.clock_format)
        except EnoughTrials:
            return
        if not self.hooks.has_finished:
            raise Stop("stopped", "The experiment was stopped before its end.")

    def _check_speaker(self) -> None:
        from psychopy import sound

        from autonomic.task.builder.devices import SilentSound

        sounds = [each for each in self._experiment.flow.components if each.kind == "Sound"]
        if not sounds or any(each.source.params["deviceLabel"].val for each in sounds):
            return
        try:
            sound.Sound("A")
        except Exception as error:
            if not self._is_simulated:
                raise DeviceError(
                    f"PsychoPy cannot play '{sounds[0].name}' ({error}). Connect a speaker."
                ) from error
            warn("PsychoPy finds no speaker, so this rehearsal's Sound components are silent.")
            self._undo.callback(setattr, sound, "Sound", sound.Sound)
            sound.Sound = SilentSound

    def _silence(self) -> None:
        """Stop PsychoPy's own sounds and films at once, since closing the rig takes a while."""
        routine = self.hooks.data and self.hooks.data.currentRoutine
        for component in routine.getPlaybackComponents() if routine else ():
            with contextlib.suppress(Exception):  # it must not hide why the run ended
                component.stop()

    def _save(self, data: Any) -> None:
        try:
            self._script.saveData(thisExp=data)
            if data.status != self._script.FINISHED:  # it has yet to run its `runAtExit`
                self._script.endExperiment(data)
        except Exception as error:
            warn(f"PsychoPy could not write all its files in {self._folder} ({error}).")

    @contextlib.contextmanager
    def _in_script(self) -> Iterator[None]:
        """Work in the experiment's folder, and name the place of any mistake in Builder's terms."""
        here = Path.cwd()
        os.chdir(self._experiment.path.parent)
        try:
            yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno or 1 for frame in frames if frame.filename == self._name]
            if not lines or isinstance(error, DeviceError):
                raise
            kind = "" if isinstance(error, UserError) else f"{type(error).__name__}: "
            place = f"{self._experiment.path}, {self._experiment.locate(lines[-1])}"
            raise UserError(f"{place}: {kind}{error}") from error
        finally:
            os.chdir(here)
