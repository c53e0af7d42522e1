"""The columns of a large delimited export, with the tolerance of a sheet and the speed of Arrow."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from autonomic.core.errors import UserError
from autonomic.core.tables.names import clean_cell
from autonomic.core.tables.numbers import respell_number
from autonomic_analysis.readers.channels import split_words
from autonomic_analysis.readers.table import Column, Table
from autonomic_analysis.readers.text import Heading, Text

_MISSING = ["nan", "na", "n/a", "null", "none", "-", "--", ".", "?", "#n/a", "#num!", "#div/0!"]
_MISSING += ["#value!", "missing"]
_WHOLE = r"^(\d*|[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+))$"


class _GrowingColumn:
    """A column gathered block by block, in buffers that grow without being copied."""

    def __init__(self) -> None:
        self.numbers, self.empty = bytearray(), bytearray()
        self.texts: dict[int, np.ndarray] = {}  # by their first row

    def add(self, part: Column) -> None:
        if part.texts is not None:
            self.texts[len(self.empty)] = part.texts
        self.numbers += part.numbers.tobytes()
        self.empty += part.empty.tobytes()

    def finish(self, name: str, units: str) -> Column:
        texts = None
        if self.texts:
            texts = np.full(len(self.empty), "", dtype=object)
            for row, part in self.texts.items():
                texts[row : row + len(part)] = part
        numbers, empty = np.frombuffer(self.numbers), np.frombuffer(self.empty, bool)
        return Column(name, units, numbers, empty, texts)


def read_columns(
    text: Text, heading: Heading | None = None, aside: bytes = b"", *, whole: str = ""
) -> Table:
    """A row for each line under the heading.

    Args:
        aside: a pattern for whatever stands among the samples and is not one, such as a comment.
            Each match is moved to `Table.asides`, and a line that is all match becomes blank.
        whole: a pattern for the names, as lower-case words, of columns that count in whole numbers.
            In them 4,000 and 4.000 are four thousand, whatever the file's decimal mark.
    """
    heading = heading or text.heading
    growing = [_GrowingColumn() for _ in heading.names or [""]]
    separator = heading.separator.replace(" ", "\t")
    counts = [
        i for i, x in enumerate(heading.names) if whole and re.fullmatch(whole, split_words(x))
    ]
    notes: list[str] = []
    asides: list[tuple[int, str]] = []
    line = heading.first_line
    for block in _end_lines(text, heading, notes):
        body = _set_aside(block, aside, line + 1, asides) if aside else block
        if heading.separator == " ":
            body = re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", body))
        cells = _split(body, separator, heading.decimal, len(growing), text.path, line, counts)
        for index in counts:
            cells[index] = _ungroup(cells[index])
        for column, part in zip(growing, cells, strict=True):
            column.add(_convert(part, heading.decimal))
        line += len(cells[0])
    columns = [
        column.finish(name or "", units or "")
        for column, name, units in zip_longest(
            growing, heading.names, heading.units[: len(growing)]
        )
    ]
    lines = np.arange(heading.first_line + 1, line + 1, dtype=np.int32)
    return Table(text.path, columns, lines, notes, asides)


def _end_lines(text: Text, heading: Heading, notes: list[str]) -> Iterator[bytes]:
    """The body's blocks, with the last line ended, or left out if it was cut short."""
    separator = None if heading.separator == " " else heading.separator.encode()
    for block in filter(None, text.read_body(heading.first_line)):
        if block.endswith(b"\n"):
            yield block
            continue
        rest, _, last = block.rpartition(b"\n")
        before = rest.rpartition(b"\n")[2].partition(b"\t#")[0]
        if (
            len(last.split(separator)) < len(before.split(separator))
            and last[:1] in b"+-.0123456789"
        ):
            notes.append(
                f"{text.path.name} is truncated: its last line is cut short, and was left out."
            )
            yield rest + b"\n"
        else:
            yield block + b"\n"


def _set_aside(block: bytes, pattern: bytes, line: int, asides: list[tuple[int, str]]) -> bytes:
    counted = 0

    def take(match: re.Match[bytes]) -> bytes:
        nonlocal counted, line
        line, counted = line + block.count(b"\n", counted, match.start()), match.start()
        asides.append((line, match[0].decode()))
        return b""

    return re.sub(pattern, take, block, flags=re.MULTILINE)


def _split(
    body: bytes,
    separator: str,
    decimal: str,
    width: int,
    path: Path,
    first_line: int,
    as_text: list[int],
) -> list[pa.ChunkedArray]:
    """A column for each name and a cell for each line, numeric where Arrow can tell."""
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(body) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types={names[index]: pa.string() for index in as_text},
                null_values=[""],
                decimal_point=decimal,
                true_values=[],
                false_values=[],
            ),
        )
        return list(table.columns)
    except pa.ArrowInvalid:  # some rows are shorter or longer than the heading
        rows = []
    try:
        for row in csv.reader(
            io.StringIO(body.decode()), delimiter=separator, skipinitialspace=True
        ):
            extra = [cell for cell in row[width:] if cell.strip()]
            if extra and not (extra[0].startswith("#") or row[0].startswith("#")):
                raise csv.Error(f"it has {len(row)} cells, and the first row has {width}")
            rows.append(row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        raise UserError(
            f"{path}, line {first_line + len(rows) + 1}: {error}. Mend that line, or export the "
            "file again with one separator and a name for every column."
        ) from error
    return [pa.chunked_array([column], pa.string()) for column in zip(*rows, strict=True)]


def _ungroup(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text as numbers, if all are whole, with or without marks between their thousands."""
    if not pc.all(pc.match_substring_regex(cells, _WHOLE)).as_py():
        return cells
    digits = pc.replace_substring(pc.replace_substring(cells, ",", ""), ".", "")
    return pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.float64())


def _convert(cells: pa.ChunkedArray, decimal: str) -> Column:
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        numbers = cells.cast(pa.float64(), safe=False).to_numpy()
        return Column("", "", numbers, cells.is_null().to_numpy())
    texts = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))
    empty = pc.equal(texts, "").to_numpy()
    blank = pc.is_in(pc.utf8_lower(texts), pa.array(["", *_MISSING]))
    texts = pc.if_else(blank, "", texts)
    if decimal == ".":
        try:
            return Column(
                "", "", pc.if_else(blank, None, texts).cast(pa.float64()).to_numpy(), empty
            )
        except pa.ArrowInvalid:
            pass
    distinct = texts.combine_chunks().dictionary_encode()
    cleaned = [clean_cell(cell).removeprefix("'") for cell in distinct.dictionary.to_pylist()]
    spelt = [respell_number(cell, decimal) for cell in cleaned]
    which = distinct.indices.to_numpy()
    numbers = np.array([float(each or "nan") for each in spelt])[which]
    words = np.array(
        ["" if number else cell for cell, number in zip(cleaned, spelt, strict=True)], dtype=object
    )
    return Column("", "", numbers, empty, words[which] if any(words) else None)
