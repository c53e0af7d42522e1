"""An experiment's flow: its loops with their conditions, and the components in each."""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError

Row = dict[str, Any]
_PLAIN_CODE = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Load, ast.BinOp, ast.Add, ast.Mod, ast.Call),
    *(ast.JoinedStr, ast.FormattedValue, ast.Tuple, ast.List),
)
_MOST_ROWS = 20_000


@dataclass(eq=False)
class Loop:
    """`rows` join its conditions with those of the loops around it, as far as they are known."""

    name: str
    params: dict[str, Any]
    outer: Loop | None
    is_staircase: bool
    rows: list[Row] = field(default_factory=lambda: [{}])
    sheets: list[Path] = field(default_factory=list)
    has_routines: bool = False

    def list_outer(self) -> list[Loop]:
        return [self.outer, *self.outer.list_outer()] if self.outer else []

    @property
    def has_file(self) -> bool:
        is_plain_staircase = self.is_staircase and "stairType" not in self.params
        return not is_plain_staircase and is_set(self.params["conditionsFile"])

    @property
    def is_trials(self) -> bool:
        """Whether "Is trials" is ticked, unless the loop only skips or repeats part of a trial."""
        if not self.params["isTrials"].val:
            return False
        outer, counted = self.outer, evaluate(self.params["nReps"], {}) is not None
        in_trial = outer and outer.is_trials and outer.has_routines
        return not in_trial or counted or self.is_staircase or self.has_file


@dataclass(frozen=True)
class Component:
    """One place of a component in the flow. A routine that has no components counts as one."""

    source: Any
    routine: str
    loop: Loop | None

    @property
    def name(self) -> str:
        return str(self.source.name)

    @property
    def kind(self) -> str:
        return type(self.source).__name__.removesuffix("Component").removesuffix("Routine")

    @property
    def place(self) -> str:
        own = f", component '{self.name}'" * (self.name != self.routine)
        return f"routine '{self.routine}'{own}"

    def list_code(self) -> Iterator[tuple[str, str]]:
        """The Python in each of a Code component's tabs."""
        for tab, param in self.source.params.items():
            if self.kind == "Code" and param.valType == "extendedCode" and "JS" not in tab:
                yield tab, str(param.val or "")


class Flow:
    """What is enabled, in the order of the flow."""

    def __init__(self, experiment: Any) -> None:
        self.loops: list[Loop] = []
        self.components: list[Component] = []
        loop = None
        for entry in experiment.flow:
            if entry.getType() == "LoopInitiator":
                source = entry.loop
                loop = Loop(str(source.name), source.params, loop, "Stair" in source.type)
                self.loops.append(loop)
            elif entry.getType() == "LoopTerminator":
                loop = loop.outer if loop else None
            elif not entry.disabled:
                parts = entry if isinstance(entry, list) else [entry]
                self.components += [Component(p, entry.name, loop) for p in parts if not p.disabled]
                if loop:
                    loop.has_routines = True

    def list_sheets(self) -> set[Path]:
        return {sheet for loop in self.loops for sheet in loop.sheets}

    def choose_trial_loops(self, named: Collection[str]) -> list[Loop]:
        """The loops whose passes are trials. None is inside another."""
        chosen = [loop for loop in self.loops if (loop.name in named if named else loop.is_trials)]
        around = {outer for loop in chosen for outer in loop.list_outer()}
        return [loop for loop in chosen if loop not in around]


def read_conditions(loop: Loop, folder: Path, unknown: Collection[str]) -> Iterator[str]:
    """Fill in a loop's rows, and yield what is wrong with its files. Outer loops come first."""
    outer_rows = loop.outer.rows if loop.outer else [{}]
    sheets: dict[str, list[Row]] = {}
    loop.rows = []
    for outer in outer_rows:
        name = evaluate(loop.params["conditionsFile"], outer, unknown) if loop.has_file else None
        rows = loop.params.get("Selected rows")
        selection = evaluate(rows, outer, unknown) if rows is not None and is_set(rows) else None
        if isinstance(name, str) and (key := repr((name, selection))) not in sheets:
            try:
                sheets[key] = _read_sheet(folder, name, selection)
                loop.sheets.append(folder / name)
            except UserError as error:
                sheets[key] = [{}]
                yield str(error)
        own = sheets[key] if isinstance(name, str) else [{}]
        if len(loop.rows) < _MOST_ROWS:
            loop.rows += [outer | row for row in own or [{}]]


def _read_sheet(folder: Path, name: str, selection: Any) -> list[Row]:
    from psychopy.data import importConditions

    if not (path := folder / name).is_file():
        raise UserError(f"its conditions file {name} is missing. Put it in {folder}.")
    try:
        return [dict(row) for row in importConditions(str(path), selection=selection or "")]
    except Exception as error:  # PsychoPy raises whatever its readers do
        raise UserError(f"PsychoPy cannot read {name}: {error}") from error


def is_set(param: Any) -> bool:
    return param.val not in (None, "", "None", "none")


def evaluate(param: Any, row: Row, unknown: Collection[str] = ()) -> Any:
    """A parameter's value, if it is made of constants and the row's columns alone. Else None."""
    try:
        tree = ast.parse(str(param).strip(), mode="eval")
        for node in ast.walk(tree):
            if not isinstance(node, _PLAIN_CODE) or getattr(node, "id", "") in unknown:
                return None
        return eval(compile(tree, "", "eval"), {"__builtins__": {"str": str}}, dict(row))
    except Exception:  # the experiment's own code will give it a value, or say what is wrong
        return None
