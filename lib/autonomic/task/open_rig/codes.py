"""Marker codes for a script whose events are not known until they happen."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from autonomic.core.entries import CodeGiven
from autonomic.core.errors import UserError, warn
from autonomic.core.events import Event
from autonomic.core.layout import list_run_folders
from autonomic.hardware.outputs.markers import (
    assign_codes,
    find_clashes,
    find_code,
    highest_code,
    label_event,
)
from autonomic.hardware.rig.schema import Rig
from autonomic.recording.history import History
from autonomic.task.engine import Engine


class CodeTable:
    """The fixed codes, then those of the paradigm's last run in the dataset, then new ones."""

    def __init__(self, rig: Rig, dataset: Path, paradigm: str, fixed: Mapping[str, int]) -> None:
        if clashes := find_clashes(fixed, rig):
            raise UserError("\n  - ".join(["marker_codes cannot be used:", *clashes]))
        self.codes, self._fixed = assign_codes([], rig, fixed), set(fixed)
        self._highest = highest_code(rig)
        self._has_lines, self._is_full = bool(rig.markers), False
        moved = []
        for label, code in _read_last_codes(dataset, paradigm).items():
            is_fixed = label in fixed or label.rpartition("/")[2] in fixed
            if label not in self.codes and not is_fixed and code in self._list_free():
                self.codes[label] = code
            elif code != self.codes.get(label, fixed.get(label.rpartition("/")[2])):
                moved.append(f"{label} (was {code})")
        if moved:
            warn(f"These marker codes differ from the last run's in {dataset}: {', '.join(moved)}.")

    def give_code(self, engine: Engine, event: Event) -> int:
        """An event's code. A new event gets the lowest that is free."""
        label = label_event(event)
        if label in self.codes or event.name in self._fixed:
            return find_code(self.codes, event)
        if free := self._list_free():
            self.codes[label] = free[0]
            engine.write(CodeGiven(label, free[0]))
            return free[0]
        if self._has_lines and not self._is_full:
            self._is_full = True
            engine.note(
                "warning",
                f"The marker lines have no code left for '{label}', so it and later new events are "
                f"sent as {self.codes['other']}. With marker_codes, trial types can share a code.",
            )
        return self.codes["other"]

    def _list_free(self) -> list[int]:
        return sorted(set(range(1, self._highest + 1)) - set(self.codes.values()))


def _read_last_codes(dataset: Path, paradigm: str) -> dict[str, int]:
    """Each run starts with the whole table of the one before it, so the last has them all."""
    runs = [run for run in list_run_folders(dataset) if run.paradigm() == paradigm]
    if not runs:
        return {}
    last = max(runs, key=lambda run: run.last_started())
    return dict(last.manifest()["marker_codes"]) | History.read(last.source).codes
