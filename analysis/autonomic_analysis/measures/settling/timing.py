"""How long the pupil takes to settle after a change on the screen (Mitz et al., 2017, 3.3)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from autonomic_analysis.signals.epochs import average_epochs, average_window
from autonomic_analysis.signals.recording import Array

BAND = 0.1  # of the largest change
FINAL_S = 0.2
FEWEST_TRIALS = 5


@dataclass(frozen=True)
class Settling:
    """The mean response to one kind of change, in seconds from it.

    Attributes:
        change: the largest departure from baseline; NaN if the pupil did not reliably move.
        latency_s: when it first passes a tenth of that.
        settling_s: from when it stays within a tenth of that of its final size; NaN if it is still
            moving when the epoch ends.
        already_moving: the pupil was still answering something earlier, so neither time is given.
    """

    change: float = math.nan
    latency_s: float = math.nan
    settling_s: float = math.nan
    already_moving: bool = False


def measure_settling(times: Array, epochs: Array) -> Settling:
    """Measure `epochs[trial, time]`, given as changes from baseline that end at the next change."""
    after = (times >= 0) & (np.isfinite(epochs).sum(axis=0) >= FEWEST_TRIALS)
    if after.sum() < 3:
        return Settling()
    drift, drift_error = average_epochs(epochs[:, [np.argmax(after)]] - epochs[:, [0]])
    times, epochs = times[after], epochs[:, after]
    mean, error = average_epochs(epochs)
    peak = int(np.argmax(np.abs(mean)))
    # The peak is the largest of many points, so it must clear more than two standard errors.
    if abs(mean[peak]) <= 4 * error[peak]:
        return Settling()
    band = BAND * abs(mean[peak])
    if abs(drift[0]) > max(band, 3 * drift_error[0]):
        return Settling(float(mean[peak]), already_moving=True)
    latency_s = float(times[np.argmax(np.abs(mean) > band)])
    final = average_window(times, epochs, times[-1] - FINAL_S, math.inf)
    distance, noise = average_epochs(epochs - final[:, None])
    outside = np.flatnonzero(np.abs(distance) > np.maximum(band, 2 * noise))
    settling_s = float(times[min(outside[-1] + 1, len(times) - 1)]) if len(outside) else math.nan
    # Any trace is near its own last values; a steady drift stays so for a tenth of the epoch.
    proof_s = max(2 * FINAL_S, 0.25 * times[-1])
    return Settling(
        float(mean[peak]), latency_s, settling_s if settling_s <= times[-1] - proof_s else math.nan
    )
