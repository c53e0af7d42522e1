"""Fitting one of the response models to a signal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.measures import convolution
from autonomic_analysis.measures.models import catalogue
from autonomic_analysis.measures.models.catalogue import MAINS_HZ, MODELS, SOA_S, Model
from autonomic_analysis.signals.arguments import check_number, check_sample_count, check_type
from autonomic_analysis.signals.filters import bridge_gaps
from autonomic_analysis.signals.recording import Array, Signal, check_signal
from autonomic_analysis.statistics import sort_levels

SOA_RANGE_S = (2.0, 30.0)
LONGEST_LATENCY_S = 0.5
LEAST_EMG_RATE_HZ = 200.0


@dataclass(frozen=True)
class ResponseFit:
    """A fitted response model. Estimates and amplitudes are in the signal's units.

    Attributes:
        estimates: `trial_type, function, estimate`: PsPM's parameters. Function 1 is the response,
            and 2 its time derivative. They are NaN for a type with no trial on the signal.
        amplitudes: `trial_type, trials, amplitude, latency_s`. The amplitude is the signed largest
            value of the fitted response, and the latency is the shift that was fitted, if any.
        trials: a row per onset, in the order given: `trial_type, amplitude`. Each is its type's
            amplitude plus its own deviation, so rows are not independent. NaN where too much of
            the trial is missing, and for a repeat.
        times_s, basis: the functions, as `basis[time, function]`.
        data, fitted: the filtered signal and the model's account of it.
    """

    estimates: pd.DataFrame
    amplitudes: pd.DataFrame
    trials: pd.DataFrame
    times_s: Array
    basis: Array
    data: Signal
    fitted: Signal

    @property
    def explained(self) -> float:
        """The share of the filtered signal's variance that the model explains."""
        total = np.nanvar(self.data.values)
        return float(1 - np.nanvar(self.data.values - self.fitted.values) / total) if total else 0.0


def fit_responses(
    signal: Signal,
    onsets_s: ArrayLike,
    trial_types: ArrayLike,
    model: str,
    *,
    soa_s: float = SOA_S,
    latency_s: float = 0.0,
    mains_hz: float = MAINS_HZ,
    rectified: bool | None = None,
) -> ResponseFit:
    """Estimate each trial type's response with one of PsPM's models.

    Args:
        signal: unfiltered skin conductance, pupil size, heart period (`interpolate_heart_period`)
            or eyeblink EMG. NaN is left out.
        onsets_s: give every stimulus, or the others' responses are credited to these. One that is
            given twice counts once, with a warning.
        trial_types: one per onset, or one for all.
        model: "skin_conductance", "pupil_conditioning", "heart_conditioning" or "startle".
        soa_s: from the CS to the US, for "heart_conditioning".
        latency_s: each type's response may be up to this much later than the model's. PsPM's
            free latency for "startle" is 0.15.
        mains_hz: the hum to remove from EMG.
        rectified: whether EMG is an envelope already. By default it is taken for one if it swings
            to one side only.
    """
    check_type("model", model, str, f"one of {', '.join(MODELS)}")
    if model not in MODELS:
        raise UserError(
            f"There is no model '{model}'.{suggest(model, MODELS)} "
            f"The models are: {', '.join(MODELS)}."
        )
    check_signal("signal", signal, LEAST_EMG_RATE_HZ if model == "startle" else 0.5)
    check_number("soa_s", soa_s, *SOA_RANGE_S)
    check_number("latency_s", latency_s, 0, LONGEST_LATENCY_S)
    check_number("mains_hz", mains_hz, 1, 100)
    starts, labels, repeats = convolution.read_events(signal, onsets_s, trial_types, model)
    chosen, levels = MODELS[model], sort_levels(labels)
    basis = chosen.make_basis(soa_s)
    count = basis.shape[1]
    if np.isfinite(signal.values).sum() <= count * len(levels) + 1:
        raise UserError(f"The signal has too few samples for the {model} model.")
    if model == "startle" and rectified is None:
        rectified = catalogue.is_rectified(signal.values[np.isfinite(signal.values)])
    data = _prepare(signal, chosen, mains_hz if model == "startle" and not rectified else None)

    members = [(labels == level) & ~repeats for level in levels]
    shifts_s = [_find_latency(data, starts[own], basis[:, 0], latency_s) for own in members]
    onsets = [starts[own] + shift_s for own, shift_s in zip(members, shifts_s, strict=True)]
    regressors = (_build_regressors(data, own, basis, chosen) for own in onsets)
    solution = convolution.solve(data, regressors, len(levels), count)

    responses = basis @ solution.weights.T
    peaks = responses[np.abs(responses).argmax(axis=0), np.arange(len(levels))]
    kernel, by_trial = _make_kernel(basis[:, :1], chosen), np.full(len(starts), np.nan)
    for own, times_s, peak in zip(members, onsets, peaks, strict=True):
        deviations = convolution.fit_deviations(solution.residual, times_s, kernel, basis[:, :1])
        by_trial[own] = peak + deviations[:, 0]
    # With no whole trial, an estimate would rest on the tails of the functions alone.
    whole = np.array([np.isfinite(by_trial[own]).sum() for own in members])
    seen, types = np.where(whole, 1, np.nan), np.array(levels, dtype=object)
    estimates = {
        "trial_type": np.repeat(types, count),
        "function": np.tile(np.arange(count) + 1, len(levels)),
        "estimate": (solution.weights * seen[:, None]).ravel(),
    }
    amplitudes = {"trials": whole, "amplitude": peaks * seen, "latency_s": seen * shifts_s}
    return ResponseFit(
        pd.DataFrame(estimates),
        pd.DataFrame({"trial_type": types, **amplitudes}),
        pd.DataFrame({"trial_type": labels, "amplitude": by_trial}),
        np.arange(len(basis)) / chosen.rate_hz,
        basis,
        data,
        solution.fitted,
    )


