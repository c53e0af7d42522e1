"""A study's `study.toml`: what is asked of each participant, their schedule and their cell."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import pydantic
from pydantic import BaseModel, ConfigDict

from autonomic.core.errors import UserError, suggest
from autonomic.core.tables import parse_number
from autonomic.core.toml import read_toml

PROTOCOL_FILE = "study.toml"
_TAKEN = ("participant_id", "session_id", "species", "acq_time", "exclude")
_LONGEST_ANSWER = 200


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Field(_Table):
    """Something to ask before a session: one of `choices`, a number with limits, or any text."""

    help: str = ""
    choices: tuple[str, ...] = ()
    min: float | None = None
    max: float | None = None
    each_session: bool = False
    optional: bool = False

    @pydantic.model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"choices": given} if isinstance(given, list) else given

    @pydantic.model_validator(mode="after")
    def _check_limits(self) -> Field:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("its min is above its max")
        return self

    def describe(self) -> str:
        if self.choices:
            return " or ".join(self.choices)
        limits = [
            f"{k} {x:g}" for k, x in (("from", self.min), ("up to", self.max)) if x is not None
        ]
        return " ".join(["a number", *limits]) if limits else f"up to {_LONGEST_ANSWER} characters"

    def read(self, name: str, text: str) -> str:
        """The answer as it is stored."""
        text = " ".join(text.split())
        if self.choices:
            for choice in self.choices:
                if choice.casefold() == text.casefold():
                    return choice
        elif self.min is None and self.max is None:
            if len(text) <= _LONGEST_ANSWER:
                return text
        elif (number := parse_number(text.replace(",", "."))) is not None:
            if (self.min is None or number >= self.min) and (
                self.max is None or number <= self.max
            ):
                return f"{number:.12g}"
        raise UserError(f"{name} is '{text[:40]}'. Give {self.describe()}.")


class Visit(_Table):
    """One day of the schedule."""

    day: int = pydantic.Field(ge=0, le=36_500)
    paradigms: tuple[str, ...] = pydantic.Field(min_length=1)


class Counterbalancing(_Table):
    assign: Literal["code", "emptiest"] = "code"
    cells: int | None = pydantic.Field(None, ge=2, le=1000)
    within: str = ""

    def find_cell(self, number: int) -> int:
        return (number - 1) % self.cells + 1 if self.cells else number


class Protocol(_Table):
    fields: dict[str, Field] = {}
    schedule: tuple[Visit, ...] = ()
    counterbalancing: Counterbalancing = Counterbalancing()

    @pydantic.model_validator(mode="after")
    def _check(self) -> Protocol:
        for name in self.fields:
            if name in _TAKEN or not re.fullmatch("[a-z][a-z0-9_]*", name):
                raise ValueError(
                    f"a field cannot be called '{name}'. Its name heads a column, so use small "
                    f"letters, digits and underscores, and none of {', '.join(_TAKEN)}"
                )
        if any(first.day >= second.day for first, second in pairwise(self.schedule)):
            raise ValueError("the schedule's days must rise. List each day once, in order")
        rule = self.counterbalancing
        if rule.assign == "emptiest" and not rule.cells:
            raise ValueError("counterbalancing must say how many cells it fills. Add cells = 2")
        if rule.within and rule.assign != "emptiest":
            raise ValueError('counterbalancing.within needs assign = "emptiest"')
        if rule.within and rule.within not in self.list_fields(each_session=False):
            raise ValueError(
                f"counterbalancing.within is '{rule.within}'. Name one of the [fields] that is "
                "asked once for each participant"
            )
        return self

    def list_fields(self, *, each_session: bool) -> list[str]:
        return [name for name, x in self.fields.items() if x.each_session == each_session]

    def read_answers(self, given: Mapping[str, str]) -> dict[str, str]:
        """The answers that are not empty, checked."""
        for name in given:
            if name not in self.fields:
                hint = suggest(name, self.fields) or " Add it there, under [fields]."
                raise UserError(f"{PROTOCOL_FILE} lists no field '{name}'.{hint}")
        return {k: self.fields[k].read(k, text) for k, text in given.items() if text.strip()}

    def list_missing(self, answers: Mapping[str, str]) -> list[str]:
        return [name for name, x in self.fields.items() if not (x.optional or answers.get(name))]


def load_protocol(study: Path) -> Protocol:
    """A study with no such file asks nothing, has no schedule, and balances by code."""
    path = study / PROTOCOL_FILE
    try:
        return Protocol.model_validate(read_toml(path) if path.is_file() else {})
    except pydantic.ValidationError as error:
        raise UserError(f"{path}: {_explain(error.errors()[0])}") from None


def split_answers(texts: Sequence[str]) -> dict[str, str]:
    """Read the texts of `--field`."""
    for text in texts:
        if "=" not in text:
            raise UserError(f"--field {text} has no value. Write --field NAME=VALUE.")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}


def _explain(mistake: Mapping[str, Any]) -> str:
    place = ".".join(str(x + 1 if isinstance(x, int) else x) for x in mistake["loc"])
    if mistake["type"] == "extra_forbidden":
        known = [x for model in _Table.__subclasses__() for x in model.model_fields]
        hint = suggest(mistake["loc"][-1], known) or " docs/participants.md lists the keys."
        return f"there is no key {place}.{hint}"
    cause = {
        "model_type": "it must be a table, in { } or under a [heading]",
        "tuple_type": "it must be a list, in [ ]",
    }.get(mistake["type"], str(mistake["msg"]).removeprefix("Value error, "))
    return f"{place}: {cause}." if place else f"{cause}."
