"""A press of one of some keys or buttons."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from autonomic.core.errors import UserError
from autonomic.hardware.rig.key_names import ALL_KEYS, suggest_key
from autonomic.hardware.rig.schema import Controls
from autonomic.task.responses.base import REACTION_S, Answer, Inputs, ResponseType

if TYPE_CHECKING:
    from autonomic.simulation.behaviour import SimulatedSubject


@dataclass(frozen=True)
class Response:
    """A key, and its time from the measured onset of the stimulus that asked for it."""

    key: str
    rt_s: float


class Key(ResponseType):
    name = "key"

    def __init__(self, keys: Sequence[str], correct: str | None = None) -> None:
        if correct is not None and correct not in keys:
            raise UserError(f"The correct key, '{correct}', is not among the keys {list(keys)}.")
        self.keys, self.correct = list(keys), correct

    def poll(self, inputs: Inputs) -> Answer | None:
        return Answer(inputs.key, inputs.time_s) if inputs.key else None

    def assume(self, within_s: float) -> list[Answer]:
        return [
            Answer(key, REACTION_S)
            for key in sorted(self.keys, key=lambda key: key != self.correct)
        ]

    def simulate(self, subject: SimulatedSubject) -> None:
        keys, correct, random = list(self.keys), self.correct, subject.random
        subject.usual_key = correct or keys[0]
        rt_s = subject.draw_reaction_s(4 if subject.is_thinking else 1.8 if len(keys) > 1 else 1)
        if subject.lapses() or rt_s >= subject.within_s:
            return
        if correct:
            wrong = [key for key in keys if key != correct]
            errs = wrong and random.random() < subject.parameters.error_rate
            keys = [str(random.choice(wrong)) if errs else correct]
        elif set(keys) == {"up", "down"}:
            keys = ["up", "down"]
        elif len(keys) > 2:
            keys = [str(random.choice(keys))]
        draw = random.random()
        subject.press(lambda: keys[0] if draw < subject.liking else keys[-1], rt_s)

    def describe(self) -> dict[str, Any]:
        return {"keys": self.keys, "correct": self.correct}

    def name_event(self, answer: Answer) -> tuple[str, str] | None:
        return "response", answer.value


class PageTurn(Key):
    """The space bar or any of the rig's buttons, after a page of instructions."""

    def __init__(self, buttons: Iterable[str] = ()) -> None:
        super().__init__(["space", *buttons], "space")

    def simulate(self, subject: SimulatedSubject) -> None:
        subject.press("space", subject.random.uniform(0.5, 0.9))

    def list_mistakes(self, within_s: float) -> list[tuple[str, Answer | None]]:
        return []

    def name_event(self, answer: Answer) -> None:
        return None


def check_keys(keys: Iterable[str], controls: Controls) -> dict[str, str]:
    """Refuse keys that cannot be pressed. Map the names that presses have to the script's."""
    names = {key.strip().lower(): key for key in map(_check_text, keys)}
    buttons = {button.lower() for button in controls.buttons}
    for name in names:
        if name in (controls.pause_key, controls.stop_key, controls.panic_key):
            raise UserError(f"'{name}' is one of the operator's keys on this rig. Ask for another.")
        if name not in ALL_KEYS and name not in buttons:
            hint = (
                " Enter is 'return'." if name == "enter" else suggest_key(name, ALL_KEYS | buttons)
            )
            raise UserError(
                f"'{name}' is neither a key nor one of the rig's controls.buttons, so it could "
                f"never be pressed.{hint}"
            )
    return names


def _check_text(key: object) -> str:
    if not isinstance(key, str):
        raise UserError(f'A key\'s name is text. Write "{key}", with the quotes.')
    return key
