"""SDNN-10s over the quartiles of a session's trials."""

from __future__ import annotations

from dataclasses import asdict

import pandas as pd
from scipy import stats

from autonomic_analysis.statistics import contrast_independent, contrast_paired, holm

MOST_TRIAL_TYPES = 10


def tabulate_quartiles(rows: pd.DataFrame, *, paired: bool) -> dict[str, pd.DataFrame]:
    """Each trial type's mean in each quartile, and its last quartile against its first.

    Args:
        rows: `trial_type, quartile, sdnn_10s_ms` of each trial; if `paired`, of each `subject`.
    """
    if rows["trial_type"].nunique() > MOST_TRIAL_TYPES:
        return {}
    cells = rows.groupby(["trial_type", "quartile"])["sdnn_10s_ms"]
    means = cells.agg(n="count", mean_ms="mean")
    margin = cells.sem() * stats.t.ppf(0.975, means["n"] - 1)
    means = means.assign(low_ms=means["mean_ms"] - margin, high_ms=means["mean_ms"] + margin)
    tables, tests = {"sdnn_10s_quartiles": means.reset_index()}, []
    for name, part in rows.groupby("trial_type"):
        if paired:
            wide = part.pivot(index="subject", columns="quartile", values="sdnn_10s_ms")
            test = contrast_paired(*wide.reindex(columns=[4, 1]).to_numpy(float).T)
        else:
            ends = (part.loc[part["quartile"] == end, "sdnn_10s_ms"] for end in (4, 1))
            test = contrast_independent(*ends)
        tests.append({"trial_type": name, "first": "last", "second": "first", **asdict(test)})
    if len(table := pd.DataFrame(tests).dropna(subset="p")):
        tables["sdnn_10s_contrasts"] = table.assign(p_holm=holm(table["p"]))
    return tables
