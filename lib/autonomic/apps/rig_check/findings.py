"""What a check has found, as the operator reads it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """`text` says what was seen and, unless all is well, what to do about it."""

    verdict: Literal["ok", "warning", "FAILED"]
    topic: str
    text: str

    def __str__(self) -> str:
        return f"{self.verdict:<8} {self.topic:<22} " + self.text.replace("\n", "\n" + " " * 32)


def passed(topic: str, text: str) -> Finding:
    return Finding("ok", topic, text)


def doubted(topic: str, text: str) -> Finding:
    return Finding("warning", topic, text)


def failed(topic: str, text: str) -> Finding:
    return Finding("FAILED", topic, text)
