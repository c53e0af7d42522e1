"""The trials that a question is about, with its factors and its unit of analysis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic.core.questions import Question
from autonomic_analysis.statistics.contrasts import ALL, sort_levels
from autonomic_analysis.statistics.levels import explain_unmatched, match_rows, spell_values

MOST_CELLS = 200
# The design's own columns. No name that a user writes starts with a space.
VALUE, UNIT, SESSION, SIDE = " value", " unit", " session", " side"


@dataclass(frozen=True)
class Design:
    """What a question's tests are computed from.

    Attributes:
        rows: the trials that count, with the trial table's index: VALUE, UNIT, SESSION, SIDE,
            and the question's `by` columns (as text) and covariates.
        unit: "participant", "session" or "trial".
        levels: those of SIDE, if there is a comparison, and of each `by` column, in order.
        within: the factors of which a unit has several levels.
    """

    rows: pd.DataFrame
    unit: str
    levels: dict[str, list[str]]
    within: list[str]

    @property
    def by(self) -> list[str]:
        """The factors that split the comparison."""
        return [name for name in self.levels if name != SIDE]

    @property
    def between(self) -> list[str]:
        """The factors of which each unit has one level."""
        return [name for name in self.levels if name not in self.within]

    def split(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """All the rows, then those of each level of `by`, with its name."""
        yield ALL, self.rows
        for cell in product(*(self.levels[name] for name in self.by)) if self.by else ():
            if len(rows := self.rows[(self.rows[self.by] == cell).all(axis=1)]):
                yield ", ".join(cell), rows


def average_units(values: pd.DataFrame, rows: pd.DataFrame, *factors: str) -> pd.DataFrame:
    """Each unit's mean in each cell. Sessions weigh the same, however many trials they have."""
    keys = [UNIT, *factors]
    sessions = values.groupby([rows[name] for name in (*keys, SESSION)]).mean()
    return sessions.groupby(level=keys).mean()


def find_mistakes(trials: pd.DataFrame, question: Question) -> list[str]:
    """A sentence for each column or level that the question names and the trials lack."""
    named = {name for _, rule in question.list_rules() for name in rule if rule[name]}
    levels = {
        str(name): sort_levels(spell_values(trials[name].dropna().drop_duplicates()))
        if name in named
        else []
        for name in trials
    }
    rules = question.list_rules()
    return [f"{key}: {text}" for key, rule in rules for text in explain_unmatched(rule, levels)]


def make_design(trials: pd.DataFrame, question: Question, unit: str | None = None) -> Design:
    """Select and label the trials. A UserError says why they cannot answer the question."""
    # A short run may lack some of the levels that are pooled, and still give an answer.
    for _, rule in question.list_rules():
        if any(
            x not in trials or (rule[x] and not match_rows(trials, {x: rule[x]}).any())
            for x in rule
        ):
            raise UserError(find_mistakes(trials, question)[0])
    trials = trials[match_rows(trials, question.keep)]
    rows = pd.DataFrame({VALUE: _read_numbers(trials[question.measure], "measure"), SIDE: ALL})
    if question.compare:
        rows[SIDE] = None
        for name, values in zip(question.sides, question.compare[question.factor], strict=True):
            rows.loc[match_rows(trials, {question.factor: values}).to_numpy(), SIDE] = name
    for name in question.by:
        rows[name] = spell_values(trials[name]).where(trials[name].notna())
    keys = trials.reindex(columns=["subject", "session"]).astype(str)
    rows[UNIT], rows[SESSION] = keys["subject"], keys["subject"] + "_ses-" + keys["session"]
    needed = list(rows.columns)
    for name in question.covariates:
        rows[name] = _read_numbers(trials[name], "covariates")
    rows = rows.dropna(subset=needed)
    for side in question.sides or [ALL]:
        if not (rows[SIDE] == side).any():
            which = f"of {question.factor} '{side}' " * bool(question.compare)
            wanted = " and ".join([question.measure, *question.by])
            raise UserError(f"No trial {which}that is kept has a value of {wanted}.")

    levels = {SIDE: question.sides} if question.compare else {}
    levels |= {name: _order_levels(rows, name) for name in question.by}
    if (cells := np.prod([len(levels[name]) for name in question.by])) > MOST_CELLS:
        raise UserError(
            f"by: it makes {cells} levels, and the limit is {MOST_CELLS}. Group them with a "
            "factor, or name the column in covariates."
        )
    unit = _choose_unit(rows, list(levels), unit)
    if unit != "participant":
        rows[UNIT] = rows[SESSION] if unit == "session" else np.arange(len(rows))
    within = [name for name in levels if rows.groupby(UNIT)[name].nunique().max() > 1]
    return Design(rows, unit, levels, within)


def _choose_unit(rows: pd.DataFrame, factors: list[str], asked: str | None) -> str:
    """Participants; for one individual, sessions; and trials where no session is repeated."""
    if rows[UNIT].nunique() > 1:
        return asked or "participant"
    repeats = rows.groupby([UNIT, *factors])[SESSION].nunique().max()
    return "session" if repeats > 1 else "trial"


def _order_levels(rows: pd.DataFrame, name: str) -> list[str]:
    """Stages such as habituation and extinction in the order they came; others sorted."""
    levels = sort_levels(rows[name].unique())
    if pd.to_numeric(pd.Series(levels), errors="coerce").notna().all():
        return sorted(levels, key=float)
    own = rows.loc[rows[UNIT] == rows.groupby(UNIT)[name].nunique().idxmax(), name]
    stages = list(own[own != own.shift()])
    return stages if sorted(stages) == sorted(levels) else levels


def _read_numbers(cells: pd.Series, key: str) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if len(words := cells[numbers.isna() & cells.notna()]):
        raise UserError(
            f"{key}: the column '{cells.name}' holds text, such as '{words.iloc[0]}'. Name a "
            "column of numbers; one of words goes in compare or by."
        )
    return numbers.where(np.isfinite(numbers))
