"""A recording on a rig, which leaves the outputs safe and the data whole however it ends."""

from __future__ import annotations

import contextlib
import gc
import math
import shutil
import signal
import threading
import time
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from autonomic.core.clock import Clock, VirtualClock
from autonomic.core.entries import (
    End,
    RunStatus,
    State,
    TrialWithdrawn,
)
from autonomic.core.errors import DeviceError, UserError, warn
from autonomic.core.files import write_json, write_text
from autonomic.core.journal import complete_journal, journal_files, journal_path
from autonomic.core.layout import FIELDS_FILE, FORMAT_VERSION, RunFolder
from autonomic.core.terminal import can_ask
from autonomic.core.workers import Failed, sharpen_timing
from autonomic.hardware.drivers.open import open_port
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.lines import open_own_ports
from autonomic.hardware.rig import Rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording import provenance
from autonomic.recording.history import History, read_other_stimuli
from autonomic.recording.rescue import Rescued
from autonomic.recording.spacing import find_waits
from autonomic.screen.awake import Vigil
from autonomic.screen.display import has_display
from autonomic.task.commands import StartConsole
from autonomic.task.engine import Stop
from autonomic.task.live import PANIC, LiveEngine
from autonomic.task.readiness import check_output, check_rates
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
        fields: answers to the study's fields, under `participant` and `session`.
    """

    fast: bool = False
    console: bool = True
    watcher: Callable[[float, Any], None] | None = None
    start_console: StartConsole | None = None
    fields: dict[str, dict[str, str]] | None = None

    @property
    def opens_console(self) -> bool:
        return self.console and has_display() and not self.fast


@dataclass(frozen=True)
class Outcome:
    """How a run ended. If its dataset was `lost`, `reason` says where the data is."""

    run: RunFolder
    status: str
    reason: str = ""
    lost: bool = False

    @property
    def completion(self) -> str:
        """In words, with the reason if it completed before its last trial."""
        why = self.reason[:1].lower() + self.reason[1:].removesuffix(".")
        return f"Completed: {why}." if why else "Completed."

    @property
    def is_alarming(self) -> bool:
        return self.status == "failed" or self.reason == PANIC


class Recorder:
    """One part of a run: the whole of it, or what follows a resume.

    It needs no plan, script or window. Call `open`, then `begin`, then work through `engine`.
    Call `close` whatever happens, also if `open` or `begin` raises.

    Args:
        run: a claimed folder that has its manifest. The caller holds the subject's lock.
        doses: what the subject has had before this part.
        needs: the devices that will be used, such as "airpuff".
        records: the kinds of signal that are meant to be recorded.
        history, start_s: the earlier parts of a resumed run, and where its clock goes on from.
    """

    def __init__(
        self,
        run: RunFolder,
        calibration: Calibration,
        doses: Doses,
        options: Options,
        *,
        needs: Collection[str] = (),
        records: Collection[str] = (),
        history: History | None = None,
        start_s: float = 0.0,
    ) -> None:
        self._run, self._options, self._doses, self._needs = run, options, doses, set(needs)
        self._history, self._manifest = history or History(), run.manifest()
        self._part = self._history.parts + 1
        if options.fields:  # the export adds them to the dataset's tables
            write_json(
                run.source / FIELDS_FILE, {"format_version": FORMAT_VERSION, **options.fields}
            )
        self._outputs = Guard(calibration, doses).select(needs)
        kinds = frozenset({*records, *needs, *(o.sensor for o in self._outputs if o.sensor)})
        seed, past = self._manifest["seed"], tuple(self._history.stimuli())
        context = SourceContext(run.source, run.subject, seed, self._part, kinds, past)
        if calibration.rig.kind == "simulated":
            context = replace(context, earlier_runs=read_other_stimuli(run))
        self._workers = Workers((VirtualClock if options.fast else Clock)(start_s), context)
        codes = self._manifest["marker_codes"]
        self.engine = LiveEngine(calibration, doses, self._workers, run, codes)
        self._begun = False

    def open(self, length_s: float = 0.0, seconds_left: Sequence[float] = ()) -> None:
        """Start the journal, the devices and the console, without waiting for the devices.

        The console counts down from the planned length, and the time left at each trial's onset.
        """
        engine, workers, options = self.engine, self._workers, self._options
        start = replace(
            provenance.begin_part(self._run, engine.rig, self._part, engine.clock.now()),
            doses=dict(self._doses),
            rig=engine.rig.model_dump(mode="json"),
            needs=sorted(self._needs),
            length_s=length_s,
            seconds_left=list(seconds_left),
        )
        engine.write(start, durably=True)
        if not options.fast:
            vigil = Vigil(warns_of_refusal=engine.rig.kind != "simulated")
            engine.cleanup.callback(vigil.close)
            engine.warnings = vigil.warnings
        sync_code = self._manifest["marker_codes"]["sync"]
        workers.open_devices(engine.calibration, self._doses, sync_code, needs=self._needs)
        workers.watch_dataset(self._run, Path(self._manifest["study"]))
        engine.starting |= set(workers.hosts[1:])
        if options.start_console:
            console = options.start_console(
                self._run, self._part, workers.clock, workers.shared, options.opens_console
            )
            engine.cleanup.callback(console.close)
            engine.operator.console = console.connection
            engine.operator.console_takes_answers = console.takes_answers

    def begin(self, checklist: Sequence[str] = (), *, unplanned: bool = False) -> None:
        """Wait for the devices, check them, and take the operator through their checks.

        In a run that is `unplanned`, any output may be asked for with no notice.
        """
        engine, rig = self.engine, self.engine.rig
        if not engine.wait(engine.clock.now() + _OPENING_S, lambda: not engine.starting):
            late = ", ".join(host.name for host in engine.starting)
            raise DeviceError(f"No answer came from: {late}. Run `autonomic check`.")
        check_rates(engine, self._run)
        for output in self._outputs:
            check_output(engine, output)
        engine.expect(self._needs)
        filled_at = self._fill_reservoir() if unplanned else 0.0

        self._begun = True
        if self._part > 1:
            engine.note("resumed", _describe_resume(self._part, self._history))
        if checklist and not self._history.answers:
            engine.ask_operator("checklist", "Before you start", checklist)
        if rig.kind == "lab" and rig.tracker:
            engine.operator.calibrate()
        if rig.kind == "lab" and engine.streams and self._has_operator():
            engine.ask_operator("signals", "Check the signals, then continue")
        if filled_at:
            engine.wait(filled_at)
        self._wait_out_intervals(unplanned)
        engine.write(State("running"))
        sharpen_timing(urgent=False)
        gc.collect()
        gc.freeze()  # a full collection over PsychoPy's objects would stall the loop for 100 ms
        engine.cleanup.callback(gc.unfreeze)

    def close(self, error: BaseException | None = None) -> Outcome:
        """Make the outputs safe, close all, and export. `error` is what ended it early.

        If nothing has happened to the subject, the run is removed and `UserError` says why.
        """
        try:
            with self.engine.cleanup, _ignoring_signals():
                outcome = self._close_devices(*self._explain(error))
            if self._has_data() and self._is_in_place():
                outcome = _export(outcome)
        finally:  # the watcher stays to the last, since an export takes a while
            with _ignoring_signals():
                rescued = self._workers.close_watcher(worth_saving=self._has_data())
        if self.engine.loss and not rescued:  # the watcher itself has failed
            rescued = Rescued(self.engine.loss, None)
        if not self._has_data():
            shutil.rmtree(self._run.source, ignore_errors=True)
            _remove_empty(self._run.source.parent, self._run.source.parent.parent)
            raise UserError(f"The session did not start. {(rescued or outcome).reason}")
        return self._finish_rescue(rescued) if rescued else outcome

    def _wait_out_intervals(self, unplanned: bool) -> None:
        """A guard knows only its own part's stimuli, so none may be near when the part begins."""
        engine = self.engine
        if self._options.fast:  # its time is not the wall's
            return
        outputs = engine.guard.outputs.values() if unplanned else self._outputs
        if waits_s := find_waits(self._run, {x.name: x.spacing_s for x in outputs if x.spacing_s}):
            name, wait_s = max(waits_s.items(), key=lambda item: item[1])
            doing = f"waiting {math.ceil(wait_s)} s for the least interval of {name}"
            engine.note("interval", doing, wait_s)
            engine.write(State(doing))
            engine.wait(engine.clock.now() + wait_s)

    def _fill_reservoir(self) -> float:
        """A script with no puffs can run with the air off, so that is refused only at a puff."""
        engine = self.engine
        if not engine.rig.airpuff:
            return 0.0
        try:
            if "airpuff" not in self._needs:
                check_output(engine, engine.guard.outputs["airpuff"])
        except DeviceError as error:
            engine.unready["airpuff"] = f"No puff can be given in this run. {error}"
            engine.note("warning", engine.unready["airpuff"])
            return 0.0
        return engine.keep_filled()

    def _has_operator(self) -> bool:
        """Whether there is a window or a terminal in which someone could answer a question."""
        has_terminal = self._options.start_console and can_ask()
        return bool(self.engine.stage or self._options.opens_console or has_terminal)

    def _has_data(self) -> bool:
        """Whether anything has happened to the subject."""
        return self._begun or self._part > 1

    def _is_in_place(self) -> bool:
        """Whether the run's folder can be written to, without making a lost one anew."""
        try:
            return not self.engine.loss and any(journal_files(self._run.source))
        except OSError:
            return False

    def _close_devices(self, status: RunStatus, reason: str) -> Outcome:
        engine, workers = self.engine, self._workers
        troubled, ended_at = status == "failed", engine.clock.now()
        engine.closing = True

        def make_safe() -> None:  # before the sources close, which can take minutes
            if troubled and workers.lines and self._begun:
                _make_safe_again(engine.rig, engine.clock)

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
        engine, run = self.engine, rescued.run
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

    def _explain(self, error: BaseException | None) -> tuple[RunStatus, str]:
        if error is None:
            return "completed", self.engine.end_reason
        if isinstance(error, Stop):
            return error.status, error.reason
        if isinstance(error, KeyboardInterrupt | SystemExit):
            return "stopped", "It was told to quit."
        path = self._run.source / f"error-{self._part}.txt"
        details = "".join(traceback.format_exception(error))
        if self._is_in_place():
            with contextlib.suppress(OSError):
                write_text(path, details)
        if isinstance(error, UserError):
            return "failed", str(error)
        more = f" See {path}" if self._begun else f"\n{details}"
        return "failed", f"{type(error).__name__}: {error}.{more}"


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


def _describe_resume(part: int, history: History) -> str:
    text = f"part {part}, after it was {history.status}"
    if not history.starts:
        return text
    start = history.starts[-1]
    away_s = time.time() - start.wall_time - (history.last_time - start.time)
    return f"{text}; {max(away_s, 0):.0f} s of real time after its last entry"


def _make_safe_again(rig: Rig, clock: Clock) -> None:
    """The owner of the lines may have died with one active. Opening the port resets them all."""
    try:
        if port := open_port(rig, clock):
            port.close()
        if rig.kind != "simulated":
            with contextlib.ExitStack() as opened:
                open_own_ports(Guard(Calibration(rig, {}), Doses()), opened)
    except UserError:
        warn("The outputs could not be confirmed safe. Shut off the air and the fluid by hand.")


def _remove_empty(*folders: Path) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _raise_stop(number: int, frame: Any) -> None:
    raise Stop("stopped", f"It was told to quit ({signal.Signals(number).name}).")


@contextlib.contextmanager
def handling_signals(handler: Any) -> Iterator[None]:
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


stopping_on_signals = partial(handling_signals, _raise_stop)
_ignoring_signals = partial(handling_signals, signal.SIG_IGN)
