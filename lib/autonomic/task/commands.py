"""What the operator can ask of a running session."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from autonomic.core.clock import Clock
from autonomic.core.layout import RunFolder
from autonomic.core.workers import SharedState


@dataclass(frozen=True)
class Command:
    """`text` is a note's. `answers` go with `answer`, which confirms the open question.

    With `adjust`, they are settings' new values as they were typed.
    `keyboard` gives the keyboard back to the subject's window, as `answer` does too.
    """

    name: Literal[
        "pause",
        "continue",
        "stop",
        "panic",
        "reward",
        "recalibrate",
        "note",
        "answer",
        "keyboard",
        "adjust",
    ]
    text: str = ""
    answers: dict[str, str] = field(default_factory=dict)


class Console(Protocol):
    """The task's handle on the console. `connection` delivers `Command`s, if any can come.

    `takes_answers` says whether the operator can answer a question there.
    """

    connection: Any
    takes_answers: bool

    def close(self) -> None: ...


StartConsole = Callable[[RunFolder, int, Clock, SharedState, bool], Console]
"""Takes the run, its part, the clock, the shared state and whether to open a window."""
