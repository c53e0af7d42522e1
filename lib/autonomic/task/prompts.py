"""Putting a rating or a typed question on the screen, for as long as it is asked."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from autonomic.core.errors import UserError
from autonomic.task.asking import ask
from autonomic.task.engine import Change, Engine
from autonomic.task.responses.base import Answer
from autonomic.task.responses.rating import Rating, RatingResponse, check_question
from autonomic.task.responses.typed import TypedResponse

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

_MOST_KEPT = 20  # panels; each holds a few megabytes of the graphics card's memory
_UNBALANCED = (
    "The background is too dark or too bright for a rating to keep the screen's luminance, so "
    "the pupil will respond to it. Use a grey background."
)


def make_scale(engine: Engine, rating: Rating, heading: str | None = None) -> Any:
    """A rating's panel. With a `heading`, even an empty one, it fills the screen."""
    if not isinstance(rating, Rating):
        raise UserError(f"{rating!r} cannot be rated. Pass an an.Rating(question, labels).")

    def make(stage: Stage) -> Any:
        from autonomic.screen.panels import ScalePanel

        order, numbers = -1 if rating._is_mirrored else 1, rating._list_numbers()
        labels = rating.labels or (() if numbers else [f"{end:g}" for end in rating.ends])
        return ScalePanel(
            stage,
            rating.question,
            labels[::order],
            numbers[::order],
            rating.points,
            heading=heading or "",
            centred=heading is not None,
        )

    engine.texts.update([rating.question, *rating.labels, heading or ""])
    if heading is not None:
        return _make_panel(engine, make)
    engine.ratings[rating] = None
    if not engine.stage:
        return _make_panel(engine, make)
    key = rating, engine.stage.background()
    panel = engine.panels[key] = engine.panels.pop(key, None) or _make_panel(engine, make)
    if len(engine.panels) > _MOST_KEPT:
        del engine.panels[next(iter(engine.panels))]
    panel.mark(None)
    return panel


def prepare_scales(engine: Engine, ratings: list[Rating]) -> None:
    """Draw the dry run's ratings before the session, so that none is late for being the first."""
    for rating in ratings[:_MOST_KEPT]:
        make_scale(engine, rating)


def make_rating(engine: Engine, rating: Rating) -> RatingResponse:
    return RatingResponse(rating, make_scale(engine, rating), engine.rig.controls)


def make_typed(
    engine: Engine, question: str, name: str, heading: str | None = None
) -> TypedResponse:
    def make(stage: Stage) -> Any:
        from autonomic.screen.panels import TypingPanel

        stage.take_keyboard()
        return TypingPanel(stage, question, heading=heading or "", centred=heading is not None)

    check_question(question, name)
    controls = engine.rig.controls
    for key in (controls.pause_key, controls.stop_key, controls.panic_key):
        if len(key) == 1 or key in ("space", "return", "backspace", "comma", "period"):
            raise UserError(
                f"A typed answer needs the key '{key}', which is one of the operator's on this "
                "rig. Give the operator a function key in the rig file's [controls]."
            )
    engine.texts.update([question, heading or ""])
    return TypedResponse(name, question, _make_panel(engine, make))


def show_and_ask(
    engine: Engine, response: RatingResponse | TypedResponse, since: float, within_s: float
) -> tuple[Answer | None, float]:
    """As `ask`, with the response's panel on the screen from `since` until the wait ends."""
    stimuli = list(response.panel.stimuli)
    values = {"open": True, "panel": True}
    shown = engine.event(f"{response.name}_shown", "visual", since, values=values)
    engine.change(Change(since, on=stimuli, event=shown))
    engine.wait(since)
    answer, end = ask(engine, response, since, within_s)
    engine.change(Change(end, off=stimuli))
    return answer, end


def _make_panel(engine: Engine, make: Callable[[Stage], Any]) -> Any:
    panel = engine.make_stimulus(make)
    if engine.stage and not panel.keeps_luminance and not engine.has_warned_of_luminance:
        engine.has_warned_of_luminance = True
        engine.note("warning", _UNBALANCED)
    return panel
