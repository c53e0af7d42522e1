"""Talking the operator through a calibration. Questions go to standard error."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable

from autonomic.core.errors import UserError

ABANDONED = "The calibration was abandoned, and nothing was stored."


def say(text: str) -> None:
    print(text, file=sys.stderr)


def ask(question: str) -> str:
    """A line of the operator's. `q`, Ctrl+C or the end of input abandons the calibration."""
    print(question, end=" ", file=sys.stderr, flush=True)
    try:
        answer = input().strip().lower()
    except (EOFError, KeyboardInterrupt):
        say("")
        answer = "q"
    if answer in ("q", "quit"):
        raise UserError(ABANDONED)
    return answer


def confirm(question: str) -> bool:
    while (answer := ask(f"{question} (y/n)")) not in ("y", "yes", "n", "no"):
        say("Type y or n, or q to give up.")
    return answer.startswith("y")


def parse_reading(text: str) -> float | None:
    """A number that is not negative, with a point or a comma, and perhaps its unit."""
    match = re.fullmatch(r"(\d{1,6}(?:[.,]\d*)?|[.,]\d+)\s*(?:db.*|ml|g|cd.*)?", text)
    return float(match[1].replace(",", ".")) if match else None


def ask_reading(
    what: str,
    unit: str,
    likely: tuple[float, float],
    present: Callable[[], object],
    *,
    may_be_zero: bool = False,
) -> float:
    """Call `present`, and ask what the meter read. One outside `likely` is questioned."""
    present()
    while True:
        answer = ask(f"{what}. Reading in {unit}, or r to repeat:")
        reading = parse_reading(answer)
        if answer == "r":
            present()
        elif reading is None or not (reading or may_be_zero):
            say(f"Type a number{' above 0' * (reading == 0)}, like 7.5 or 7,5, or q to give up.")
        elif not reading or likely[0] <= reading <= likely[1]:
            return reading
        else:
            span = f"{likely[0]:.4g} to {likely[1]:.4g}"
            if confirm(f"{reading:g} {unit} is unlikely: {span} was expected. Is it right?"):
                return reading
