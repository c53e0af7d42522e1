"""Finding a participant's current for a stimulator, which only the operator can set."""

from __future__ import annotations

import math
import re
from typing import Any

import autonomic as an

_NUMBER = re.compile(r"(?i)(\d{1,3}(?:[.,]\d+)?|[.,]\d+)\s*(?:ma)?")
_KEEP = re.compile(r"(?i)keep\s*(.*)")
_REHEARSED_SHARE = 0.7  # of the scale: where the simulated operator stops


def work_up(
    session: an.Session[Any, Any],
    rating: an.Rating,
    most_trains: int,
    output: str,
    duration_s: float,
    **train: Any,
) -> float:
    """Let the operator try currents, a train at a time, and return the one they keep, in mA.

    The last arguments are those of `trial.pulse`. The dry run gives all `most_trains`, so that
    a session starts only if the rig's limits allow for them. Save the result with each trial as
    `current_ma`: a resumed session then keeps that level, with no second work-up.
    """
    if most_trains < 1:
        raise an.UserError(f"most_trains is {most_trains}; a work-up needs 1 or more.")
    saved = [row["current_ma"] for row in session.results if row.get("current_ma")]
    kept_ma: float | None = saved[-1] if saved else None
    ratings: dict[float, float] = {}
    trains, remark, (low, high) = 0, "", rating.ends
    enough = low + _REHEARSED_SHARE * (high - low) if session.data.folder else math.inf
    while kept_ma is None:
        if not (left := most_trains - trains) and not ratings:
            raise an.UserError("No train of the work-up was delivered. See the warnings.")
        question = f"{remark} {_word_question(ratings, left)}".strip()
        typed = session.ask_operator(question, "mA", assume=_assume(ratings, left, enough))
        keeps = _KEEP.fullmatch(typed)
        current_ma = _read_current(keeps[1] if keeps else typed)
        if keeps and current_ma in ratings:
            kept_ma = current_ma
        elif keeps:
            remark = "Only a current that has been rated can be kept."
        elif current_ma is None:
            remark = f"'{typed}' is not a current. Type a number above 0, such as 1.5."
        elif not left or not _is_commanded(session, current_ma):
            remark = "No train was given."
        else:
            trains, remark = trains + 1, ""
            session.note("current_ma", f"{current_ma:g}")
            if session.pulse(output, duration_s, event="work_up", **train):
                ratings[current_ma] = session.rate(rating, label=f"{current_ma:g} mA", again=True)
            else:
                remark = "That train was withheld: see the warning."
    session.cue_operator(f"Set the stimulator to {kept_ma:g} mA, and leave it there.")
    session.note("current_kept_ma", f"{kept_ma:g}")
    return kept_ma


def _word_question(ratings: dict[float, float], left: int) -> str:
    tried = "; ".join(f"{ma:g} mA was rated {value:g}" for ma, value in ratings.items())
    to_try = f"Set a current on the stimulator, and type it in (trains left: {left})."
    if not ratings:
        return to_try
    to_keep = f"To end the work-up, type keep and a current, as in: keep {[*ratings][-1]:g}"
    return f"{tried}.\n{to_try if left else 'No train is left.'}\n{to_keep}"


def _is_commanded(session: an.Session[Any, Any], current_ma: float) -> bool:
    """It takes a word, so that no stray Enter gives a train."""
    question = (
        f"Is the stimulator at {current_ma:g} mA, and the participant ready? "
        "Type give for one train. Anything else goes back."
    )
    return session.ask_operator(question, "Command", assume="give").lower() == "give"


def _read_current(typed: str) -> float | None:
    number = _NUMBER.fullmatch(typed)
    return (float(number[1].replace(",", ".")) or None) if number else None


def _assume(ratings: dict[float, float], left: int, enough: float) -> str:
    """The simulated operator goes up by 1 mA at a time."""
    if ratings and (not left or max(ratings.values()) >= enough):
        return f"keep {max(ratings):g}"
    return f"{len(ratings) + 1}"
