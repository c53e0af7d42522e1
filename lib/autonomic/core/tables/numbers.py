"""Numbers with a decimal point or a decimal comma, with or without grouped thousands."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or three decimals?
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}  # as East Asian keyboards type
_LONGEST = 64


def parse_number(text: str) -> float | None:
    """Read a finite number, or return None.

    '1.5', '1,5', '1,234.5' and '1.234,5' are all read. '1,234' is not, since it may mean
    either of two numbers; `read_table` has already settled it where the file gives a clue.
    """
    text = text.strip()
    plain = respell_number(text if text.isascii() else text.translate(_FULL_WIDTH), None)
    value = math.inf if plain is None else float(plain)
    return value if math.isfinite(value) else None


def respell_number(text: str, decimal: str | None) -> str | None:
    """Spell a number with a decimal point and no grouping, or return None if it is none.

    `decimal` is the file's decimal mark, where known.
    """
    if len(text) > _LONGEST:
        return None
    text = text.replace("\u2212", "-")
    if _EITHER.fullmatch(text):
        if decimal is None:
            return None if "," in text else text
        return text.replace(",", ".") if decimal in text else re.sub("[.,]", "", text)
    if _PLAIN.fullmatch(text):
        return text.replace(",", ".")
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(grouped[1], "").replace(",", ".")
    return None


def count_decimal_marks(texts: Iterable[str]) -> Counter[str]:
    """Count the numbers that can only have a decimal point, and those with a decimal comma."""
    marks: Counter[str] = Counter()
    for text in texts:
        if ("," not in text and "." not in text) or len(text) > _LONGEST:
            continue
        text = text.replace("\u2212", "-")
        if _EITHER.fullmatch(text):
            continue
        if _PLAIN.fullmatch(text):
            marks["," if "," in text else "."] += 1
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[2]:
            marks[grouped[2]] += 1
    return marks
