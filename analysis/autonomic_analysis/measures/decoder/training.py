"""Train the decoder, and test it on flights that it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from autonomic.core.errors import UserError
from autonomic_analysis.measures.decoder import csp
from autonomic_analysis.measures.decoder.filter_bank import (
    BANDS_HZ,
    EPOCH_S,
    LEAST_LIVE,
    FilterBank,
)
from autonomic_analysis.measures.decoder.model import Decoder
from autonomic_analysis.signals.recording import Array

Indices = NDArray[np.intp]

LEAST_EPOCHS = 10
FOLDS = 5
RELABELLINGS = 39
LIMIT_PERCENTILES = (1, 99)
CLASS_NAMES = ("large rings", "medium and small rings")
# Measured onsets jitter, which must not cost a stretch its last epoch.
SLACK_S = 0.1


@dataclass(frozen=True)
class Stretch:
    """A part of a flight, in seconds from the EEG's first sample.

    `label` is 0 for low arousal (large rings) and 1 for high (medium and small rings).
    """

    start_s: float
    stop_s: float
    label: int
    flight: int


# The matrices are small, so more threads are slower, and take cores from the recording.
@threadpool_limits.wrap(limits=1)
def train_decoder(
    eeg: Array, rate_hz: float, channels: Sequence[str], stretches: Sequence[Stretch]
) -> Decoder:
    """Train on the 2 s epochs that fit in each stretch of continuous EEG, (samples, channels).

    Epochs with gaps are left out, and so are channels that are flat or missing.

    Raises:
        UserError: if either class has too few epochs or comes from only one flight.
    """
    if eeg.ndim != 2 or eeg.shape[1] != len(channels):
        raise ValueError(f"Expected EEG of (samples, {len(channels)} channels), not {eeg.shape}.")
    stretches = _join_stretches(stretches)
    covariances, owners = _measure_epochs(eeg, rate_hz, stretches)
    stretch_labels = np.array([stretch.label == 1 for stretch in stretches], dtype=bool)
    stretch_flights = np.array([stretch.flight for stretch in stretches], dtype=np.intp)
    labels, flights = stretch_labels[owners], stretch_flights[owners]
    _check_classes(labels, flights)

    working = _find_working_channels(covariances)
    covariances *= np.outer(working, working)
    subspace = csp.find_subspace(covariances) * working[:, None]
    covariances = subspace.T @ covariances @ subspace
    filters = csp.fit_filters(covariances, labels, np.ones_like(labels))
    features = csp.measure_features(covariances, filters)
    weights, _ = csp.fit_discriminant(features, labels)
    low, high = np.percentile(features @ weights, LIMIT_PERCENTILES)

    folds = _assign_folds(labels, flights)
    others = _relabel(stretch_labels, stretch_flights, owners)
    return Decoder(
        rate_hz=float(rate_hz),
        channels=tuple(channels),
        unused=tuple(name for name, used in zip(channels, working, strict=True) if not used),
        filters=filters @ subspace.T,
        patterns=csp.find_patterns(covariances, filters, subspace),
        weights=weights.reshape(filters.shape[:2]),
        limits=(float(low), float(high)),
        epochs=(int((~labels).sum()), int(labels.sum())),
        flights=len(set(flights)),
        auc=_cross_validate(covariances, labels, folds),
        chance_aucs=np.array([_cross_validate(covariances, other, folds) for other in others]),
    )


def _join_stretches(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Join neighbours of one label: they are not independent, so must be relabelled together."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda stretch: stretch.start_s):
        last = joined[-1] if joined else None
        alike = last and (last.label, last.flight) == (stretch.label, stretch.flight)
        if last and alike and stretch.start_s - last.stop_s < EPOCH_S / 2:
            joined[-1] = replace(last, stop_s=max(last.stop_s, stretch.stop_s))
        else:
            joined.append(stretch)
    return joined


def _measure_epochs(
    eeg: Array, rate_hz: float, stretches: Sequence[Stretch]
) -> tuple[Array, Indices]:
    """Each usable epoch's covariances, and the stretch that it came from."""
    size = eeg.shape[1]
    bank = FilterBank(rate_hz, size)
    due = sorted(
        (round((stretch.start_s + n * EPOCH_S) * bank.rate_hz), owner)
        for owner, stretch in enumerate(stretches)
        for n in range(int((stretch.stop_s - stretch.start_s + SLACK_S) / EPOCH_S))
    )
    covariances = np.empty((len(BANDS_HZ), len(due), size, size))
    owners: list[int] = []
    # Only the last epoch's length of filtered EEG is kept, so memory does not grow with the rate.
    recent, live, seen = np.empty((len(BANDS_HZ), size, 0)), np.empty(0), 0
    for new_bands, new_live in bank.split(eeg):
        recent = np.concatenate([recent[..., -bank.epoch_samples :], new_bands], axis=2)
        live = np.concatenate([live[-bank.epoch_samples :], new_live])
        seen += len(new_live)
        while due and due[0][0] + bank.epoch_samples <= seen:
            start, owner = due.pop(0)
            first = start - (seen - len(live))
            epoch = slice(first, first + bank.epoch_samples)
            if start >= 0 and live[epoch].mean() >= LEAST_LIVE:
                bands = recent[..., epoch]
                covariances[:, len(owners)] = bands @ bands.transpose(0, 2, 1) / bank.epoch_samples
                owners.append(owner)
    return covariances[:, : len(owners)], np.array(owners, dtype=np.intp)


