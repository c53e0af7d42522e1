"""Checks of what a script passes to a trial, a session or an open rig."""

from __future__ import annotations

import math
from typing import Any

from autonomic.core.errors import UserError
from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import PulseOrder
from autonomic.screen.stimuli import find_kind

# The trials table's own columns, which a script cannot save to.
TAKEN_COLUMNS = {"trial", "block", "trial_type", "trial_onset", "status", "reason", "repeat_of"}
TAKEN_COLUMNS |= {"onset", "duration"}


def check_time(allowed_s: Any) -> float:
    """The time allowed for a response, which must be above 0."""
    return check_amount("The time allowed", allowed_s, above_zero=True)


def check_amount(name: str, value: Any, *, above_zero: bool = False) -> float:
    """A finite number that is not negative."""
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except TypeError:
        number = math.nan
    if not math.isfinite(number) or number < 0 or (above_zero and number == 0):
        hint = " Is its cell in the sheet empty?" if value is None else ""
        least = "above 0" if above_zero else "0 or more"
        raise UserError(f"{name} is {value!r}; it must be a number, {least}.{hint}")
    return number


def as_stimuli(stimuli: Any) -> list[Any]:
    """One stimulus or several, as a list."""
    listed = list(stimuli) if isinstance(stimuli, list | tuple) else [stimuli]
    for stimulus in listed:
        if not hasattr(stimulus, "draw") and find_kind(stimulus) != "aperture":
            raise UserError(
                f"{stimulus!r} cannot be shown. Make a PsychoPy stimulus of it, such as "
                "visual.TextStim(session.window, text) or session.picture(path)."
            )
    return listed


def as_plain(value: Any) -> Any:
    """A value that the journal and a table's cell can hold."""
    value = value.item() if getattr(value, "shape", None) == () else value  # numpy's scalars
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def order_pulse(
    planned: Event, duration_s: float, count: int, every_s: float | None, options: dict[str, Any]
) -> PulseOrder:
    """The order for a pulse or a train on a named output."""
    if not isinstance(planned.output, str) or not planned.output:
        raise UserError(f"output is {planned.output!r}; give the NAME of a rig's [outputs.NAME].")
    duration_s = check_amount("duration_s", duration_s, above_zero=True)
    if not check_amount("count", count, above_zero=True).is_integer():
        raise UserError(f"count is {count!r}; it must be a whole number.")
    if count > 1 and every_s is None:
        raise UserError("A train needs every_s, the time from one pulse's onset to the next.")
    every_s = check_amount("every_s", every_s) if count > 1 else 0.0
    options = {name: as_plain(value) for name, value in options.items()}
    return PulseOrder(planned, duration_s, int(count), every_s, options)
