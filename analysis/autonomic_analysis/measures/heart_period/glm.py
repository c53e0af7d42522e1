"""The general linear model of heart period responses, built as PsPM builds it."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, stats

from autonomic.core.errors import UserError
from autonomic_analysis.measures import convolution
from autonomic_analysis.measures.heart_period import basis as bases
from autonomic_analysis.measures.heart_period.series import (
    LOW_PASS_HZ,
    filter_heart_period,
    high_pass,
    high_pass_like_data,
    low_pass,
)
from autonomic_analysis.measures.heart_period.uncertainty import (
    find_covariance,
    widen_spread,
)
from autonomic_analysis.signals.arguments import check_type
from autonomic_analysis.signals.recording import Array, Signal, check_signal
from autonomic_analysis.signals.repeats import find_repeats
from autonomic_analysis.statistics import Contrast, contrast_independent, sort_levels


@dataclass(frozen=True)
class HeartPeriodFit:
    """A fitted model. Amplitudes are in ms; positive means a longer period, a slower heart.

    Attributes:
        estimates: `trial_type, function, estimate_ms, standard_error_ms, amplitude_ms`.
            `estimate_ms` is PsPM's parameter, in which each function also takes what it shares
            with later ones. `amplitude_ms` is the weight of the function itself: the basis times
            these weights is the response, free of the filters' effects.
        trials: a row per onset, in the order given: `trial_type`, then each function's
            `estimate_ms` as `RF1`, `RF2`, ...; NaN where too much of the trial is missing, and
            for a repeat. Rows are not independent, for each is its type's estimate plus its own
            deviation: compare types with `contrast_trial_types`, not with a t test on these.
        covariance: of the rows of `estimates`, as background variability alone would cause it.
        data, fitted: the filtered heart period and the model's account of it.
    """

    functions: bases.Functions
    estimates: pd.DataFrame
    trials: pd.DataFrame
    covariance: Array
    data: Signal
    fitted: Signal
    # For each row of `estimates`, the variance that the same background gives one trial alone.
    _trial_variances: Array | None = field(default=None, repr=False)

    @property
    def explained(self) -> float:
        """The share of the filtered series' variance that the model explains."""
        total = np.nanvar(self.data.values)
        return float(1 - np.nanvar(self.data.values - self.fitted.values) / total) if total else 0.0

    @property
    def margins_ms(self) -> pd.Series:
        """Half the width of each estimate's 95% interval."""
        counts = self.estimates["trial_type"].map(self.trials.dropna()["trial_type"].value_counts())
        return self.estimates["standard_error_ms"] * stats.t.ppf(0.975, counts - 1)


def fit_heart_period(
    period: Signal,
    onsets: ArrayLike,
    trial_types: ArrayLike,
    functions: bases.Functions | None = None,
) -> HeartPeriodFit:
    """Estimate each trial type's response to brief events (Paulus et al., 2016).

    Args:
        period: the unfiltered series from `interpolate_heart_period`; NaN is left out.
        onsets: in seconds. Give every stimulus, also those of no interest, or their responses
            are credited to the rest. One that is given twice counts once, with a warning.
        trial_types: one per onset, or one for all.
        functions: Gaussians as (mean, SD) in seconds; by default, those of the paper's six that
            the intervals between onsets allow.
    """
    check_signal("period", period, 2 * LOW_PASS_HZ)
    starts, labels, repeats = convolution.read_events(period, onsets, trial_types, "heart period")
    if functions is None:
        functions = bases.choose_functions(starts[~repeats & np.isfinite(starts)])
    else:
        check_type("functions", functions, Collection, "(mean, SD) pairs in seconds")
    _check_design(period, labels, functions)
    basis = bases.make_basis(functions, period.rate_hz)[1]
    data = filter_heart_period(period, zero_phase=False)
    levels = sort_levels(labels)
    members = [(labels == level) & ~repeats for level in levels]
    blocks = [_build_regressors(data, starts[chosen], basis) for chosen in members]
    solution = convolution.solve(data, blocks, len(levels), len(functions))
    residual = solution.residual

    names = [f"RF{number}" for number in range(1, len(functions) + 1)]
    kernel = high_pass(basis, period.rate_hz)
    trials = pd.DataFrame(np.nan, range(len(starts)), names)
    for chosen, turn, own in zip(members, solution.turns, solution.weights, strict=True):
        trials[chosen] = own + convolution.fit_deviations(
            residual, starts[chosen], kernel @ turn, basis, bases.START_S
        )
    trials.insert(0, "trial_type", labels)
    covariance = find_covariance(solution.inverse[:-1] @ solution.design.T, residual)
    solvers = np.vstack([linalg.pinv(kernel @ turn) for turn in solution.turns])
    alone = np.diag(find_covariance(solvers, residual))
    spread = trials.groupby("trial_type").sem().loc[levels].to_numpy().ravel()
    estimates = pd.DataFrame(
        {
            "trial_type": np.repeat(np.array(levels, dtype=object), len(names)),
            "function": names * len(levels),
            "estimate_ms": solution.weights.ravel(),
            "standard_error_ms": np.fmax(spread, np.sqrt(np.diag(covariance))),
            "amplitude_ms": _fit_amplitudes(data, np.hstack(blocks)),
        }
    )
    # With no whole trial, an estimate would rest on the tails of the functions alone.
    unseen = ~estimates["trial_type"].isin(trials.dropna()["trial_type"])
    estimates.loc[unseen, estimates.columns[2:]] = np.nan
    return HeartPeriodFit(functions, estimates, trials, covariance, data, solution.fitted, alone)


