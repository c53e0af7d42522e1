"""The tests of a study: responses, conditions, groups and phases, for any set of measures."""

from __future__ import annotations

import itertools
from dataclasses import asdict

import pandas as pd

from autonomic_analysis.statistics import (
    contrast_levels,
    contrast_zero,
    holm,
    sort_levels,
    split_plot_anova,
)
from autonomic_analysis.statistics.contrasts import UNASSIGNED

CELL = ["family", "measure", "condition"]
# Beyond this, the differences between conditions are too many to follow across groups and phases.
MOST_CONDITIONS_DIFFERENCED = 3


def average_runs(measures: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """One value per subject, cell and `keys`; a session with two runs weighs no more."""
    by = [*CELL, "subject", *keys]
    sessions = measures.groupby([*by, "session"], sort=False)["value"].mean()
    return sessions.groupby(by, sort=False).mean().dropna().reset_index()


def contrast_measures(measures: pd.DataFrame) -> pd.DataFrame:
    """Every contrast that the design allows, with the subject as the unit.

    Args:
        measures: rows of `subject, session, group, phase, family, measure, condition, value,
            test_zero`.

    Returns:
        `question` (response, condition, group or phase), `family, measure, condition, first,
        second`, the fields of `Contrast`, and `p_holm` over the question's tests in the family.
    """
    parts = {
        "response": _test_responses(average_runs(measures[measures["test_zero"]])),
        "condition": _compare(average_runs(measures), "condition", ["family", "measure"]),
    }
    for factor in ("group", "phase"):
        assigned = measures[measures[factor] != UNASSIGNED]
        if assigned[factor].nunique() > 1:
            cells = _add_differences(average_runs(assigned, factor), factor)
            parts[factor] = _compare(cells, factor, CELL)
    filled = {question: table for question, table in parts.items() if len(table)}
    if not filled:
        return pd.DataFrame()
    table = pd.concat(filled, names=["question"]).reset_index("question").reset_index(drop=True)
    lead = ["question", *CELL, "first", "second"]
    table = table.reindex(columns=list(dict.fromkeys([*lead, *table.columns]))).dropna(subset="p")
    return table.assign(p_holm=table.groupby(["question", "family"])["p"].transform(holm))


def _test_responses(values: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"family": family, "measure": measure, "first": condition}
        | asdict(contrast_zero(rows["value"]))
        for (family, measure, condition), rows in values.groupby(CELL, sort=False)
    )


def _compare(values: pd.DataFrame, factor: str, by: list[str]) -> pd.DataFrame:
    """Paired contrasts; independent ones where no subject has more than one level."""
    repeated = values.groupby("subject")[factor].nunique().max() > 1
    subject = "subject" if repeated else None
    return contrast_levels(values, value="value", factor=factor, subject=subject, by=by)


def _add_differences(values: pd.DataFrame, factor: str) -> pd.DataFrame:
    """Add "a - b" as a condition: a lesion may change the difference, not either response."""
    parts = [values]
    for _, rows in values.groupby(["family", "measure"], sort=False):
        wide = rows.pivot(
            index=["family", "measure", "subject", factor], columns="condition", values="value"
        )
        if wide.shape[1] <= MOST_CONDITIONS_DIFFERENCED:
            for a, b in itertools.combinations(sort_levels(wide.columns), 2):
                difference = (wide[a] - wide[b]).rename("value").reset_index()
                parts.append(difference.assign(condition=f"{a} \N{MINUS SIGN} {b}"))
    return pd.concat(parts, ignore_index=True)


def analyse_variance(measures: pd.DataFrame) -> pd.DataFrame:
    """Each measure's split-plot ANOVAs, with `p_holm` over the family's tests of the same effect.

    Groups are crossed with conditions, and with phases (averaged over conditions). When each
    subject has one phase, as one animal's sessions do, phases take the place of groups.
    """
    grouped, phased = (measures[measures[factor] != UNASSIGNED] for factor in ("group", "phase"))
    designs = [(grouped, "group", "condition")]
    if phased.groupby("subject")["phase"].nunique().max() > 1:
        designs.append((grouped[grouped["phase"] != UNASSIGNED], "group", "phase"))
    elif phased["phase"].nunique() > 1:
        designs.append((phased, "phase", "condition"))
    tables = [
        split_plot_anova(rows, value="value", within=within, between=between).assign(
            family=family, measure=measure
        )
        for values, between, within in designs
        for (family, measure), rows in average_runs(
            values, *{between, within} - {"condition"}
        ).groupby(["family", "measure"], sort=False)
    ]
    tables = [table for table in tables if len(table)]
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables).drop_duplicates(["family", "measure", "effect"]).dropna(subset="p")
    table = table[list(dict.fromkeys(["family", "measure", *table.columns]))].reset_index(drop=True)
    return table.assign(p_holm=table.groupby(["effect", "family"])["p_corrected"].transform(holm))
