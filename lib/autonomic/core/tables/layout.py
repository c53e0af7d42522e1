"""Where a delimited file's table begins, what parts its cells and how it writes numbers."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from autonomic.core.tables.names import clean_cell, match_key
from autonomic.core.tables.numbers import count_decimal_marks, respell_number

_SEPARATORS = "\t;,|"  # in a tie the first wins, since commas may be decimal marks
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?:\r|\n|$)', re.IGNORECASE)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d")
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 500_000


@dataclass(frozen=True)
class Layout:
    """How a delimited file is written.

    `separator` is one character; a space stands for any run of blanks. `header_line` is the
    number of lines before the table's first row, which holds names unless `has_header` is False.
    """

    separator: str
    decimal: str
    header_line: int
    has_header: bool


def sniff_layout(text_head: str, expected: Collection[str] = ()) -> Layout:
    """Work out the layout from a file's first lines. `expected` names columns it may have."""
    text = text_head[:_SAMPLE_CHARACTERS]
    declared = _DECLARATION.match(text)
    separator = declared[1] if declared else _choose_separator(text, expected)
    lines, rows = _sample_rows(text, separator)
    if not rows:
        return Layout(separator, ".", 0, has_header=False)
    first = find_header(rows, expected)
    cells = [cell for row in rows[first:] for cell in row]
    marks = count_decimal_marks(cells)
    if not marks and separator != ",":  # only numbers like 1,234: a signal has no thousands
        marks.update(m for cell in cells if _is_number(cell) for m in ".," if m in cell)
    return Layout(
        separator,
        decimal="," if marks[","] > marks["."] else ".",
        header_line=lines[first],
        has_header=not all(_is_number(c) or c.lower() in ("", "nan", "n/a") for c in rows[first]),
    )


def split_rows(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cleaned cells, with the number of lines before it."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 0
    for row in reader:
        yield line, [clean_cell(cell) for cell in row]
        line = reader.line_num


def find_header(rows: Sequence[Sequence[str]], expected: Collection[str] = ()) -> int:
    """Return the index of the row where the table starts, below any titles, in non-empty rows."""
    rows = rows[:_SAMPLE_ROWS]
    widths = [0 if _is_comment(row) else sum(map(bool, row)) for row in rows]
    usual = sorted(widths)[-2:][0]  # the second widest, since one row may carry a stray note
    if len(rows) == 2:
        usual = widths[0]
    wide = [i for i, width in enumerate(widths) if width > usual / 2] or [0]
    named = [count_expected(row, expected) for row in rows]
    if any(named):
        return max(range(len(rows)), key=lambda i: (named[i], i in wide, -i))
    for index, below in pairwise(wide):
        if not _is_title(rows[index], rows[below], rows[-1]):
            return index
    return wide[0]


def count_expected(row: Sequence[str], expected: Collection[str]) -> int:
    """Count the expected column names in a row."""
    return len({match_key(c) for c in row} & set(map(match_key, expected))) if expected else 0


def _is_title(row: Sequence[str], below: Sequence[str], last: Sequence[str]) -> bool:
    """Tell a line such as 'Exported, 2024-05-01' from the names beneath it."""
    cells, names = [c for c in row if c], [c for c in below if c]
    if len(names) < len(cells) or any(name[0].isdigit() or _is_number(name) for name in names):
        return False
    if cells[0].endswith(":") and not cells[-1].endswith(":"):
        return True
    if any(_DATE.match(cell) for cell in cells):
        return True
    if len(names) > len(cells):
        return any(" " in cell or _is_number(cell) for cell in cells)
    return not _is_number(cells[0]) and _is_number(cells[-1]) and any(map(_is_number, last))


def _is_comment(row: Sequence[str]) -> bool:
    return bool(re.match(r"#+ *[^\s#]|sep=", row[0])) and (" " in row[0] or not any(row[1:]))


def _is_number(cell: str) -> bool:
    return respell_number(cell, ".") is not None


def _sample_rows(text: str, separator: str) -> tuple[list[int], list[list[str]]]:
    lines, rows = [], []
    filled = (pair for pair in split_rows(text, separator, strict=False) if any(pair[1]))
    try:
        for line, row in islice(filled, _SAMPLE_ROWS):
            lines.append(line)
            rows.append(row)
    except csv.Error:
        pass  # an unclosed quote: whoever reads the whole file reports it
    return lines, rows


def _choose_separator(text: str, expected: Collection[str]) -> str:
    scores = {s: _score_separator(text, s, expected) for s in _SEPARATORS if s in text}
    best = max(scores, key=scores.__getitem__, default=",")
    if scores and scores[best] > (0, 0.0):
        return best
    rows = _sample_rows(text, " ")[1]
    numeric = sum(sum(map(_is_number, row)) > 1 for row in rows)
    if numeric > 0.4 * len(rows):
        return " "
    # One column: any separator that splits nothing will do.
    return next((s for s in _SEPARATORS if s not in text), best)


def _score_separator(text: str, separator: str, expected: Collection[str]) -> tuple[int, float]:
    """Score by the expected names found, then by the share of rows as wide as the header."""
    rows = [row for row in _sample_rows(text, separator)[1] if not _is_comment(row)]
    if not rows:
        return 0, 0.0
    first = find_header(rows, expected)
    header, body = rows[first], rows[first:]
    if len(header) < 2:
        return 0, 0.0
    if separator == "," and _has_one_column_of_decimals(rows, first):
        return 0, 0.0
    fitting = Counter(len(row) for row in body)[len(header)] + 0.5 * sum(
        1 < len(row) != len(header) for row in body
    )
    # A separator that leaves another, unquoted, in the names has probably split decimals.
    leftover = any(other in cell for cell in header for other in "\t;" if other != separator)
    score = fitting / len(rows) * (0.5 if leftover else 1) + 0.001 * min(len(header), 3)
    return count_expected(header, expected), score


def _has_one_column_of_decimals(rows: Sequence[Sequence[str]], first: int) -> bool:
    """Recognise one name above numbers such as 0,25, which a comma would cut in two."""
    return (
        first > 0
        and len(rows[first - 1]) == 1
        and all(len(row) <= 2 and _is_number(",".join(row)) for row in rows[first:])
    )
