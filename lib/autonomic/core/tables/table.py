"""A CSV, TSV or xlsx file as a header and rows of clean text."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

from autonomic.core.errors import UserError, warn
from autonomic.core.tables.layout import count_expected, find_header, sniff_layout, split_rows
from autonomic.core.tables.names import name_column
from autonomic.core.tables.numbers import count_decimal_marks, parse_number, respell_number
from autonomic.core.tables.text import decode_text, read_bytes
from autonomic.core.tables.workbook import SAVE_AS, Rows, read_workbook
from autonomic.core.tables.writing import unescape_cell

MAX_ROWS = 200_000
MAX_COLUMNS = 1000

_FOREIGN_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one locked with a password",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}
_ASIDE = re.compile(r"#+ |#\S+ |```")
_TOTAL = re.compile(r"(totals?|sum|summe|gesamt|somme|totaal|totale):?", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"([+-]?\d+(,\d+)?([eE][+-]?\d+)?|n/a|na|nan|none)?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(-|s|ms|sec|min|Hz|dB|ml|deg|%|[mu\u00b5]?[VS])[)\]]?")
# The words between the numbers of a range or a choice, as in '0,5 to 1,5'.
_CONNECTIVE = re.compile(r"( (?:to|or) | by participant$)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Named columns of trimmed text, with numbers respelt to have a decimal point.

    Every row is as long as the header. `row_numbers` and `letters` say where each row and column
    is when the file is open in a spreadsheet program.
    """

    path: Path
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    letters: list[str]


def read_table(
    path: Path | str,
    expected: Collection[str] = (),
    *,
    is_text: Callable[[str], bool] = lambda heading: False,
    escaped: bool = True,
) -> Table:
    """Read a table, whatever the file's name says it is.

    Column names in `expected` help to find the header beneath titles; none is required.
    `is_text` picks the columns of names and notes, in which '1,2' need not be a number.
    `escaped` is False for a file from before `format_table`, whose apostrophes are all its own.
    """
    path = Path(path)
    data = read_bytes(path)
    for start, kind in _FOREIGN_FORMATS.items():
        if data.startswith(start):
            raise UserError(f"{path} is {kind}, which is not read. {SAVE_AS}")
    if data.startswith(b"PK\x03\x04"):
        rows, separator = read_workbook(data, path, expected), None
    else:
        text = decode_text(data, path)
        separator = sniff_layout(text, expected).separator
        rows = _read_delimited(text, separator, path)
        if escaped and "'" in text:
            rows = [(number, list(map(unescape_cell, cells))) for number, cells in rows]
    if not rows:
        raise UserError(f"{path} is empty. It needs a row of column names, then the rows.")
    first = find_header([cells for _, cells in rows], expected)
    header = rows[first][1]
    body = [row for row in rows[first + 1 :] if not _is_aside(row[1], header, separator)]
    _check_size(len(body), sum(map(bool, header)), path)
    if separator:
        _refuse_overlong(body, header, separator, path)
    if first and not count_expected(header, expected):
        warn(f"{path}: the column names were found in row {rows[first][0]}; above is left out.")
    table = _keep_named_columns(path, header, body)
    _respell_numbers(table.rows, list(map(is_text, table.header)), separator)
    _warn_of_units(table)
    return _drop_total(table)


def _read_delimited(text: str, separator: str, path: Path) -> Rows:
    rows: Rows = []
    number = 0
    try:
        for number, (_, cells) in enumerate(split_rows(text, separator, strict=False), start=1):
            if any(cells):
                rows.append((number, cells))
                _check_size(len(rows) - 100, 0, path)  # the header and titles are not counted
    except csv.Error as error:
        raise UserError(
            f"{path}, row {number + 1}: a cell does not end ({error}). Look for a quotation "
            "mark that is not closed."
        ) from error
    _refuse_open_quote(text, separator, rows, path)
    return rows


def _refuse_open_quote(text: str, separator: str, rows: Rows, path: Path) -> None:
    """A quote that is not closed would swallow the rows below it without a word."""
    swallowing = [n for n, cells in rows if any("\n" in c and separator in c for c in cells)]
    if not swallowing:
        return
    try:
        unpadded = re.sub(f'" +(?=[{re.escape(separator)}\r\n])', '"', text)
        for _ in split_rows(unpadded, separator, strict=True):
            pass
    except csv.Error as error:
        raise UserError(
            f"{path}, row {swallowing[0]}: a quotation mark is opened and not closed, so the "
            "rows below it run into one cell. Close it or remove it."
        ) from error


