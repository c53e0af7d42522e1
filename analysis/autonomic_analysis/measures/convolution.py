"""The linear convolution model, built as PsPM builds it. Every response model is one of these.

Events are convolved with a basis, and each condition's regressors are centred and made orthogonal
in order. They are fitted by least squares, with one constant, to the samples that are present.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import linalg
from scipy import signal as dsp

from autonomic.core.errors import UserError, warn
from autonomic_analysis.signals.arguments import read_numbers
from autonomic_analysis.signals.epochs import cut_epochs
from autonomic_analysis.signals.recording import Array, Signal, warn_if_outside
from autonomic_analysis.signals.repeats import describe_repeats, find_repeats
from autonomic_analysis.signals.stretches import Mask

# A trial has estimates of its own if every function has this share of its energy on real data.
LEAST_COVERAGE = 0.8
MOST_NUMBERS = 150_000_000  # in the design matrix: 1.2 GB


@dataclass(frozen=True)
class Solution:
    """A fitted convolution model.

    Attributes:
        design: `[sample, regressor]`, with the constant last, and zero where data is missing.
        inverse: of `design.T @ design`.
        turns: for each condition, the matrix that made its regressors orthogonal.
        weights: `[condition, function]`.
    """

    design: Array
    inverse: Array
    turns: list[Array]
    weights: Array
    fitted: Signal
    residual: Signal


def read_events(
    signal: Signal, onsets: ArrayLike, trial_types: ArrayLike, model: str
) -> tuple[Array, NDArray[np.object_], Mask]:
    """A caller's onsets (s), the type of each, and which of them repeat an earlier one."""
    starts, labels = read_numbers("onsets", onsets), np.asarray(trial_types, dtype=object)
    labels = labels.ravel() if labels.ndim else np.full(len(starts), trial_types, dtype=object)
    warn_if_outside(signal, starts)
    named = all(isinstance(label, Hashable) for label in labels) and not pd.isna(labels).any()
    if not np.isfinite(starts).any() or len(starts) != len(labels) or not named:
        raise UserError(f"The {model} model needs at least one onset, and a trial type for each.")
    repeats = find_repeats(starts, labels)
    if repeats.any():
        warn(f"{describe_repeats(starts, repeats)} Each event counts once.")
    return starts, labels, repeats


def find_orthogonaliser(columns: Array) -> Array:
    """The matrix that, multiplied onto `columns`, does serial Gram-Schmidt without rescaling."""
    triangle = np.linalg.qr(columns, mode="r")
    return np.linalg.pinv(triangle) * np.diag(triangle)


def normalise_basis(functions: Array) -> Array:
    """Each column made orthogonal to those before it, and then divided by its range."""
    basis = functions @ find_orthogonaliser(functions)
    return basis / np.ptp(basis, axis=0)


def convolve_events(data: Signal, onsets_s: Array, basis: Array, start_s: float = 0.0) -> Array:
    """Unit impulses convolved with a basis that begins at `start_s`, on the data's samples."""
    # Padding keeps the part of a response whose event lies just outside the series.
    pad, lead = len(basis), round(-start_s * data.rate_hz)
    samples = np.rint((onsets_s - data.start_s) * data.rate_hz) + pad
    length = len(data.values) + 2 * pad
    impulses = np.bincount(samples[(samples >= 0) & (samples < length)].astype(int), None, length)
    responses: Array = dsp.oaconvolve(impulses[:, None].astype(float), basis, axes=0)
    return responses[pad + lead : pad + lead + len(data.values)]


def solve(data: Signal, regressors: Iterable[Array], conditions: int, functions: int) -> Solution:
    """Fit each condition's `regressors[sample, function]`, which are filtered like the data."""
    present, width = np.isfinite(data.values), conditions * functions + 1
    if len(present) * width > MOST_NUMBERS:
        raise UserError(
            f"The model has {conditions} conditions over {len(present):,} samples, and the limit "
            f"is {(MOST_NUMBERS // len(present) - 1) // functions}. Pool some conditions."
        )
    design, turns = np.ones((len(present), width), order="F"), []
    for place, columns in enumerate(regressors):
        centred = columns - columns.mean(axis=0)
        turns.append(find_orthogonaliser(centred))
        design[:, place * functions : (place + 1) * functions] = centred @ turns[-1]
    design[~present] = 0
    # The normal equations need no copy of the design, which for an hour of EMG is large.
    inverse = linalg.pinvh(design.T @ design, rtol=1e-14)
    weights = inverse @ (np.where(present, data.values, 0) @ design)
    fitted = replace(data, values=np.where(present, design @ weights, np.nan))
    residual = replace(data, values=data.values - fitted.values)
    return Solution(design, inverse, turns, weights[:-1].reshape(conditions, -1), fitted, residual)


def fit_deviations(
    residual: Signal, onsets_s: Array, kernel: Array, basis: Array, start_s: float = 0.0
) -> Array:
    """How far each trial lies from its type's estimates: the fit of `kernel` to its residual."""
    stop_s = start_s + (len(basis) - 1) / residual.rate_hz
    epochs = cut_epochs(residual, onsets_s, start_s, stop_s)[1]
    deviations = np.full((len(epochs), kernel.shape[1]), np.nan)
    present = ~np.isnan(epochs)
    coverage = present @ basis**2 / np.sum(basis**2, axis=0)
    whole = np.flatnonzero(coverage.min(axis=1) >= LEAST_COVERAGE)
    for trial in whole:
        seen = present[trial]
        deviations[trial] = np.linalg.lstsq(kernel[seen], epochs[trial, seen], rcond=None)[0]
    return deviations - deviations[whole].mean(axis=0) if len(whole) else deviations
