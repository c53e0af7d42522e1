"""A text export as blocks of whole lines, and the heading over its samples."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

from autonomic.core.errors import UserError
from autonomic.core.tables import Layout, decode_text, format_table, read_table, sniff_layout
from autonomic.core.tables.layout import split_rows
from autonomic.core.tables.numbers import respell_number
from autonomic.core.tables.packed import GZIP_ERRORS, read_chunks
from autonomic_analysis.readers.channels import split_words
from autonomic_analysis.readers.intervals import INTERVAL_NAME

BLOCK_BYTES = 1 << 21
_HEAD_BYTES = 200_000
_HEAD_LINES = 1000


@dataclass(frozen=True)
class Heading:
    """The columns' names and units, and the number of lines before the first sample."""

    names: list[str]
    units: list[str]
    first_line: int
    separator: str
    decimal: str


class Text:
    """A file of any length, of which only the start is held. Its body can be read once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._blocks = _read_blocks(path)
        self._first = first = next(self._blocks, b"")
        self.head = first[: first.rfind(b"\n", 0, _HEAD_BYTES) + 1 or None].decode()
        self.lines = self.head.split("\n", _HEAD_LINES)[:_HEAD_LINES]

    @cached_property
    def heading(self) -> Heading:
        """The heading of an ordinary table: names, and perhaps titles and a row of units."""
        return _read_heading(self.head, sniff_layout(self.head), self.path)

    def has_column(self, pattern: str) -> bool:
        """Whether some column's name, as lower-case words, is this pattern."""
        return any(re.fullmatch(pattern, split_words(name)) for name in self.heading.names)

    def find_line(self, pattern: str, start: int = 0) -> int | None:
        """The number, from 0, of the first line near the top that begins with this pattern."""
        begins = re.compile(rf'[\s"]*(?:{pattern})', re.IGNORECASE)
        return next((i for i, x in enumerate(self.lines) if i >= start and begins.match(x)), None)

    def find_samples(self, start: int) -> int:
        """The number of the first line of numbers from `start` on."""
        line = self.find_line(r"[-+.,\u2212]?\d|nan\b", start)
        if line is None:
            raise UserError(f"{self.path} has a header but no samples. Export it again.")
        return line

    def sniff_from(self, line: int) -> Layout:
        """The separator and decimal mark, judged without a header that would mislead."""
        return sniff_layout("\n".join(self.lines[line:]))

    def read_body(self, first_line: int) -> Iterator[bytes]:
        """The blocks from this line on."""
        return chain(self._first.split(b"\n", first_line)[first_line:], self._blocks)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, without the empty ones at its end."""
    cells = next(split_rows(line, separator, strict=False), (0, []))[1]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _read_blocks(path: Path) -> Iterator[bytes]:
    """The file unzipped and in UTF-8. Each block but the last ends with a line feed."""
    held = bytearray()
    try:
        chunks = read_chunks(path)
        for number, chunk in enumerate(chunks):
            held += chunk
            if number == 0 and (b"\0" in chunk or chunk.startswith(b"PK\x03\x04")):
                held += b"".join(chunks)  # UTF-16 and workbooks cannot be cut at a byte
            elif len(held) >= BLOCK_BYTES and (cut := held.rfind(b"\n") + 1):
                yield _decode(bytes(held[:cut]), path)
                del held[:cut]
    except GZIP_ERRORS as error:
        raise UserError(
            f"{path} cannot be read: it is truncated or damaged ({error}). Copy it again."
        ) from error
    yield _decode(bytes(held), path)


def _decode(data: bytes, path: Path) -> bytes:
    if data.startswith(b"PK\x03\x04"):
        table = read_table(path)
        return format_table([table.header, *table.rows], "\t").encode()
    if not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        data = decode_text(data, path).encode()
    return re.sub(rb"\r+\n?", b"\n", data.replace(b"\r\n", b"\n")) if b"\r" in data else data


def _read_heading(head: str, layout: Layout, path: Path) -> Heading:
    if layout.separator == " ":
        head = head.replace("\t", " ")
    above: list[list[str]] = []
    before = [""]
    try:
        for line, row in islice(split_rows(head, layout.separator, strict=False), 1000):
            if line < layout.header_line or not any(row):
                before = row if any(row) else before
                continue
            numeric = any(
                respell_number(cell, layout.decimal) or cell.lower() == "nan" for cell in row
            )
            if numeric and (above or not layout.has_header) and not row[0].endswith(("=", ":")):
                if not above and before[0].startswith("#"):  # names in a comment, as NumPy saves
                    names = [cell for cell in (before[0].lstrip("# "), *before[1:]) if cell]
                    above = [names] if len(names) == len(row) else []
                names, units = _name_columns(above, len(row))
                return Heading(names, units, line, layout.separator, layout.decimal)
            above.append(row)
    except csv.Error:
        pass
    raise UserError(
        f"{path} holds no rows of numbers, so it is not a recording. It needs a column for each "
        "channel and a row for each sample."
    )


def _name_columns(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Names and units from the rows over the samples."""
    rows = [row for row in above if not row[0].startswith("#") or row is above[0]]
    if len(rows) > 1 and _names_time(rows[1]) and not _names_time(rows[0]):
        rows = rows[1:]  # the first row names a device, or groups of columns
    names, units, *_ = [[cell.strip("'") for cell in row] for row in rows] + [[""] * width, []]
    if names and names[0].startswith("#"):
        names = (
            [names[0].lstrip("# "), *names[1:]]
            if names[0] != "#" or len(names) <= width
            else names[1:]
        )
    return names, [unit.strip("()[]") for unit in units]


def _names_time(row: list[str]) -> bool:
    """Whether a row names a time or beat intervals, as no row of units does."""
    return any(INTERVAL_NAME.search(x) or "time" in x for x in map(split_words, row))
