"""An EyeLink EDF file's samples, straight from its bytes.

The vendor's library spends most of its time on velocities that are not used. The layout is not
published, so the result counts only if that library confirms a part of it.

After the preamble, each record opens with a big-endian word, which is odd for a sample. A sample's
word has a flag for each field that follows, after its stamp or the step from the one before. Any
other record is a list of tagged fields that ends with a zero byte.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autonomic_analysis.readers.eyelink_lines import Annotations
from autonomic_analysis.readers.eyelink_scan import Samples

CHECKED_EVERY = 97  # samples; a prime, so as to keep step with nothing in the file
_HALF_MS_LATER = 0x0002  # a sample's flag at 2,000 Hz
_WHOLE_STAMP, _GAZE, _PUPIL, _UNKNOWN = 0x2000, 0x0400, 0x0100, 0x001C
# By flag, in the order stored: the words for each eye, and for both together.
_WORDS = {0x1000: (2, 0), 0x0800: (2, 0), _GAZE: (2, 0), 0x0200: (0, 2), _PUPIL: (1, 0)}
_WORDS |= dict.fromkeys((0x0080, 0x0040, 0x0020), (0, 1))
_TEXT_TAG, _ONE_WORD = 0x5E, 0x10
_STEPS_A_PIXEL, _NO_GAZE, _MISSING = 10, -32768, 1e8
_RUNS_A_PIECE = 5000


class UnknownLayoutError(Exception):
    """The file holds something that only the vendor's library reads."""


def _any_of(codes: Iterable[int]) -> bytes:
    return b"[%b]" % b"".join(b"\\x%02x" % code for code in codes)


_FIELDS = re.compile(
    b"(?:%b..|%b....)*"
    % (
        _any_of(tag for tag in range(256) if tag & _ONE_WORD and tag != _TEXT_TAG),
        _any_of(tag for tag in range(1, 256) if not tag & _ONE_WORD),
    ),
    re.DOTALL,
)


def read_samples(
    data: bytes, found: Annotations, checks: list[Samples], count: int
) -> list[Samples] | None:
    """All samples, or None unless they agree with the library's `count` and its `checks`."""
    try:
        pieces = list(_scan_samples(data))
    except UnknownLayoutError:
        return None
    layouts = {len(piece.fields) for piece in pieces + checks}
    if len(layouts) != 1 or len({block.eyes for block in found.blocks}) != 1:
        return None
    seen, some = 0, []
    for piece in pieces:
        _clear_blinks(piece, found)
        chosen = slice(-seen % CHECKED_EVERY, None, CHECKED_EVERY)
        some.append(Samples(piece.stamps_ms[chosen], piece.fields[:, chosen]))
        seen += len(piece.stamps_ms)
    if seen != count or not checks:
        return None
    ours, theirs = (
        np.hstack([np.vstack((piece.stamps_ms, piece.fields)) for piece in each])
        for each in (some, checks)
    )
    return pieces if ours.shape == theirs.shape and np.allclose(ours, theirs, 0, 0.01) else None


def _clear_blinks(piece: Samples, found: Annotations) -> None:
    """The library gives no gaze within a blink, though the file holds some."""
    for number, eye in enumerate(found.blocks[0].eyes):
        spans = np.array([(a, b) for a, b, own in found.blinks if own == eye and a <= b]).reshape(
            -1, 2
        )
        starts = np.searchsorted(piece.stamps_ms, spans[:, 0])
        stops = np.searchsorted(piece.stamps_ms, spans[:, 1] + 1)
        for start, stop in zip(starts[starts < stops], stops[starts < stops], strict=True):
            piece.fields[3 * number : 3 * number + 2, start:stop] = _MISSING


