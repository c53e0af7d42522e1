"""From the passes through an experiment's loops to the rows of the trials table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from autonomic.core.entries import TrialResult
from autonomic.task.arguments import TAKEN_COLUMNS, as_plain
from autonomic.task.builder.experiment import Experiment
from autonomic.task.open_rig.rig import OpenRig

_TYPE_COLUMNS = ("trial_type", "trialtype", "condition", "label")  # `label` names a staircase
_TIMESTAMP = re.compile(r".*\.(started|stopped)|thisRow\.t")  # the events table has the onsets
_ANSWERS = ("keys", "response", "clicked_name")


class EnoughTrials(BaseException):
    """The limit on trials is reached. Not an `Exception`, so that no Code component catches it."""


@dataclass
class _Pass:
    """`saved` is what the experiment has added to its data in this pass, outside any trial."""

    loop: str
    cells: dict[str, Any]
    first_trial: int
    saved: dict[str, Any] = field(default_factory=dict)


class Trials:
    """A trial has the conditions of the loops around it, and what is saved in their routines."""

    def __init__(self, experiment: Experiment, rig: OpenRig, limit: int | None) -> None:
        self._settings, self._rig, self._limit = experiment.settings, rig, limit
        flow = experiment.flow
        self._trial_loops = {x.name for x in flow.choose_trial_loops(self._settings.trial_loops)}
        self._prefixes = tuple(f"{loop.name}." for loop in flow.loops)
        self._staircase_scores = {f"{x.name}.response" for x in flow.loops if x.is_staircase}
        self._passes: list[_Pass] = []
        self._results: list[dict[str, Any]] = []
        self._unsaved: dict[str, Any] = {}
        self._block, self._in_trial, self._is_new_block = 0, False, True
        self.is_between_passes = False
        """What is added meanwhile is a loop's own counting, which belongs to no trial."""

    def begin_pass(self, loop: str, item: Any) -> bool:
        """`item` is what the loop has yielded. Return whether a trial has begun."""
        self.is_between_passes = False
        self._passes.append(_Pass(loop, _read_cells(item), len(self._results) + 1))
        if loop not in self._trial_loops:
            return False
        if len(self._results) == self._limit:
            raise EnoughTrials
        cells = {name: value for each in self._passes for name, value in each.cells.items()}
        trial_type = self._name_type(cells, loop)
        for name in ("block", "count", "trial_type", "loop"):
            if name in cells:
                cells[f"sheet_{name}"] = cells.pop(name)
        self._block += self._is_new_block
        self._rig.begin_trial(trial_type, block=self._block, loop=loop, **cells)
        self._results.append({})
        self._in_trial, self._is_new_block = True, False
        return True

    def end_loop(self, loop: str) -> None:
        if self._passes and self._passes[-1].loop == loop:  # code has broken out of it
            self.end_pass()
        self.is_between_passes = False
        self._is_new_block |= loop in self._trial_loops

    def add(self, name: str, value: Any) -> None:
        """Take what the experiment adds to its data."""
        name = str(name)
        if _TIMESTAMP.fullmatch(name) or not self._passes or self.is_between_passes:
            return
        if name in self._staircase_scores:
            name = "correct"
        elif name.startswith(self._prefixes):
            name = name.partition(".")[2]
        value = None if isinstance(value, list) and not value else value
        name = f"saved_{name}" if name in TAKEN_COLUMNS else name
        (self._unsaved if self._in_trial else self._passes[-1].saved)[name] = value

    def save(self) -> None:
        """Send what was added since the last call to the journal."""
        if self._unsaved:
            results, news, self._unsaved = self._results[-1], self._unsaved, {}
            results |= news
            summary = summarise_response(results, self._settings.response)
            self._rig.save(**news | {k: v for k, v in summary.items() if k not in results})

    def end_pass(self) -> None:
        self.is_between_passes = True
        closed = self._passes.pop()
        if closed.loop in self._trial_loops:
            self.save()
            self._rig.end_trial()
            self._in_trial = False
            return
        with self._rig._service.calling():
            for number, own in enumerate(
                self._results[closed.first_trial - 1 :], closed.first_trial
            ):
                if more := {k: as_plain(v) for k, v in closed.saved.items() if k not in own}:
                    own |= more
                    self._rig._engine.write(TrialResult(number, more))

    def _name_type(self, cells: dict[str, Any], loop: str) -> str:
        usual = (name for word in _TYPE_COLUMNS for name in cells if name.lower() == word)
        column = self._settings.trial_type or next(usual, "")
        value = as_plain(cells.get(column))
        if value is None or value != value or not str(value).strip():
            return loop
        if isinstance(value, str):
            return value
        return f"{column}_{value:g}"  # a bare number would say nothing in a figure's legend


def summarise_response(results: Mapping[str, Any], component: str = "") -> dict[str, Any]:
    """`response`, `rt_s` and `correct`: of a component that is scored, or else the first."""
    parts = [name.rpartition(".") for name in results]
    answered = [owner for owner, _, part in parts if owner and part in ("keys", "rt", "time")]
    scored = [name for name in answered if f"{name}.corr" in results]
    component = component or next(iter(scored + answered), "")
    own = {part: results[f"{owner}.{part}"] for owner, _, part in parts if owner == component != ""}
    if not own:
        return {}
    answer = next((own[part] for part in _ANSWERS if part in own), None)
    summary = {"response": _take_first(answer), "rt_s": _take_first(own.get("rt", own.get("time")))}
    return summary | ({"correct": own["corr"]} if "corr" in own else {})


def _take_first(value: Any) -> Any:
    """A component that stores all its presses has lists."""
    return next(iter(value), None) if isinstance(value, list) else value


def _read_cells(item: Any) -> dict[str, Any]:
    """A loop yields its conditions; a staircase, its level; interleaved staircases, both."""
    if isinstance(item, tuple):
        return _read_cells(item[1]) | {"level": item[0]}
    if isinstance(item, Mapping):
        counters = ("thisN", "thisRepN", "thisTrialN", "thisIndex")
        return {str(name): value for name, value in item.items() if name not in counters}
    return {} if item is None else {"level": item}
