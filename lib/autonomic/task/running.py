"""Running a prepared session, and leaving its outputs safe and its data whole however it ends."""

from __future__ import annotations

import contextlib
import gc
import shutil
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from autonomic.conditions import restore_plan
from autonomic.core import layout
from autonomic.core.clock import Clock, VirtualClock
from autonomic.core.entries import (
    End,
    RunStatus,
    ScreenOpened,
    Start,
    State,
    TrialWithdrawn,
)
from autonomic.core.errors import DeviceError, UserError, warn
from autonomic.core.files import write_text
from autonomic.core.journal import complete_journal, journal_files, journal_path
from autonomic.core.layout import RunFolder
from autonomic.core.workers import Failed, sharpen_timing
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.devices import devices_of
from autonomic.recording import provenance
from autonomic.recording.history import History
from autonomic.recording.lock import SubjectLock
from autonomic.recording.rescue import Rescued
from autonomic.screen.display import ensure_display, has_display
from autonomic.task import materials
from autonomic.task.commands import StartConsole
from autonomic.task.engine import Stop
from autonomic.task.live import PANIC, LiveEngine
from autonomic.task.preparing import Prepared, check_disk, find_resume_time
from autonomic.task.presenter import post_thumbnail
from autonomic.task.readiness import check_pressure, check_rates
from autonomic.task.script import load_script, pointing_at
from autonomic.task.session import Session
from autonomic.task.workers import Workers

_OPENING_S = 90.0


@dataclass(frozen=True)
class Options:
    """How a session is run.

    Attributes:
        fast: on the virtual clock.
        console: in a window where there is a screen; otherwise status goes to the terminal.
        watcher: given the time and the pixels of every new screen.
        start_console: without it, nothing shows the session to the operator.
    """

    fast: bool = False
    console: bool = True
    watcher: Callable[[float, Any], None] | None = None
    start_console: StartConsole | None = None


@dataclass(frozen=True)
class Outcome:
    """How a run ended. If its dataset was `lost`, `reason` says where the data is."""

    run: RunFolder
    status: str
    reason: str = ""
    lost: bool = False

    @property
    def is_alarming(self) -> bool:
        return self.status == "failed" or self.reason == PANIC


def start_run(
    prepared: Prepared,
    dataset: Path,
    session: int,
    options: Options,
    lock: SubjectLock | None = None,
) -> Outcome:
    """`lock` is one that was made before the subject's doses were counted."""
    plan, rig = prepared.plan, prepared.rig
    layout.check_dataset(dataset, simulated=rig.kind == "simulated")
    _check_before_window(prepared, dataset, options)
    with _hold_subject(prepared, dataset, lock):
        run = layout.claim_run(
            dataset, plan.subject, session, plan.paradigm.name, simulated=rig.kind == "simulated"
        )
        provenance.save_manifest(run, plan, rig, prepared.assign_codes())
        return _Run(prepared, run, options, 0.0).conduct()


def resume_run(
    prepared: Prepared, run: RunFolder, options: Options, lock: SubjectLock | None = None
) -> Outcome:
    _check_before_window(prepared, run.dataset, options)
    with _hold_subject(prepared, run.dataset, lock):
        return _Run(prepared, run, options, find_resume_time(run, prepared.history)).conduct()


def _hold_subject(
    prepared: Prepared, dataset: Path, lock: SubjectLock | None
) -> contextlib.AbstractContextManager[None]:
    """A living subject is the same one in every dataset of a study; a simulated one is not."""
    plan = prepared.plan
    study = None if prepared.rig.kind == "simulated" else plan.paradigm.study.root
    return (lock or SubjectLock(dataset, plan.subject)).hold(study)


def _check_before_window(prepared: Prepared, dataset: Path, options: Options) -> None:
    rig = prepared.rig
    if options.fast and (rig.kind != "simulated" or rig.sensors):
        raise UserError("--fast needs a wholly simulated rig: real devices keep real time.")
    prepared.refuse_problems()
    check_disk(dataset)
    ensure_display(may_be_virtual=rig.kind == "simulated")
    for caveat in prepared.forecast.caveats:
        warn(caveat)


