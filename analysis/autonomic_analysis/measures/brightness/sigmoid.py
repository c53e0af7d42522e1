"""The sigmoid of pupil size against log grey level (Mitz et al., 2017, figure 1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from autonomic.core.errors import UserError
from autonomic_analysis.signals.arguments import read_numbers
from autonomic_analysis.signals.recording import Array

FEWEST_LEVELS = 4  # the sigmoid has four parameters
_WIDEST_INTERVAL = 3.0  # as the ratio of its ends
_SLOPES = np.geomspace(0.3, 12, 150)  # per natural log unit of grey
_SEARCH_MARGIN = 2.5  # log units beyond the darkest and the brightest level
_MIDPOINTS = 1500


@dataclass(frozen=True)
class BrightnessFit:
    """`bright + (dark - bright) / (1 + (grey / midpoint_grey) ** slope)`, or NaNs if none fits.

    Attributes:
        midpoint_low, midpoint_high: the midpoint's 95% interval.
        problem: why the midpoint is not to be used; empty when the levels bracket it.
    """

    midpoint_grey: float = math.nan
    midpoint_low: float = math.nan
    midpoint_high: float = math.nan
    slope: float = math.nan
    dark: float = math.nan
    bright: float = math.nan
    problem: str = ""

    @property
    def bracketed(self) -> bool:
        """Whether the levels pin the midpoint down, so that it can serve as a background."""
        return not self.problem

    def predict(self, grey: ArrayLike) -> Array:
        """The fitted pupil size at each grey level."""
        fall = special.expit(self.slope * (np.log(self.midpoint_grey) - _log_grey(grey)))
        size: Array = self.bright + (self.dark - self.bright) * fall
        return size


def fit_brightness(grey: ArrayLike, size: ArrayLike) -> BrightnessFit:
    """Fit trials, given in the order in which they ran. Greys under 1 count as 1.

    The fit is least squares on the levels' means, weighted by their precision. The interval holds
    every midpoint that fits nearly as well (a profile likelihood), so it opens wide when the data
    cannot tell; an interval from the curvature at the best fit would not.
    """
    log_grey, sizes = _log_grey(read_numbers("grey", grey)), read_numbers("size", size)
    if log_grey.shape != sizes.shape:
        raise UserError(f"There are {log_grey.size} greys and {sizes.size} sizes. Pair them up.")
    usable = np.isfinite(log_grey) & np.isfinite(sizes)
    levels, which = np.unique(log_grey[usable], return_inverse=True)
    if len(levels) < FEWEST_LEVELS or usable.sum() < 2 * FEWEST_LEVELS + 2:
        return BrightnessFit(
            problem=f"A sigmoid needs at least {FEWEST_LEVELS} grey levels and "
            f"{2 * FEWEST_LEVELS + 2} usable trials; there are {len(levels)} and {usable.sum()}."
        )
    means, weights, df = _summarise_levels(sizes[usable], which)
    midpoints = np.linspace(levels[0] - _SEARCH_MARGIN, levels[-1] + _SEARCH_MARGIN, _MIDPOINTS)
    errors = np.array([_fit_ends(levels, means, weights, midpoints, k)[0] for k in _SLOPES])
    profile = errors.min(axis=0)
    best = int(np.argmin(profile))
    # Levels that stray from the curve by more than their trials explain widen the interval.
    scale = max(1.0, profile[best] / max(1, len(levels) - FEWEST_LEVELS))
    flat_error = np.sum(weights * (means - np.average(means, weights=weights)) ** 2)
    if (flat_error - profile[best]) / scale < 3 * special.fdtri(3, df, 0.9999):
        return BrightnessFit(
            problem="The pupil did not shrink reliably as the screen brightened, so there is no "
            "midpoint. Check that the screen is the room's only light and that the eye is tracked."
        )
    near = midpoints[profile <= profile[best] + scale * special.fdtri(1, df, 0.95)]
    step = midpoints[1] - midpoints[0]
    middle, low, high = np.exp([midpoints[best], near[0] - step, near[-1] + step]).tolist()
    slope = float(_SLOPES[np.argmin(errors[:, best])])
    _, dark, bright = _fit_ends(levels, means, weights, midpoints[[best]], slope)
    problem = _judge_bracket(low, high, np.exp(levels))
    return BrightnessFit(middle, low, high, slope, float(dark[0]), float(bright[0]), problem)


def _log_grey(grey: ArrayLike) -> Array:
    logs: Array = np.log(np.maximum(np.asarray(grey, dtype=float), 1.0))
    return logs


def _summarise_levels(sizes: Array, which: ArrayLike) -> tuple[Array, Array, float]:
    """Each level's mean, the inverse of its variance, and the degrees of freedom behind that."""
    which = np.asarray(which)
    counts = np.bincount(which)
    means = np.bincount(which, sizes) / counts
    residuals = sizes - means[which]
    squares, df = np.bincount(which, residuals**2), len(sizes) - len(counts)
    pooled = max(squares.sum() / max(1, df), (1e-6 * np.abs(sizes).mean()) ** 2, 1e-30)
    variances = (squares + 4 * pooled) / (counts + 3)  # a level with few trials borrows from all
    # Levels run in blocks and the pupil drifts, so successive trials are worth less than one each.
    # Taking out each level's mean biases their correlation downwards, hence the added term.
    lag = np.sum(residuals[1:] * residuals[:-1]) / (pooled * max(1, df))
    lag = float(np.clip(lag + (1 + 3 * lag) / counts.mean(), 0.0, 0.9))
    worth = (1 - lag) / (1 + lag)
    # However much it drifts, each level's scatter still tells something of the noise.
    return means, np.maximum(counts * worth, 1.0) / variances, max(len(counts), df * worth)


def _fit_ends(
    levels: Array, means: Array, weights: Array, midpoints: Array, slope: float
) -> tuple[Array, Array, Array]:
    """For each midpoint, the weighted error and the two plateaus, which enter linearly."""
    shape = special.expit(slope * (midpoints[:, None] - levels))
    shape_mean, size_mean = shape @ weights / weights.sum(), means @ weights / weights.sum()
    centred = shape - shape_mean[:, None]
    spread = np.maximum(centred**2 @ weights, 1e-300)
    fall = np.maximum(centred @ (weights * (means - size_mean)) / spread, 0.0)
    errors = (means - size_mean - fall[:, None] * centred) ** 2 @ weights
    bright = size_mean - fall * shape_mean
    return errors, bright + fall, bright


def _judge_bracket(low: float, high: float, greys: Array) -> str:
    opening = "The levels do not bracket the midpoint:"
    if high >= greys[-1] and low > greys[0]:
        return (
            f"{opening} the pupil may still be shrinking at the brightest, grey {greys[-1]:.0f}. "
            "Add brighter levels or raise the monitor's brightness."
        )
    if low <= greys[0] and high < greys[-1]:
        return (
            f"{opening} it may lie below the darkest, grey {greys[0]:.0f}. Add levels at the dark "
            "end or lower the monitor's brightness."
        )
    if high / low > _WIDEST_INTERVAL or low <= greys[0]:
        return (
            f"{opening} any grey from {max(low, greys[0]):.0f} to {min(high, greys[-1]):.0f} fits. "
            "Add levels within that range, or more trials."
        )
    return ""
