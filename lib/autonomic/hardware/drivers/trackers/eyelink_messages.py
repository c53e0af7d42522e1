"""The session's events as lines in the EyeLink's own file."""

from __future__ import annotations

import re
import unicodedata

from autonomic.core.events import Event

LONGEST = 119
_UNTOLD = ("marker", "light", "prompt")


def to_messages(event: Event, now: float) -> list[str]:
    """Each starts with how many ms ago it happened, which SR Research's software takes off."""
    if event.kind in _UNTOLD:
        return []
    trial = "n/a" if event.trial is None else event.trial
    if event.kind == "session" and event.name == "trial_start":
        texts = [f"TRIALID {trial}"]
        for column, cell in {"trial_type": event.trial_type, **event.values}.items():
            if cell not in (None, ""):
                texts.append(f"!V TRIAL_VAR {_to_word(column)} {cell}")
    elif event.kind == "session" and event.name == "trial_end":
        texts = ["TRIAL_RESULT 0"]
    else:
        texts = [f"EVENT {_to_word(event.name)} {trial} {event.trial_type or 'n/a'}"]
    return [_to_ascii(f"{round((now - event.onset) * 1000)} {text}") for text in texts]


def _to_word(text: str) -> str:
    return re.sub(r"\s+", "_", text)[:40]


def _to_ascii(text: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    # The C library beneath pylink treats a message as a format.
    return re.sub(r"[^ -~]|%", "_", plain)[:LONGEST]