class _Run:
    """One part of a run: the whole of it, or what follows a resume."""

    def __init__(
        self, prepared: Prepared, run: RunFolder, options: Options, start_s: float
    ) -> None:
        self._prepared, self._run, self._options = prepared, run, options
        plan, history, needs = prepared.plan, prepared.history, prepared.forecast.needs
        self._part = history.parts + 1
        records = frozenset({*plan.settings.records, *needs})
        records |= {"pressure"} if "airpuff" in needs else set()
        past = tuple(history.stimuli())
        context = SourceContext(run.source, plan.subject, plan.seed, self._part, records, past)
        self._workers = Workers((VirtualClock if options.fast else Clock)(start_s), context)
        self._codes = run.manifest()["marker_codes"]
        self._engine = LiveEngine(
            prepared.calibration, prepared.doses, self._workers, run, self._codes
        )
        self._begun = False

    def conduct(self) -> Outcome:
        try:
            outcome = self._record()
            if self._has_data() and self._is_in_place():
                outcome = _export(outcome)
        finally:  # the watcher stays to the last, since an export takes a while
            with _ignoring_signals():
                rescued = self._workers.close_watcher(worth_saving=self._has_data())
        if self._engine.loss and not rescued:  # the watcher itself has failed
            rescued = Rescued(self._engine.loss, None)
        if not self._has_data():
            shutil.rmtree(self._run.source, ignore_errors=True)
            _remove_empty(self._run.source.parent, self._run.source.parent.parent)
            raise UserError(f"The session did not start. {(rescued or outcome).reason}")
        return self._finish_rescue(rescued) if rescued else outcome

    def _has_data(self) -> bool:
        """Whether anything has happened to the subject."""
        return self._begun or self._part > 1

    def _is_in_place(self) -> bool:
        """Whether the run's folder can be written to, without making a lost one anew."""
        try:
            return not self._engine.loss and any(journal_files(self._run.source))
        except OSError:
            return False

    def _record(self) -> Outcome:
        status: RunStatus = "completed"
        reason = ""
        with contextlib.ExitStack() as windows:
            try:
                with _stopping_on_signals():
                    self._perform(windows)
            except Stop as stop:
                status, reason = stop.status, stop.reason
            except (KeyboardInterrupt, SystemExit):
                status, reason = "stopped", "It was told to quit."
            except UserError as error:
                status, reason = "failed", str(error)
                self._save_traceback()
            except Exception as error:
                status = "failed"
                reason, details = f"{type(error).__name__}: {error}.", self._save_traceback()
                reason += f" See {details}" if self._begun else f"\n{traceback.format_exc()}"
            with _ignoring_signals():
                return self._close(status, reason)

    def _perform(self, windows: contextlib.ExitStack) -> None:
        prepared, engine, workers = self._prepared, self._engine, self._workers
        rig, needs, paradigm = prepared.rig, prepared.forecast.needs, prepared.plan.paradigm
        opening = provenance.begin_part(self._run, rig, self._part, engine.clock.now())
        engine.write(_add_forecast(opening, prepared), durably=True)
        workers.open_devices(prepared.calibration, prepared.doses, self._codes["sync"], needs=needs)
        workers.watch_dataset(self._run, paradigm.study.root)
        engine.starting |= set(workers.hosts[1:])
        self._open_windows(windows)
        script = load_script(paradigm.script, dry=False)
        plan = restore_plan(prepared.plan.to_json(), paradigm, script.settings, script.condition)
        if not engine.wait(engine.clock.now() + _OPENING_S, lambda: not engine.starting):
            late = ", ".join(host.name for host in engine.starting)
            raise DeviceError(f"No answer came from: {late}. Run `autonomic check`.")
        check_rates(engine, self._run)
        if "airpuff" in needs:
            check_pressure(engine)

        self._begun = True
        self._brief_operator()
        session: Session[Any, Any] = Session(
            engine, plan, prepared.history, refills="airpuff" in needs
        )
        sharpen_timing(urgent=False)
        gc.collect()
        gc.freeze()  # a full collection over PsychoPy's objects would stall the loop for 100 ms
        windows.callback(gc.unfreeze)
        with pointing_at(script.path):
            session._perform(script.run)

    def _open_windows(self, windows: contextlib.ExitStack) -> None:
        engine, options, prepared = self._engine, self._options, self._prepared
        graphical = options.console and has_display() and not options.fast
        if options.start_console:
            console = options.start_console(
                self._run, self._part, self._workers.clock, self._workers.shared, graphical
            )
            windows.callback(console.close)
            engine.operator.console = console.connection

        from autonomic.screen.controls import Controls
        from autonomic.screen.stage import Stage

        stage = Stage(prepared.calibration)
        windows.callback(stage.close)
        needs_stick = "stick" in prepared.forecast.needs and prepared.rig.kind != "simulated"
        controls = Controls(prepared.rig, stage.window, engine.clock, needs_stick=needs_stick)
        watchers = engine.attach(stage, controls).watchers
        if graphical:
            watchers.append(partial(post_thumbnail, self._workers.shared))
        if options.watcher:
            watchers.append(options.watcher)
        screen = stage.screen.model_dump()
        engine.write(ScreenOpened(**screen, frame_s=stage.frame_s, synced=stage.synced))
        if prepared.rig.kind == "lab" and not stage.synced:
            engine.note("warning", "Flips do not wait for the monitor. Turn vertical sync on.")

    def _brief_operator(self) -> None:
        engine, rig, history = self._engine, self._prepared.rig, self._prepared.history
        if self._part > 1:
            engine.note("resumed", _describe_resume(self._part, history))
        if (items := materials.read_checklist(self._prepared.plan)) and not history.answers:
            engine.ask_operator("checklist", "Before you start", items)
        if rig.kind == "lab" and rig.tracker:
            engine.operator.calibrate()
        if rig.kind == "lab" and engine.streams:
            engine.ask_operator("signals", "Check the signals, then continue")
        engine.write(State("running"))

    def _close(self, status: RunStatus, reason: str) -> Outcome:
        engine, workers = self._engine, self._workers
        troubled, ended_at = status == "failed", engine.clock.now()
        engine.closing = True

        def make_safe() -> None:  # before the sources close, which can take minutes
            if troubled and workers.lines and self._begun:
                _make_safe_again(self._prepared, engine.clock)

        for message in workers.close_devices(make_safe, lost=bool(engine.loss)):
            if isinstance(message, Failed) and message.reason != engine.failure:
                troubled = True
                warn(message.reason)
                engine.note("warning", message.reason)
            else:
                engine.take(None, message)
        if status != "completed":
            if engine.trial and ended_at < engine.trial_onset and not engine.delivered:
                engine.write(TrialWithdrawn(engine.trial))
            engine.note(status, reason)
        engine.write(End(status, reason))
        for message in workers.close_journal():
            if isinstance(message, Failed) and message.reason != engine.failure:
                status, reason = "failed", message.reason
        return Outcome(self._run, status, reason)

    def _finish_rescue(self, rescued: Rescued) -> Outcome:
        """Make the copy of a lost run whole, and export it."""
        engine, run = self._engine, rescued.run
        if not run:
            reason = f"{rescued.reason} No copy of this run's data could be saved."
            return Outcome(self._run, "failed", reason, lost=True)
        end = engine.last_entries[-1]
        if isinstance(end, End) and end.status == "failed" and end.reason != rescued.reason:
            engine.write(replace(end, reason=rescued.reason))  # a writer met the loss first
        with contextlib.suppress(OSError):  # the export says so if the disk is full
            journal = journal_path(run.source, self._part)
            complete_journal(journal, engine.last_entries, engine.entries_written)
        reason = (
            f"{rescued.reason}\nThis run's data was saved in {run.dataset}, a dataset that "
            "`autonomic analyze` opens. It holds no other run, so before this participant's next "
            "run, copy its sourcedata folder into the dataset that has the others: doses are "
            "counted there."
        )
        return _export(Outcome(run, "failed", reason, lost=True))

    def _save_traceback(self) -> Path:
        path = self._run.source / f"error-{self._part}.txt"
        if self._is_in_place():
            with contextlib.suppress(OSError):
                write_text(path, traceback.format_exc())
        return path


