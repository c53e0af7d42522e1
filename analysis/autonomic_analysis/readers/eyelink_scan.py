"""One pass over an EyeLink ASC file, which parts its samples from its other lines.

Nearly every line is a sample, so Python never looks at those one by one: NumPy finds the few
lines that do not start with a digit, and Arrow parses the rest, a few megabytes at a time.
"""

from __future__ import annotations

import codecs
import io
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from autonomic.core.errors import UserError
from autonomic.core.tables import decode_text
from autonomic.core.tables.packed import GZIP_ERRORS, read_chunks
from autonomic_analysis.signals.recording import Array

CHUNK_BYTES = 1 << 21
# The time, then x, y and pupil for up to two eyes. Velocity, input and head position come later.
_MOST_FIELDS = 7
_FEWEST_FIELDS = 4
_MISSING = [" " * spaces + "." for spaces in range(9)]
_NUMBER = re.compile(rb"[-+]?\d+\.?\d*(?:e[-+]?\d+)?|\.|nan", re.IGNORECASE)
_KEPT = (b"MSG", b"START", b"END", b"SAMPLES", b"EVENTS", b"PUPIL", b"SBLINK", b"EBLINK", b"**")


@dataclass(frozen=True)
class Samples:
    """Consecutive sample lines: their stamps in ms, and `fields[field, line]` after the stamp."""

    stamps_ms: Array
    fields: Array


@dataclass
class Scan:
    """What a file holds. `first_sample` is that line's fields, for files with no header."""

    samples: list[Samples] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    first_sample: list[bytes] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def scan_asc(path: Path) -> Scan:
    """Read a plain or gzipped ASC file in any encoding."""
    scan = Scan()
    lines: list[bytes] = []
    try:
        for chunk in _read_whole_lines(path, scan.notes):
            body = _part_lines(chunk, lines)
            if body:
                scan.first_sample = scan.first_sample or body[: body.index(b"\n")].split()
                scan.samples.append(_parse_samples(body, scan.notes))
    except OSError as error:
        raise UserError(
            f"{path}: cannot be read ({error.strerror or error}). Check the path, or copy the "
            "file again."
        ) from error
    scan.samples = [piece for piece in scan.samples if len(piece.stamps_ms)]
    scan.lines = (
        decode_text(b"\n".join(lines).replace(b"\0", b""), path).split("\n") if lines else []
    )
    return scan


def _read_whole_lines(path: Path, notes: list[str]) -> Iterator[bytes]:
    """The file in chunks that each end with a line feed."""
    rest = last = b""
    for data in _narrow_encoding(_read_bytes(path, notes)):
        data = rest + (data if b"\n" in data else data.replace(b"\r", b"\n"))
        cut = data.rfind(b"\n") + 1
        rest = data[cut:]
        if cut:
            last = data[data.rfind(b"\n", 0, cut - 1) + 1 : cut]
            yield data[:cut]
    # A sample cut off in the middle of a number would read as a wild value.
    if rest[:1].isdigit() and last[:1].isdigit() and len(rest.rstrip()) < len(last.rstrip()):
        notes.append("The file ends in the middle of a sample, which was left out.")
    elif rest:
        yield rest + b"\n"


def _read_bytes(path: Path, notes: list[str]) -> Iterator[bytes]:
    held = bytearray()
    try:
        for data in read_chunks(path, CHUNK_BYTES):
            held += data
            if len(held) >= CHUNK_BYTES:
                yield bytes(held)
                held.clear()
    except GZIP_ERRORS:
        notes.append("The compressed file is damaged or cut short; it was read up to there.")
    yield bytes(held)


def _narrow_encoding(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn UTF-16 and UTF-32 into UTF-8. In every other encoding, digits are already ASCII."""
    head = next(chunks, b"")
    encoding = _find_wide_encoding(head)
    if encoding is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(head).lstrip("\ufeff").encode()
    for data in chunks:
        yield decoder.decode(data).encode()


def _find_wide_encoding(head: bytes) -> str | None:
    """Tell the width and byte order from where the zero bytes of ASCII characters fall."""
    start = head[:4096]
    zeros = tuple(start[place::4].count(0) > len(start) / 8 for place in range(4))
    encodings: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return encodings.get(zeros)


def _part_lines(chunk: bytes, kept: list[bytes]) -> bytes:
    """Return a chunk's sample lines, and add those of its other lines that matter to `kept`."""
    codes = np.frombuffer(chunk, dtype=np.uint8)
    stops = np.flatnonzero(codes == ord("\n")) + 1
    starts = np.concatenate(([0], stops[:-1]))
    other = (codes[starts] < ord("0")) | (codes[starts] > ord("9"))
    view, pieces, position = memoryview(chunk), [], 0
    for start, stop in zip(starts[other].tolist(), stops[other].tolist(), strict=True):
        pieces.append(view[position:start])
        position = stop
        line = chunk[start:stop].strip()
        if line.startswith(_KEPT):
            kept.append(line)
    pieces.append(view[position:])
    return b"".join(pieces)


def _parse_samples(body: bytes, notes: list[str]) -> Samples:
    if b"," in body:  # the converter writes the computer's own decimal mark
        body = body.replace(b",", b".")
    try:
        return _parse_regular(body)
    except pa.ArrowException:
        return _parse_irregular(body, notes)


def _parse_regular(body: bytes) -> Samples:
    """Parse lines that all have the same tab-separated fields."""
    width = len(_take_numbers(body[: body.index(b"\n")]))
    count = _MOST_FIELDS if width == _MOST_FIELDS else _FEWEST_FIELDS
    names = [f"f{index}" for index in range(count)]
    table = csv.read_csv(
        pa.BufferReader(body),
        csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=len(body)),
        csv.ParseOptions(delimiter="\t", quote_char=False),
        csv.ConvertOptions(
            column_types={name: pa.float32() for name in names} | {"f0": pa.float64()},
            include_columns=names,
            null_values=_MISSING,
        ),
    )
    stamps, *fields = (column.to_numpy() for column in table.columns)
    return Samples(_set_apart(stamps), _set_apart(np.stack(fields)))


def _set_apart(values: Array) -> Array:
    """A copy in pages of its own. Freed from the heap, thousands of pieces would stay resident."""
    copy: Array = np.ndarray(values.shape, values.dtype, mmap.mmap(-1, max(1, values.nbytes)))
    copy[...] = values
    return copy


def _parse_irregular(body: bytes, notes: list[str]) -> Samples:
    """Parse lines one by one: spaces for tabs, a change of layout, or a damaged line."""
    rows = []
    for line in io.BytesIO(body):
        numbers = [np.nan if word == b"." else float(word) for word in _take_numbers(line)]
        if len(numbers) >= _FEWEST_FIELDS:
            rows.append(numbers + [np.nan] * (_MOST_FIELDS - len(numbers)))
        else:
            note = "Some lines start with a digit but are not samples; they were left out."
            notes.extend([] if note in notes else [note])
    table = np.array(rows).reshape(-1, _MOST_FIELDS)
    return Samples(table[:, 0].copy(), table[:, 1:].T.astype(np.float32))


def _take_numbers(line: bytes) -> list[bytes]:
    """The fields that lead a line, up to the first that is not a number."""
    words = line.split()[:_MOST_FIELDS]
    count = next((i for i, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
    return words[:count]
