"""A cell's notation: '4 to 16', '29 or 34 or 39', '440 or 460 by participant'."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autonomic.conditions.fields import FieldSpec
from autonomic.conditions.mistakes import BadValueError, quote
from autonomic.conditions.values import FileFinder, match_choices, parse_value

MAX_OPTIONS = 1000

_OR = re.compile(r" or ", re.IGNORECASE)
_TO = re.compile(r" to ", re.IGNORECASE)
_BY_PARTICIPANT = re.compile(r",? by participant$", re.IGNORECASE)
_QUOTED = re.compile('["\u201c\u201e]([^"\u201c\u201d\u201e]*)["\u201c\u201d]')
_QUOTED_CHOICE = re.compile(f"{_QUOTED.pattern}(?: or {_QUOTED.pattern})+", re.IGNORECASE)
_WORD_CHOICE = re.compile(r"[\w./+-]+(?: or [\w./+-]*[\w+-])+", re.IGNORECASE)
_NOTHING = {"n/a", "na", "nan", "none", "null", "-", "\u2013", "\u2014"}


@dataclass(frozen=True)
class Range:
    """Any number from `low` to `high`, both included."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Cell:
    """The values or ranges that a cell offers; a plain value is a choice of one."""

    options: tuple[Any, ...]
    by_participant: bool = False

    def offer(self, participant: int) -> tuple[Any, ...]:
        """Return the options that are open to a participant, who is numbered from 1."""
        if self.by_participant:
            return (self.options[(participant - 1) % len(self.options)],)
        return self.options

    @property
    def is_random(self) -> bool:
        several = len(self.options) > 1 and not self.by_participant
        return several or any(isinstance(option, Range) for option in self.options)


def list_ends(options: Iterable[Any]) -> list[Any]:
    """The options, with both ends in place of each range."""
    spans = ((o.low, o.high) if isinstance(o, Range) else (o,) for o in options)
    return [end for span in spans for end in span]


def number_participant(subject: str) -> int:
    """Return the last number in a participant's code, or else a stable hash of the code."""
    if numbers := re.findall(r"\d{1,18}", subject):
        return int(numbers[-1])
    digest = hashlib.sha256(subject.strip().casefold().encode(errors="replace")).digest()
    return int.from_bytes(digest[:4], "big")


def parse_cell(text: str, spec: FieldSpec, files: FileFinder) -> Cell:
    """Read a cell, checking every option and both ends of every range."""
    if _is_empty(text, spec):
        if spec.required:
            raise BadValueError(f"the cell is empty. Write {spec.describe_allowed()}.")
        return Cell((spec.default,))
    if _is_one_value(text, spec, files):
        return Cell((parse_value(text, spec, files),))
    body, by_participant = _BY_PARTICIPANT.subn("", " ".join(text.split()))
    texts = _split_options(body, spec, bool(by_participant))
    if texts is None:
        return Cell((parse_value(text, spec, files),))
    if by_participant and len(texts) < 2:
        raise BadValueError(f"{quote(text)} has nothing to balance. Write 'A or B by participant'.")
    if len(texts) > MAX_OPTIONS:
        raise BadValueError(f"the cell has more than {MAX_OPTIONS} options. Give them rows.")
    options, problems = [], []
    for option in texts:
        try:
            options.append(_parse_option(option, spec, files))
        except BadValueError as error:
            problems.append(str(error))
    if problems:
        raise BadValueError(" Also, ".join(problems[:5]))
    return Cell(tuple(options), bool(by_participant))


def explain_doubtful_choice(text: str, spec: FieldSpec, cell: Cell) -> str | None:
    """Return a warning for free text that was kept as it is, but may be meant as a choice."""
    if spec.kind is not str or cell.options != (text,):
        return None
    body, by_participant = _BY_PARTICIPANT.subn("", text)
    if not (_WORD_CHOICE.fullmatch(text) or (by_participant and _OR.search(body))):
        return None
    example = " or ".join(f'"{option}"' for option in _OR.split(body)) + text[len(body) :]
    return f"{quote(text)} is kept as text, which {spec.name} holds. For a choice, write {example}."


def _is_empty(text: str, spec: FieldSpec) -> bool:
    if spec.kind is str or spec.required or match_choices(text, spec):
        return not text
    return not text or text.lower() in _NOTHING


def _is_one_value(text: str, spec: FieldSpec, files: FileFinder) -> bool:
    """A file or a named value that really has 'or' in its name is itself."""
    if spec.kind is Path:
        return files.find(text) is not None
    return bool(spec.choices and match_choices(text, spec))


def _split_options(body: str, spec: FieldSpec, by_participant: bool) -> list[str] | None:
    """Return the options' texts, or None for free text."""
    if _QUOTED_CHOICE.fullmatch(body):
        return _QUOTED.findall(body)
    if (
        spec.kind is str
        and not spec.is_list
        and not (by_participant and _WORD_CHOICE.fullmatch(body))
    ):
        return None
    return _OR.split(body)


def _parse_option(text: str, spec: FieldSpec, files: FileFinder) -> Any:
    if _is_empty(text, spec) and not spec.required:
        return None if spec.nullable else spec.default
    if spec.is_list:
        items = re.split(r"[,;]", text.strip("[]()"))
        words = [item.strip().strip("\"'") for item in items]
        return tuple(parse_value(word, spec, files) for word in words if word)
    ends = _TO.split(text) if spec.is_number else [text]
    if len(ends) != 2:
        return parse_value(text, spec, files)
    low, high = (parse_value(end, spec, files) for end in ends)
    if low > high:
        raise BadValueError(f"{quote(text)} runs backwards. Write '{ends[1]} to {ends[0]}'.")
    return Range(low, high) if low < high else low
