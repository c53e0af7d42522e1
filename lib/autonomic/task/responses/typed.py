"""An answer that is typed, in whichever script the keyboard is set to."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, Any

from autonomic.task.responses.base import Answer, Inputs, ResponseType

if TYPE_CHECKING:
    from autonomic.hardware.rig import Rig
    from autonomic.screen.panels import TypingPanel
    from autonomic.simulation.behaviour import SimulatedSubject

MOST_LETTERS = 1000
_TOO_SOON_S = 0.5  # an Enter before then, with nothing typed, was meant for the question before
_ASSUMED_S = 10.0


class Keyboard:
    """The characters typed in the window. Backspace is "\\b"."""

    def __init__(self, window: Any) -> None:
        self.letters: deque[str] = deque(maxlen=MOST_LETTERS)
        window.winHandle.push_handlers(on_text=self._type, on_text_motion=self._edit)

    def _type(self, text: str) -> None:
        self.letters.extend(text)

    def _edit(self, motion: int) -> None:
        from pyglet.window import key

        if motion == key.MOTION_BACKSPACE:
            self.letters.append("\b")


class TypedResponse(ResponseType):
    """Enter ends it. At a deadline, what has been typed by then is the answer."""

    hides_keys = True

    def __init__(self, name: str, question: str, panel: TypingPanel) -> None:
        self.name, self.question, self.panel = name, question, panel
        self._text, self._has_begun = "", False

    @classmethod
    def open(cls, window: Any, rig: Rig) -> Keyboard:
        return Keyboard(window)

    def poll(self, inputs: Inputs) -> Answer | None:
        letters, before = inputs.device.letters, self._text
        if not self._has_begun:
            self._has_begun = True
            letters.clear()
        while letters:
            letter = letters.popleft()
            if letter == "\b":
                self._text = self._text[:-1]
            elif letter in "\r\n" and (self._text or inputs.time_s >= _TOO_SOON_S):
                return Answer(self._text.strip(), min(inputs.time_s, inputs.within_s))
            elif letter >= " " and letter != "\x7f" and len(self._text) < MOST_LETTERS:
                self._text += letter
        if self._text != before:
            self.panel.write(self._text)
        if inputs.time_s >= inputs.within_s and self._text.strip():
            return Answer(self._text.strip(), inputs.within_s)
        return None

    def assume(self, within_s: float) -> list[Answer]:
        return [Answer(text, min(_ASSUMED_S, within_s / 2)) for text in ("simulated", "")]

    def simulate(self, subject: SimulatedSubject) -> None:
        if not subject.lapses():
            subject.answer("simulated", min(2 + subject.draw_reaction_s(4), 0.9 * subject.within_s))

    def describe(self) -> dict[str, Any]:
        return {"question": self.question}

    def name_event(self, answer: Answer) -> tuple[str, str]:
        return self.name, ""  # the text stays in one column, which can be left out when sharing