def _check_size(rows: int, columns: int, path: Path) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise UserError(
            f"{path} is past the limit for a sheet, {MAX_ROWS:,} rows and {MAX_COLUMNS:,} "
            "columns. Check that it is the right file."
        )


def _is_aside(cells: list[str], header: list[str], separator: str | None) -> bool:
    """Recognise a comment, a Markdown fence, or the header again where two files were joined."""
    if not any(header[1:]):
        return False
    alone = not any(cells[1:]) or (separator is not None and len(cells) != len(header))
    return cells == header or (alone and bool(_ASIDE.match(cells[0])))


def _refuse_overlong(body: Rows, header: list[str], separator: str, path: Path) -> None:
    """A separator typed inside a cell shifts every cell after it into the wrong column."""
    numbers = [str(number) for number, cells in body if any(cells[len(header) :])]
    if numbers:
        raise UserError(
            f"{path}, row {', '.join(numbers[:10])}: there are more cells than the "
            f"{len(header)} column names. Put quotation marks around a cell that contains "
            f"{separator!r}, write decimals with a point, or name the extra column."
        )


def _keep_named_columns(path: Path, header: list[str], body: Rows) -> Table:
    named = [index for index, name in enumerate(header) if name]
    used = {index for _, cells in body for index, cell in enumerate(cells) if cell}
    if unnamed := sorted(used.difference(named)):
        letters = ", ".join(map(name_column, unnamed[:10]))
        warn(f"{path}: column {letters} has no name and was left out. Name it to keep it.")
    kept = [(n, [cells[i] if i < len(cells) else "" for i in named]) for n, cells in body]
    kept = [(number, cells) for number, cells in kept if any(cells)]
    return Table(
        path,
        header=[" ".join(header[index].split()) for index in named],
        rows=[cells for _, cells in kept],
        row_numbers=[number for number, _ in kept],
        letters=[name_column(index) for index in named],
    )


def _warn_of_units(table: Table) -> None:
    """Warn of a row of units. It is kept, since 'ms' would change what the numbers mean."""
    if len(table.rows) > 1:
        filled = [(a, b) for a, b in zip(table.rows[0], table.rows[1], strict=True) if a]
        if all(_UNIT.fullmatch(a) and parse_number(b) is not None for a, b in filled):
            warn(f"{table.path}, row {table.row_numbers[0]} looks like units. If so, remove it.")


def _drop_total(table: Table) -> Table:
    """Leave out a last row that is called a total, and is one."""
    if len(table.rows) < 3 or not any(_TOTAL.fullmatch(cell) for cell in table.rows[-1]):
        return table
    for column in zip(*table.rows, strict=True):
        *above, last = (parse_number(cell) or 0.0 for cell in column)
        if last and math.isclose(last, sum(above)):
            warn(f"{table.path}, row {table.row_numbers[-1]} is a total, and was left out.")
            return replace(table, rows=table.rows[:-1], row_numbers=table.row_numbers[:-1])
    return table


def _respell_numbers(rows: list[list[str]], texts: list[bool], separator: str | None) -> None:
    """Give numbers a decimal point. The file's other numbers settle what '1,500' means."""
    columns = [{cell: _CONNECTIVE.split(cell) for cell in set(c)} for c in zip(*rows, strict=True)]
    marks = [count_decimal_marks(p for parts in c.values() for p in parts) for c in columns]
    numeric = [index for index in range(len(columns)) if not texts[index]]
    shown = {mark for index in numeric for mark in marks[index]}
    if separator and "." not in shown and (shown or separator == ";"):
        # Saved with decimal commas: a note such as a rating got one from the spreadsheet too.
        notes = (index for index in range(len(columns)) if texts[index])
        numeric += [i for i in notes if all(map(_COMMA_NUMBER.fullmatch, columns[i]))]
    in_file: Counter[str] = sum((marks[index] for index in numeric), Counter())
    for index in numeric:
        evidence = marks[index] or in_file
        if "," in evidence and "." in in_file and separator in (",", None):
            continue  # among decimal points, '1,2' may well be a list
        decimal = next(iter(evidence)) if len(evidence) == 1 else None
        if separator is None and decimal == ",":
            decimal = None  # a workbook's own numbers, such as 1.125, always have a point
        respelt = {cell: _respell_cell(parts, decimal) for cell, parts in columns[index].items()}
        for row in rows:
            row[index] = respelt[row[index]]


def _respell_cell(parts: list[str], decimal: str | None) -> str:
    respelt = list(parts)
    for index in range(0, len(parts), 2):
        number = respell_number(parts[index], decimal) if parts[index] else ""
        if number is None:
            return "".join(parts)
        respelt[index] = number
    return "".join(respelt)
