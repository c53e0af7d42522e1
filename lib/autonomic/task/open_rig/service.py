"""Keeping a run going while the script is busy, and closing it however the script ends."""

from __future__ import annotations

import _thread
import atexit
import concurrent.futures.thread  # noqa: F401  (the export needs it, and it cannot load at exit)
import contextlib
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError
from autonomic.task.engine import Stop
from autonomic.task.recorder import Outcome, Recorder, handling_signals

_TURN_S = 0.02
_SWITCH_S = 0.0005  # Python's usual 5 ms, at each of a turn's calls, would pass for a hang
_PACKAGE = Path(__file__).resolve().parents[2]


class Service:
    """A thread that takes the engine's turns: the heartbeat, messages, and the operator's commands.

    It times nothing, since a script sends its own orders at once. A stop, a panic or a failed
    device ends the run here, and then the script as `core.quit()` would.

    Args:
        held: what is let go after the run, such as the subject's lock.
    """

    def __init__(self, recorder: Recorder, held: contextlib.ExitStack) -> None:
        self.recorder, self.engine, self.held = recorder, recorder.engine, held
        self.lock = threading.RLock()
        """Whoever uses the engine holds it."""
        self.is_over = False
        self._error: BaseException | None = None
        self._earlier_error = getattr(sys, "last_value", None)
        self._outcome: Outcome | None = None
        self._is_closing = self._may_interrupt = False
        self._thread = threading.Thread(target=self._serve, name="autonomic rig", daemon=True)

    @contextlib.contextmanager
    def starting(self) -> Iterator[None]:
        """Serve the run once the block is through. If it fails, the run is removed."""
        try:
            self._may_interrupt = threading.current_thread() is threading.main_thread()
            self.held.enter_context(handling_signals(self._take_signal))
            yield
        except BaseException as error:
            self.is_over = self._is_closing = True
            with self.held:
                self.recorder.close(error)
            raise
        self.held.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
        atexit.register(self.close_forgotten)  # after multiprocessing's own, and so run before it
        self.held.callback(atexit.unregister, self.close_forgotten)
        self._thread.start()

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        """Use the engine from the script. What is ordered in the block is sent at its end."""
        with self.lock:
            if self.is_over:
                raise self._explain_end()
            try:
                yield
                self.engine.send_orders()
                self.engine.schedule.present()
            except Stop as stop:
                self._end(stop)
                raise self._explain_end() from None

    def close(self, error: BaseException | None = None) -> Outcome | None:
        """End the run, and wait until its files are written. Only the first call has an outcome."""
        if self._is_closing:
            return None
        self._is_closing = True
        with self.held, handling_signals(signal.SIG_IGN):
            self._end(error)
            self._thread.join()
        if not self._outcome:
            raise UserError(
                "The run was not closed in order, for the reason above. Its raw data is in "
                f"{self.engine.run.source}, and `autonomic analyze` writes its BIDS files."
            )
        return self._outcome

    def close_forgotten(self) -> None:
        error = getattr(sys, "last_value", None)  # Python's note of an uncaught exception
        if error is self._earlier_error:
            error = Stop("stopped", "The script ended without closing the rig.")
        self.close(error)

    def _end(self, error: BaseException | None) -> None:
        with self.lock:
            if not self.is_over:
                self.is_over, self._error = True, error

    def _serve(self) -> None:
        engine = self.engine
        try:
            while True:
                with self.lock:
                    if self.is_over:
                        break
                    engine.wait(0.0, prompt=False)
                    until = min(engine.clock.now() + _TURN_S, engine.schedule.next_time())
                engine.workers.sleep_until(until)
        except BaseException as error:
            with self.lock:  # so that the script hears of it once, and not again as it tidies up
                if not self.is_over:
                    self._end(error)
                    self._interrupt_script()
        self._outcome = self.recorder.close(self._error)
        print(_describe(self._outcome), file=sys.stderr)

    def _interrupt_script(self) -> None:
        if not self._may_interrupt or self._is_closing:
            return
        main = threading.main_thread().ident
        if sys.platform != "win32" and main:
            signal.pthread_kill(main, signal.SIGINT)  # which also wakes it from a sleep
        else:
            _thread.interrupt_main()

    def _take_signal(self, number: int, frame: Any) -> None:
        if self._is_closing:
            return
        stop = Stop("stopped", f"It was told to quit ({signal.Signals(number).name}).")
        if not self._thread.ident:
            raise stop
        self._end(stop)
        raise self._explain_end()

    def _explain_end(self) -> BaseException:
        if self._is_closing:
            return UserError(
                "The rig is closed. Move this line into its `with`, or before `close`."
            )
        error = self._error
        is_calm = isinstance(error, Stop) and error.status == "stopped"
        return SystemExit(0 if is_calm and not self.engine.workers.shared.panic else 1)


def _describe(outcome: Outcome) -> str:
    dataset = outcome.run.dataset
    if outcome.lost:
        return f"The session's dataset was lost. {outcome.reason}"
    if outcome.status == "completed":
        return f'{outcome.completion} For the report, run `autonomic analyze "{dataset}"`.'
    early = "The session ended early. " * outcome.is_alarming
    return f"{early}{outcome.reason}\nAll data so far is in {dataset / outcome.run.session_path}."


def shorten_tracebacks() -> None:
    """From now on, a mistake that ends the script is shown with the script's own line alone."""
    if sys.excepthook is sys.__excepthook__:
        sys.excepthook = _show_error


def _show_error(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    if not isinstance(error, UserError):
        sys.__excepthook__(kind, error, trace)
        return
    frames = traceback.extract_tb(trace)
    ours = (n for n, frame in enumerate(frames) if Path(frame.filename).is_relative_to(_PACKAGE))
    own = [frame for frame in frames[: next(ours, None)] if frame.filename != contextlib.__file__]
    place = "".join(f"\n  at {f.filename}, line {f.lineno}: {f.line}" for f in own[-1:])
    print(f"Error: {error}{place}", file=sys.stderr)
