"""The operator's side of a live session: pauses, questions, notes and gaze calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from autonomic.core import win32
from autonomic.core.entries import (
    Answer,
    Question,
    State,
)
from autonomic.core.errors import LimitError, UserError, warn
from autonomic.core.events import Event
from autonomic.core.workers import Host, SharedState
from autonomic.hardware.interfaces import Press
from autonomic.hardware.outputs.orders import RewardOrder
from autonomic.recording.acquirer import Calibrate, Draw
from autonomic.screen import monitors
from autonomic.task.commands import Command
from autonomic.task.engine import Change, Engine, Stop

_TIME_OUT_S = 60.0
_SIMULATED_OPERATOR_S = 2.0


class Operator:
    """Obeys the console and the operator's keys.

    Attributes:
        console: the pipe from the console, while there is one.
        tracker: the acquirer that has an eye's stream.
        silent: the streams that have stopped arriving. The session pauses while there are any.
    """

    def __init__(self, engine: Engine, shared: SharedState) -> None:
        self._engine, self._shared = engine, shared
        self.console: Any = None
        self.console_takes_answers = False
        self.tracker: Host | None = None
        self.silent: set[str] = set()
        self._pause_reason = ""
        self._time_out_until = math.inf
        self._wants_calibration = False
        self._calibrating = False
        self._lent: list[Any] = []
        self._question: Question | None = None
        self._answers: dict[str, str] = {}

    def poll_console(self) -> None:
        try:
            while self.console and self.console.poll():
                self.obey(self.console.recv())
        except (EOFError, OSError):
            self.console = None
            self._engine.note("warning", "The console has closed. The session goes on.")
            keys = self._engine.rig.controls
            warn(
                f"The console has closed. The session goes on: at the participant's keyboard, "
                f"{keys.pause_key} pauses, continues and confirms, {keys.stop_key} stops and "
                f"{keys.panic_key} is panic."
            )

    def take_key(self, press: Press) -> bool:
        """Act on a key at the subject's window, if it is the operator's."""
        controls = self._engine.rig.controls
        if press.key == controls.panic_key:
            self.obey(Command("panic"))
        elif self._calibrating and self.tracker:
            self.tracker.send(press)
        elif press.key == controls.stop_key:
            self.obey(Command("stop"))
        elif press.key == controls.pause_key:
            waiting = self._question or self._pause_reason or self.silent
            self.obey(Command("continue" if waiting else "pause"))
        else:
            return False
        return True

    def obey(self, command: Command) -> None:
        engine = self._engine
        if engine.stage and command.name in ("keyboard", "answer", "recalibrate"):
            engine.stage.take_keyboard()
        if command.name == "panic":
            self._shared.panic = True
        elif command.name == "stop":
            raise Stop("stopped", "The operator stopped it.")
        elif command.name == "pause":
            self.pause("asked for by the operator")
        elif command.name in ("continue", "answer") and self._question:
            # A key that only confirms, as at the subject's keyboard, gives no value.
            if command.answers or self._question.topic != "value":
                self._answer(command.answers, "the operator")
        elif command.name == "continue":
            self._pause_reason, self.silent = "", set()
            engine.write(State("running"))
        elif command.name == "note":
            engine.note("note", command.text)
        elif command.name == "adjust" and engine.adjust:
            engine.adjust(command.answers)
        elif command.name == "reward":
            self._give_reward()
        elif command.name == "recalibrate":
            self._wants_calibration = True

    def pause(self, reason: str, *, timed: bool = False) -> None:
        """Pause before the next trial."""
        self._pause_reason = reason
        self._time_out_until = self._engine.clock.now() + _TIME_OUT_S if timed else math.inf
        self._engine.write(State("pausing", reason))

    def wait_between_trials(self, until: float) -> bool:
        engine, held = self._engine, False
        while engine.wait(until, self.is_held, prompt=False):
            held = True
            if self._wants_calibration:
                self.calibrate()
            else:
                self._sit_out_pause()
        return held

    def ask_value(self, text: str, field: str, assumed: str) -> str:
        """What the operator types, or what is `assumed` of a simulated one."""
        item = f"{field.rstrip(':')}:"
        self.ask("value", text, [item], {item: assumed})
        return self._answers[item]

    def ask(
        self, topic: str, text: str, items: Sequence[str], assumed: dict[str, str] | None = None
    ) -> None:
        engine = self._engine
        self._question = Question(topic, text, list(items))
        win32.pass_keyboard()
        engine.write(self._question)
        if topic == "cue":
            engine.note("operator_cue", text)
        simulated = engine.rig.kind == "simulated"
        until = engine.clock.now() + _SIMULATED_OPERATOR_S if simulated else math.inf
        if not simulated and engine.stage and monitors.is_shared(engine.stage.screen):
            self._ask_on_shared_screen("\n".join([text, *items]))
        elif not engine.wait(until, self._is_answered, prompt=False):
            self._answer(assumed or {}, "the simulated operator")

    def _is_answered(self) -> bool:
        """Raises if a value is wanted, and there is nowhere to type it."""
        can_type = self.console and self.console_takes_answers
        wants_value = self._question and self._question.topic == "value"
        if wants_value and not can_type and self._engine.rig.kind != "simulated":
            raise UserError(
                "The operator must type an answer, but there is no console to type it in. Resume "
                "the session with the console's window, or from a terminal."
            )
        return self._question is None

    def _ask_on_shared_screen(self, text: str) -> None:
        """Uncover the console. With none that could take the answer, show the question instead."""
        engine, stage = self._engine, self._engine.stage
        assert stage
        engine.note("screen_lent", "The subject's screen is also the operator's, who is asked.")
        if self.console and self.console_takes_answers:
            monitors.set_hidden(stage.window.winHandle, True)
            engine.wait(math.inf, lambda: not (self._question and self.console), prompt=False)
            monitors.set_hidden(stage.window.winHandle, False)
            stage.take_keyboard()
            engine.refresh()
        if not self._is_answered():
            text += f"\n\nOperator: press {engine.rig.controls.pause_key.upper()} to confirm."
            page = [*stage.make_for_tracker("cover", None), *stage.make_for_tracker("text", text)]
            engine.change(Change(engine.clock.now(), on=page))
            engine.wait(math.inf, lambda: self._question is None, prompt=False)
            engine.change(Change(engine.clock.now(), off=page))

    def calibrate(self) -> None:
        """Lend the window and the keyboard to the eye tracker until it has finished."""
        engine, self._wants_calibration = self._engine, False
        if not self.tracker:
            engine.note("warning", "This rig has no eye tracker to calibrate.")
            return
        if not engine.stage:
            engine.note("warning", "There is no window in which to calibrate the eye tracker.")
            return
        # A cover, so that what is scheduled, such as the end of a break, goes on beneath it.
        start, cover = engine.clock.now(), engine.stage.make_for_tracker("cover", None)
        engine.write(State("calibrating"))
        engine.change(Change(start, on=cover))
        self._calibrating = True
        self.tracker.send(Calibrate())
        engine.wait(math.inf, lambda: not self._calibrating, prompt=False)
        engine.change(Change(engine.clock.now(), off=[*cover, *self._lent]))
        engine.log(Event("calibration", "session", start, engine.clock.now() - start))
        engine.write(State("running"))

    def serve_tracker(self, message: Draw | Calibrate) -> None:
        if isinstance(message, Calibrate):
            self._calibrating = False
            return
        assert self._engine.stage
        shown = self._engine.stage.make_for_tracker(message.what, message.content)
        old, self._lent = self._lent, shown
        self._engine.change(Change(self._engine.clock.now(), on=self._lent, off=old))

    def is_held(self) -> bool:
        """Whether the next trial must wait, for a pause or a calibration."""
        return bool(self._pause_reason or self.silent or self._wants_calibration)

    def _sit_out_pause(self) -> None:
        engine, start = self._engine, self._engine.clock.now()
        given, missed = self._pause_reason, set(self.silent)

        def reason() -> str:
            return given or f"no data from {', '.join(sorted(missed))}"

        engine.write(State("paused", reason()))
        # Only the desktop's subject is told: on a rig, a word on the screen would move the pupil.
        notice = []
        if engine.rig.kind == "desktop":
            notice = [
                engine.make_text(f"Paused ({engine.rig.controls.pause_key.upper()})", below=True)
            ]
        engine.change(Change(start, on=notice))
        try:
            while self.is_held() and not self._wants_calibration:
                if engine.clock.now() >= self._time_out_until:
                    self._pause_reason, self._time_out_until = "", math.inf
                engine.wait(engine.clock.now() + 0.1)
                missed |= self.silent  # a derived stream can fall silent before its source does
        finally:
            length_s = engine.clock.now() - start
            engine.log(Event("pause", "session", start, length_s, detail=reason()))
        engine.change(Change(engine.clock.now(), off=notice))
        engine.write(State("running"))

    def _answer(self, answers: dict[str, str], who: str) -> None:
        assert self._question
        question, self._question = self._question, None
        self._answers = dict.fromkeys(question.items, "not answered") | answers
        self._engine.write(Answer(question.topic, self._answers))
        if question.topic == "cue":
            self._engine.note("operator_confirmed", f"{question.text} (confirmed by {who})")

    def _give_reward(self) -> None:
        engine, now = self._engine, self._engine.clock.now()
        if not engine.rig.reward:
            engine.note("warning", "This rig has no reward to give.")
            return
        event = Event("manual_reward", "reward", now, planned=now)
        try:
            engine.deliver(RewardOrder(event, engine.rig.reward.manual_ml))
        except LimitError as error:
            engine.note("warning", f"No manual reward was given. {error}")
