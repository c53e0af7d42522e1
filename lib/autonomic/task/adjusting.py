"""Settings that change between trials, at the operator's word or by the script's own rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from autonomic.conditions import Plan
from autonomic.conditions.fields import FieldSpec, list_adjustable
from autonomic.conditions.mistakes import BadValueError, build_checked, quote
from autonomic.conditions.values import read_number
from autonomic.core.entries import Adjustable, Adjusted
from autonomic.core.errors import UserError, suggest
from autonomic.recording.history import History
from autonomic.task.engine import Engine


class Adjuster:
    """Takes changes at any time, journals them at once, and applies them as the next trial opens.

    Attributes:
        settings: the one object that the script holds. It is changed in place, so that
            `settings = session.settings` above the loop never goes stale.
    """

    def __init__(
        self, engine: Engine, plan: Plan, history: History, allowed: Mapping[str, FieldSpec]
    ) -> None:
        """`allowed` narrows the operator's ranges to what the rig can give."""
        self._engine, self.settings = engine, plan.settings.model_copy()
        self._declared = list_adjustable(type(plan.settings))
        self._allowed = {**self._declared, **allowed}
        self._next = {name: getattr(plan.settings, name) for name in self._declared}
        self._next |= {name: x for name, x in history.adjusted.items() if name in self._declared}
        self._from_operator: set[str] = set()
        self._columns = {name: "setting_" * (name in plan.columns) + name for name in self._next}
        self.apply()
        engine.adjust = self.obey_operator
        for name, spec in self._allowed.items():
            facts = (spec.meaning, spec.unit, spec.describe_allowed(), self._columns[name])
            engine.write(Adjustable(name, self._next[name], *facts))

    def apply(self) -> dict[str, float]:
        """Put the changes into effect, and return the cells that a trial's row gets."""
        vars(self.settings).update(self._next)
        self._from_operator.clear()
        return {self._columns[name]: value for name, value in self._next.items()}

    def obey_script(self, values: Mapping[str, Any]) -> None:
        """A rule works from the values of the trial that has run, so the operator's newer stand."""
        own = {name: value for name, value in values.items() if name not in self._from_operator}
        try:
            self._change(own, self._declared, "script")
        except BadValueError as error:
            raise UserError(str(error)) from None

    def obey_operator(self, texts: Mapping[str, str]) -> None:
        """A slip at the console changes nothing, and does not end the session."""
        try:
            self._change(texts, self._allowed, "operator")
            self._from_operator.update(texts)
        except BadValueError as error:
            self._engine.note("warning", f"No setting was changed. {error}")

    def _change(self, given: Mapping[str, Any], specs: Mapping[str, FieldSpec], by: str) -> None:
        values = {name: _read(name, str(value), specs) for name, value in given.items()}
        try:
            build_checked(type(self.settings), vars(self.settings) | self._next | values)
        except Exception as error:  # the script's own `check` may fail in any way
            raise BadValueError(str(error)) from error
        for name, value in values.items():
            if value != (old := self._next[name]):
                self._next[name] = value
                self._engine.write(Adjusted(name, value, by))
                self._engine.note("adjusted", f"{name} from {old:g} to {value:g}, by the {by}")


def _read(name: str, text: str, specs: Mapping[str, FieldSpec]) -> float:
    if name not in specs:
        hint = suggest(name, specs) or " Declare it with an.setting(..., adjustable=True)."
        raise BadValueError(f"{quote(name)} is not an adjustable setting.{hint}")
    spec = specs[name]
    number = read_number(text, spec.unit)
    if number is None or not spec.admits(number) or (spec.kind is int and number % 1):
        raise BadValueError(f"{name} cannot be {quote(text)}: give {spec.describe_allowed()}.")
    return int(number) if spec.kind is int else number
