"""The steps that eyeblink conditioning and startle share, from scores to results."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.eyeblink import traces
from autonomic_analysis.measures.eyeblink.session import Scored
from autonomic_analysis.measures.eyeblink.stimuli import format_size
from autonomic_analysis.measures.results import Quality, Results, TrialCurves
from autonomic_analysis.measures.trial_rows import (
    align_curves,
)
from autonomic_analysis.signals.recording import Signal

MOST_INVALID = 0.5
MANY_INVALID = 0.25
CURVE_STEP_S = 0.005
REASONS = {
    "baseline_blink": "blink in the baseline",
    "orienting_blink": "blink in the orienting window",
    "no_signal": "signal missing or flat",
    "no_threshold": "no threshold",
}


@dataclass
class Blinks:
    """What lies behind a blink measure's columns of the trial table.

    Attributes:
        numbers: for each row of `scored`, its `trial` in the trial table.
        curves: the smoothed EMG of each row, in thresholds; NaN for an invalid row.
        selected: the rows that the options select, with their index in `scored`.
    """

    emg: Signal
    scored: Scored
    numbers: pd.Series
    curves: TrialCurves
    selected: Scored


def gather_blinks(emg: Signal, scored: Scored, numbers: pd.Series, trials: pd.DataFrame) -> Results:
    """The curves and methods of scoring. `numbers` gives each score's `trial` among `trials`."""
    curves = _make_curves(scored)
    return Results(
        trial_curves=align_curves(curves, numbers, trials),
        methods=_describe_scoring(scored, emg),
        # The threshold is no setting to compare between runs: each has its own, by design.
        settings={"EMG smoothing": scored.calibration.method},
        details=Blinks(emg, scored, numbers, curves, scored),
    )


def select_blinks(context: Context, results: Results, condition: str, label: str) -> pd.DataFrame:
    """Select the scores and judge their quality. Returns their rows, with `condition` split."""
    blinks: Blinks = results.details
    scored = blinks.scored
    rows = context.select(pd.DataFrame({"trial": blinks.numbers, "name": scored.table[condition]}))
    table = scored.table.loc[rows.index].assign(**{condition: context.split(rows, "name")})
    timings, scores = (
        [scored.timings[i] for i in rows.index],
        [scored.scores[i] for i in rows.index],
    )
    blinks.selected = Scored(table, scored.calibration, timings, scores)
    results.quality = _check_quality(label, blinks.selected, blinks.emg)
    results.unfit = _judge_fitness(blinks.selected)
    return table


def list_percents(counts: pd.DataFrame, by: str) -> str:
    """Rows of `count_responses` in one line, as in "paired 71%, cs_alone 55%"."""
    percents = counts.set_index(by)["percent"].dropna()
    return ", ".join(f"{name} {percent:.0f}%" for name, percent in percents.items())


def _make_curves(scored: Scored) -> TrialCurves:
    """In thresholds, participants can be averaged."""
    start_s, stop_s = max((timing.epoch_s for timing in scored.timings), key=lambda span: span[1])
    times = np.arange(round(start_s / CURVE_STEP_S), round(stop_s / CURVE_STEP_S)) * CURVE_STEP_S
    values = np.full((len(scored.scores), len(times)), np.nan)
    for row, score in enumerate(scored.scores):
        if score.valid and score.trace:
            values[row] = np.interp(times, score.trace.times(), score.trace.values, np.nan, np.nan)
    name = "Eyelid closure" if scored.calibration.is_eyelid else "Eyeblink EMG"
    return TrialCurves(f"{name} (thresholds)", times, values / scored.calibration.threshold)


def _check_quality(label: str, scored: Scored, emg: Signal) -> list[Quality]:
    """The threshold and the share of valid trials, as lines of the quality table."""
    calibration, table = scored.calibration, scored.table
    if not calibration.usable:
        return [Quality(f"{label} threshold", "none", calibration.problem)]
    threshold = f"{format_size(calibration.threshold, emg)}: {calibration.source}"
    reasons = table["reason"].value_counts()
    causes = "; ".join(f"{REASONS[str(reason)]}: {count}" for reason, count in reasons.items())
    valid = f"{table['valid'].sum()} of {len(table)}" + (f" ({causes})" if causes else "")
    many = 1 - table["valid"].mean() > MANY_INVALID
    return [
        Quality(f"{label} threshold", threshold, calibration.problem),
        Quality(f"{label} trials valid", valid, "Over a quarter are invalid." if many else ""),
    ]


def _judge_fitness(scored: Scored) -> str:
    """Why the session should stay out of the study's statistics, if it should."""
    if not scored.calibration.usable:
        return "no blinks to set a threshold from"
    invalid = 1 - scored.table["valid"].mean()
    if invalid > MOST_INVALID:
        return f"{invalid:.0%} of trials invalid; the limit is {MOST_INVALID:.0%}"
    return ""


def _describe_scoring(scored: Scored, emg: Signal) -> str:
    """The methods' sentences on smoothing and the threshold."""
    calibration = scored.calibration
    span = f"lowess over {2000 * traces.HALF_WIDTH_S:g} ms"
    steps = f"smoothed by {span} with {traces.ROBUST_ITERATIONS} robust iterations"
    if calibration.method == "envelope":
        low, high = traces.MUSCLE_BAND_HZ
        steps = f"band-passed at {low:g}-{min(high, emg.rate_hz / 2):.0f} Hz, rectified, "
        steps += f"smoothed by {span}"
    if calibration.is_eyelid:
        steps = "lightly smoothed by lowess"
    sign = {1: "", -1: ", inverted", 0: ", rectified"}[calibration.polarity]
    name = "lid's position" if calibration.is_eyelid else "EMG"
    text = f"The {name} was freed of mains hum, {steps}{sign} and measured from its resting level."
    if not calibration.usable:
        return text
    threshold = format_size(calibration.threshold, emg)
    return f"{text} The blink threshold was {threshold} ({calibration.source})."
