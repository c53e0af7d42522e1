"""How well each way of scoring separates a comparison that is known to hold."""

from __future__ import annotations

import pandas as pd

from autonomic.core.errors import UserError
from autonomic.core.questions import Question
from autonomic_analysis.measures.heart_period.validity import compare_validity
from autonomic_analysis.measures.models.methods import list_methods
from autonomic_analysis.statistics import contrast_independent, contrast_paired
from autonomic_analysis.statistics.design import SIDE, VALUE, Design, average_units, make_design


def compare_methods(trials: pd.DataFrame, question: Question, design: Design) -> pd.DataFrame:
    """`method, n, effect_size, p, aic, aic_above_best`, on the units that all the methods scored.

    It is empty with too few units. `design` is that of the question's own measure.
    """
    means = {}
    for name in list_methods(question):
        try:
            own = make_design(trials, question.model_copy(update={"measure": name}), design.unit)
        except UserError:  # the runs lack this score
            continue
        if own.unit == design.unit:
            means[name] = average_units(own.rows[[VALUE]], own.rows, SIDE)[VALUE]
    wide = pd.DataFrame(means).rename_axis(["subject", "condition"])
    # A method that most units lack must not cost the others theirs.
    wide = wide.loc[:, wide.notna().mean() > 0.5].dropna()
    if wide.index.get_level_values("condition").nunique() < 2:
        return pd.DataFrame()
    table = compare_validity(wide.reset_index().melt(["subject", "condition"], var_name="measure"))
    contrast = contrast_paired if SIDE in design.within else contrast_independent
    sides = (wide[name].unstack()[question.sides].to_numpy().T for name in table["measure"])
    table["effect_size"] = [contrast(*pair).effect_size for pair in sides]
    table = table.rename(columns={"measure": "method"})
    return table[["method", "n", "effect_size", "p", "aic", "aic_above_best"]]
