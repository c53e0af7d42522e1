"""What a script gets for PsychoPy in a dry run. The real one takes seconds and needs a display.

It is also where the habits of a plain PsychoPy script that would spoil a session are noticed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any

from autonomic.core.errors import UserError

_USE_KEYS = "Use trial.wait_for_key, or session.instruct for a page of text."
_USE_WAIT = (
    "holds up the whole session: meanwhile the screen stands still, no key is read, and the "
    "trial's own time does not move. Use trial.wait, or session.rest between trials."
)
_SILENT = (
    "is shown without its sound, which would pass by the rig's limits. Give trial.play its sound "
    "track as an.sound_file, and add noAudio=True."
)
# Calls, as patterns of their dotted names, with what is wrong with them.
_REFUSED = {
    r".*\.waitKeys": f"would wait with the operator's stop and panic keys dead. {_USE_KEYS}",
    r"psychopy\.visual(\.window)?\.Window": (
        "would open a second window. Draw in session.window. To keep a script as it is, have it "
        "call an.open_rig, and run it with python."
    ),
    r"psychopy\.sound\.(\w+\.)*Sound\w*": (
        "would play past the rig's limits, with no calibration, marker or log. Give trial.play "
        "an.tone, an.noise or an.sound_file."
    ),
}
_UNWISE = {
    r"psychopy\.(core|clock)\.wait|time\.sleep": _USE_WAIT,
    r"psychopy\.(event|hardware\.keyboard\.Keyboard)\.(getKeys|clearEvents)": (
        f"takes presses away from the session, the operator's too. {_USE_KEYS}"
    ),
    r"psychopy\.core\.quit": "marks the session as stopped. Let `run` end, or use end_trials.",
}
# PsychoPy turns these into arrays, so the value that was given is not the one read back.
_CONVERTED = re.compile(r"(?i).*(pos|size|color)s?|vertices|sf|phase|start|end|xys|oris")


class PsychopyStub:
    """Takes any call and draws nothing. It gives back the plain attributes that it was given."""

    __name = ""
    __caution: Callable[[str], None] | None = None

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        for name, value in keywords.items():
            setattr(self, name, value)

    @staticmethod
    def _for(name: str, caution: Callable[[str], None] | None) -> PsychopyStub:
        """A stub for a dotted name. `caution` is told of unwise calls."""
        made = PsychopyStub()
        made.__name, made.__caution = name, caution
        return made

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return PsychopyStub._for(f"{self.__name}.{name}", self.__caution)

    def __setattr__(self, name: str, value: Any) -> None:
        if not _CONVERTED.fullmatch(name):
            object.__setattr__(self, name, value)

    def __call__(self, *arguments: Any, **keywords: Any) -> PsychopyStub:
        shown = ".".join(self.__name.split(".")[-2:])
        for pattern, cause in _REFUSED.items():
            if re.fullmatch(pattern, self.__name):
                raise UserError(f"{shown} {cause}")
        for pattern, cause in _UNWISE.items():
            if self.__caution and re.fullmatch(pattern, self.__name):
                self.__caution(f"{shown} {cause}")
        if self.__caution and shown.endswith(".MovieStim") and not keywords.get("noAudio"):
            self.__caution(f"{shown} {_SILENT}")
        made = PsychopyStub._for(self.__name, self.__caution)
        PsychopyStub.__init__(made, **keywords)
        return made

    def _absorb(self, *arguments: Any) -> PsychopyStub:
        return PsychopyStub()

    __getitem__ = __setitem__ = __neg__ = __abs__ = __round__ = _absorb
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _absorb
    __truediv__ = __rtruediv__ = __mod__ = __pow__ = _absorb

    def __ne__(self, other: object) -> bool:
        if isinstance(other, PsychopyStub):  # `while film.status != FINISHED` would never end
            raise TypeError("two instances of 'PsychopyStub' cannot be compared")
        return True

    def __iter__(self) -> Iterator[PsychopyStub]:
        return iter((PsychopyStub(), PsychopyStub()))  # as a size or a position unpacks

    def __float__(self) -> float:
        return 1.0

    def __format__(self, form: str) -> str:
        return "?"

    def __mro_entries__(self, bases: Any) -> tuple[type, ...]:
        return (PsychopyStub,)
