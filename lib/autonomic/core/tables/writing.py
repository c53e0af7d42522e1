"""The one writer of TSV and CSV, in which text that a spreadsheet would run stays text.

Such a cell gets an apostrophe in front. So does one that has apostrophes there already, which
lets `unescape_cell` give back every original.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

FIRST_ESCAPED_FORMAT = 2  # a dataset's runs of format 1 hold their text as it was typed

# With the full-width signs, which East Asian versions of Excel take for the plain ones. A sign
# on its own, such as a fixation cross, is no formula.
_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]\s*\S")
_NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?|inf)"
_NUMBERS = re.compile(rf"{_NUMBER}(?: (?:to|or) {_NUMBER})*(?: by participant)?")


def looks_like_formula(text: str) -> bool:
    """Whether a spreadsheet would run the text. A number, or a range of them, is not run."""
    return bool(_FORMULA.match(text)) and not _NUMBERS.fullmatch(text)


def unescape_cell(text: str) -> str:
    """Return the text that `format_table` was given for a cell."""
    return text[1:] if text.startswith("'") and looks_like_formula(text.lstrip("'")) else text


def unescape_frame(table: pd.DataFrame) -> pd.DataFrame:
    """Return the original names and cells of a table that pandas read from one of our files."""
    table = table.rename(columns=unescape_cell)
    for name, cells in table.items():
        texts = [] if cells.dtype.kind in "biuf" else [c for c in set(cells) if isinstance(c, str)]
        if originals := {c: unescape_cell(c) for c in texts if c.startswith("'")}:
            table[name] = cells.replace(originals)
    return table


def format_table(rows: Iterable[Iterable[object]], separator: str) -> str:
    """Return rows as lines of delimited text. None is an empty cell."""
    # BIDS tools split at tabs and expect no quotes, so a TSV has them only where it must.
    needs_quotes = re.compile('^"|[\t\r\n]' if separator == "\t" else f'["\r\n{separator}]').search

    def format_cell(cell: object) -> str:
        text = "" if cell is None else str(cell)
        if text[:1].isalnum() and text.isprintable() and separator == "\t":
            return text  # as most cells are: this spares them both searches
        if looks_like_formula(text.lstrip("'")):
            text = "'" + text
        return '"' + text.replace('"', '""') + '"' if needs_quotes(text) else text

    return "".join(separator.join(map(format_cell, row)) + "\n" for row in rows)