def _check_classes(labels: csp.Mask, flights: Indices) -> None:
    for label, name in enumerate(CLASS_NAMES):
        own = flights[labels == label]
        if len(own) < LEAST_EPOCHS or len(set(own)) < 2:
            raise UserError(
                f"The decoder cannot be trained: there are {len(own)} usable {EPOCH_S:g} s epochs "
                f"of EEG for {name}, from {len(set(own))} flight(s), and it needs {LEAST_EPOCHS} "
                "from at least 2 flights. Check that EEG is arriving and is not flat, and record "
                "more calibration flights that get past the large rings."
            )


def _find_working_channels(covariances: Array) -> csp.Mask:
    """Channels that carry a signal in nine epochs of ten."""
    power = np.diagonal(covariances[-1], axis1=1, axis2=2)
    typical = np.median(power, axis=0)
    working: csp.Mask = np.mean(power > 1e-4 * np.median(typical[typical > 0]), axis=0) >= 0.9
    if not working.any():
        raise UserError(
            "The decoder cannot be trained: every EEG channel is flat for part of the calibration. "
            "Check the electrodes and record the calibration flights again."
        )
    return working


def _assign_folds(labels: csp.Mask, flights: Indices) -> Indices:
    """Deal whole flights into folds, in an order that spreads each class over several."""
    order = sorted(set(flights), key=lambda flight: (labels[flights == flight].mean(), flight))
    return np.array([order.index(flight) % FOLDS for flight in flights])


def _cross_validate(covariances: Array, labels: csp.Mask, folds: Indices) -> float:
    """The AUC of all epochs, each scored by filters and weights that never saw its flight."""
    scores = np.empty(len(labels))
    for fold in set(folds):
        used = folds != fold
        features = csp.measure_features(covariances, csp.fit_filters(covariances, labels, used))
        weights, intercept = csp.fit_discriminant(features[used], labels[used])
        scores[~used] = features[~used] @ weights + intercept
    return float(np.mean(np.sign(scores[labels, None] - scores[~labels])) + 1) / 2


def _relabel(labels: csp.Mask, flights: Indices, owners: Indices) -> list[csp.Mask]:
    """Other labellings of the epochs, made by shuffling whole stretches within each flight.

    Neighbouring epochs are alike whatever the task, so shuffling single epochs would make chance
    look tighter than it is. A labelling and its opposite have one AUC, and count once.
    """
    rng = np.random.default_rng(0)
    present = np.unique(owners)
    groups = [present[flights[present] == flight] for flight in np.unique(flights)]
    found: dict[bytes, csp.Mask] = {}
    shuffled = labels.copy()
    for _ in range(50 * RELABELLINGS):
        epochs = shuffled[owners]
        found.setdefault((epochs ^ epochs[0]).tobytes(), epochs)
        if len(found) > RELABELLINGS:
            break
        for group in groups:
            shuffled[group] = rng.permutation(labels[group])
    return list(found.values())[1:]
