"""A session's heart period estimates and scores, by trial type."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.heart_period.glm import HeartPeriodFit, contrast_trial_types
from autonomic_analysis.statistics import contrast_levels, holm

# The families of Holm's correction.
GLM, AMPLITUDES, PEAKS, MEAN = "GLM", "GLM amplitudes", "peak scoring", "mean change"


def stack_trials(table: pd.DataFrame) -> pd.DataFrame:
    """The table `heart_period_trials` as rows of `condition, measure, value, family`."""
    wide = table.drop(columns=["trial", "onset"]).rename(columns={"trial_type": "condition"})
    rows = wide.melt("condition", var_name="measure").dropna()
    names = rows["measure"].str.removesuffix("_ms")
    family = np.select([names.str.startswith("RF"), names == "mean_change"], [GLM, MEAN], PEAKS)
    return rows.assign(family=family, measure=names.str.replace("_", " ") + " (ms)")


def average_trials(trials: pd.DataFrame, fit: HeartPeriodFit | None) -> pd.DataFrame:
    """The means of stacked trials, and the model's amplitudes, for `Results.measures`."""
    by = ["family", "measure", "condition"]
    means = trials.groupby(by, sort=False, as_index=False)["value"].mean()
    if fit:
        known = fit.estimates.dropna().sort_values("function", kind="stable")
        columns = (
            AMPLITUDES,
            known["function"] + " amplitude (ms)",
            known["trial_type"],
            known["amplitude_ms"],
        )
        means = pd.concat(
            [means, pd.DataFrame(dict(zip(means, columns, strict=True)))], ignore_index=True
        )
    # Noise alone makes a window's extreme differ from the baseline, so peaks are not tested.
    return means.assign(test_zero=means["family"] != PEAKS)


def contrast_trials(trials: pd.DataFrame, fit: HeartPeriodFit | None) -> pd.DataFrame:
    """Each pair of trial types compared. The model's estimates get the model's own test."""
    scores = trials[trials["family"] != GLM]
    tests = contrast_levels(scores, value="value", factor="condition", by=["family", "measure"])
    if fit and len(modelled := contrast_trial_types(fit)):
        modelled = modelled.assign(family=GLM, measure=modelled.pop("function") + " (ms)")
        peaks = tests["family"] == PEAKS
        tests = pd.concat([tests[~peaks], modelled, tests[peaks]], ignore_index=True)
    tests = tests.dropna(subset="p")
    return tests.assign(p_holm=tests.groupby("family")["p"].transform(holm))
