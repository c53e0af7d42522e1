"""What stimuli look like, in a word, so that a simulated subject can tell them apart."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

# PsychoPy's attributes that make a stimulus's appearance. Its name and its place do not.
_ATTRIBUTES = (
    "image", "filename", "text", "tex", "mask", "vertices", "size", "ori", "sf", "foreColor",
    "fillColor", "borderColor",
)  # fmt: skip


def identify_look(stimuli: Sequence[Any]) -> str:
    """A checksum that is the same for stimuli that look alike, in any session."""
    checksum = 0
    for stimulus in stimuli:
        for value in (type(stimulus).__name__, *(getattr(stimulus, x, None) for x in _ATTRIBUTES)):
            checksum = zlib.crc32(_as_bytes(value), checksum)
    return f"{checksum:08x}"


def _as_bytes(value: Any) -> bytes:
    if hasattr(value, "tobytes"):  # an array or an image
        return bytes(value.tobytes())
    is_plain = isinstance(value, str | PurePath | int | float | list | tuple)
    return str(value).encode(errors="replace") if is_plain else b""  # others print an address
