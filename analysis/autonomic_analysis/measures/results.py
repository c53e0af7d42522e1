"""What a measure hands over: numbers and words, and no figure."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.signals.epochs import average_epochs
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics import sort_levels

# Below this share of scored trials, the quality table asks for a look.
WELL_SCORED = 0.8


@dataclass(frozen=True)
class Quality:
    """One line of the table that opens a report. `problem` is empty when all is well."""

    label: str
    value: str
    problem: str = ""


@dataclass(frozen=True)
class TrialCurves:
    """Each trial's time course, as `values[trial, time]`. `label` names it with its units."""

    label: str
    times_s: Array
    values: Array

    def average(self, trials: pd.DataFrame) -> pd.DataFrame:
        """The mean of each trial type among these rows of the trial table."""
        values = self.values[trials.index]
        return average_conditions(self.times_s, values, trials["trial_type"], self.label)


@dataclass(kw_only=True)
class Results:
    """What one measure found in a recording, or in a study.

    Attributes:
        trials: a row per trial, for the trial table. Rows are matched by their `trial` column, or
            without one by the index of the trials that `score` was given.
        trial_curves: a curve for each of the trials that `score` was given, in their order.
        tables: tidy tables by name, saved as `<name>.tsv`.
        measures: rows of `measure, condition, value`: the session's headline numbers, which the
            study report contrasts between conditions, groups and phases. Optional columns:
            `test_zero` (whether a test against zero means something), `family` (the numbers
            that Holm's correction takes together; by default, all of these) and `share_of` (the
            question, if the number is one answer's share).
        curves: rows of `signal, condition, time_s, value`: mean responses, for grand averages.
        methods: sentences for the methods paragraph, with the values that were used.
        settings: by name, the choices that runs must share to be comparable, such as a window.
            The study report flags those that differ. A run's own threshold or count is none.
        summary: the main finding in one line, for the terminal.
        unfit: why these results are too poor for the study's statistics, if they are.
        title: of a study's chapter, if it is not the measure's.
        details: whatever else a later step, a chapter or a notebook needs. It is not saved.
        failed: why the measure could not be computed, if it could not.
    """

    trials: pd.DataFrame | None = None
    trial_curves: TrialCurves | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    measures: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    quality: list[Quality] = field(default_factory=list)
    methods: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    summary: str = ""
    unfit: str = ""
    title: str = ""
    details: Any = None
    failed: str = ""


def average_conditions(
    times_s: Array, epochs: Array, conditions: Iterable[Any], signal: str
) -> pd.DataFrame:
    """Each condition's mean of `epochs[trial, time]`, as `signal, condition, time_s, value`."""
    labels = np.array(list(conditions), dtype=object)
    means = [
        pd.DataFrame({"signal": signal, "condition": condition, "time_s": times_s}).assign(
            value=average_epochs(epochs[labels == condition])[0]
        )
        for condition in sort_levels(labels)
    ]
    return pd.concat(means, ignore_index=True) if means else pd.DataFrame()
