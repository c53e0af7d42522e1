"""Two-sided t tests that also say how large the effect is, and how well it is known."""

from __future__ import annotations

import gc
import itertools
import math
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats
from statsmodels.stats.multitest import multipletests

from autonomic_analysis.signals.arguments import check_type, read_values
from autonomic_analysis.signals.recording import Array

# The level of a factor that nobody filled in, and of one that only some have.
ALL, UNASSIGNED = "all", "unassigned"

LARGEST_EXACT_T = 100


@dataclass(frozen=True)
class Contrast:
    """A mean difference with its 95% interval. What the data cannot give is NaN.

    Attributes:
        n: pairs, or values on both sides together.
        effect_size: Cohen's dz for paired data, Hedges' g for independent data.
        effect_low, effect_high: its 95% interval, from the noncentral t distribution.
    """

    n: int
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    t: float = math.nan
    df: float = math.nan
    p: float = math.nan
    effect_size: float = math.nan
    effect_low: float = math.nan
    effect_high: float = math.nan


def contrast_zero(values: ArrayLike) -> Contrast:
    """Test a mean against zero, leaving out missing values."""
    sample = _drop_missing(values)
    if len(sample) < 2 or not _varies(sample):
        return Contrast(len(sample), _mean(sample))
    test = stats.ttest_1samp(sample, 0.0)
    effect = _standardise(test.statistic, test.df, 1 / math.sqrt(len(sample)))
    return _describe(test, len(sample), _mean(sample), effect)


def contrast_paired(first: ArrayLike, second: ArrayLike) -> Contrast:
    """Test `first - second` pair by pair, leaving out incomplete pairs."""
    return contrast_zero(np.asarray(first, dtype=float) - np.asarray(second, dtype=float))


def contrast_independent(first: ArrayLike, second: ArrayLike, *, pool: bool = False) -> Contrast:
    """Test `first - second` for separate samples by Welch's test, or with `pool` by Student's."""
    one, other = _drop_missing(first), _drop_missing(second)
    count, difference = len(one) + len(other), _mean(one) - _mean(other)
    if min(len(one), len(other)) < 2 or not (_varies(one) or _varies(other)):
        return Contrast(count, difference)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Precision loss")  # one side may be constant
        welch, pooled = (stats.ttest_ind(one, other, equal_var=x) for x in (False, True))
    small_sample = 1 - 3 / (4 * (count - 2) - 1)  # Hedges (1981)
    scale = small_sample * math.sqrt(1 / len(one) + 1 / len(other))
    test = pooled if pool else welch
    return _describe(test, count, difference, _standardise(pooled.statistic, count - 2, scale))


def contrast_levels(
    table: pd.DataFrame,
    *,
    value: str,
    factor: str,
    subject: str | None = None,
    by: Sequence[str] = (),
) -> pd.DataFrame:
    """Contrast every pair of a factor's levels, within each cell of the columns in `by`.

    With `subject`, each subject's rows are averaged by level and the contrasts are paired;
    without, every row is an independent observation. Returns the `by` columns, `first, second`,
    the fields of `Contrast` (for first minus second) and `p_holm` over all the rows.
    """
    check_type("by", by, Collection, "a list of column names")
    by = [by] if isinstance(by, str) and by else list(by)
    table = read_values(table, value, [factor, *by, *([] if subject is None else [subject])])
    found = []
    cells: Any = table.groupby(list(by), sort=False) if by else [((), table)]
    for cell, rows in cells:
        if subject is None:
            samples = {level: part.to_numpy() for level, part in rows[value].groupby(rows[factor])}
        else:
            wide = rows.groupby([subject, factor])[value].mean().unstack()
            samples = {level: wide[level].to_numpy() for level in wide}
        contrast = contrast_independent if subject is None else contrast_paired
        for first, second in itertools.combinations(sort_levels(samples), 2):
            numbers = astuple(contrast(samples[first], samples[second]))
            found.append((*cell, first, second, *numbers))
    names = [*by, "first", "second", *(field.name for field in fields(Contrast))]
    result = pd.DataFrame(found, columns=names)
    return result.assign(p_holm=holm(result["p"]))


def holm(p_values: ArrayLike) -> Array:
    """Holm's (1979) adjusted p values. A missing one stays missing and is not counted."""
    adjusted = np.array(p_values, dtype=float)
    tested = np.isfinite(adjusted)
    if tested.any():
        # statsmodels collects garbage at every call, which takes 0.1 s unless the heap is frozen.
        gc.freeze()
        try:
            adjusted[tested] = multipletests(adjusted[tested], method="holm")[1]
        finally:
            gc.unfreeze()
    return adjusted


def sort_levels(levels: Iterable[Any]) -> list[Any]:
    """The distinct levels as a person would sort them: noise_82 before noise_102."""

    def key(level: Any) -> tuple[int, Any]:
        if isinstance(level, int | float | np.number):
            return 0, level
        parts = re.split(r"(\d+(?:\.\d+)?)", str(level).casefold())
        return 1, [float(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted((level for level in dict.fromkeys(levels) if not pd.isna(level)), key=key)


def _describe(test: Any, count: int, mean: float, effect: tuple[float, ...]) -> Contrast:
    numbers = (*test.confidence_interval(), test.statistic, test.df, test.pvalue)
    return Contrast(count, mean, *map(float, numbers), *effect)


def _standardise(t: float, df: float, scale: float) -> tuple[float, ...]:
    """An effect size that is `t * scale`, and its interval (Steiger and Fouladi, 1997)."""
    if abs(t) > LARGEST_EXACT_T:
        # SciPy's search takes minutes out here, where only the variance's uncertainty matters.
        low, high = sorted(t * np.sqrt(special.chdtri(df, [0.975, 0.025]) / df))
    else:
        low, high = special.nctdtrinc(df, [0.975, 0.025], t)
    return float(t * scale), float(low * scale), float(high * scale)


def _drop_missing(values: ArrayLike) -> Array:
    sample = np.asarray(values, dtype=float)
    return sample[np.isfinite(sample)]


def _mean(sample: Array) -> float:
    return float(sample.mean()) if len(sample) else math.nan


def _varies(sample: Array) -> bool:
    """Whether values differ by more than rounding."""
    return bool(np.ptp(sample) > 1e-10 * np.abs(sample).max())