def _export(outcome: Outcome) -> Outcome:
    from autonomic.recording.bids import export_run

    try:
        export_run(outcome.run)
    except OSError as error:
        problem = (
            f"The raw data is safe in {outcome.run.source}, but its BIDS files could not be "
            f"written ({error.strerror}). `autonomic analyze` writes them once that is mended."
        )
    except UserError as error:
        problem = str(error)
    else:
        return outcome
    return replace(outcome, status="failed", reason=f"{outcome.reason}\n{problem}".strip())


def _add_forecast(start: Start, prepared: Prepared) -> Start:
    """Add what the console needs for the time left and the doses."""
    forecast = prepared.forecast
    onsets = sorted(forecast.onsets.values())
    return replace(
        start,
        doses=vars(prepared.doses),
        rig=prepared.rig.model_dump(mode="json"),
        needs=sorted(forecast.needs),
        length_s=forecast.length_s,
        seconds_left=[round(forecast.length_s - onset, 1) for onset in onsets],
    )


def _describe_resume(part: int, history: History) -> str:
    text = f"part {part}, after it was {history.status}"
    if not history.starts:
        return text
    start = history.starts[-1]
    away_s = time.time() - start.wall_time - (history.last_time - start.time)
    return f"{text}; {max(away_s, 0):.0f} s of real time after its last entry"


def _make_safe_again(prepared: Prepared, clock: Clock) -> None:
    """The owner of the lines may have died with one active. Opening the port resets them all."""
    try:
        if port := devices_of(prepared.rig).open_port(prepared.rig, clock):
            port.close()
    except UserError:
        warn("The outputs could not be confirmed safe. Shut off the air and the fluid by hand.")


def _remove_empty(*folders: Path) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _raise_stop(number: int, frame: Any) -> None:
    raise Stop("stopped", f"It was told to quit ({signal.Signals(number).name}).")


@contextlib.contextmanager
def _handling_signals(handler: Any) -> Iterator[None]:
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, old in zip(numbers, previous, strict=True):
            signal.signal(number, old)


_stopping_on_signals = partial(_handling_signals, _raise_stop)
_ignoring_signals = partial(_handling_signals, signal.SIG_IGN)
