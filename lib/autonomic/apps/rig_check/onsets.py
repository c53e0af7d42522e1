"""Finding when a marker, a sound or a light reached the channel that watches for it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_BASELINE_S = (-0.12, -0.04)
_EARLIEST_S = -0.04
_ABOVE_NOISE = 7.0  # standard deviations


def measure_delays(
    times: NDArray[np.float64],
    values: NDArray[np.float32],
    expected_s: Sequence[float],
    within_s: float,
    share: float = 0.5,
) -> NDArray[np.float64]:
    """How long after each expected time the signal first went `share` of the way to its peak.

    Either sign counts. NaN where nothing stood clear of the noise just before.
    """
    return np.array([_find_onset(times - at, values, within_s, share) for at in expected_s])


def _find_onset(
    times: NDArray[np.float64], values: NDArray[np.float32], within_s: float, share: float
) -> float:
    before, last, first, stop = np.searchsorted(times, [*_BASELINE_S, _EARLIEST_S, within_s])
    baseline, window = values[before:last], values[first:stop]
    if len(baseline) < 2 or len(window) < 2:
        return math.nan
    change = np.abs(window - np.median(baseline))
    floor = _ABOVE_NOISE * float(np.std(baseline))
    if not change.max() > floor:  # nor does a gap, which is NaN
        return math.nan
    index = first + int(np.argmax(change > max(share * change.max(), floor)))
    return float(times[index - 1] + times[index]) / 2  # it happened between two samples
