"""Cleveland's (1979) robust locally linear smoother, for evenly spaced samples.

Even spacing makes each local sum a convolution, which is fast enough to run between trials.
The tests hold it equal to `statsmodels.nonparametric.lowess`.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from autonomic_analysis.signals.recording import Array


def smooth_lowess(values: Array, half_width: int, iterations: int) -> Array:
    """Fit a line about each sample to its `2 * half_width + 1` nearest, weighted by distance.

    Each of the `iterations` fits again with less weight on the samples that fitted badly.
    """
    fitted = _fit_lines(values, np.ones(len(values)), half_width)
    for _ in range(iterations):
        misfit = np.abs(values - fitted)
        limit = 6 * np.median(misfit)
        if limit == 0:
            break
        weights = (1 - np.minimum(misfit / limit, 1) ** 2) ** 2
        fitted = _fit_lines(values, weights, half_width)
    return fitted


def _fit_lines(values: Array, weights: Array, half_width: int) -> Array:
    tricube, lags = _make_kernels(half_width)
    total, lag, lag_squared = (_sum_nearby(weights, tricube * lags**n) for n in range(3))
    level, slope = (_sum_nearby(weights * values, tricube * lags**n) for n in range(2))
    # With fewer than two samples left there is no line, and the sample stands.
    has_line = _sum_nearby(1.0 * (weights > 1e-12), 1.0 * (tricube > 0)) > 1.5
    spread = total * lag_squared - lag**2
    fitted: Array = np.divide(
        level * lag_squared - slope * lag, spread, out=values.copy(), where=has_line & (spread > 0)
    )
    return fitted


@lru_cache(maxsize=8)
def _make_kernels(half_width: int) -> tuple[Array, Array]:
    """The weights and lags of a window's samples: row `i` is for a fit at its sample `i`."""
    places = np.arange(2.0 * half_width + 1)
    lags = places - places[:, None]
    distance = np.abs(lags) / np.abs(lags).max(axis=1, keepdims=True)
    return (1 - distance**3) ** 3, lags


def _sum_nearby(values: Array, kernels: Array) -> Array:
    """Weighted sums about each sample. At the ends the window stays put and the fit moves in it."""
    width = len(kernels)
    half = width // 2
    first, last = kernels[:half] @ values[:width], kernels[half + 1 :] @ values[-width:]
    return np.concatenate([first, np.correlate(values, kernels[half]), last])
