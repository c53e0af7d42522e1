"""How well the pupil was tracked, and how many of its trials can be used."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.pupil.cleaning import CleanPupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.trials import MOST_MISSING
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.measures.trial_rows import (
    tabulate_measures,
)
from autonomic_analysis.signals.recording import Recording

_MOST_UNMEASURED = 0.3
_WARN_EXCLUDED, _MOST_EXCLUDED = 0.25, 0.5


def judge_cleaning(recording: Recording, pupil: CleanPupil, options: Options) -> Results:
    """What was recorded and what cleaning did to it."""
    first = recording.of_kind("pupil")[0]
    measure = first.measure or options.pupil_measure or ""
    results = Results(methods=_write_methods(pupil, options, measure))
    results.settings = {
        "pupil diameter unit": pupil.diameter.units or "none",
        "foreshortening correction": "on" if all(eye.corrected for eye in pupil.eyes) else "off",
    }
    if not measure:
        doubt = (
            "The file does not say whether it holds the pupil's area or its diameter. If it is an "
            "area, every percentage is about twice too large. Say which: --set pupil_measure=area "
            "or diameter."
        )
        results.quality.append(Quality("Pupil measure", "taken as a diameter", doubt))
    trace = pupil.diameter
    tracked_s = float(np.isfinite(trace.values).sum()) / trace.rate_hz
    recorded_s = max(trace.stop_s - trace.start_s - sum(b - a for a, b in trace.pauses), tracked_s)
    interpolated = pupil.interpolated.values.sum() / trace.rate_hz / (recorded_s or 1)
    missing = 1 - tracked_s / recorded_s if recorded_s else 1.0
    problem = ""
    if interpolated + missing > _MOST_UNMEASURED:
        problem = (
            f"Over {_MOST_UNMEASURED:.0%} of the pupil trace is interpolated or missing. Check the "
            "camera's focus, its pupil threshold and the illuminator."
        )
    elif np.nanstd(trace.values) <= 1e-6 * abs(np.nanmean(trace.values)):
        problem = results.unfit = "The pupil's size never changes. Check the tracker's output."
    eyes = " and ".join(eye.raw.eye for eye in pupil.eyes if eye.raw.eye) or first.name
    shares = f"{interpolated:.1%} interpolated, {missing:.1%} missing"
    results.quality.append(Quality("Pupil", f"{eyes}: {shares}", problem))
    if not tracked_s:
        results.unfit = "The pupil was never tracked."
        return results
    rate = len(pupil.blinks) / tracked_s * 60
    results.quality.append(Quality("Blinks", f"{len(pupil.blinks)} ({rate:.1f} a minute)"))
    results.summary = f"{shares}, {len(pupil.blinks)} blinks"
    results.measures = tabulate_measures([("Blinks (per min)", "all", rate, False, "blinks")])
    return results


def _write_methods(pupil: CleanPupil, options: Options, measure: str) -> str:
    steps = ["converted from area to diameter"] if measure == "area" and pupil.has_zero else []
    steps.append("cleared of tracking losses (joined when under 50 ms apart) and their steep edges")
    if all(eye.corrected for eye in pupil.eyes):
        steps.append("corrected for foreshortening (Hayes and Petrov, 2016)")
    if options.pupil_smoothing_s:
        window_ms = options.pupil_smoothing_s * 1000
        steps.append(f"smoothed between losses (Savitzky-Golay, order 2, {window_ms:g} ms)")
    steps.append(f"interpolated linearly over gaps of up to {options.pupil_longest_gap_s:g} s")
    if len(pupil.eyes) == 2:
        steps.append("averaged over both eyes")
    return (
        f"Following Mitz et al. (2017), the whole pupil record was {', '.join(steps)} and "
        "resampled to 50 Hz before trials were cut."
    )


def state_exclusions(options: Options) -> str:
    """The rules of `measure_trials`, as a sentence."""
    return (
        "A trial was excluded if over 50% of its baseline was missing (no baseline), over "
        f"{MOST_MISSING:.0%} of its response window was (missing), or over "
        f"{options.pupil_most_interpolated:.0%} of both was interpolated or missing (interpolated)."
    )


def judge_exclusions(results: Results, trials: pd.DataFrame, label: str) -> None:
    """Add a line of quality for the trials kept, and mark a session with too few as unfit."""
    excluded = trials["excluded"] != ""
    problem = ""
    if excluded.mean() > _WARN_EXCLUDED:
        commonest = trials.loc[excluded, "excluded"].mode()[0].replace("_", " ")
        problem = f"{excluded.mean():.0%} of trials were excluded, most by the rule '{commonest}'."
    if excluded.mean() > _MOST_EXCLUDED:
        results.unfit = (
            f"{excluded.mean():.0%} of trials excluded; the limit is {_MOST_EXCLUDED:.0%}"
        )
    results.quality.append(Quality(label, f"{(~excluded).sum()} of {len(trials)}", problem))
