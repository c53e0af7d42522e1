"""Mistakes are gathered, so that a lab member can mend them all in one go."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from autonomic.conditions.models import Checked
from autonomic.core.errors import UserError

_MOST_LINES = 200
_MOST_ROWS = 12

Model = TypeVar("Model", bound=Checked)


class BadValueError(Exception):
    """What is wrong with a value and how to mend it. Whoever catches it knows the place."""


class Mistakes:
    """Mistakes by file. One that recurs down a column is told once, with its rows."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str, str], dict[int, None]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, source: Path | str, problem: str, place: str = "", row: int = 0) -> None:
        """Note a mistake in a file, at a column or setting (`place`) and a row if it has them."""
        rows = self._rows.setdefault((str(source), place, problem), {})
        if row:
            rows[row] = None

    def raise_any(self) -> None:
        """Raise one error that lists everything noted, if anything was."""
        if not self:
            return
        count = sum(len(rows) or 1 for rows in self._rows.values())
        lines = list(self._list_lines())
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more lines like these."]
        heading = "1 mistake" if count == 1 else f"{count} mistakes"
        raise UserError("\n".join([f"{heading} to mend.", *lines]))

    def _list_lines(self) -> Iterator[str]:
        for file in dict.fromkeys(source for source, _, _ in self._rows):
            yield f"{file}:"
            for (source, place, problem), rows in self._rows.items():
                if source == file:
                    where = ", ".join(filter(None, [_name_rows(sorted(rows)), place]))
                    yield f"  {where}: {problem}" if where else f"  {problem}"


def _name_rows(rows: list[int]) -> str:
    more = f" and {len(rows) - _MOST_ROWS} more" if len(rows) > _MOST_ROWS else ""
    return ", ".join(f"row {row}" for row in rows[:_MOST_ROWS]) + more


def quote(text: str) -> str:
    """Show a user's text in a message, on one line and not at any length."""
    shown = " ".join(text.split())
    return f"'{shown}'" if len(shown) <= 120 else f"'{shown[:117]}...'"


def build_checked(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Make a row or the settings, and let the script's own checks judge the whole."""
    try:
        built = model.model_validate(values)
    except ValidationError as error:
        problems = [
            f"{e['loc'][0]} is {quote(str(e['input']))}: {e['msg']}." if e["loc"] else e["msg"]
            for e in error.errors()
        ]
        raise BadValueError(" ".join(problems).replace("Value error, ", "")) from error
    if problem := built.check():
        raise BadValueError(problem)
    return built
