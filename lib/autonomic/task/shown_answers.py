"""The answers given on PsychoPy's own controls, which a trial saves without being asked."""

from __future__ import annotations

import re
from functools import partial
from random import Random
from typing import Any

from autonomic.core.entries import TypedColumn
from autonomic.screen import stimuli
from autonomic.task.engine import Change, Engine

_SIMULATED_ANSWER_S = 1.0


class ShownAnswers:
    """One trial's shown stimuli, and the columns that those which take answers fill."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._seen: list[Any] = []
        self._named: dict[str, Any] = {}
        self._saved: dict[str, Any] = {}

    def add(self, stimulus: Any, event: str, start: float, duration_s: float | None) -> None:
        engine = self._engine
        if not engine.stage:
            return
        if not any(stimulus is other for other in self._seen):
            self._seen.append(stimulus)
            stimuli.make_ready(stimulus)
            if stimuli.takes_answers(stimulus):
                self._named[self._choose_name(stimulus, event)] = stimulus
        if stimuli.takes_answers(stimulus) and (engine.subject or engine.clock.virtual):
            self._simulate(stimulus, start + min(_SIMULATED_ANSWER_S, (duration_s or 2) / 2))
        elif stimuli.find_kind(stimulus) == "movie" and engine.clock.virtual:
            self._simulate(stimulus, start + stimulus.duration)  # it plays by the real clock

    def list_new(self, results: dict[str, Any]) -> dict[str, Any]:
        """The answers that `results` lacks. What the script saved under a name itself stands."""
        new = {}
        for name, stimulus in self._named.items():
            for ending, value in stimuli.read_answers(stimulus).items():
                column = f"{name}_{ending}"
                ours = column in self._saved and self._saved[column] == results[column]
                if column not in results or (ours and value not in (None, results[column])):
                    new[column] = self._saved[column] = value
                    if isinstance(value, str) and ending in stimuli.list_typed(stimulus):
                        self._engine.write(TypedColumn(column))
        return new

    def _choose_name(self, stimulus: Any, event: str) -> str:
        name = str(stimulus.name or "")
        if not name or name == "default" or name.startswith("unnamed "):
            name = stimuli.find_kind(stimulus) if event == "visual" else event
        name = re.sub(r"\W+", "_", name)
        return f"{name}{len(self._named) + 1}" if name in self._named else name

    def _simulate(self, stimulus: Any, time: float) -> None:
        def act(trial: int | None) -> None:
            if self._engine.trial == trial and stimulus.autoDraw:
                stimuli.simulate(stimulus, Random(f"{trial}/{time:.3f}"))

        self._engine.change(Change(time, act=partial(act, self._engine.trial)))