def fit_among_others(
    period: Signal, events: pd.DataFrame, others: pd.DataFrame, functions: bases.Functions
) -> HeartPeriodFit:
    """Model `events` (`onset, trial_type`) beside `others` (`onset, name`); report the first."""
    others = others[~find_repeats(others["onset"], others["name"])]
    # A type may be on both sides, as when only some blocks are analysed.
    labels = [*events["trial_type"], *(f"{name} (not analysed)" for name in others["name"])]
    fit = fit_heart_period(period, [*events["onset"], *others["onset"]], labels, functions)
    kept = fit.estimates["trial_type"].isin(events["trial_type"]).to_numpy()
    return replace(
        fit,
        estimates=fit.estimates[kept].reset_index(drop=True),
        trials=fit.trials.head(len(events)),
        covariance=fit.covariance[np.ix_(kept, kept)],
        _trial_variances=np.asarray(fit._trial_variances)[kept],
    )


def contrast_trial_types(fit: HeartPeriodFit) -> pd.DataFrame:
    """Compare each pair of trial types within one recording, with trials as the observations.

    When responses overlap or types come in blocks, trials vary less than the estimates are
    uncertain. Their spread is then widened by the factor that background variability implies.

    Returns:
        `function, first, second` and the fields of `Contrast`, for first minus second.
    """
    check_type("fit", fit, HeartPeriodFit, "what fit_heart_period returns")
    rows = []
    samples = {level: part.dropna() for level, part in fit.trials.groupby("trial_type")}
    for name, own in fit.estimates.dropna().groupby("function", sort=False):
        for (i, first), (j, second) in itertools.combinations(own["trial_type"].items(), 2):
            sides = [samples[level][name].to_numpy() for level in (first, second)]
            background = fit.covariance[i, i] + fit.covariance[j, j] - 2 * fit.covariance[i, j]
            if fit._trial_variances is not None:
                apart = np.sum(fit._trial_variances[[i, j]] / [len(side) for side in sides])
                sides = widen_spread(sides, background / apart if apart else 1.0)
            # With a handful of trials Welch's test is too strict, and equal counts do not need it.
            found = contrast_independent(*sides, pool=abs(len(sides[0]) - len(sides[1])) <= 1)
            rows.append({"function": name, "first": first, "second": second, **asdict(found)})
    names = ["function", "first", "second", *(x.name for x in fields(Contrast))]
    return pd.DataFrame(rows, columns=names)


def _check_design(period: Signal, labels: NDArray[np.object_], functions: bases.Functions) -> None:
    if not len(functions):
        raise UserError("The events follow each other before any response function has peaked.")
    if np.isfinite(period.values).sum() <= len(functions) * len(set(labels)):
        raise UserError("The heart period series has too few samples for the model.")


def _build_regressors(data: Signal, onsets: Array, basis: Array) -> Array:
    """Unit impulses convolved with the basis, high-passed like the data, and centred."""
    columns = convolution.convolve_events(data, onsets, basis, bases.START_S)
    columns = high_pass_like_data(columns, np.isnan(data.values), data.rate_hz)
    return columns - columns.mean(axis=0)


def _fit_amplitudes(data: Signal, regressors: Array) -> Array:
    """The fit without orthogonalising, and with the low-pass's 0.2 s delay in the model too."""
    design = np.column_stack([low_pass(regressors, data.rate_hz), np.ones(len(regressors))])
    present = ~np.isnan(data.values)
    return linalg.lstsq(design[present], data.values[present], cond=1e-8)[0][:-1]
