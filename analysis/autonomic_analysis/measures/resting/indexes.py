"""Indexes and spectra of resting recordings, and their comparison (Naranjo et al., 2021)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import coherence, welch

from autonomic_analysis.signals.filters import bridge_gaps
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.statistics import holm

RATE_HZ = 10.0
CUTOFF_HZ = 2.0
LEAST_SHARE = 0.6  # of a recording that must be usable for it to get indexes
SEGMENTS = 8
TOP_HZ = 1.0
FACTORS = ["tens", "light", "activity"]
# The rows of the paper's table 2: a factor, its two levels, and what is held fixed.
COMPARISONS = [
    ("activity", "arithmetic", "jaw_rest", {"light": "dark"}),
    ("activity", "teeth_contact", "jaw_rest", {"light": "dark"}),
    ("tens", "before", "during", {}),
    ("tens", "during", "after", {}),
    ("tens", "before", "after", {}),
    ("light", "light", "dark", {}),
]


def cut_stretch(signal: Signal, onset_s: float, duration_s: float) -> Array:
    """A stretch of a slow signal at 10 Hz; all NaN if too little of it is usable."""
    times = onset_s + np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    values = np.interp(times, signal.times(), signal.values, left=np.nan, right=np.nan)
    return values if np.isfinite(values).mean() >= LEAST_SHARE else np.full(len(times), np.nan)


def describe_stretch(values: Array) -> dict[str, float]:
    """`mean`, `sd` and `trend`: the slope with time scaled to 0-1 and the signal z-scored."""
    known = np.isfinite(values)
    if known.sum() < 3:
        return dict.fromkeys(["mean", "sd", "trend"], np.nan)
    mean, sd = float(values[known].mean()), float(values[known].std(ddof=1))
    slope = np.polyfit(np.linspace(0, 1, len(values))[known], values[known], 1)[0]
    return {"mean": mean, "sd": sd, "trend": slope / sd if sd > 1e-9 * abs(mean) else np.nan}


def estimate_spectra(pupil: Array, heart: Array) -> pd.DataFrame:
    """Welch spectra and magnitude-squared coherence up to 1 Hz, of two stretches at 10 Hz.

    Eight Hamming segments overlap by half, and each loses its linear trend. Returns
    `frequency_hz, pupil_power, heart_power, coherence`, with NaN for a missing signal.
    """
    half = len(pupil) // (SEGMENTS + 1)
    how = {"fs": RATE_HZ, "window": "hamming", "nperseg": 2 * half, "detrend": "linear"}
    spectra = pd.DataFrame(
        {"frequency_hz": np.fft.rfftfreq(2 * half, 1 / RATE_HZ)}
        | dict.fromkeys(["pupil_power", "heart_power", "coherence"], np.nan)
    )
    present = {
        name: bridge_gaps(values)[: half * (SEGMENTS + 1)]
        for name, values in (("pupil_power", pupil), ("heart_power", heart))
        if np.isfinite(values).any() and np.nanstd(values) > 0
    }
    for name, values in present.items():
        spectra[name] = welch(values, **how)[1]
    if len(present) == 2:
        spectra["coherence"] = coherence(*present.values(), **how)[1]
    return spectra[(spectra["frequency_hz"] > 0) & (spectra["frequency_hz"] <= TOP_HZ)]


def compare_states(indexes: pd.DataFrame, *, pooled: bool) -> pd.DataFrame:
    """The paper's table 2: two-sided Wilcoxon signed-rank tests between pairs of states.

    Args:
        indexes: rows of `subject, tens, light, activity, index, value`.
        pooled: pair every recording with the same subject's matching one, as the paper did. If
            False, each subject's matched recordings are averaged into one independent pair.

    Returns:
        A row per comparison and index, with `n` pairs, each side's median and quartiles, `p`, and
        `p_holm` (corrected over the indexes of one comparison).
    """
    rows = []
    for factor, first, second, fixed in COMPARISONS:
        chosen = indexes[indexes[list(fixed)].eq(pd.Series(fixed)).all(axis=1)]
        keys = ["index", "subject", *(other for other in FACTORS if other != factor)]
        wide = chosen.groupby([*keys, factor])["value"].mean().unstack(factor)
        pairs = wide.reindex(columns=[first, second]).dropna()
        if not pooled:
            pairs = pairs.groupby(["index", "subject"]).mean()
        rows += [
            {"factor": factor, "first": first, "second": second, "index": index}
            | _test_pairs(values[first].to_numpy(), values[second].to_numpy())
            for index, values in pairs.groupby("index")
        ]
    table = pd.DataFrame(rows)
    if len(table):
        table["p_holm"] = table.groupby(["factor", "first", "second"])["p"].transform(holm)
    return table


def _test_pairs(first: Array, second: Array) -> dict[str, float]:
    from scipy.stats import wilcoxon

    result: dict[str, float] = {"n": len(first)}
    for side, values in (("first", first), ("second", second)):
        quartiles = np.percentile(values, [50, 25, 75])
        result |= {
            f"{side}_{name}": q for name, q in zip(["median", "q1", "q3"], quartiles, strict=True)
        }
    result["p"] = float(wilcoxon(first, second).pvalue) if np.any(first != second) else 1.0
    return result
