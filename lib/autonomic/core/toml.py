"""The one reader of users' TOML files: rigs, settings and figures."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import tomli

from autonomic.core.errors import UserError
from autonomic.core.tables import read_text

MAX_CHARACTERS = 200_000
MAX_DEPTH = 20


def read_toml(path: Path) -> dict[str, Any]:
    """Read a file in any encoding, or say what is wrong with it."""
    text = read_text(path)
    if len(text) > MAX_CHARACTERS:
        raise UserError(
            f"{path} is longer than {MAX_CHARACTERS:,} characters, the limit for a TOML file. "
            "Check that it is the right file."
        )
    try:
        content = tomli.loads(text)
        if not _is_too_deep(content):
            return content
    except RecursionError:
        pass
    except ValueError as error:  # TOMLDecodeError, or a number with thousands of digits
        raise UserError(
            f"{path} is not valid TOML: {error}. Write one key = value to a line, put text in "
            "straight quotes, write decimals with a point, and put Windows paths in "
            "'single quotes'."
        ) from None
    raise UserError(
        f"{path} has lists or tables nested more than {MAX_DEPTH} deep, the limit for a TOML file. "
        "Take out the extra brackets, or the extra dots in a key."
    )


def _is_too_deep(value: Any, depth: int = 0) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return depth > MAX_DEPTH or any(_is_too_deep(item, depth + 1) for item in inner)
