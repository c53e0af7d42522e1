"""Ratings and typed answers between trials. They are journalled, so a resume repeats none."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from autonomic.core.entries import Rated
from autonomic.recording.history import History
from autonomic.task.engine import Change, Engine
from autonomic.task.pacing import Pacer
from autonomic.task.prompts import show_and_ask
from autonomic.task.responses.base import Answer
from autonomic.task.responses.rating import RatingResponse
from autonomic.task.responses.typed import TypedResponse

_NOTICE_S = 0.05


class RatingsBetweenTrials:
    def __init__(self, engine: Engine, pacer: Pacer, history: History) -> None:
        self._engine, self._pacer = engine, pacer
        self._earlier = [each for each in history.ratings if not each.questionnaire]
        self._resumed_after = pacer.queue.number

    def ask(
        self,
        response: RatingResponse | TypedResponse,
        label: str,
        *,
        stimuli: Sequence[Any] = (),
        event: str = "rated",
        again: bool = False,
    ) -> Any:
        engine = self._engine
        if not again and (earlier := self._take_earlier(response.name, label)):
            return earlier.value
        with self.clear_screen(hide=bool(stimuli)):
            since = self.soon()
            if stimuli:
                shown = engine.event(event, "visual", since, detail=label, values={"open": True})
                engine.change(Change(since, on=stimuli, event=shown))
            answer, end = show_and_ask(engine, response, since, math.inf)
            assert answer
            engine.change(Change(end, off=stimuli))
            self.keep(response, answer, end, name=response.name, label=label)
        return answer.value

    def soon(self) -> float:
        """A time whose frame can still be reached."""
        return self._engine.clock.now() + _NOTICE_S

    def keep(
        self, response: RatingResponse | TypedResponse, answer: Answer, end: float, **names: Any
    ) -> None:
        entry = Rated(
            question=response.describe()["question"],
            value=answer.value,
            onset=end - answer.rt_s,
            rt_s=answer.rt_s,
            after_trial=self._pacer.queue.number,
            typed=isinstance(response, TypedResponse),
            **names,
        )
        self._engine.write(entry)

    @contextmanager
    def clear_screen(self, *, hide: bool = True) -> Iterator[None]:
        """Hold the timeline and, if `hide`, take what is on the screen off it meanwhile."""
        engine = self._engine
        with self._pacer.interlude():
            others = engine.showing() if hide else []
            engine.change(Change(self.soon(), off=others))
            yield
            engine.change(Change(engine.clock.now(), on=others))
            engine.wait(self.soon())

    def _take_earlier(self, name: str, label: str) -> Rated | None:
        """A resumed script starts from its top. Until its first trial, it is only catching up."""
        if self._pacer.queue.number == self._resumed_after:
            for index, earlier in enumerate(self._earlier):
                if (earlier.name, earlier.label) == (name, label):
                    return self._earlier.pop(index)
        return None
