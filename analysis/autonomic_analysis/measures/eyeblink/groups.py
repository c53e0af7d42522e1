"""Groups of participants compared across blocks or intensities (Bergen, 1999)."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.statistics import sort_levels, split_plot_anova
from autonomic_analysis.statistics.contrasts import UNASSIGNED


def average_groups(table: pd.DataFrame, value: str, within: str) -> pd.DataFrame:
    """Each group's `mean`, `sem` and `n` over participants, at each level of `within`."""
    levels = pd.Series(pd.Categorical(table[within], sort_levels(table[within])), table.index)
    own = table.assign(**{within: levels}).groupby(["group", within, "subject"], observed=True)
    cells = own[value].mean().groupby(["group", within], observed=True)
    means = cells.agg(["mean", "sem"]).reset_index()
    return means.assign(n=means["group"].map(table.groupby("group")["subject"].nunique()))


def compare_groups(table: pd.DataFrame, value: str, within: str) -> pd.DataFrame:
    """The split-plot ANOVA of group by `within`, without participants who have no group."""
    return split_plot_anova(table[table["group"] != UNASSIGNED], value=value, within=within)
