"""Analyses of variance: split-plot, all within subjects, or all between them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from autonomic.core.errors import UserError
from autonomic_analysis.signals.arguments import read_values
from autonomic_analysis.signals.recording import Array

COLUMNS = ["effect", "n", "df1", "df2", "F", "p", "epsilon", "p_corrected", "partial_eta_squared"]


def split_plot_anova(
    table: pd.DataFrame,
    *,
    value: str,
    within: str,
    between: str | None = "group",
    subject: str = "subject",
) -> pd.DataFrame:
    """Test a between-subject factor, a within-subject factor and their interaction.

    Rows of one subject and level are averaged, and a subject who lacks a level is left out. Groups
    may differ in size: sums of squares are of type III. With one group, or `between=None`, this is
    a repeated-measures ANOVA; with one level, a one-way ANOVA.

    Returns:
        A row per effect that the data can test (none, with too few subjects): `effect, n, df1,
        df2, F, p`, Greenhouse and Geisser's (1959) `epsilon` and `p_corrected`, and
        `partial_eta_squared`.
    """
    table = read_values(table, value, [within, subject, *([] if between is None else [between])])
    if between and table.groupby(subject)[between].nunique().max() > 1:
        raise UserError(
            f"A subject has several levels of '{between}', so it is no between-subject factor. "
            "Swap `within` and `between`, or give the subjects of each group their own names."
        )
    keys = [subject] if between is None else [subject, between]
    rows = table.dropna(subset=[value, within, *keys])
    if rows.empty:
        return pd.DataFrame(columns=COLUMNS)
    wide = rows.groupby([*keys, within])[value].mean().unstack().dropna()
    groups = pd.factorize(wide.index.get_level_values(-1))[0] if between else np.zeros(len(wide))
    names, groups = np.unique(groups, return_inverse=True)
    if len(wide) <= len(names):
        return pd.DataFrame(columns=COLUMNS)

    scores = wide.to_numpy(dtype=float)
    design = np.column_stack([np.ones(len(wide)), linalg.helmert(len(names)).T[groups]])
    means = scores.mean(axis=1, keepdims=True)
    changes = scores @ linalg.helmert(scores.shape[1]).T
    effects = []
    if len(names) > 1:
        effects.append((between, *_test_columns(means, design, design[:, :1])))
    if changes.size:
        effects.append((within, *_test_columns(changes, design, design[:, 1:])))
    if changes.size and len(names) > 1:
        effects.append((f"{between} x {within}", *_test_columns(changes, design, design[:, :1])))
    return pd.DataFrame(effects, columns=COLUMNS)


def two_way_anova(
    table: pd.DataFrame, *, value: str, factors: tuple[str, str], subject: str | None = None
) -> pd.DataFrame:
    """Test two crossed factors and their interaction; the columns are `split_plot_anova`'s.

    With `subject`, both factors are repeated measures: a subject's rows are averaged in each cell,
    and one who lacks a cell is left out. Without, rows are independent observations, sums of
    squares are of type III, and a design with an empty cell gives no rows.
    """
    table = read_values(table, value, [*factors, *([] if subject is None else [subject])])
    rows = table.dropna(subset=[value, *factors])
    if rows.empty:
        return pd.DataFrame(columns=COLUMNS)
    (first, firsts), (second, seconds) = (pd.factorize(rows[name]) for name in factors)
    cells, count = first * len(seconds) + second, len(firsts) * len(seconds)
    # Row 0 of a full Helmert matrix is the mean, and the others are contrasts.
    one, other = (linalg.helmert(len(levels), full=True) for levels in (firsts, seconds))
    contrasts = {
        factors[0]: np.kron(one[1:], other[:1]).T,
        factors[1]: np.kron(one[:1], other[1:]).T,
        " x ".join(factors): np.kron(one[1:], other[1:]).T,
    }
    contrasts = {effect: columns for effect, columns in contrasts.items() if columns.size}
    effects = []
    if subject:
        wide = rows[value].groupby([rows[subject], cells]).mean().unstack()
        scores = wide.reindex(columns=range(count)).dropna().to_numpy(dtype=float)
        mean = np.ones((len(scores), 1))
        for effect, columns in contrasts.items() if len(scores) > 1 else ():
            effects.append((effect, *_test_columns(scores @ columns, mean, mean[:, :0])))
    elif len(set(cells)) == count < len(rows):
        scores, design = rows[[value]].to_numpy(dtype=float), np.eye(count)[cells]
        for effect, columns in contrasts.items():
            reduced = design @ linalg.null_space(columns.T)
            effects.append((effect, *_test_columns(scores, design, reduced)))
    return pd.DataFrame(effects, columns=COLUMNS)


def factorial_anova(
    means: pd.DataFrame,
    *,
    value: str,
    subject: str,
    within: Mapping[str, Sequence[Any]],
    between: Mapping[str, Sequence[Any]],
) -> pd.DataFrame:
    """Test any number of crossed factors, given with their levels, and all their interactions.

    `means` has a row for each subject and cell. A subject who lacks a cell is left out.

    Returns:
        `split_plot_anova`'s columns, with `effect` as a tuple of factors. An effect with one degree
        of freedom also has `estimate, low, high`: the first level less the second, in each factor.
    """
    columns, effects = [*COLUMNS, "estimate", "low", "high"], list[tuple[Any, ...]]()
    cell = np.zeros(len(means), int)
    for name, levels in within.items():
        cell = cell * len(levels) + pd.Index(levels).get_indexer(pd.Index(means[name]))
    subjects, names = pd.factorize(means[subject])
    scores = np.full((len(names), int(np.prod([len(x) for x in within.values()]))), np.nan)
    scores[subjects, cell] = means[value]
    whole = np.isfinite(scores).all(axis=1)
    terms = code_between(means.drop_duplicates(subject)[whole], between)
    design = np.column_stack(list(terms.values()))
    if len(design) <= design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
        return pd.DataFrame(columns=columns)
    owners = np.repeat(range(len(terms)), [x.shape[1] for x in terms.values()])
    for repeated in _list_terms(within):
        weights = [
            np.sqrt(2) * linalg.helmert(len(x)).T
            if name in repeated
            else np.full((len(x), 1), 1 / len(x))
            for name, x in within.items()
        ]
        contrasts: Array = np.ones((1, 1))
        for own in weights:
            contrasts = np.kron(contrasts, own)
        changes = scores[whole] @ contrasts
        for place, term in enumerate(terms):
            if not term + repeated:
                continue
            test = _test_columns(changes, design, design[:, owners != place])
            estimate = margin = np.nan
            if test[1] == 1 and test[3] > 0:
                estimate = linalg.lstsq(design, changes)[0][owners == place].item()
                margin = abs(estimate) / np.sqrt(test[3]) * stats.t.ppf(0.975, test[2])
            effects.append((term + repeated, *test, estimate, estimate - margin, estimate + margin))
    effects.sort(key=lambda effect: len(effect[0]))
    return pd.DataFrame(effects, columns=columns)


def code_between(
    rows: pd.DataFrame, factors: Mapping[str, Sequence[Any]]
) -> dict[tuple[str, ...], Array]:
    """The design's columns for the intercept, each factor and each interaction.

    Codes sum to zero, and two levels are +0.5 and -0.5, so that their coefficient is a difference.
    """
    codes = {
        name: linalg.helmert(len(x)).T[pd.Index(x).get_indexer(pd.Index(rows[name]))] / np.sqrt(2)
        for name, x in factors.items()
    }
    terms: dict[tuple[str, ...], Array] = {}
    for term in _list_terms(factors):
        columns = np.ones((1, len(rows)))
        for name in term:
            columns = linalg.khatri_rao(columns, codes[name].T) if len(rows) else codes[name].T
        terms[term] = columns.T
    return terms


def _list_terms(factors: Mapping[str, Any]) -> list[tuple[str, ...]]:
    return [x for count in range(len(factors) + 1) for x in itertools.combinations(factors, count)]


def _test_columns(scores: Array, design: Array, reduced: Array) -> tuple[float, ...]:
    """The F test of what `design` explains beyond `reduced`, pooled over orthonormal scores."""
    residuals = _find_residuals(scores, design)
    error = float(np.sum(residuals**2))
    effect = max(float(np.sum(_find_residuals(scores, reduced) ** 2)) - error, 0.0)
    count, width = scores.shape
    df1, df2 = width * (design.shape[1] - reduced.shape[1]), width * (count - design.shape[1])
    if error <= 1e-20 * max(float(np.sum(scores**2)), 1.0):  # all subjects are alike
        return count, df1, df2, *[np.nan] * 5
    covariance = residuals.T @ residuals
    epsilon = np.trace(covariance) ** 2 / (width * np.sum(covariance**2))
    f = effect / df1 / (error / df2)
    p, corrected = stats.f.sf(f, [df1, epsilon * df1], [df2, epsilon * df2])
    return count, df1, df2, f, p, epsilon, corrected, effect / (effect + error)


def _find_residuals(scores: Array, design: Array) -> Array:
    if not design.size:
        return scores
    return scores - design @ linalg.lstsq(design, scores)[0]
