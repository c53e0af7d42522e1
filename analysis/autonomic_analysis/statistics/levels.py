"""Matching the values that a user names with those in the trial table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from autonomic.core.errors import suggest
from autonomic.core.questions import Rule

MOST_LISTED = 40
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def match_rows(table: pd.DataFrame, rule: Rule) -> pd.Series:
    """Whether each row has one of the rule's values in each of its columns."""
    fits = np.ones(len(table), bool)
    for column, values in rule.items():
        if values:
            keys, (codes, levels) = set(map(_make_key, values)), pd.factorize(table[column])
            fits &= np.array([*(_make_key(x) in keys for x in levels), False])[codes]
    return pd.Series(fits, table.index)


def explain_unmatched(rule: Rule, levels: Mapping[str, Sequence[str]]) -> list[str]:
    """A sentence for each of the rule's columns and values that `levels` lacks."""
    problems = []
    for column, values in rule.items():
        if column not in levels:
            problems.append(_explain("column", column, list(levels)))
            continue
        keys = set(map(_make_key, levels[column]))
        absent = (value for value in values if _make_key(value) not in keys)
        problems += [_explain(column, str(value), levels[column]) for value in absent]
    return problems


def spell_values(values: pd.Series) -> pd.Series:
    """As the sheet had them: a column with empty cells holds 2 as 2.0."""
    return values.astype(str).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)


def _explain(noun: str, name: str, known: Sequence[str]) -> str:
    listed = ", ".join(known[:MOST_LISTED]) + ", ..." * (len(known) > MOST_LISTED)
    return (
        f"There is no {noun} '{name}'.{suggest(name, known)} The trials have: {listed or 'none'}."
    )


def _make_key(value: Any) -> float | str:
    """The same for 2, 2.0 and "02", and for true, "yes" and 1: files and TOML spell them freely."""
    text = str(value).strip()
    try:
        return float(text)
    except ValueError:
        return _TRUTHS.get(text.casefold(), text)
