"""A comparison's time course, and MNE's cluster permutation test of it."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from autonomic.core.errors import UserError, require
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics.design import SIDE, Design, average_units

COLUMNS = ["level", "n", "start_s", "stop_s", "sign", "mass", "p"]
PERMUTATIONS = 5000
# With fewer, no two-sided permutation test can give p < .05.
FEWEST_PAIRS, FEWEST_INDEPENDENT = 6, 8
MOST_LEVELS = 4


@dataclass(frozen=True)
class TimeCourse:
    """Each unit's mean curves, and where they differ.

    Attributes:
        curves: by level, a row for each unit and side, and a column for each time (s).
        clusters: every cluster, whatever its p.
        tested_s: by level, the times that were searched.
        note: why there is no test, if there is none.
    """

    label: str
    curves: dict[str, pd.DataFrame]
    clusters: pd.DataFrame
    tested_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    note: str = ""


def compare_courses(
    design: Design, curves: pd.DataFrame, label: str, search_s: tuple[float, float] | None = None
) -> TimeCourse | None:
    """Test the whole comparison over time, and each level of `by` if there are few.

    Args:
        curves: a row per trial, with the trial table's index, and a column for each time (s).
        search_s: the times to search; by default, all from the onset.
    """
    start_s, stop_s = search_s or (0.0, np.inf)
    levels = dict(design.split())
    levels = levels if len(levels) <= MOST_LEVELS + 1 else dict(list(levels.items())[:1])
    means = {
        level: average_units(curves.reindex(rows.index), rows, SIDE).dropna(how="all")
        for level, rows in levels.items()
    }
    if any(own.empty for own in means.values()):
        return None
    found, tested_s, note = [], {}, ""
    for level, own in means.items() if design.unit != "trial" else ():
        after = own.loc[:, (own.columns >= start_s) & (own.columns <= stop_s)]
        # The search ends where the first unit has no value.
        after = after.loc[:, after.notna().all().cummin()]
        samples = _list_samples(after, design)
        count, least = sum(map(len, samples)), (FEWEST_PAIRS, FEWEST_INDEPENDENT)[len(samples) - 1]
        if count < least or min(map(len, samples)) < 2 or after.shape[1] < 2:
            note = f"A cluster test needs at least {least} {design.unit}s with whole curves."
            continue
        times_s = after.columns.to_numpy(float)
        try:
            second = samples[1] if len(samples) > 1 else None
            found.append(find_clusters(times_s, samples[0], second).assign(level=level, n=count))
        except UserError as error:
            note = str(error)
            break
        tested_s[level] = (times_s[0], times_s[-1])
    found = [table for table in found if len(table)]
    clusters = pd.concat(found, ignore_index=True) if found else pd.DataFrame()
    return TimeCourse(label, means, clusters.reindex(columns=COLUMNS), tested_s, note)


def find_clusters(
    times_s: Array, first: Array, second: Array | None = None, permutations: int = PERMUTATIONS
) -> pd.DataFrame:
    """Clusters in `first[unit, time]` against zero, or against an independent `second`.

    A cluster is a run of times at which a two-sided t test has p < .05, and its mass is the sum of
    t (Maris and Oostenveld, 2007). The permutations are seeded, so the result is repeatable.
    """
    mne = require("mne.stats", "formats", "The cluster test of a time course")
    df = len(first) - 1 if second is None else len(first) + len(second) - 2
    if second is None:
        test = partial(mne.permutation_cluster_1samp_test, first, stat_fun=_find_t)
    else:
        test = partial(mne.permutation_cluster_test, [first, second], stat_fun=_find_t)
    threshold = stats.t.ppf(0.975, df)
    observed = _find_t(first) if second is None else _find_t(first, second)
    found = []
    if (np.abs(observed) > threshold).any():
        seed = "rng" if "rng" in inspect.signature(test).parameters else "seed"  # before MNE 1.13
        t, clusters, p, _ = test(
            threshold=threshold, n_permutations=permutations, tail=0, verbose="error", **{seed: 0}
        )
        for (places,), own_p in zip(clusters, p, strict=True):
            mass = t[places].sum()
            found.append((times_s[places[0]], times_s[places[-1]], int(np.sign(mass)), mass, own_p))
    return pd.DataFrame(sorted(found), columns=COLUMNS[2:])


def _list_samples(means: pd.DataFrame, design: Design) -> list[Array]:
    if SIDE not in design.levels:
        return [means.to_numpy()]
    sides = means.index.get_level_values(SIDE)
    first, second = (means[sides == side].droplevel(SIDE) for side in design.levels[SIDE])
    if SIDE in design.within:
        return [(first - second).dropna().to_numpy()]
    return [first.to_numpy(), second.to_numpy()]


def _find_t(first: Array, second: Array | None = None) -> Array:
    """A one-sample or Welch's t at each time; 0 where nothing varies, as at a baseline."""
    mean, variance = first.mean(axis=0), first.var(axis=0, ddof=1) / len(first)
    if second is not None:
        mean = mean - second.mean(axis=0)
        variance = variance + second.var(axis=0, ddof=1) / len(second)
    return np.divide(mean, np.sqrt(variance), out=np.zeros_like(mean), where=variance > 0)
