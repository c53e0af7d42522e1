"""Predictive validity: how well an estimate tells two conditions apart (Paulus et al., 2016)."""

from __future__ import annotations

import itertools
import math

import numpy as np
import pandas as pd

from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics import contrast_independent, contrast_paired, holm, sort_levels

DECISIVE_AIC = 3.0
FEWEST_SUBJECTS = 3
ALPHA = 0.05


def compare_validity(measures: pd.DataFrame) -> pd.DataFrame:
    """The AIC of predicting the condition from each measure, for every pair of conditions.

    The 0/1 condition is regressed on the measure, with a term per subject when subjects were in
    both conditions, and AIC = n ln(RSS / n) + 2k. Lower is better. Within a pair, all measures
    are compared on the same subjects.

    Args:
        measures: rows of `subject, measure, condition, value`; repeats are averaged.

    Returns:
        `first, second, measure, n` (subjects), `aic`, `aic_above_best` within the pair, the t
        test's `p`, `p_holm` over all the rows, and `conditions_differ`: whether any measure of the
        pair survives that correction. Where none does, AICs rank noise and must not be compared.
    """
    wide = measures.groupby(["condition", "subject", "measure"])["value"].mean().unstack()
    wide = wide[[name for name in measures["measure"].unique() if name in wide]]
    rows = []
    for first, second in itertools.combinations(sort_levels(measures["condition"]), 2):
        one, other = (wide.loc[condition].dropna(how="all") for condition in (first, second))
        # A measure that most lack, such as a late function, must not cost the rest their subjects.
        common = wide.columns[(one.notna().mean() > 0.5) & (other.notna().mean() > 0.5)]
        one, other = one[common].dropna(), other[common].dropna()
        both = one.index.intersection(other.index)
        if len(both):
            one, other = one.loc[both], other.loc[both]
        if min(len(one), len(other)) >= FEWEST_SUBJECTS:
            count = len(both) or len(one) + len(other)
            for name in common:
                sides = one[name].to_numpy(), other[name].to_numpy()
                test = contrast_paired(*sides) if len(both) else contrast_independent(*sides)
                rows.append((first, second, name, count, _find_aic(*sides, len(both) > 0), test.p))
    table = pd.DataFrame(rows, columns=["first", "second", "measure", "n", "aic", "p"])
    best = table.groupby(["first", "second"])["aic"].transform("min")
    table.insert(5, "aic_above_best", table["aic"] - best)
    table["p_holm"] = holm(table["p"])
    least_p = table.groupby(["first", "second"])["p_holm"].transform("min")
    return table.assign(conditions_differ=least_p < ALPHA)


def _find_aic(one: Array, other: Array, paired: bool) -> float:
    condition = np.repeat([1.0, 0.0], [len(one), len(other)])
    terms = np.tile(np.eye(len(one)), (2, 1)) if paired else np.ones(len(condition))
    design = np.column_stack([np.concatenate([one, other]), terms])
    residuals = condition - design @ np.linalg.lstsq(design, condition, rcond=None)[0]
    count, width = design.shape
    return count * math.log(max(residuals @ residuals, 1e-300) / count) + 2 * width
