"""Group QRS complexes by shape, as Mitz et al. (2017) did."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.cluster import hierarchy

from autonomic_analysis.measures.heart.detect import BLOCK_S
from autonomic_analysis.measures.heart.filters import apply_fir, make_gaussian
from autonomic_analysis.measures.heart.prepare import prepare_ecg
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.signals.stretches import Indices, Mask

HALF_WIDTH_S = 0.1  # human seconds
POINTS = 41
VARIANCE_KEPT = 0.95
SAME_SHAPE = 0.85  # the mean correlation at which two groups are one
ODD_SHAPE = 0.7
MOST_CLUSTERS = 8
SAMPLED = 250


@dataclass(frozen=True, eq=False)
class Clusters:
    """Beats by shape. Cluster 0 is the largest; the last pools any beyond `MOST_CLUSTERS`.

    Attributes:
        lags_s: the time of each column of `shapes` from the R peak.
        shapes: a row per beat, detrended and scaled to unit length.
        components: each beat on the principal components that hold 95% of the variance.
    """

    times_s: Array
    labels: Indices
    lags_s: Array
    shapes: Array
    components: Array

    @property
    def count(self) -> int:
        """The number of clusters."""
        return int(self.labels.max(initial=-1)) + 1

    def average(self) -> Array:
        """Each cluster's median shape."""
        shapes = [np.median(self.shapes[self.labels == n], axis=0) for n in range(self.count)]
        return np.array(shapes).reshape(-1, POINTS)

    def describe(self) -> pd.DataFrame:
        """A row per cluster, counted from 1: its `beats` and its `correlation` with the first."""
        units = _normalise(self.average())
        return pd.DataFrame(
            {
                "cluster": np.arange(1, self.count + 1),
                "beats": np.bincount(self.labels, minlength=self.count),
                "correlation": (units @ units[:1].T).ravel(),
            }
        )

    def find_odd(self) -> Mask:
        """The beats whose cluster is unlike the one that prevails around them.

        A change of posture or electrode changes all beats for a while, and so makes none odd.
        """
        if self.count < 2:
            return np.zeros(len(self.labels), bool)
        units = _normalise(self.average())
        alike = units @ units.T >= ODD_SHAPE
        shares = ndimage.uniform_filter1d(alike[:, self.labels].astype(float), 21, mode="mirror")
        shares[0] += 0.2  # so that in bigeminy the commoner shape stays the normal one
        return ~alike[self.labels, shares.argmax(axis=0)]


def cluster_beats(ecg: Signal, times_s: Array, species: str = "human") -> Clusters:
    """Align and normalise the complexes at `times_s`, and cluster their principal components."""
    speed = get_species(species).speed
    lags_s = np.linspace(-1, 1, POINTS) * HALF_WIDTH_S / speed
    shapes = _normalise(_cut_complexes(ecg, times_s, lags_s, speed))
    if len(shapes) < 2:
        labels = np.zeros(len(shapes), int)
        return Clusters(times_s, labels, lags_s, shapes, np.zeros((len(shapes), 2)))

    # Linkage is quadratic, so it sees a sample: ordinary beats, and those least like them.
    unlike = np.argsort(shapes @ np.median(shapes, axis=0))[:SAMPLED]
    sample = np.union1d(unlike, np.linspace(0, len(shapes) - 1, SAMPLED).astype(int))
    centred = shapes - shapes[sample].mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred[sample], full_matrices=False)
    kept = np.searchsorted(np.cumsum(sizes**2), VARIANCE_KEPT * np.sum(sizes**2)) + 1
    components = centred @ axes[: max(2, kept)].T
    tree = hierarchy.linkage(components[sample], "average")
    groups = hierarchy.fcluster(tree, np.sqrt(2 - 2 * SAME_SHAPE), "distance")
    centres = pd.DataFrame(components[sample]).groupby(groups).mean().to_numpy()
    nearest = np.argmin((centres**2).sum(axis=1) - 2 * components @ centres.T, axis=1)
    ranks = np.argsort(np.argsort(-np.bincount(nearest), kind="stable"))
    return Clusters(times_s, ranks[nearest].clip(0, MOST_CLUSTERS - 1), lags_s, shapes, components)


def _cut_complexes(ecg: Signal, times_s: Array, lags_s: Array, speed: float) -> Array:
    """The ECG about each beat, free of hum, lightly smoothed and less its trend."""
    shapes = np.zeros((len(times_s), POINTS))
    margin = round(2 / speed * ecg.rate_hz)
    blocks = (times_s - ecg.start_s) * speed // BLOCK_S
    for block in np.unique(blocks):
        rows = np.flatnonzero(blocks == block)
        first, last = ((times_s[rows[[0, -1]]] - ecg.start_s) * ecg.rate_hz).astype(int)
        first = max(0, first - margin)
        values, rate_hz, _ = prepare_ecg(ecg.values[first : last + margin], ecg.rate_hz, speed)
        values = apply_fir(values, make_gaussian(0.5 * (lags_s[1] - lags_s[0]) * rate_hz))
        places = (times_s[rows, None] + lags_s - ecg.start_s - first / ecg.rate_hz) * rate_hz
        shapes[rows] = ndimage.map_coordinates(values, places[None], order=1, mode="nearest")
    trend = np.linalg.qr(np.column_stack([np.ones(POINTS), lags_s]))[0]
    return shapes - shapes @ trend @ trend.T


def _normalise(shapes: Array) -> Array:
    return shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-300)
