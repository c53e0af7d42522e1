"""Helpers for the measures that time their trials from events of their own choosing."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.measures.results import TrialCurves


def find_event_onsets(events: pd.DataFrame, name: str, numbers: pd.Series) -> pd.Series:
    """When the event of this name first came in each of these trials; NaN if it never did."""
    onsets = events[events["event"] == name].groupby("trial")["onset"].first()
    return numbers.map(onsets).astype(float)


def align_curves(curves: TrialCurves, numbers: pd.Series, trials: pd.DataFrame) -> TrialCurves:
    """The curve of each of `trials`, given each curve's trial number: its first, or all NaN."""
    values = pd.DataFrame(curves.values, index=numbers.to_numpy(float, na_value=np.nan))
    values = values[~values.index.duplicated()].reindex(trials["trial"].to_numpy(float))
    return replace(curves, values=values.to_numpy())


def tabulate_measures(rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """Headline numbers, as `Results.measures` holds them."""
    return pd.DataFrame(rows, columns=["measure", "condition", "value", "test_zero", "family"])
