"""Errors that a user can mend, and the one way to warn."""

from __future__ import annotations

import difflib
import importlib
import sys
from collections.abc import Iterable
from types import ModuleType


class UserError(Exception):
    """A mistake in a user's input. The message names the file, the place, the cause and the fix.

    The command line prints it as it is, with no traceback.
    """


class DeviceError(UserError):
    """A device is missing, refuses its settings or has stopped working."""


class LimitError(UserError):
    """A stimulus would break one of the rig's safety limits, or the rig cannot produce it."""


class FluidLimitError(LimitError):
    """A subject has had their fluid. That is no mistake: the session completes, with `reason`."""

    reason = ""


def warn(message: str) -> None:
    """Tell the user, on standard error, of something that does not stop the work."""
    print(f"Warning: {message}", file=sys.stderr)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known word closest to `word`, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(
            f"{purpose} needs the package '{module}', which did not load ({error}). "
            f'In the autonomic folder, run: python -m pip install ".[{extra}]"'
        ) from error
