"""The usual measures of startle: magnitude, amplitude, probability, latency, T-scores and PPI."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from autonomic_analysis.measures.eyeblink.calibration import NOISE_SD
from autonomic_analysis.measures.eyeblink.scoring import find_blink
from autonomic_analysis.measures.eyeblink.session import Scored
from autonomic_analysis.statistics import sort_levels

# Of the blink threshold, and so 5% of the largest blinks. Bergen's 25% would turn inhibited and
# habituated responses into zeros.
LEAST_SHARE = 0.2
# A closure that starts outside this span is no reflex, though it may peak inside the window.
LID_ONSET_S = (0.02, 0.15)


def find_least_response(scored: Scored) -> float:
    """The size under which a response counts as 0."""
    threshold, noise = scored.calibration.threshold, scored.calibration.noise
    return float(np.minimum(threshold, np.fmax(NOISE_SD * noise, LEAST_SHARE * threshold)))


def score_responses(scored: Scored, least: float) -> pd.DataFrame:
    """A row per probe: `magnitude, amplitude, responded, latency_ms, t_score`; NaN if invalid."""
    calibration = replace(scored.calibration, threshold=least)
    rows = np.full((len(scored.scores), 2), np.nan)
    for row, (timing, score) in enumerate(zip(scored.timings, scored.scores, strict=True)):
        if score.valid and score.trace:
            window_s = timing.windows_s(calibration.is_eyelid)["ur"]
            blink = score.blinks.get("ur") or find_blink(score.trace, window_s, 0.0, calibration)
            if blink and calibration.is_eyelid and blink.onset_s > LID_ONSET_S[1]:
                blink = None
            # A small deflection that was under way before the probe is no response to it.
            if blink and (score.ur or np.isfinite(blink.onset_s)):
                rows[row] = blink.amplitude, 1000 * blink.onset_s
            else:
                rows[row, 0] = 0.0
    if calibration.is_eyelid:
        rows[rows[:, 1] < 1000 * LID_ONSET_S[0], 1] = np.nan
    magnitude = pd.Series(rows[:, 0])
    return pd.DataFrame(
        {
            "magnitude": magnitude,
            "amplitude": magnitude.where(magnitude > 0),
            "responded": np.sign(magnitude),
            "latency_ms": rows[:, 1],
            "t_score": 50 + 10 * (magnitude - magnitude.mean()) / (magnitude.std() or np.nan),
        }
    )


def add_references(probes: pd.DataFrame, blocks: pd.Series) -> pd.DataFrame:
    """Add `potentiation` if there are probes in intervals, and `ppi_percent` if prepulses.

    The reference for inhibition is the pulses alone in those `blocks` that have prepulses, which
    leaves out a block of habituation.
    """
    between, led = probes["in_interval"], probes["lead_ms"].notna()
    if between.any():
        above = probes["t_score"] - probes["t_score"][between].mean()
        probes = probes.assign(potentiation=above.mask(between))
    if led.any():
        alone = ~led & ~between
        mixed = alone & blocks.isin(blocks[led])
        reference = probes["magnitude"][mixed if mixed.any() else alone].mean() or np.nan
        probes = probes.assign(ppi_percent=100 * (1 - probes["magnitude"].where(led) / reference))
    return probes


def average_probes(probes: pd.DataFrame) -> pd.DataFrame:
    """Each trial type's counts, means and median latency."""
    groups = probes.groupby("trial_type")
    table = groups["responded"].agg(probes="size", valid="count", responded_percent="mean")
    table["responded_percent"] *= 100
    means = ["magnitude", "amplitude", "latency_ms", "t_score", "potentiation", "ppi_percent"]
    table = table.join(groups[[name for name in means if name in probes]].mean())
    table["latency_ms"] = groups["latency_ms"].median()
    return table.loc[sort_levels(table.index)].reset_index()
