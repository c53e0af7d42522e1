"""A question's answer, as a pure function of the trial table."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from autonomic.core.questions import Question
from autonomic_analysis.statistics.anova import code_between, factorial_anova
from autonomic_analysis.statistics.contrasts import (
    contrast_independent,
    contrast_paired,
    contrast_zero,
)
from autonomic_analysis.statistics.design import (
    SIDE,
    UNIT,
    VALUE,
    Design,
    average_units,
    make_design,
)
from autonomic_analysis.statistics.mixed import fit_mixed

COLUMNS = [
    *("question", "level", "n", "estimate", "low", "high", "effect_size", "p"),
    *("test", "unit", "statistic", "df1", "df2", "epsilon", "effect_name"),
    *("effect_low", "effect_high"),
]
Row = dict[str, Any]


@dataclass(frozen=True)
class Answer:
    """The numbers that answer a question.

    Attributes:
        table: its rows of `answers.tsv`. The first is the whole comparison.
        values: each unit's mean, as `level, unit, side, value`.
        anova: every effect of the comparison and the `by` factors, if there are any.
        notes: what was asked for and could not be computed.
    """

    question: Question
    design: Design
    table: pd.DataFrame
    values: pd.DataFrame
    anova: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)


def answer_question(trials: pd.DataFrame, question: Question, unit: str | None = None) -> Answer:
    """Test a comparison as a whole, within each level of `by`, and for an interaction with it.

    Args:
        trials: a trial table. Without `subject` and `session`, it is one session's.
        unit: "participant" or "session", where there are several participants.

    Raises:
        UserError: if the trials lack a column or level that the question names.
    """
    design = make_design(trials, question, unit)
    found, values, notes, anova = list[Row](), {}, [], pd.DataFrame()
    for level, rows in design.split():
        values[level] = means = average_units(rows[[VALUE]], rows, SIDE)[VALUE]
        found.append({"level": level, **_contrast(means.unstack(), design)})
    if design.by:
        anova = _analyse_variance(design)
        found += (effects := _list_interactions(anova, design))
        if not effects:
            notes.append(
                f"The levels of {' and '.join(design.by)} could not be compared: that needs two or "
                f"more levels, and enough {design.unit}s with trials in every cell."
            )
        anova["effect"] = [" x ".join(x).replace(SIDE, question.factor) for x in anova["effect"]]
    if question.covariates:
        found += (slopes := _regress(design, question.covariates))
        if not slopes:
            notes.append(f"Too few {design.unit}s differ in {' and '.join(question.covariates)}.")
    if question.mixed and design.unit != "trial":
        fitted, note = fit_mixed(design, question.covariates)
        found += [row | {"level": _name_mixed(row["effect"], design)} for row in fitted]
        notes += [note] * bool(note)
    table = pd.DataFrame(found).assign(question=question.name, unit=design.unit)
    stacked = pd.concat(values).rename_axis(["level", "unit", "side"]).reset_index(name="value")
    return Answer(question, design, table.reindex(columns=COLUMNS), stacked, anova, notes)


def _contrast(wide: pd.DataFrame, design: Design) -> Row:
    if SIDE not in design.levels:
        test, found = "one-sample t", contrast_zero(wide.iloc[:, 0])
    else:
        first, second = wide.reindex(columns=design.levels[SIDE]).to_numpy().T
        if SIDE in design.within:
            test, found = "paired t", contrast_paired(first, second)
        else:
            test, found = "Welch t", contrast_independent(first, second)
    return asdict(found) | {
        "estimate": found.difference,
        "test": test,
        "statistic": found.t,
        "df2": found.df,
        "effect_name": "g" if test == "Welch t" else "dz",
    }


def _list_varying(design: Design, names: list[str]) -> dict[str, list[str]]:
    """Levels in the order of their contrast: the first side, or the later level of `by`, leads."""
    varying = {name: design.levels[name] for name in names if len(design.levels[name]) > 1}
    return {name: levels if name == SIDE else levels[::-1] for name, levels in varying.items()}


def _analyse_variance(design: Design) -> pd.DataFrame:
    means = average_units(design.rows[[VALUE]], design.rows, *design.levels).reset_index()
    within, between = (_list_varying(design, x) for x in (design.within, design.between))
    return factorial_anova(means, value=VALUE, subject=UNIT, within=within, between=between)


def _name_effect(factors: tuple[str, ...], design: Design) -> str:
    """ "interaction" or, with no comparison, "effect"; with its factors if `by` has several."""
    kind = "interaction" if SIDE in factors else "effect"
    named = " x ".join(name for name in design.by if name in factors)
    return f"{kind}: {named}" if len(design.by) > 1 else kind


def _name_mixed(factors: tuple[str, ...], design: Design) -> str:
    return f"mixed {_name_effect(factors, design)}" if set(factors) - {SIDE} else "mixed"


def _list_interactions(anova: pd.DataFrame, design: Design) -> list[Row]:
    """The effects that say whether the comparison differs between the levels of `by`."""
    return [
        {
            "level": _name_effect(row["effect"], design),
            **{name: row[name] for name in ("n", "estimate", "low", "high", "epsilon")},
            "effect_size": row["partial_eta_squared"],
            "p": row["p_corrected"],
            "test": "ANOVA",
            "statistic": row["F"],
            "df1": row["df1"] * row["epsilon"],
            "df2": row["df2"] * row["epsilon"],
            "effect_name": "partial eta squared",
        }
        for row in anova.to_dict("records")
        if set(row["effect"]) - {SIDE} and (SIDE in row["effect"]) == (SIDE in design.levels)
        if np.isfinite(row["F"])
    ]


def _regress(design: Design, covariates: list[str]) -> list[Row]:
    """Each unit's difference (or mean) on the covariates, allowing for any groups."""
    rows = design.rows
    outcome = average_units(rows[[VALUE]], rows, SIDE)[VALUE].unstack()
    if SIDE in design.within:
        values = outcome[design.levels[SIDE][0]] - outcome[design.levels[SIDE][1]]
    else:
        values = outcome.mean(axis=1)
    units = average_units(rows[covariates], rows).assign(**{VALUE: values}).dropna()
    between = _list_varying(design, design.between)
    groups = code_between(rows.drop_duplicates(UNIT).set_index(UNIT).loc[units.index], between)
    centred = (units[covariates] - units[covariates].mean()).to_numpy()
    matrix = np.column_stack([centred, *groups.values()])
    df = len(units) - matrix.shape[1]
    if df < 1 or np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        return []
    weights = np.linalg.pinv(matrix)
    slopes = weights @ units[VALUE].to_numpy()
    variance = np.sum((units[VALUE].to_numpy() - matrix @ slopes) ** 2) / df
    if not variance:
        return []
    errors = np.sqrt(variance * np.sum(weights**2, axis=1))
    places = {f"covariate: {name}": place for place, name in enumerate(covariates)}
    if SIDE in between:  # its column follows the intercept
        places["adjusted"] = len(covariates) + 1
    found = []
    for level, place in places.items():
        t, margin = slopes[place] / errors[place], errors[place] * stats.t.ppf(0.975, df)
        found.append(
            {
                "level": level,
                "n": len(units),
                "estimate": slopes[place],
                "low": slopes[place] - margin,
                "high": slopes[place] + margin,
                "effect_size": t / np.sqrt(t**2 + df),
                "p": 2 * stats.t.sf(abs(t), df),
                "test": "regression",
                "statistic": t,
                "df2": df,
                "effect_name": "r",
            }
        )
    return found
