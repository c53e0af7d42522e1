"""Cells and column names, freed of what cannot be seen and of how they were typed."""

from __future__ import annotations

import re
import unicodedata

# Zero-width joiners are left alone: Persian and Indic spelling needs them.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u00ad\x1a"))
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")
_CLEANING = {**_INVISIBLE, **_SPACES}


def clean_cell(text: str) -> str:
    """Trim a cell, and give it ordinary spaces, line breaks and composed accents."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_CLEANING))
    return text.replace("\r\n", "\n").replace("\r", "\n").strip()


def tidy_name(name: str) -> str:
    """Spell a heading the way columns are named: 'Level (dB)' becomes 'level_db'."""
    kept = (c if unicodedata.category(c)[0] in "LMN" else " " for c in name.lower())
    return "_".join("".join(kept).split()) or name


def match_key(name: str) -> str:
    """Reduce a name to what two spellings of it share, as 'TrialType' and 'trial type' do."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) or name


def name_column(index: int) -> str:
    """Return a spreadsheet's letters for a column counted from 0."""
    before, last = divmod(index, 26)
    return (name_column(before - 1) if before else "") + chr(ord("A") + last)
