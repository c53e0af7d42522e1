"""Each trial's time course: saved with its run, and gathered again for a question."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from autonomic_analysis.measures.results import TrialCurves

MOST_TIMES = 500


def name_table(measure: str) -> str:
    """The name under which a measure's curves are saved."""
    return f"{measure}_trial_curves"


def tabulate_curves(curves: TrialCurves, trials: pd.DataFrame) -> pd.DataFrame:
    """`trial`, then a column for each time (s). Finely sampled curves are thinned."""
    step = max(math.ceil(len(curves.times_s) / MOST_TIMES), 1)
    times = [f"{time:.6g}" for time in np.round(curves.times_s[::step], 6) + 0.0]
    table = pd.DataFrame(curves.values[trials.index, ::step], columns=times)
    table.insert(0, "trial", trials["trial"].to_numpy())
    return table


def stack_curves(runs: Sequence[tuple[pd.Series, pd.DataFrame]]) -> pd.DataFrame:
    """The curves of several runs on the times of the shortest, indexed like their trials.

    Args:
        runs: each run's rows of the column `trial`, with its saved curves.
    """
    tables = [
        table.set_index("trial").reindex(numbers).set_axis(numbers.index).rename(columns=float)
        for numbers, table in runs
    ]
    times = min((table.columns.to_numpy(float) for table in tables), key=np.ptp)
    return pd.concat(
        pd.DataFrame(
            [np.interp(times, own.columns.to_numpy(float), row) for row in own.to_numpy(float)],
            index=own.index,
            columns=times,
        )
        for own in tables
    )
