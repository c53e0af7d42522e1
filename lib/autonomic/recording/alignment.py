"""Mapping a device's sample numbers to the session's clock, by a fitted offset and drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Over less than this, a fitted drift is mostly the jitter of its two ends.
_SHORTEST_DRIFT_FIT_S = 10.0
_MATCH_S = 0.02


@dataclass(frozen=True)
class ClockFit:
    """Sample `n` was taken at `offset_s + n * period_s`."""

    offset_s: float
    period_s: float
    method: str

    def time_of(self, sample: float) -> float:
        return self.offset_s + sample * self.period_s


def fit_clock(samples: ArrayLike, times: ArrayLike, rate_hz: float, *, exact: bool) -> ClockFit:
    """Fit readings of a device's sample count against the session's clock.

    Unless they are `exact`, readings are only ever late, by a bus's or a scheduler's delay. The
    line then goes under them all, as close as it can: along the edge of their lower convex hull
    that spans their mean (Moon, Skelly and Towsley, 1999).
    """
    count = np.asarray(samples, float)
    delay = np.asarray(times, float) - count / rate_hz
    slope = 0.0
    if np.ptp(count) / rate_hz >= _SHORTEST_DRIFT_FIT_S:
        slope = _robust_line(count, delay)[0] if exact else _lower_slope(count, delay)
    residual = delay - slope * count
    offset = np.median(residual) if exact else residual.min()
    method = "timestamps" if exact else "least-delayed blocks"
    return ClockFit(float(offset), 1 / rate_hz + slope, method)


def refine_by_loopback(fit: ClockFit, edges: ArrayLike, sent_s: ArrayLike) -> ClockFit:
    """Correct a fit by markers that were sent at `sent_s` and recorded at the samples `edges`.

    An edge is the first sample after its step. The fit stays as it is unless enough are found.
    """
    steps, sent = np.asarray(edges, float) - 0.5, np.sort(np.asarray(sent_s, float))
    if len(steps) < 5 or len(sent) < 5:
        return fit
    seen = fit.offset_s + steps * fit.period_s
    after = np.clip(np.searchsorted(seen, sent), 1, len(seen) - 1)
    nearest = after - (sent - seen[after - 1] < seen[after] - sent)
    error = sent - seen[nearest]
    found = np.abs(error) < _MATCH_S
    if found.sum() < max(5, 0.5 * np.sum((sent > seen[0]) & (sent < seen[-1]))):
        return fit
    count, error = steps[nearest][found], error[found]
    slope, offset = 0.0, float(np.median(error))
    if found.sum() >= 20 and np.ptp(count) * fit.period_s >= 6 * _SHORTEST_DRIFT_FIT_S:
        slope, offset = _robust_line(count, error)
    return ClockFit(fit.offset_s + offset, fit.period_s + slope, "marker loop-back")


def _robust_line(x: NDArray[np.float64], y: NDArray[np.float64]) -> tuple[float, float]:
    """Least squares, repeated without the points that lie far off."""
    keep, centre = np.ones(len(x), bool), x.mean()
    for _ in range(3):
        slope, middle = np.polyfit(x[keep] - centre, y[keep], 1)
        distance = np.abs(y - middle - slope * (x - centre))
        keep = distance <= 5 * np.median(distance) + 1e-9
    return float(slope), float(middle - slope * centre)


def _lower_slope(x: NDArray[np.float64], y: NDArray[np.float64]) -> float:
    hull: list[tuple[float, float]] = []
    order = np.lexsort((y, x))
    for x2, y2 in zip(x[order].tolist(), y[order].tolist(), strict=True):
        if hull and x2 == hull[-1][0]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x2 - x0) < (y2 - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x2, y2))
    mean = x.mean()
    right = next(index for index, point in enumerate(hull) if point[0] > mean)
    (x0, y0), (x1, y1) = hull[right - 1 : right + 1]
    return (y1 - y0) / (x1 - x0)
