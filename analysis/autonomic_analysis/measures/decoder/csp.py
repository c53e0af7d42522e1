"""Regularised common spatial patterns and a shrinkage discriminant (Faller et al., 2019, eq. 2).

Epochs come as covariances, [band, epoch, channel, channel]; labels are True for class 1.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from autonomic_analysis.signals.recording import Array

Mask = NDArray[np.bool_]

# Added to covariances whose mean variance is 1, so that the unit of the EEG does not matter.
ALPHA = 1e-10
FILTERS_PER_CLASS = 3
# Directions with less than this share of the strongest one's power hold only rounding error.
RANK_TOLERANCE = 1e-7


def find_subspace(covariances: Array) -> Array:
    """[channel, direction]: the directions in which the EEG varies.

    An average reference, a bridged pair of electrodes or a flat channel each take one away.
    """
    power, directions = np.linalg.eigh(_average(covariances, np.ones(covariances.shape[1])).mean(0))
    subspace: Array = directions[:, power > RANK_TOLERANCE * power[-1]]
    return subspace


def fit_filters(covariances: Array, labels: Mask, used: Mask) -> Array:
    """[band, filter, channel]: per class, the filters whose power most exceeds the other's."""
    classes = [_average(covariances, 1.0 * (used & (labels == label))) for label in (False, True)]
    size = covariances.shape[-1]
    strongest = (max(size - FILTERS_PER_CLASS, 0), size - 1)
    ridge = ALPHA * np.eye(size)

    def solve(own: Array, other: Array) -> Array:
        vectors: Array = linalg.eigh(own, other + ridge, subset_by_index=strongest)[1]
        return vectors.T[::-1]

    return np.array([np.vstack([solve(a, b), solve(b, a)]) for a, b in zip(*classes, strict=True)])


def find_patterns(covariances: Array, filters: Array, subspace: Array) -> Array:
    """Each channel's covariance with each filter's output, scaled so that the largest is 1."""
    patterns = filters @ _average(covariances, np.ones(covariances.shape[1])) @ subspace.T
    largest = np.take_along_axis(patterns, np.abs(patterns).argmax(axis=2)[..., None], axis=2)
    scaled: Array = patterns / largest
    return scaled


def measure_features(covariances: Array, filters: Array) -> Array:
    """[epoch, band x filter]: the log power of each filter's output."""
    bands, epochs = covariances.shape[:2]
    outer = np.einsum("bfi,bfj->bijf", filters, filters).reshape(bands, -1, filters.shape[1])
    power = covariances.reshape(bands, epochs, -1) @ outer
    return take_log(power.transpose(1, 0, 2).reshape(epochs, -1))


def take_log(power: Array) -> Array:
    """The logarithm, finite even if a filter's channels are silent."""
    return np.log(np.maximum(power, 1e-300))


def fit_discriminant(features: Array, labels: Mask) -> tuple[Array, float]:
    """Weights and intercept of an LDA with Ledoit-Wolf shrinkage and equal priors."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    lda.fit(features, labels)
    return lda.coef_[0], float(lda.intercept_[0])


def _average(covariances: Array, weights: Array) -> Array:
    """The mean per band with every epoch scaled to the same power, so no artefact dominates."""
    bands, epochs, size, _ = covariances.shape
    shares = weights / weights.sum() * size / np.trace(covariances, axis1=2, axis2=3)
    mean: Array = shares[:, None] @ covariances.reshape(bands, epochs, -1)
    return mean.reshape(bands, size, size)
