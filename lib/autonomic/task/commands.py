"""What the operator can ask of a running session."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Command:
    """`text` is a note's. `answers` go with `answer`, which confirms the open question.

    `keyboard` gives the keyboard back to the subject's window, as `answer` does too.
    """

    name: Literal[
        "pause", "continue", "stop", "panic", "reward", "recalibrate", "note", "answer", "keyboard"
    ]
    text: str = ""
    answers: dict[str, str] = field(default_factory=dict)
