"""The default detector: weigh each candidate, then choose the likeliest train of beats.

Scores are rough log odds. Their constants are the same for every species, and were fitted as
docs/methods/heartbeats.md describes. Times are in human seconds.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from autonomic_analysis.measures.heart.candidates import Candidates, find_candidates
from autonomic_analysis.measures.heart.filters import roll_quantile
from autonomic_analysis.measures.heart.noise import find_disorder, find_noise
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices, Stretches, merge, overlaps

REFRACTORY_S = 0.2
T_WAVE_S = 0.32
HOPELESS = -2.5  # no rhythm can make up for a lower score
CERTAIN = 2.5
LONG_COST = 2.0  # the most that a pause can cost, so that pauses are not filled with beats
PREDECESSORS = 5


def find_default(ecg: Array, rate: float) -> tuple[Array, Stretches]:
    """Return the times of the beats and the stretches that hold nothing but noise."""
    candidates = find_candidates(ecg, rate)
    if candidates is None:
        return np.empty(0), ((0.0, len(ecg) / rate),)
    times, scores = candidates.times_s, _score(candidates)
    noise = find_noise(candidates, len(ecg) / rate)
    rows = np.flatnonzero((scores > HOPELESS) & ~overlaps(times, times, noise))
    rows = rows[np.argsort(times[rows], kind="stable")]
    rows = rows[_choose_train(times[rows], scores[rows], candidates.energy.height[rows])]
    return times[rows], merge([*noise, *find_disorder(candidates, rows, len(ecg) / rate)])


def _score(candidates: Candidates) -> Array:
    """The best of three ways to be a beat: of the usual shape, of another, or faint but exact."""
    energy, matched, likeness = candidates.energy, candidates.matched, candidates.likeness

    # In a racing heart the beats themselves raise the floor, so an exact shape needs less margin.
    margin = np.interp(likeness, (0.9, 0.97), (2.2, 1.3))
    needed = np.sqrt(0.25**2 + (margin * matched.floor) ** 2 + matched.waves**2)
    usual = 4.2 * np.log(np.minimum(matched.height, 1) / needed) + 3 * (likeness.clip(0) - 0.8)
    usual -= 2.7 * np.log(np.maximum(matched.height / 1.35, 1))

    floor = energy.floor**0.75 * candidates.wide_floor**0.25
    needed = np.sqrt(0.12**2 + (2.45 * floor) ** 2 + (1.35 * energy.waves) ** 2)
    # Amid noise, a strange shape is more likely an artefact than an ectopic beat, however tall.
    ceiling = 3 - 2 * np.log(np.maximum(candidates.wide_floor / 0.1, 1))
    ectopic = np.minimum(3.7 * np.log(energy.height / needed), ceiling)

    faint = np.minimum(16 * (likeness - 0.95), 3 * np.log(matched.height / (2.2 * matched.floor)))
    return np.maximum(np.maximum(usual, ectopic), np.minimum(faint, 0.3))


def _expect_rhythm(times: Array, scores: Array) -> tuple[Array, Array]:
    """At each candidate, the usual interval, and a weight that grows with its regularity."""
    likely = scores > 0
    for lag in (1, 2):
        close = times[lag:] - times[:-lag] < 0.28
        likely[lag:] &= ~(close & (scores[:-lag] >= scores[lag:]))
        likely[:-lag] &= ~(close & (scores[:-lag] < scores[lag:]))
    beats = times[likely]
    if len(beats) < 3:
        return np.ones(len(times)), np.zeros(len(times))
    intervals = np.maximum(np.diff(beats), REFRACTORY_S)
    usual = roll_quantile(intervals, 15)
    scatter = roll_quantile(np.abs(np.log(intervals / usual)), 31)
    return np.interp(times, beats[1:], usual), np.interp(times, beats[1:], 0.15 / (0.07 + scatter))


def _choose_train(times: Array, scores: Array, heights: Array) -> Indices:
    """The candidates whose scores, less the costs of their intervals, have the greatest sum."""
    usual, weight = _expect_rhythm(times, scores)
    apart = np.diff(times, prepend=-np.inf, append=np.inf) > T_WAVE_S
    certain = (scores > CERTAIN) & apart[:-1] & apart[1:]
    # The search is the only loop over beats, so it sees just the doubtful and their neighbours.
    beside = np.concatenate([[True], certain, [True]])
    rows = np.flatnonzero(~(certain & beside[:-2] & beside[2:]))
    times, heights, usual, weight = times[rows], heights[rows], usual[rows], weight[rows]
    scores = scores[rows] + 100 * certain[rows]

    # A step from one candidate to a later one never passes over a certain beat.
    numbers = np.arange(len(rows))
    last_certain = np.maximum.accumulate(numbers * certain[rows])
    counts = np.minimum(numbers - np.concatenate([[0], last_certain[:-1]]), PREDECESSORS)
    later, lags = np.nonzero(np.arange(PREDECESSORS) < counts[:, None])
    earlier = later - lags - 1
    intervals, ratios = times[later] - times[earlier], heights[later] / heights[earlier]
    gains = scores[later] - _cost_intervals(intervals, ratios, usual[later], weight[later])
    restarts = scores - LONG_COST * weight
    certain[rows[_search(counts, earlier, gains, restarts)]] = True
    return np.flatnonzero(certain)


def _cost_intervals(intervals: Array, height_ratios: Array, usual: Array, weight: Array) -> Array:
    """What speaks against two candidates being successive beats."""
    stretch = np.log(np.maximum(intervals, 1e-3) / usual)
    rhythm = weight * np.minimum(2.2 * stretch**2, np.where(stretch < 0, 3, LONG_COST))
    # Of two close peaks of unequal height, the lesser is a P or T wave.
    unequal = (np.abs(np.log(height_ratios)) - 0.15).clip(0)
    wave = 5.5 * unequal * ((T_WAVE_S - intervals) / 0.1).clip(0, 1)
    haste = 2 * ((0.3 - intervals) / 0.1).clip(0, 1)
    return np.where(intervals < REFRACTORY_S, np.inf, rhythm + wave + haste)


def _search(counts: Indices, earlier: Indices, gains: Array, restarts: Array) -> list[int]:
    """Viterbi's search. Each candidate in turn has `counts` steps to it, from `earlier` ones."""
    steps = zip(earlier.tolist(), gains.tolist(), strict=True)
    totals: list[float] = []
    sources = []
    distant_total, distant, passed = 0.0, -1, -PREDECESSORS - 1
    for count, restart in zip(counts.tolist(), restarts.tolist(), strict=True):
        if passed >= 0 and totals[passed] > distant_total:
            distant_total, distant = totals[passed], passed
        best, source, passed = distant_total + restart, distant, passed + 1
        for row, gain in islice(steps, count):
            if totals[row] + gain > best:
                best, source = totals[row] + gain, row
        totals.append(best)
        sources.append(source)
    path = []
    row = totals.index(max(totals)) if totals else -1
    while row >= 0:
        path.append(row)
        row = sources[row]
    return path
