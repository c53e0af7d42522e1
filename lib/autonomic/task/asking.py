"""Asking the subject for a response of any kind, and logging it."""

from __future__ import annotations

import math
from typing import Any

from autonomic.core.errors import UserError
from autonomic.task.engine import Engine, Listener
from autonomic.task.responses.base import Answer, Inputs, ResponseType, overrides
from autonomic.task.responses.key import check_keys

_SIMULATED_PATIENCE_S = 120.0


def ask(
    engine: Engine, response: ResponseType, since: float, within_s: float
) -> tuple[Answer | None, float]:
    """Wait for the answer, and return it with the time at which the wait ended."""
    _register(engine, response)
    listener = Listener(check_keys(response.keys, engine.rig.controls), since, since + within_s)
    listener.hides_keys = response.hides_keys
    asked = response.describe() | {"until": listener.until if within_s < math.inf else None}
    engine.log(engine.event(response.name, "prompt", since, values=asked))
    engine.listener = listener
    answer = engine.await_answer(response, since, within_s)
    engine.listener = None
    if response.hides_keys:
        engine.typed_at = engine.clock.now()
    for _, press in listener.presses:  # those that came after the answer
        engine.hear(press)
    engine.log(engine.event("done", "prompt", engine.clock.now()))
    if overrides(type(response), "draw"):
        engine.refresh()
    if not answer:
        return None, listener.until

    end = since + answer.rt_s
    if named := response.name_event(answer):
        engine.log(engine.event(named[0], response.event_kind, end, planned=None, detail=named[1]))
    # A reaction time counts from the measured onset of the stimulus that asked for it.
    asked_for = ((e.values.get("asked_for", e.planned or 0), e.onset) for e in engine.delivered)
    onsets = (onset for time, onset in asked_for if abs(time - since) < 1e-6)
    return Answer(answer.value, end - next(onsets, since)), end


def sample(engine: Engine, response: ResponseType) -> Answer | None:
    """A response's present state, such as a stick's position. Nothing is logged."""
    _register(engine, response)
    return engine.await_answer(response, engine.clock.now(), 0.0)


def _register(engine: Engine, response: ResponseType) -> None:
    if not isinstance(response, ResponseType):
        raise UserError(
            f"{response!r} cannot be asked for. Pass an instance of a subclass of an.ResponseType."
        )
    engine.needs.update(response.needs)
    engine.responses.add((type(response).__module__, type(response).__qualname__))


def draw_frame(
    engine: Engine, response: ResponseType, since: float, until: float, *, first: bool
) -> None:
    """Show a frame of a response's display. The first is logged as a stimulus."""
    response.draw()
    engine.next_frame(
        until,
        first=first,
        event=engine.event(f"{response.name}_shown", "visual", since) if first else None,
    )


class Polling:
    """One wait for a response in a live session. `device` is what its `open` returned."""

    def __init__(
        self, engine: Engine, response: ResponseType, since: float, within_s: float, device: Any
    ) -> None:
        self._engine, self._response, self._device = engine, response, device
        self._since, self._within_s = since, within_s
        self._answer: Answer | None = None

    def wait(self) -> Answer | None:
        engine, response, since = self._engine, self._response, self._since
        until = since + self._within_s
        if engine.subject:
            engine.subject.ask(since, self._within_s)
            response.simulate(engine.subject)
            until = until if until < math.inf else since + _SIMULATED_PATIENCE_S
        if not self._within_s:
            self._is_answered()
        elif overrides(type(response), "draw"):
            first = True
            while not self._is_answered() and engine.clock.now() < until + response.grace_s:
                draw_frame(engine, response, since, until + response.grace_s, first=first)
                first = False
        elif not engine.wait(until, self._is_answered) and response.grace_s:
            engine.wait(until + response.grace_s, self._is_answered)
        if not self._answer and self._within_s == math.inf:
            raise UserError(
                f"The simulated subject did not answer in {_SIMULATED_PATIENCE_S:g} s. With no "
                f"deadline, {type(response).__name__}.simulate must always lead to an answer."
            )
        return self._answer

    def _is_answered(self) -> bool:
        engine, now = self._engine, self._engine.clock.now()
        if engine.subject:
            if given := engine.subject.take_answer(now):
                self._answer = Answer(*given)
            if given or overrides(type(self._response), "open"):
                return bool(given)
        while engine.listener and engine.listener.presses:
            key, press = engine.listener.presses.pop(0)
            if self._poll(press.time - self._since, key):
                return True
        # Counted from the deadline, or rounding could leave a poll there just short of it.
        until = self._since + self._within_s
        return self._poll(self._within_s + (now - until) if now >= until else now - self._since)

    def _poll(self, time_s: float, key: str | None = None) -> bool:
        inputs = Inputs(time_s, self._within_s, key, self._engine.gaze(), self._device)
        self._answer = check_answer(self._response.poll(inputs), self._response, "poll")
        return self._answer is not None


def check_answer(answer: Any, response: ResponseType, method: str) -> Answer | None:
    if answer is None or isinstance(answer, Answer):
        return answer
    raise UserError(
        f"{type(response).__name__}.{method} gave {answer!r}. Write an.Answer(value, rt_s)."
    )
