"""The columns of a large delimited export, with the tolerance of a sheet and the speed of Arrow."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from autonomic.core.errors import UserError
from autonomic.core.tables import Layout, decode_text, format_table, read_table, sniff_layout
from autonomic.core.tables.layout import split_rows
from autonomic.core.tables.names import clean_cell
from autonomic.core.tables.numbers import respell_number
from autonomic.core.tables.packed import read_unpacked
from autonomic_analysis.signals.recording import Array

_HEAD_BYTES = 200_000
_MISSING = ["nan", "na", "n/a", "null", "none", "-", "--", ".", "?", "#n/a", "#num!", "#div/0!"]
_MISSING += ["#value!", "missing"]


@dataclass(frozen=True)
class Column:
    """One column. `numbers` is NaN where a cell is empty, marked as missing or is text.

    Attributes:
        empty: which cells hold nothing at all.
        texts: the cells that are not numbers, with "" for the others; None if there are none.
    """

    name: str
    units: str
    numbers: Array
    empty: np.ndarray
    texts: np.ndarray | None = None


def read_columns(path: Path) -> tuple[list[Column], int, list[str]]:
    """A file's columns, the line number of their first cells, and what was amiss, in words."""
    data = _read_utf8(path)
    head = data[: data.rfind(b"\n", 0, _HEAD_BYTES) + 1 or None].decode()
    layout = sniff_layout(head)
    names, units, first_line = _read_heading(head, layout, path)
    body = data.split(b"\n", first_line)[-1].rstrip(b"\n")
    separator, notes = layout.separator, []
    if separator == " ":
        body, separator = (
            re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", body)),
            "\t",
        )
    rest, _, last = body.rpartition(b"\n")
    width = rest.rpartition(b"\n")[2].count(separator.encode())
    if (
        not data.endswith(b"\n")
        and last.count(separator.encode()) < width
        and last[:1] in b"+-.0123456789"
    ):
        body = rest
        notes.append(f"{path.name} is truncated: its last line is cut short, and was left out.")
    cells = _split(body, separator, layout.decimal, max(len(names), 1), path, first_line)
    columns = [
        _convert(name or "", unit or "", column, layout.decimal)
        for name, unit, column in zip_longest(names, units[: len(cells)], cells)
    ]
    return columns, first_line + 1, notes


def _read_utf8(path: Path) -> bytes:
    """The file unzipped, in UTF-8, with every line ended by a line feed."""
    data = read_unpacked(path)
    if data.startswith(b"PK\x03\x04"):
        table = read_table(path)
        return format_table([table.header, *table.rows], "\t").encode()
    if not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        data = decode_text(data, path).encode()
    return re.sub(rb"\r+\n?", b"\n", data.replace(b"\r\n", b"\n")) if b"\r" in data else data


def _read_heading(head: str, layout: Layout, path: Path) -> tuple[list[str], list[str], int]:
    """The columns' names and units, and the number of lines before the first sample."""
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
                return *_name_columns(above, len(row)), line
            above.append(row)
    except csv.Error:
        pass
    raise UserError(
        f"{path} holds no rows of numbers, so it is not a recording. It needs a column for each "
        "channel and a row for each sample."
    )


def _name_columns(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Names and units from the rows over the samples."""
    labelled = {row[0]: ["Time", *row[1:]] for row in above if row[0].endswith("=")}
    if "ChannelTitle=" in labelled:  # LabChart's labels stand over its column of seconds
        skip = max(0, len(labelled["ChannelTitle="]) - width)
        return labelled["ChannelTitle="][skip:], ["s", *labelled.get("UnitName=", [""])[1:]][skip:]
    rows = [row for row in above if not row[0].startswith("#") or row is above[0]]
    names, units, *_ = [[cell.strip("'") for cell in row] for row in rows] + [[""] * width, []]
    if names and names[0].startswith("#"):
        names = (
            [names[0].lstrip("# "), *names[1:]]
            if names[0] != "#" or len(names) <= width
            else names[1:]
        )
    return names, [unit.strip("()[]") for unit in units]


def _split(
    body: bytes, separator: str, decimal: str, width: int, path: Path, first_line: int
) -> list[pa.ChunkedArray]:
    """A column for each name and a cell for each line, numeric where Arrow can tell."""
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                null_values=[""], decimal_point=decimal, true_values=[], false_values=[]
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


def _convert(name: str, units: str, cells: pa.ChunkedArray, decimal: str) -> Column:
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        numbers = cells.cast(pa.float64(), safe=False).to_numpy()
        return Column(name, units, numbers, cells.is_null().to_numpy())
    texts = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))
    empty = pc.equal(texts, "").to_numpy()
    blank = pc.is_in(pc.utf8_lower(texts), pa.array(["", *_MISSING]))
    texts = pc.if_else(blank, "", texts)
    if decimal == ".":
        try:
            return Column(
                name, units, pc.if_else(blank, None, texts).cast(pa.float64()).to_numpy(), empty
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
    return Column(name, units, numbers, empty, words[which] if any(words) else None)
