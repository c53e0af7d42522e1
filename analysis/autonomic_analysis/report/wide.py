"""Tables with a row for each participant, as JASP and SPSS want them for repeated measures."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

from autonomic.core.tables import format_table
from autonomic_analysis.statistics.answers import Answer
from autonomic_analysis.statistics.contrasts import ALL, UNASSIGNED
from autonomic_analysis.statistics.design import SIDE, UNIT, VALUE, average_units

MOST_LETTERS = 64
_RESERVED = {"all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"}
# Signs that tell conditions apart, as in CS+ and CS-, or -10 and 10.
_SIGNS = {
    r"\+": " plus ",
    r"-(?!\w)|(?<!\w)-|\u2212": " minus ",
    "%": " pct ",
    "[\u00b5\u03bc]": "u",
}


def name_variables(labels: Iterable[str]) -> list[str]:
    """Names that SPSS accepts: ASCII, led by a letter, short, unreserved and distinct."""
    names, taken = [], set(_RESERVED)
    for label in labels:
        for sign, word in _SIGNS.items():
            label = re.sub(sign, word, label)
        plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall("[A-Za-z0-9]+", plain))
        stem = stem if stem[:1].isalpha() else f"v{stem}"
        if len(stem) > MOST_LETTERS - 5:  # the end names the condition; a number may yet follow
            stem = f"{stem[:28].rstrip('_')}_{stem[-30:].lstrip('_')}"
        name, number = stem, 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name.lower())
        names.append(name)
    return names


def widen_measures(tables: Sequence[pd.DataFrame], stem: str) -> dict[str, str]:
    """The files for one paradigm, from each chapter's `subject, group, phase, ..., value`."""
    if not tables:
        return {}
    rows = pd.concat(tables, ignore_index=True)
    repeated = rows.groupby("subject")["phase"].nunique().max() > 1
    labels = [name for name in ("group", "phase") if (rows[name] != ALL).any()]
    within = ["measure", "condition", *["phase"] * bool(repeated)]
    # Two chapters may have a measure of one name.
    shared = rows.groupby("measure")["family"].transform("nunique") > 1
    rows["measure"] = rows["measure"].mask(shared, rows["family"] + ": " + rows["measure"])
    return _widen(rows, ["subject", *(x for x in labels if x not in within)], within, "value", stem)


def widen_answer(answer: Answer, stem: str) -> dict[str, str]:
    """The files for one question: the very means that its tests were made of."""
    design, question = answer.design, answer.question
    numbers = design.rows[[VALUE, *question.covariates]]
    rows = average_units(numbers[[VALUE]], design.rows, *design.levels).reset_index()
    if question.covariates:
        rows = rows.join(average_units(numbers[question.covariates], design.rows), on=UNIT)
    for name in design.within[::-1]:
        order = {level: place for place, level in enumerate(design.levels[name])}
        rows = rows.loc[rows[name].map(order).sort_values(kind="stable").index]
    rows[" measure"] = question.measure
    names = {UNIT: design.unit, SIDE: question.factor, " measure": "measure"}
    keys = [UNIT, *design.between, *question.covariates]
    return _widen(rows, keys, [" measure", *design.within], VALUE, stem, names)


def _widen(
    rows: pd.DataFrame,
    keys: list[str],
    within: list[str],
    value: str,
    stem: str,
    headings: dict[str, str] | None = None,
) -> dict[str, str]:
    """A table with a column for each cell of `within`, and the key to its variables."""
    cells = rows[within].drop_duplicates().astype(str).to_numpy().tolist()
    places = rows.groupby(within, sort=False).ngroup().rename(None)
    wide = rows[value].groupby([rows[keys[0]], places]).mean().unstack()
    labels = rows.groupby(keys[0])[keys[1:]].first().replace(UNASSIGNED, None)
    means = wide.reindex(index=labels.index, columns=range(len(cells))).to_numpy().tolist()
    leading, factors = ([(headings or {}).get(x, x) for x in own] for own in (keys, within))
    names = name_variables([*leading, *(" ".join(x for x in own if x != ALL) for own in cells)])
    body = [map(_spell, (*a, *b)) for a, b in zip(labels.itertuples(), means, strict=True)]
    key = [[name, *cell] for name, cell in zip(names[len(keys) :], cells, strict=True)]
    return {
        f"{stem}.csv": format_table([names, *body], ","),
        f"{stem}_variables.csv": format_table([["variable", *factors], *key], ","),
    }


def _spell(cell: object) -> str:
    """Both programs take an empty cell as missing, and a column with `n/a` as text."""
    if isinstance(cell, float):
        return "" if pd.isna(cell) else f"{cell:.10g}"
    return "" if cell is None else str(cell)
