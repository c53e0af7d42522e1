"""Fit another recorder's clock to ours, from two lists of the same markers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from autonomic_analysis.signals.recording import Array

MOST_DRIFT = 1e-3  # crystals differ by under 1e-4; an RC oscillator may reach this
LEAST_MARKERS = 4
LEAST_SHARE = 0.6  # of the markers that could have matched
LEAST_LEAD = 0.55  # of the markers that the next best alignment leaves unexplained
MOST_MISCODED = 0.04
_ANCHORS, _NEIGHBOURS, _TRIED = 12, 12, 60


class MismatchError(ValueError):
    """The two lists are not the same markers."""


class AmbiguityError(ValueError):
    """The markers are so regular that they fit in more than one place."""


@dataclass(frozen=True)
class Alignment:
    """Our time is `offset_s + scale * their time`.

    Attributes:
        matched: pairs of markers that agree in time and code.
        possible: how many could have: the shorter list's length where the two overlap.
        miscoded: pairs that agree in time alone.
        residual_s: the largest difference left between two paired markers.
        regular: the markers would fit any run with the same timing just as well.
    """

    offset_s: float
    scale: float = 1.0
    matched: int = 0
    possible: int = 0
    miscoded: int = 0
    residual_s: float = 0.0
    regular: bool = False


@dataclass(frozen=True)
class _Markers:
    times_s: Array
    codes: NDArray[np.intp]  # counted from 0

    @classmethod
    def sort(cls, times_s: ArrayLike, labels: ArrayLike) -> _Markers:
        order = np.argsort(times_s, kind="stable")
        codes = pd.factorize(np.asarray(labels).astype(str))[0]
        return cls(np.asarray(times_s, dtype=float)[order], codes[order])


def align_markers(
    our_times_s: ArrayLike,
    our_codes: ArrayLike,
    their_times_s: ArrayLike,
    their_labels: ArrayLike,
    *,
    tolerance_s: float = 0.02,
    near_offset_s: float | None = None,
    prompt: ArrayLike | None = None,
) -> Alignment:
    """Find the offset and drift under which most markers coincide.

    Either list may lack markers or have extra ones. Their labels need not be our codes, but must
    go with them consistently; a single label, as from a sync line, does.

    Args:
        near_offset_s: a rough offset, which chooses among alignments that fit equally well.
        prompt: which of our markers left at their logged time; by default, all. The others help
            to find the alignment, but would bias its offset.

    Raises:
        MismatchError, AmbiguityError: with the cause in words.
    """
    ours, theirs = _Markers.sort(our_times_s, our_codes), _Markers.sort(their_times_s, their_labels)
    if min(len(ours.times_s), len(theirs.times_s)) < LEAST_MARKERS:
        raise MismatchError(
            f"aligning needs {LEAST_MARKERS} markers on each side, and the run has "
            f"{len(ours.times_s)} and the file {len(theirs.times_s)}"
        )
    seeds = _propose(ours, theirs, tolerance_s, near_offset_s)
    fits = [_grow(ours, theirs, anchor, offset, tolerance_s) for anchor, offset in seeds]
    fits.sort(key=lambda fit: (-fit.matched, fit.residual_s))
    best, middle_s = fits[0], float(np.median(theirs.times_s))
    if near_offset_s is not None:
        good = [fit for fit in fits if fit.matched >= 0.8 * best.matched]
        best = min(good, key=lambda fit: abs(fit.offset_s - near_offset_s))
    rivals = [
        fit
        for fit in fits
        if abs(fit.offset_s - best.offset_s + (fit.scale - best.scale) * middle_s) > 4 * tolerance_s
    ]
    best = _judge(best, rivals, ours, theirs, has_hint=near_offset_s is not None)
    mine, other = _pair(ours, theirs, best.offset_s, best.scale, tolerance_s)
    if prompt is not None:
        exact = np.asarray(prompt, dtype=bool)[np.argsort(our_times_s, kind="stable")][mine]
        if exact.sum() >= LEAST_MARKERS:
            mine, other = mine[exact], other[exact]
    offset_s, scale = _fit_line(
        theirs.times_s[other], ours.times_s[mine], best.offset_s, best.scale
    )
    residual_s = float(np.abs(ours.times_s[mine] - offset_s - scale * theirs.times_s[other]).max())
    return replace(best, offset_s=offset_s, scale=scale, residual_s=residual_s)


def _find_nearest(times_s: Array, wanted_s: Array) -> NDArray[np.intp]:
    return np.searchsorted((times_s[1:] + times_s[:-1]) / 2, wanted_s)


def _propose(
    ours: _Markers, theirs: _Markers, tolerance_s: float, near_offset_s: float | None
) -> list[tuple[int, float]]:
    """Likely (marker of theirs, offset) pairs: each of a few of theirs is tried as each of ours."""
    count = len(theirs.times_s)
    found: dict[int, tuple[int, float, float]] = {}  # the best for each rough offset
    # Their file may be far longer than the run, so every run-sized part of it gets anchors.
    parts = max(1.0, float(np.ptp(theirs.times_s) / (np.ptp(ours.times_s) + 1)))
    for anchor in np.unique(
        np.linspace(0, count - 1, min(count, round(_ANCHORS * parts)), dtype=int)
    ):
        offsets = ours.times_s - theirs.times_s[anchor]
        near = theirs.times_s[max(0, anchor - _NEIGHBOURS) : anchor + _NEIGHBOURS + 1]
        moved = offsets[:, None] + near
        errors = np.abs(ours.times_s[_find_nearest(ours.times_s, moved)] - moved)
        votes = (errors < tolerance_s + MOST_DRIFT * np.abs(near - theirs.times_s[anchor])).mean(
            axis=1
        )
        for index in np.flatnonzero(votes >= 0.7 * votes.max()):
            key = round(offsets[index] / tolerance_s / 2)
            if key not in found or votes[index] > found[key][2]:
                found[key] = (int(anchor), float(offsets[index]), votes[index])
    proposals = list(found.values())
    # Regular markers pass that test everywhere, so rank the survivors on the whole of both lists.
    step = max(1, len(proposals) * count // 20_000_000)
    sample = _Markers(theirs.times_s[::step], theirs.codes[::step])
    scores = [
        _pair(ours, sample, offset, 1.0, _widen(sample, theirs.times_s[anchor], tolerance_s)).shape[
            1
        ]
        + vote
        for anchor, offset, vote in proposals
    ]
    order = list(np.argsort(scores)[::-1])
    tried = order[:_TRIED]
    if near_offset_s is not None:
        tried += sorted(order, key=lambda i: abs(proposals[i][1] - near_offset_s))[:_ANCHORS]
    return [proposals[index][:2] for index in tried]


def _widen(theirs: _Markers, anchor_s: float, tolerance_s: float) -> Array:
    """The tolerance for each marker, allowing for unknown drift since the anchor."""
    return tolerance_s + np.minimum(
        MOST_DRIFT * np.abs(theirs.times_s - anchor_s), 10 * tolerance_s
    )


def _pair(
    ours: _Markers, theirs: _Markers, offset_s: float, scale: float, tolerance_s: Array | float
) -> NDArray[np.intp]:
    """Indices, [[ours], [theirs]], of the markers that coincide and whose codes go together."""
    moved = offset_s + scale * theirs.times_s
    nearest = _find_nearest(ours.times_s, moved)
    close = np.flatnonzero(np.abs(ours.times_s[nearest] - moved) < tolerance_s)
    close = close[np.diff(nearest[close], prepend=-1) > 0]
    pairs = np.array([nearest[close], close])
    codes = ours.codes[pairs[0]], theirs.codes[pairs[1]]
    # Their labels may be coarser than our codes (one wire) or finer (a trial's number in text).
    return pairs[:, max(_follow(*codes), _follow(*codes[::-1]), key=np.count_nonzero)]


def _follow(causes: NDArray[np.intp], effects: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether each effect is the commonest one of its cause."""
    width = effects.max(initial=0) + 1
    keys, counts = np.unique(causes * width + effects, return_counts=True)
    by_count = keys[np.argsort(counts, kind="stable")]
    commonest = np.zeros(causes.max(initial=0) + 1, dtype=np.intp)
    commonest[by_count // width] = by_count % width  # the last written, the commonest, stays
    return commonest[causes] == effects


def _grow(
    ours: _Markers, theirs: _Markers, anchor: int, offset_s: float, tolerance_s: float
) -> Alignment:
    """Fit a line to the pairs near an anchor, then to those ever further from it."""
    distance_s, scale = np.abs(theirs.times_s - theirs.times_s[anchor]), 1.0
    reach_s, known_s = 2 * tolerance_s / MOST_DRIFT, 0.0
    while known_s <= 2 * distance_s.max():
        # Beyond the stretch that has been fitted, the line is less sure.
        doubt_s = distance_s * min(MOST_DRIFT, tolerance_s / max(known_s, 1e-9))
        allowed_s = np.where(distance_s <= reach_s, tolerance_s + doubt_s, 0)
        mine, other = _pair(ours, theirs, offset_s, scale, allowed_s)
        offset_s, scale = _fit_line(theirs.times_s[other], ours.times_s[mine], offset_s, scale)
        known_s = reach_s if len(mine) > 2 or reach_s > distance_s.max() else 0.0
        reach_s *= 2
    mine, other = _pair(ours, theirs, offset_s, scale, tolerance_s)
    moved = offset_s + scale * theirs.times_s
    ours_inside = (ours.times_s > moved[0] - 1) & (ours.times_s < moved[-1] + 1)
    theirs_inside = (moved > ours.times_s[0] - 1) & (moved < ours.times_s[-1] + 1)
    # A recorder may get only some kinds of marker, such as the sync pulses.
    hits = np.bincount(ours.codes[mine], minlength=ours.codes.max() + 1)
    possible = min(int((ours_inside & (hits[ours.codes] > 0)).sum()), int(theirs_inside.sum()))
    residual_s = float(np.abs(ours.times_s[mine] - moved[other]).max(initial=0))
    in_time = np.abs(ours.times_s[_find_nearest(ours.times_s, moved)] - moved) < tolerance_s
    miscoded = len(set(_find_nearest(ours.times_s, moved[in_time]))) - len(mine)
    return Alignment(offset_s, scale, len(mine), possible, miscoded, residual_s)


def _fit_line(theirs_s: Array, ours_s: Array, offset_s: float, scale: float) -> tuple[float, float]:
    """Least squares without the outliers; the old line if there are no points."""
    if not len(ours_s):
        return offset_s, scale
    keep = np.ones(len(ours_s), dtype=bool)
    for _ in range(3):
        centred = theirs_s[keep] - theirs_s[keep].mean()
        if np.ptp(centred) > 1:
            slope = centred @ ours_s[keep] / (centred @ centred)
            scale = float(np.clip(slope, 1 - MOST_DRIFT, 1 + MOST_DRIFT))
        offset_s = float(np.mean(ours_s[keep] - scale * theirs_s[keep]))
        errors = np.abs(ours_s - offset_s - scale * theirs_s)
        keep = errors <= 4 * np.median(errors) + 1e-6
    return offset_s, scale


def _judge(
    best: Alignment, rivals: list[Alignment], ours: _Markers, theirs: _Markers, *, has_hint: bool
) -> Alignment:
    """Accept the best alignment only if it explains the markers, and no other does."""
    moved = best.offset_s + best.scale * theirs.times_s
    overlap_s = min(moved[-1], ours.times_s[-1]) - max(moved[0], ours.times_s[0])
    theirs_inside = int(((moved > ours.times_s[0] - 1) & (moved < ours.times_s[-1] + 1)).sum())
    enough = max(LEAST_MARKERS, LEAST_SHARE * best.possible, theirs_inside / 4)
    if best.matched < enough or overlap_s < min(np.ptp(moved), np.ptp(ours.times_s)) / 2:
        raise MismatchError(
            f"at best {best.matched} of its {len(moved)} markers coincide with the run's "
            f"{len(ours.times_s)}"
        )
    if best.miscoded > max(1, MOST_MISCODED * best.matched):
        raise MismatchError(
            f"its markers come at the right times, but {best.miscoded} of "
            f"{best.matched + best.miscoded} have the wrong code"
        )
    rival = max((fit.matched for fit in rivals), default=0)
    unexplained = max(0, max(fit.possible for fit in (best, *rivals)) - rival)
    lead = min(LEAST_LEAD * unexplained, 2.5 * unexplained**0.5)  # 2.5 SD, for a long list
    if best.matched - rival >= max(2, lead, 0.03 * best.matched):
        return best
    if best.matched < 0.9 * best.possible:
        raise MismatchError(
            f"only {best.matched} of {best.possible} markers agree in time and code, "
            "which is no better than chance"
        )
    if not has_hint and not (rival < best.matched == len(moved)):
        raise AmbiguityError(
            f"its markers are too regular: {best.matched} of them fit the run in one place, and "
            f"{rival} in another"
        )
    return replace(best, regular=True)
