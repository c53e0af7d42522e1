"""What PsychoPy's sliders, forms, text boxes, buttons, movies and apertures need when shown.

They are known by their classes' names, so that a dry run need not import PsychoPy.
"""

from __future__ import annotations

from random import Random
from types import SimpleNamespace
from typing import Any, Literal

Kind = Literal["slider", "form", "button", "text", "movie", "aperture", "still"]
_KINDS: dict[str, Kind] = {
    "Slider": "slider",
    "Form": "form",
    "ButtonStim": "button",
    "TextBox2": "text",
    "MovieStim": "movie",
    "Aperture": "aperture",
}
_FINISHED = -1  # psychopy.constants.FINISHED


def find_kind(stimulus: Any) -> Kind:
    names = (cls.__name__ for cls in type(stimulus).__mro__)
    kind: Kind = next((_KINDS[name] for name in names if name in _KINDS), "still")
    return "still" if kind == "text" and not stimulus.editable else kind


def takes_answers(stimulus: Any) -> bool:
    kind = find_kind(stimulus)
    return not stimulus.readOnly if kind == "slider" else kind in ("form", "button", "text")


def needs_pointer(stimulus: Any) -> bool:
    return takes_answers(stimulus) or getattr(stimulus, "draggable", False) is True


def is_live(stimulus: Any) -> bool:
    """Whether it changes by itself, and so must be drawn on every frame."""
    is_panel = getattr(stimulus, "_is_live", False) is True
    return is_panel or needs_pointer(stimulus) or find_kind(stimulus) == "movie"


def make_ready(stimulus: Any) -> None:
    """Clear what an earlier trial has left in a stimulus that is about to be shown."""
    kind = find_kind(stimulus)
    if kind == "aperture":
        stimulus.enabled = False  # PsychoPy turns one on when it is made or moved
    elif kind == "movie":
        if not stimulus.isNotStarted:
            stimulus.stop()
        silence(stimulus)
    elif kind == "slider" and stimulus.history:
        stimulus.reset()
    elif kind == "text":
        if stimulus.text == getattr(stimulus, "_last_answer", None):
            stimulus.reset()
    elif kind == "button":
        stimulus.timesOn, stimulus.timesOff, stimulus._was_down = [], [], True
        stimulus.listener = getattr(stimulus.listener, "real", stimulus.listener)
    elif kind == "form":
        for control in _list_controls(stimulus).values():
            make_ready(control)


def silence(movie: Any) -> None:
    """A movie's sound would pass by the rig's limits, and PsychoPy ignores its own `noAudio`."""
    movie._noAudio = True
    if movie._player:
        movie._player.mute(True)


def switch(stimulus: Any, shown: bool) -> None:
    """Start or stop drawing a stimulus."""
    kind = find_kind(stimulus)
    if kind == "aperture":
        stimulus.enabled = shown
    elif kind == "form":
        stimulus.setAutoDraw(shown)  # its text boxes take no typing otherwise
    else:
        stimulus.autoDraw = shown
    if shown:
        _restart_clocks(stimulus)
    if kind == "movie" and stimulus.isPlaying and not shown:
        stimulus.pause()
    elif kind == "movie" and stimulus.isPaused and shown:
        stimulus.play()


def _restart_clocks(stimulus: Any) -> None:
    """PsychoPy would count a reaction time from when the stimulus was made."""
    kind = find_kind(stimulus)
    if kind in ("slider", "button"):
        clock = stimulus.responseClock if kind == "slider" else stimulus.buttonClock
        stimulus.win.callOnFlip(clock.reset)
    elif kind == "form":
        for control in _list_controls(stimulus).values():
            _restart_clocks(control)


def note_click(button: Any) -> None:
    """Keep a button's `timesOn`, which PsychoPy leaves to Builder's code on each frame."""
    down = button.isClicked
    if down and not getattr(button, "_was_down", False):
        button.timesOn.append(button.buttonClock.getTime())
    button._was_down = down


def read_answers(stimulus: Any) -> dict[str, Any]:
    """What the subject has entered so far, by the endings of the columns' names."""
    kind = find_kind(stimulus)
    if kind == "slider":
        return {"response": stimulus.getRating(), "rt_s": stimulus.getRT()}
    if kind == "button":
        return {"response": len(stimulus.timesOn), "rt_s": next(iter(stimulus.timesOn), None)}
    if kind == "text":
        stimulus._last_answer = stimulus.text
        return {"response": stimulus.text or None}
    return {
        f"{number}_{ending}": value
        for number, control in _list_controls(stimulus).items()
        for ending, value in read_answers(control).items()
    }


def list_typed(stimulus: Any) -> list[str]:
    """Those of `read_answers`' endings that hold typed text."""
    if find_kind(stimulus) == "form":
        controls = _list_controls(stimulus).items()
        return [f"{number}_{end}" for number, control in controls for end in list_typed(control)]
    return ["response"] * (find_kind(stimulus) == "text")


def simulate(stimulus: Any, random: Random) -> None:
    """Answer as a simulated subject, or end a movie, so that a script that waits can go on."""
    kind = find_kind(stimulus)
    if kind == "slider":
        stimulus.recordRating(random.choice(list(stimulus.ticks)))
    elif kind == "text":
        stimulus.text += "simulated"
    elif kind == "button":
        stimulus.timesOn.append(stimulus.buttonClock.getTime())
        stimulus._was_down = True
        stimulus.listener = SimpleNamespace(isPressedIn=lambda _: True, real=stimulus.listener)
    elif kind == "form":
        for control in _list_controls(stimulus).values():
            simulate(control, random)
    elif kind == "movie" and not stimulus.loop:
        stimulus._playbackStatus = _FINISHED


def _list_controls(form: Any) -> dict[int, Any]:
    """A form's sliders and text boxes, by their items' numbers from 1. Headings have none."""
    controls = enumerate((item.get("responseCtrl") for item in form.items), 1)
    return {number: control for number, control in controls if control}