def _scan_samples(data: bytes) -> Iterator[Samples]:
    """The samples of a file in which they all have one layout."""
    place, runs, last_ms = data.find(b"ENDP:\n") + 6, [], 0
    flags, match_run, end = 0, None, len(data)
    while place + 2 < end:
        if not data[place + 1] & 1:
            place = _skip_event(data, place)
            continue
        if match_run is None:
            flags = int.from_bytes(data[place : place + 2], "big")
            match_run = _compile_run(flags).match
        if (run := match_run(data, place)) is None:
            raise UnknownLayoutError
        runs.append((place, place := run.end()))
        if len(runs) == _RUNS_A_PIECE:
            yield (piece := _unpack_runs(data, runs, flags, last_ms))
            runs, last_ms = [], int(piece.stamps_ms[-1])
    if runs:
        yield _unpack_runs(data, runs, flags, last_ms)


def _skip_event(data: bytes, place: int) -> int:
    place += 2
    while fields := _FIELDS.match(data, place):
        place = fields.end()
        if place >= len(data) or data[place] != _TEXT_TAG:
            break
        place += 3 + int.from_bytes(data[place + 1 : place + 3], "big")
    return place + 1


def _lay_out(flags: int) -> tuple[int, dict[int, int], int]:
    """The number of eyes, the byte at which each field starts, and the bytes of them all."""
    eyes, starts, size = (flags >> 14).bit_count(), {}, 0
    for flag, (each, shared) in _WORDS.items():
        if flags & flag:
            starts[flag], size = size, size + 2 * (each * eyes + shared)
    if flags & _UNKNOWN or not (eyes and flags & _GAZE and flags & _PUPIL):
        raise UnknownLayoutError
    return eyes, starts, size


def _compile_run(flags: int) -> re.Pattern[bytes]:
    """A sample with either kind of stamp, and those after it that give only their step."""
    size = _lay_out(flags)[2]
    second = _any_of([flags & 0xFF | _HALF_MS_LATER, flags & 0xFF & ~_HALF_MS_LATER])
    whole = b"%b%b.{%d}" % (_any_of([(flags | _WHOLE_STAMP) >> 8]), second, size + 4)
    stepped = b"%b%b.{%d}" % (_any_of([(flags & ~_WHOLE_STAMP) >> 8]), second, size + 1)
    return re.compile(b"(?:%b|%b)(?:%b)*" % (whole, stepped, stepped), re.DOTALL)


def _unpack_runs(data: bytes, runs: list[tuple[int, int]], flags: int, last_ms: int) -> Samples:
    eyes, starts, size = _lay_out(flags)

    def take(dtype: str, places: NDArray[Any]) -> NDArray[Any]:
        """The numbers that start at these bytes."""
        count = len(data) - np.dtype(dtype).itemsize + 1
        found: NDArray[Any] = np.ndarray(count, dtype, data, strides=(1,))[places]
        return found

    first, past = np.array(runs).T
    counts = (past - first) // (size + 3)
    firsts = np.cumsum(counts) - counts
    left = np.repeat(firsts + counts, counts) - np.arange(counts.sum())
    fields_at = np.repeat(past, counts) - left * (size + 3) + 3
    flags_at = fields_at - 3
    flags_at[firsts] = first
    own_flags = take(">u2", flags_at)
    whole = np.flatnonzero(own_flags & _WHOLE_STAMP)
    summed = np.cumsum(take("u1", fields_at - 1), dtype=np.int64)
    origins = np.r_[last_ms, take(">u4", fields_at[whole] - 4) - summed[whole]]
    stamps = summed + origins[np.cumsum(own_flags & _WHOLE_STAMP > 0)]
    fields = []
    for eye in range(eyes):
        for axis in (0, 1):
            steps = take(">i2", fields_at + starts[_GAZE] + 4 * eye + 2 * axis)
            fields.append(np.where(steps == _NO_GAZE, _MISSING, steps / _STEPS_A_PIXEL))
        fields.append(take(">u2", fields_at + starts[_PUPIL] + 2 * eye))
    return Samples(stamps + 0.5 * (own_flags & _HALF_MS_LATER > 0), np.array(fields, np.float32))
