"""Deriving response functions from data, as Paulus et al. (2016) derived theirs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy import signal as dsp

from autonomic.core.errors import UserError, warn
from autonomic_analysis.measures.heart_period.basis import Functions, evaluate_gaussians
from autonomic_analysis.measures.heart_period.glm import fit_among_others
from autonomic_analysis.measures.heart_period.peaks import find_trial_length
from autonomic_analysis.measures.heart_period.series import filter_heart_period
from autonomic_analysis.measures.other_events import COLUMNS, list_trial_onsets, select_modelled
from autonomic_analysis.signals.arguments import check_number, check_table, check_type, read_numbers
from autonomic_analysis.signals.epochs import cut_epochs
from autonomic_analysis.signals.recording import Array, Signal, check_signal, warn_if_outside
from autonomic_analysis.signals.repeats import describe_repeats, find_repeats
from autonomic_analysis.statistics import contrast_zero, split_plot_anova

Session = tuple[str, Signal, pd.DataFrame]
# The same, and then the stimuli that are not analysed, as `assign_roles` gives them.
FullSession = tuple[str, Signal, pd.DataFrame, pd.DataFrame]

EPOCH_START_S = -2.0
ALPHA = 0.05
FEWEST_SUBJECTS = 3
# The paper picked peaks by eye. Here a peak must reach this share of its component's largest.
LEAST_PEAK = 0.3
# A candidate that the retained functions can imitate this well would add only noise.
MOST_REDUNDANCY = 0.9


@dataclass(frozen=True)
class DevelopedModel:
    """Response functions and how they were arrived at.

    Attributes:
        functions: the retained Gaussians as (mean, SD) in seconds, for `fit_heart_period`.
        components: `[component, time]`, over `times`; `explained` is each one's share of variance.
        candidates: `component, mean_s, sd_s, height` of the Gaussian fitted to each peak.
        steps: every test made: `step, mean_s, sd_s, p_response, p_conditions, retained`.
    """

    functions: Functions
    times: Array
    components: Array
    explained: Array
    epochs: int
    candidates: pd.DataFrame
    steps: pd.DataFrame


def develop_model(sessions: Sequence[Session], components: int = 3) -> DevelopedModel:
    """Derive response functions: PCA of the epochs, Gaussians on its peaks, stepwise retention.

    The p values select functions and confirm nothing: test the model on other data.

    Args:
        sessions: for each, the subject, the unfiltered heart period, and a table of `onset` (s)
            and `trial_type`. They may come from different experiments.
        components: how many principal components to search for peaks.
    """
    check_type("components", components, Integral, "a whole number")
    check_number("components", components, low=1)
    full = []
    for subject, period, events in _read_sessions(sessions):
        repeats = find_repeats(events["onset"], events["trial_type"])
        if repeats.any():
            warn(f"{subject}: {describe_repeats(events['onset'], repeats)} Each event counts once.")
        full.append((subject, period, events[~repeats], pd.DataFrame(columns=COLUMNS)))
    return develop_among_others(full, components)


def _read_sessions(sessions: Sequence[Session]) -> list[Session]:
    advice = "a list of (subject, heart period, events)"
    check_type("sessions", sessions, Collection, advice)
    checked = []
    for session in sessions:
        if not (isinstance(session, Sequence) and len(session) == 3):
            raise UserError(f"`sessions` must be {advice}.")
        subject, period, events = session
        check_signal("period", period)
        check_table("events", events, ["onset", "trial_type"])
        onsets = read_numbers("onset", events["onset"])
        warn_if_outside(period, onsets)
        checked.append((str(subject), period, events.assign(onset=onsets)[np.isfinite(onsets)]))
    if len({period.rate_hz for _, period, _ in checked}) > 1:
        raise UserError("The heart periods differ in rate. Make each by interpolate_heart_period.")
    return checked


def develop_among_others(sessions: Sequence[FullSession], components: int = 3) -> DevelopedModel:
    """`develop_model`, for sessions that also hold stimuli of no interest."""
    if len({subject for subject, *_ in sessions}) < FEWEST_SUBJECTS:
        raise UserError(f"Deriving response functions needs at least {FEWEST_SUBJECTS} subjects.")
    stop_s = min(
        find_trial_length(list_trial_onsets(events, others)) for _, _, events, others in sessions
    )
    cuts = [
        cut_epochs(filter_heart_period(period), events["onset"], EPOCH_START_S, stop_s)
        for _, period, events, _ in sessions
    ]
    times, epochs = cuts[0][0], np.vstack([cut[1] for cut in cuts])
    epochs = epochs[np.isfinite(epochs).all(axis=1)]
    if len(epochs) <= components:
        raise UserError(f"Only {len(epochs)} trials are free of gaps: too few for a PCA.")
    shapes, explained = _find_components(epochs, components)
    candidates = pd.DataFrame(
        [(n, *fit) for n, shape in enumerate(shapes, 1) for fit in _fit_peaks(times, shape)],
        columns=["component", "mean_s", "sd_s", "height"],
    ).sort_values("mean_s", ignore_index=True)
    gaussians = list(zip(candidates["mean_s"], candidates["sd_s"], strict=True))
    functions, steps = _retain_stepwise(sessions, gaussians, times)
    return DevelopedModel(functions, times, shapes, explained, len(epochs), candidates, steps)


def _find_components(epochs: Array, count: int) -> tuple[Array, Array]:
    # Only each epoch's own mean is removed, so a response that all trials share stays in.
    centred = epochs - epochs.mean(axis=1, keepdims=True)
    _, sizes, shapes = np.linalg.svd(centred, full_matrices=False)
    shapes = shapes[:count]
    largest = shapes[np.arange(len(shapes)), np.abs(shapes).argmax(axis=1)]
    return shapes / largest[:, None], sizes[:count] ** 2 / np.sum(sizes**2)


def _fit_peaks(times: Array, shape: Array) -> list[tuple[float, float, float]]:
    """(mean, SD, height) of a Gaussian on each peak and trough that follows the onset."""
    fits = []
    for sign in (1, -1):
        lobes = sign * shape
        for peak in dsp.find_peaks(lobes, height=LEAST_PEAK, prominence=LEAST_PEAK / 2)[0]:
            span = _find_lobe(lobes, peak)
            if times[peak] > 0 and span.stop - span.start > 3:
                mean_s, sd_s, height = _fit_gaussian(times[span], lobes[span])
                fits.append((round(mean_s, 2), round(sd_s, 2), sign * height))
    return fits


def _find_lobe(values: Array, peak: int) -> slice:
    """From a peak down either side, as far as the values keep falling and stay above zero."""
    start = stop = peak
    while start > 0 and 0 < values[start - 1] <= values[start]:
        start -= 1
    while stop < len(values) - 1 and 0 < values[stop + 1] <= values[stop]:
        stop += 1
    return slice(start, stop + 1)


def _fit_gaussian(times: Array, values: Array) -> tuple[float, ...]:
    width_s = times[-1] - times[0]
    fit = optimize.least_squares(
        lambda x: x[2] * evaluate_gaussians([(x[0], x[1])], times)[:, 0] - values,
        x0=[times[values.argmax()], width_s / 4, values.max()],
        bounds=([times[0], 0.05, 0], [times[-1], width_s, np.inf]),
    )
    return tuple(map(float, fit.x))


def _retain_stepwise(
    sessions: Sequence[FullSession], candidates: Functions, times: Array
) -> tuple[Functions, pd.DataFrame]:
    """Test each candidate alone; then add them in order of time, overlapping ones competing."""
    alone = {gaussian: _test_last(sessions, [gaussian]) for gaussian in candidates}
    waiting = [gaussian for gaussian, tests in alone.items() if _qualifies(tests)]
    log = [(1, *gaussian, *tests, gaussian in waiting) for gaussian, tests in alone.items()]
    retained: list[tuple[float, float]] = []
    while waiting:
        mean_s, sd_s = waiting[0]
        rivals = [other for other in waiting if other[0] - mean_s <= min(sd_s, other[1])]
        tests = {rival: _test_last(sessions, [*retained, rival]) for rival in rivals}
        passed = [rival for rival in rivals if _qualifies(tests[rival])]
        best = min(passed, key=lambda rival: np.nanmin(tests[rival]), default=None)
        step = log[-1][0] + 1
        log += [(step, *rival, *tests[rival], rival == best) for rival in rivals]
        if best is None:
            waiting = [other for other in waiting if other not in rivals]
        else:
            retained.append(best)
            waiting = [other for other in waiting if not _is_redundant(other, retained, times)]
    columns = ["step", "mean_s", "sd_s", "p_response", "p_conditions", "retained"]
    return sorted(retained), pd.DataFrame(log, columns=columns)


def _qualifies(p_values: tuple[float, float]) -> bool:
    return any(p < ALPHA for p in p_values)


def _is_redundant(gaussian: tuple[float, float], retained: Functions, times: Array) -> bool:
    shape, others = evaluate_gaussians([gaussian], times), evaluate_gaussians(retained, times)
    imitation = others @ np.linalg.lstsq(others, shape, rcond=None)[0]
    return bool(np.sum(imitation**2) > MOST_REDUNDANCY * np.sum(shape**2))


def _test_last(sessions: Sequence[FullSession], functions: Functions) -> tuple[float, float]:
    """The last function's p values: for a response overall, and for conditions differing."""
    fits = [
        fit_among_others(period, events, select_modelled(others), functions)
        .estimates.groupby("trial_type", as_index=False)
        .nth(-1)
        .assign(subject=subject)
        for subject, period, events, others in sessions
    ]
    table = pd.concat(fits).dropna(subset="estimate_ms")
    p_response = contrast_zero(table.groupby("subject")["estimate_ms"].mean()).p
    wide = table.pivot_table("estimate_ms", "subject", "trial_type")
    if wide.shape[1] < 2:
        return p_response, np.nan
    if len(wide.dropna()) >= FEWEST_SUBJECTS:
        anova = split_plot_anova(table, value="estimate_ms", within="trial_type", between=None)
        return p_response, float(anova["p_corrected"].iloc[0])
    return p_response, float(stats.f_oneway(*(wide[name].dropna() for name in wide)).pvalue)
