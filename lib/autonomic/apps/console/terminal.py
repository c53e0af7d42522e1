"""The console in a terminal: a live line and keys or, in a log, a line now and then."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

from autonomic.apps.console import keyboard
from autonomic.apps.console.lines import Lines
from autonomic.apps.console.monitor import LONGEST_TEXT, CommandSender, Monitor, Status
from autonomic.apps.console.progress import Question, format_clock, label_setting
from autonomic.core.entries import Adjustable
from autonomic.task.commands import Command

_PERIOD_S = 0.2
_LOG_EVERY_S = 15.0
_REPEAT_ALERT_S = 60.0
_KEYS = "Keys: p pause, c continue, r reward, g calibrate gaze, n note, a adjust, s stop, ! panic"
_COMMANDS = {
    "p": Command("pause"),
    "c": Command("continue"),
    "r": Command("reward"),
    "g": Command("recalibrate"),
}


def show_terminal(monitor: Monitor, sender: CommandSender, *, takes_keys: bool) -> None:
    """Run until the session ends."""
    lines = Lines(sys.stderr)
    terminal = Terminal(monitor, sender, lines, takes_keys=takes_keys)
    monitor.keep_checking()
    while not sender.is_over():
        terminal.refresh()
        if takes_keys:
            terminal.type(keyboard.read_keys(_PERIOD_S))
        else:
            time.sleep(_PERIOD_S)
    terminal.refresh()
    lines.clear()


class Terminal:
    def __init__(
        self, monitor: Monitor, sender: CommandSender, lines: Lines, *, takes_keys: bool
    ) -> None:
        self._monitor, self._sender, self._lines = monitor, sender, lines
        self._takes_keys = takes_keys
        monitor.read_status()
        self._remarks = monitor.progress.earlier_remarks
        self._alerted: dict[str, float] = {}
        self._state = self._verdict = ""
        self._question: Question | None = None
        self._prompt = self._typed = ""
        self._then: Callable[[str], None] | None = None
        self._single = False
        if takes_keys:
            lines.say(_KEYS)

    def refresh(self) -> None:
        status, progress = self._monitor.read_status(), self._monitor.progress
        for remark in progress.remarks[self._remarks :]:
            self._lines.say("Warning: " * remark.is_warning + remark.text)
        self._remarks = len(progress.remarks)
        for name, text in status.alerts.items():
            if status.now - self._alerted.get(name, -_REPEAT_ALERT_S) >= _REPEAT_ALERT_S:
                self._alerted[name] = status.now
                self._lines.say(f"Warning: {text}")
        if progress.question != self._question:
            if self._question:
                self._then = None  # it was answered at the other keyboard
            self._question = progress.question
            self._pose()
        if self._question and self._question.topic == "signals" and status.verdict != self._verdict:
            self._verdict = status.verdict
            self._lines.say(status.verdict)
        self._sender.say_typing(bool(self._then), status.now)
        if self._then:
            self._lines.update(f"{self._prompt} {self._typed}", every_s=0, keep_end=True)
        else:
            changed = progress.state != self._state and progress.state != "starting"
            self._state = progress.state
            self._lines.update(self._describe(status), every_s=0 if changed else _LOG_EVERY_S)

    def type(self, keys: str) -> None:
        for key in keys:
            if self._wants_value and key == "!":
                self._sender.send(Command("panic"))
            elif self._wants_value and self._then and key == "\x1b":
                self._then = None  # so that the other keys, such as stop, can be reached
                self._lines.say(f"{_KEYS}. c brings the question back.")
            elif self._then and not self._single:
                self._edit(key)
            elif key == "!":
                self._sender.send(Command("panic"))
            elif self._then:
                if key.lower() in "yn\r\n\x1b":
                    self._finish("yes" if key.lower() == "y" else "no")
            elif key.lower() == "c" and self._wants_value:
                self._pose()
            elif key.lower() == "c" and self._question:
                self._sender.send(Command("answer"))
            elif key.lower() in _COMMANDS:
                self._sender.send(_COMMANDS[key.lower()])
            elif key.lower() == "n":
                self._ask("Note (Enter saves, Esc drops):", self._save_note)
            elif key.lower() == "a":
                self._begin_adjusting()
            elif key.lower() == "s":
                self._ask("Stop the session? (y/n)", self._stop, single=True)
            elif key == "?":
                self._lines.say(_KEYS)

    @property
    def _wants_value(self) -> bool:
        return self._question is not None and self._question.topic == "value"

    def _describe(self, status: Status) -> str:
        parts = [status.state, status.trial]
        if self._monitor.progress.is_planned:
            parts.append(f"{format_clock(status.seconds_left)} left")
        if status.alerts:
            parts.append(f"{len(status.alerts)} warning{'s' * (len(status.alerts) > 1)}")
        if status.heart_bpm:
            parts.append(f"{status.heart_bpm:.0f} bpm")
        parts += status.result.lines
        parts += [f"{dose.name}: {dose.text}" for dose in self._monitor.progress.list_doses()]
        return " | ".join(parts + self._monitor.progress.describe_settings())

    def _pose(self) -> None:
        question, rig = self._question, self._monitor.progress.rig
        if not question or not rig:
            return
        self._lines.say(question.text)
        if self._takes_keys and question.items and rig.kind != "simulated":
            self._ask_items(list(question.items), {})
            return
        for item in question.items:
            self._lines.say(f"  - {item}")
        if rig.kind == "simulated":
            self._lines.say("The simulated operator confirms it.")
        elif not self._wants_value:
            key = f"{rig.controls.pause_key.upper()} at the participant's keyboard"
            self._lines.say(f"To confirm, press {'c here, or ' * self._takes_keys}{key}.")

    def _ask_items(self, items: list[str], answers: dict[str, str]) -> None:
        if not items:
            self._sender.send(Command("answer", answers=answers))
            return
        item, wants_value = items[0], items[0].endswith(":")

        def go_on(answer: str) -> None:
            self._lines.say(f"  {item} {answer}" if wants_value else f"  {item}: {answer}")
            self._ask_items(items[1:], answers | {item: answer})

        self._ask(f"  {item}" + " (y/n)" * (not wants_value), go_on, single=not wants_value)

    def _begin_adjusting(self) -> None:
        if settings := list(self._monitor.progress.settings.values()):
            self._ask_settings(settings, {})
        else:
            self._lines.say("No setting can be adjusted now.")

    def _ask_settings(self, settings: list[Adjustable], typed: dict[str, str]) -> None:
        if not settings:
            if changed := {name: text for name, text in typed.items() if text}:
                self._sender.send(Command("adjust", answers=changed))
            return
        setting = settings[0]
        self._lines.say(label_setting(setting))
        self._ask(
            f"  New value (Enter keeps {setting.value:g}):",
            lambda text: self._ask_settings(settings[1:], typed | {setting.name: text}),
        )

    def _ask(self, prompt: str, then: Callable[[str], None], *, single: bool = False) -> None:
        self._prompt, self._typed, self._then, self._single = prompt, "", then, single

    def _edit(self, key: str) -> None:
        if key in "\r\n\x1b":
            self._finish("" if key == "\x1b" else self._typed.strip())
        elif key in "\b\x7f":
            self._typed = self._typed[:-1]
        elif key.isprintable():
            self._typed = (self._typed + key)[:LONGEST_TEXT]

    def _finish(self, answer: str) -> None:
        then, self._then = self._then, None
        assert then
        then(answer)

    def _save_note(self, text: str) -> None:
        if text:
            self._sender.send(Command("note", text))

    def _stop(self, answer: str) -> None:
        if answer == "yes":
            self._sender.send(Command("stop"))
