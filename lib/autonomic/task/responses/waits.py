"""Waiting for the subject: for a key, a fixation or a choice.

Each function returns its outcome and the time at which the wait ended.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from autonomic.core.errors import UserError
from autonomic.task.engine import Engine, Listener
from autonomic.task.responses.keys import check_keys

# As a lid closes or opens, trackers report a gaze that swings away. So the gaze counts as having
# left an area, or as having chosen one, only once it has stayed there this long.
_SETTLED_S = 0.05


@dataclass(frozen=True)
class Area:
    """A circle on the screen for the gaze to enter or stay in, in degrees from the centre."""

    radius_deg: float
    x_deg: float = 0.0
    y_deg: float = 0.0

    def _holds(self, gaze: tuple[float, float] | None) -> bool:
        return gaze is not None and math.dist(gaze, (self.x_deg, self.y_deg)) <= self.radius_deg

    def _describe(self) -> dict[str, float]:
        return {"x": self.x_deg, "y": self.y_deg, "radius": self.radius_deg}


@dataclass(frozen=True)
class Response:
    """A key, and its time from the measured onset of the stimulus that asked for it."""

    key: str
    rt_s: float


def prompt(engine: Engine, name: str, time: float, **values: Any) -> None:
    """Say what the subject is now asked for: to the console, and to a simulated subject."""
    engine.log(engine.event(name, "prompt", time, values=values))


def await_key(
    engine: Engine, keys: Sequence[str], correct: str | None, since: float, until: float
) -> tuple[Response | None, float]:
    if correct is not None and correct not in keys:
        raise UserError(f"The correct key, '{correct}', is not among the keys {list(keys)}.")
    listener = listen(engine, keys, since, until)
    prompt(engine, "key", since, keys=list(keys), correct=correct, until=until)
    _wait_for(engine, until, lambda: listener.press is not None)
    if not listener.press:
        return None, until
    return _respond(engine, "response", listener.press.key, since, listener.press.time)


def await_page_turn(engine: Engine) -> None:
    """Wait, however long, for the space bar or any of the rig's buttons."""
    keys = ["space", *engine.rig.controls.buttons]
    listener = listen(engine, keys, engine.clock.now(), math.inf)
    prompt(engine, "key", listener.since, keys=["space"], correct="space", until=None)
    _wait_for(engine, math.inf, lambda: listener.press is not None)


def await_gaze(engine: Engine, area: Area, since: float, until: float) -> tuple[bool, float]:
    engine.needs.add("gaze")
    prompt(engine, "look", since, **area._describe(), until=until)
    if not _wait_for(engine, until, lambda: area._holds(engine.gaze())):
        return False, until
    now = engine.clock.now()
    engine.log(engine.event("fixation", "gaze", now, planned=None))
    return True, now


def hold_gaze(
    engine: Engine, area: Area, since: float, until: float, blink_s: float
) -> tuple[str, float]:
    """The outcome is why the hold failed, or "" if it did not."""
    engine.needs.add("gaze")
    last_inside = last_not_outside = engine.clock.now()
    reason, waited_out = "", False

    def is_decided() -> bool:
        nonlocal last_inside, last_not_outside, reason
        now, gaze = engine.clock.now(), engine.gaze()
        inside = area._holds(gaze)
        last_inside = now if inside else last_inside
        last_not_outside = now if inside or gaze is None else last_not_outside
        if now - last_not_outside > _SETTLED_S:
            reason = "broke_fixation"
        elif gaze is None and now - last_inside > blink_s:
            reason = "long_blink"
        return bool(reason) or (inside and waited_out)

    prompt(engine, "hold", since, **area._describe(), until=until)
    engine.wait(until, is_decided)
    end, waited_out = until, True
    if reason or not area._holds(engine.gaze()):
        if not reason and not engine.wait(until + blink_s + 2 * _SETTLED_S, is_decided):
            reason = "broke_fixation"
        end = engine.clock.now()
    prompt(engine, "done", end)
    if reason:
        engine.log(engine.event("fixation_break", "gaze", end, planned=None, detail=reason))
    return reason, end


def await_choice(
    engine: Engine,
    options: Mapping[str, Area | str],
    worth: Mapping[str, float] | None,
    since: float,
    until: float,
) -> tuple[Response | None, float]:
    """The response's `key` is the chosen option's name."""
    areas = {name: option for name, option in options.items() if isinstance(option, Area)}
    keys = {option: name for name, option in options.items() if isinstance(option, str)}
    if areas:
        engine.needs.add("gaze")
    listener = listen(engine, list(keys), since, until)
    looked_at, entered = None, since

    def is_chosen() -> bool:
        nonlocal looked_at, entered
        now, gaze = engine.clock.now(), engine.gaze() if areas else None
        name = next((name for name, area in areas.items() if area._holds(gaze)), None)
        if name != looked_at:
            looked_at, entered = name, now
        return bool(listener.press or (name and now - entered >= _SETTLED_S))

    described: dict[str, Any] = {name: area._describe() for name, area in areas.items()}
    described |= {name: {"key": key} for key, name in keys.items()}
    values = dict(worth or dict.fromkeys(options, 0.0))
    prompt(engine, "choose", since, options=described, worth=values, until=until)
    if not _wait_for(engine, until, is_chosen):
        return None, until
    if listener.press:
        return _respond(engine, "choice", keys[listener.press.key], since, listener.press.time)
    return _respond(engine, "choice", str(looked_at), since, entered)


def listen(engine: Engine, keys: Sequence[str], since: float, until: float) -> Listener:
    engine.listener = Listener(check_keys(keys, engine.rig.controls), since, until)
    return engine.listener


def _wait_for(engine: Engine, until: float, ready: Callable[[], bool]) -> bool:
    happened = engine.wait(until, ready)
    engine.listener = None
    prompt(engine, "done", engine.clock.now())
    return happened


def _respond(
    engine: Engine, name: str, key: str, since: float, time: float
) -> tuple[Response, float]:
    engine.log(engine.event(name, "response", time, planned=None, detail=key))
    asked = (e.onset for e in engine.delivered if abs((e.planned or 0) - since) < 1e-6)
    return Response(key, time - next(asked, since)), time
