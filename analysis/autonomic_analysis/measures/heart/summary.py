"""What was found in an ECG, in words and as a table, for the terminal and the report alike."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.heart.edits import Findings
from autonomic_analysis.measures.heart.variability import measure_window
from autonomic_analysis.signals.stretches import find_nearest


def summarise_beats(findings: Findings) -> dict[str, str]:
    """The main facts, by label."""
    ecg, beats = findings.ecg, findings.beats
    intervals = beats.intervals()
    duration_s = ecg.stop_s - ecg.start_s
    rate = measure_window(intervals)["mean_rate_bpm"]
    suspect = int((intervals["status"] == "suspect").sum())
    lost_s = sum(stop - start for start, stop in beats.unusable)
    lost = f"{lost_s:.1f} s ({lost_s / duration_s:.1%}); stretches: {len(beats.unusable)}"
    source = {"ECG": f"'{ecg.name}', {duration_s:.0f} s at {ecg.rate_hz:g} Hz, {beats.species}"}
    if ecg.beats_s is not None:
        listed = f"{ecg.recorded_samples:,} in '{ecg.name}', {duration_s:.0f} s, {beats.species}"
        source = {"Intervals": listed}
    return {
        **source,
        "Heartbeats": f"{len(beats.times_s):,}",
        "Mean heart rate": f"{rate:.1f} bpm" if np.isfinite(rate) else "unknown",
        "Suspect intervals": f"{suspect:,} ({suspect / max(1, len(intervals)):.1%})",
        "Unusable ECG": lost if beats.unusable else "none",
        "Beat edits": findings.edits.describe() or "none",
    }


def tabulate_beats(findings: Findings) -> pd.DataFrame:
    """`Beats.table()` with each beat's `cluster`, counted from 1; none for a beat added by eye."""
    beats, clusters = findings.beats, findings.clusters
    rows = find_nearest(clusters.times_s, beats.times_s, beats.tolerance_s)
    labels = pd.Series(clusters.labels + 1, dtype="Int64").reindex(rows)
    table = beats.table()
    return table.assign(usable=table["usable"].astype(int), cluster=labels.array)
