"""The lines of an ASC file that are not samples: recording blocks, messages and blinks."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

EYES = ("left", "right")
_EYE_BY_LETTER = {"L": "left", "R": "right"}
_MESSAGE = re.compile(r"MSG\s+(\d+(?:[.,]\d+)?)(?:\s+(?:([-+]?\d+)\s+(?=\S))?(.*))?", re.DOTALL)
# A display's delay is some milliseconds. A larger leading number is part of the text.
_LARGEST_OFFSET_MS = 10_000
_HEADER_KEYS = {"DATE": "Date", "CAMERA": "Camera", "SERIAL NUMBER": "SerialNumber"}


@dataclass
class Block:
    """One stretch of recording, from a START line. What its header does not say is empty."""

    start_ms: float
    eyes: tuple[str, ...] = ()
    rate_hz: float | None = None
    measure: str = ""
    coordinates: str = "GAZE"


@dataclass
class Annotations:
    """Blocks, `(time, text)` messages and `(start, stop, eye)` blinks, in the tracker's ms.

    A blink's stop is NaN when its block ends first.
    """

    blocks: list[Block] = field(default_factory=list)
    messages: list[tuple[float, str]] = field(default_factory=list)
    blinks: list[tuple[float, float, str]] = field(default_factory=list)
    info: dict[str, Any] = field(default_factory=dict)


def parse_lines(lines: Iterable[str]) -> Annotations:
    """Read the lines in order. A line that was cut short is skipped."""
    found = Annotations()
    closed_since: dict[str, float] = {}
    for line in lines:
        if line.startswith("MSG"):
            _add_message(found, line)
            continue
        if line.startswith("**"):
            key, _, value = line.lstrip("* ").partition(":")
            if key in _HEADER_KEYS:
                found.info[_HEADER_KEYS[key]] = value.strip()
            continue
        keyword, *words = line.split() or [""]
        if keyword in ("SBLINK", "EBLINK"):
            _add_blink(found, closed_since, keyword, words)
        elif keyword == "START" and words and math.isfinite(_to_number(words[0])):
            _end_open_blinks(found, closed_since)
            found.blocks.append(Block(_to_number(words[0]), _name_eyes(words)))
        elif found.blocks and words:
            _describe_block(found, keyword, words)
    _end_open_blinks(found, closed_since)
    return found


def _add_message(found: Annotations, line: str) -> None:
    match = _MESSAGE.fullmatch(line)
    if not match:
        return
    stamp, offset, text = match.groups(default="")
    if offset and abs(float(offset)) > _LARGEST_OFFSET_MS:
        offset, text = "", f"{offset} {text}"
    found.messages.append((_to_number(stamp) - float(offset or 0), text))
    if text.startswith(("GAZE_COORDS", "DISPLAY_COORDS")):
        corners = [_to_number(word) for word in text.split()[-4:]]
        if len(corners) == 4 and all(map(math.isfinite, corners)):
            found.info["ScreenCorners"] = corners


def _add_blink(
    found: Annotations, closed_since: dict[str, float], keyword: str, words: list[str]
) -> None:
    if len(words) < 2 or words[0] not in _EYE_BY_LETTER:
        return
    eye, start_ms = _EYE_BY_LETTER[words[0]], _to_number(words[1])
    if keyword == "SBLINK":
        closed_since[eye] = start_ms
    elif len(words) > 2:
        closed_since.pop(eye, None)
        if found.blocks and not start_ms >= found.blocks[-1].start_ms:
            start_ms = found.blocks[-1].start_ms  # the block began with the eye closed
        found.blinks.append((start_ms, _to_number(words[2]), eye))


def _end_open_blinks(found: Annotations, closed_since: dict[str, float]) -> None:
    found.blinks += [(start_ms, math.nan, eye) for eye, start_ms in closed_since.items()]
    closed_since.clear()


def _describe_block(found: Annotations, keyword: str, words: list[str]) -> None:
    block = found.blocks[-1]
    if keyword == "PUPIL" and words[0] in ("AREA", "DIAMETER"):
        block.measure = words[0].lower()
    elif keyword == "SAMPLES" or (keyword == "EVENTS" and block.rate_hz is None):
        block.eyes = _name_eyes(words) or block.eyes
        block.coordinates = words[0]
        if "RATE" in words[:-1] and (rate_hz := _to_number(words[words.index("RATE") + 1])) > 0:
            block.rate_hz = rate_hz
    elif keyword == "END" and "RES" in words[:-2]:
        resolution = [_to_number(word) for word in words[-2:]]
        if all(value > 0 for value in resolution):
            found.info["PixelsPerDegree"] = resolution


def _name_eyes(words: list[str]) -> tuple[str, ...]:
    return tuple(eye for eye in EYES if eye.upper() in words)


def _to_number(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return math.nan
