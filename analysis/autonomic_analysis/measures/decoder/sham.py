"""A signal that moves like the decoder's output but knows nothing (Faller et al., 2019, eq. 3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from autonomic.core.errors import UserError
from autonomic_analysis.measures.decoder.stream import OUTPUT_HZ
from autonomic_analysis.signals.recording import Array

ORDERS = np.arange(5, 81, 5)
LEAST_TRACE_S = 30
WARM_UP_S = 300


@dataclass(frozen=True, eq=False)
class ShamModel:
    """An autoregressive model at 16 Hz, in percent. Its order is `len(coefficients)`."""

    coefficients: Array
    mean: float
    noise_sd: float


def fit_sham(traces: Sequence[Array]) -> ShamModel:
    """Fit decoder traces by Burg's method, at the order from 5 to 80 with the lowest mean BIC.

    NaNs are dropped. Traces that are constant or shorter than 30 s are left out.

    Raises:
        UserError: if no trace is left.
    """
    from statsmodels.tsa.stattools import levinson_durbin_pacf, pacf_burg

    finite = [np.asarray(trace, dtype=float)[np.isfinite(trace)] for trace in traces]
    usable = [t for t in finite if len(t) >= LEAST_TRACE_S * OUTPUT_HZ and np.ptp(t) > 1e-6]
    if not usable:
        raise UserError(
            f"The sham feedback cannot be modelled: it needs {LEAST_TRACE_S} s or more of decoder "
            "output that varies. Check the EEG, and record more calibration flights."
        )
    fits = [pacf_burg(trace, int(ORDERS[-1])) for trace in usable]
    reflections, variances = (np.array([fit[part] for fit in fits]) for part in (0, 1))
    lengths = np.array([[len(trace)] for trace in usable])
    bic = lengths * np.log(variances[:, ORDERS]) + ORDERS * np.log(lengths)
    order = ORDERS[bic.mean(axis=0).argmin()]
    # The paper averages the coefficients, which can give a model that runs away.
    # A mean of reflection coefficients is always stable.
    reflection = reflections.mean(axis=0)[: order + 1]
    variance = np.mean([trace.var() for trace in usable]) * np.prod(1 - reflection[1:] ** 2)
    return ShamModel(
        coefficients=levinson_durbin_pacf(reflection)[0],
        mean=float(np.mean([trace.mean() for trace in usable])),
        noise_sd=float(np.sqrt(variance)),
    )


def generate_sham(model: ShamModel, duration_s: float, seed: int) -> Array:
    """Sham output at 16 Hz, from 0 to 100%. A longer one from the same seed begins alike."""
    warm_up = WARM_UP_S * OUTPUT_HZ
    samples = warm_up + int(np.ceil(duration_s * OUTPUT_HZ))
    noise = np.random.default_rng(seed).normal(0, model.noise_sd, samples)
    values = signal.lfilter([1], np.r_[1, -model.coefficients], noise)
    percent: Array = np.clip(model.mean + values[warm_up:], 0, 100)
    return percent
