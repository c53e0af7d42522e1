"""Choices between two rewards, and how a response grows with the reward chosen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from autonomic_analysis.signals.recording import Array


@dataclass(frozen=True)
class Slope:
    """A straight line's slope, with its 95% interval. What the data cannot give is NaN."""

    n: int
    slope: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan


def fit_slope(x: ArrayLike, y: ArrayLike) -> Slope:
    """Regress `y` on `x`, with an error that allows the scatter to vary with `x` (HC3)."""
    pairs = np.column_stack((x, y)).astype(float)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    count = len(pairs)
    if count < 4 or np.ptp(pairs[:, 0]) == 0:
        return Slope(count)
    dx, dy = (pairs - pairs.mean(axis=0)).T
    slope = float(dx @ dy / (dx @ dx))
    leverage = 1 / count + dx**2 / (dx @ dx)
    if leverage.max() > 0.999:  # one trial alone sets the slope
        return Slope(count, slope)
    error = float(np.linalg.norm(dx * (dy - slope * dx) / (1 - leverage)) / (dx @ dx))
    if error == 0:
        return Slope(count, slope)
    margin = error * float(special.stdtrit(count - 2, 0.975))
    p = 2 * float(special.stdtr(count - 2, -abs(slope) / error))
    return Slope(count, slope, slope - margin, slope + margin, p)


def tabulate_choices(advantage_ml: ArrayLike, chose_first: ArrayLike) -> pd.DataFrame:
    """For each advantage of the first offer, the share of choices of it, with Wilson's interval."""
    trials = pd.DataFrame({"advantage_ml": np.asarray(advantage_ml).round(6), "first": chose_first})
    table = trials.groupby("advantage_ml")["first"].agg(trials="size", chose_first="mean")
    share, count, z = table["chose_first"], table["trials"], special.ndtri(0.975)
    centre = (share + z**2 / (2 * count)) / (1 + z**2 / count)
    margin = z * np.sqrt(share * (1 - share) / count + (z / (2 * count)) ** 2) / (1 + z**2 / count)
    return table.assign(
        low=(centre - margin).clip(0), high=(centre + margin).clip(0, 1)
    ).reset_index()


def fit_choices(advantage_ml: ArrayLike, chose_first: ArrayLike) -> tuple[float, float]:
    """The bias towards the first offer and the sensitivity per ml, both in log odds.

    Firth's (1993) penalty keeps the logistic fit finite for a subject who never errs.
    """
    x, y = np.asarray(advantage_ml, dtype=float), np.asarray(chose_first, dtype=float)
    if len(x) < 4 or np.ptp(x) == 0:
        return math.nan, math.nan
    design = np.column_stack((np.ones(len(x)), x / x.std()))

    def cost(weights: Array) -> float:
        odds = design @ weights
        spread = special.expit(odds) * special.expit(-odds)
        information = np.linalg.slogdet((design.T * spread) @ design)[1]
        return float(np.sum(np.logaddexp(0, odds) - y * odds) - information / 2)

    bias, sensitivity = optimize.minimize(cost, [0.1, 0.1], method="Nelder-Mead").x
    return float(bias), float(sensitivity / x.std())