def _prepare(signal: Signal, model: Model, mains_hz: float | None) -> Signal:
    """The signal filtered, at the model's rate. With `mains_hz`, it is raw EMG."""
    step = signal.rate_hz / model.rate_hz
    check_sample_count("The model", len(signal.values) / step, "Is the signal's rate in hertz?")
    values = bridge_gaps(signal.values)
    if mains_hz:
        values = catalogue.find_envelope(values, signal.rate_hz, mains_hz)
    for band in filter(None, (model.low_pass, model.high_pass)):
        values = band.apply(values, signal.rate_hz)
    places = np.arange(int((len(values) - 1) / step) + 1) * step
    values = np.interp(places, np.arange(len(values)), values)
    values[~np.isfinite(signal.values[np.rint(places).astype(int)])] = np.nan
    return replace(signal, values=values, rate_hz=model.rate_hz, recorded_samples=None)


def _build_regressors(data: Signal, onsets_s: Array, basis: Array, model: Model) -> Array:
    """One condition's responses, high-passed with the same gaps as the data."""
    if not model.high_pass:
        return convolution.convolve_events(data, onsets_s, basis)
    # PsPM filters the whole convolution, and only then cuts it to the data's length.
    longer = replace(data, values=np.pad(data.values, (0, len(basis) - 1)))
    columns = convolution.convolve_events(longer, onsets_s, basis)
    bridged = [bridge_gaps(np.where(np.isnan(longer.values), np.nan, x)) for x in columns.T]
    return model.high_pass.apply(np.column_stack(bridged), data.rate_hz)[: len(data.values)]


def _make_kernel(response: Array, model: Model) -> Array:
    """One response as the high-pass leaves it."""
    if not model.high_pass:
        return response
    pad = round(3 * model.rate_hz / model.high_pass.cutoff_hz)
    return model.high_pass.apply(np.pad(response, ((pad, pad), (0, 0))), model.rate_hz)[pad:-pad]


def _find_latency(data: Signal, onsets_s: Array, response: Array, longest_s: float) -> float:
    """The delay, in whole samples, at which the response has the largest product with the data."""
    most = round(longest_s * data.rate_hz)
    if not most:
        return 0.0
    centred = np.nan_to_num(data.values - np.nanmean(data.values))
    firsts = np.rint((onsets_s - data.start_s) * data.rate_hz)
    total = np.zeros(len(response) + most)
    for first in firsts[(firsts >= 0) & (firsts < len(centred))].astype(int):
        piece = centred[first : first + len(total)]
        total[: len(piece)] += piece
    return int(np.correlate(total, response).argmax()) / data.rate_hz
