"""Find the heartbeats in an ECG of any length, block by block."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from autonomic.core.errors import UserError, suggest, warn
from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.choose import find_default
from autonomic_analysis.measures.heart.classic import find_hilbert, find_pan_tompkins
from autonomic_analysis.measures.heart.plausible import check_rate
from autonomic_analysis.measures.heart.prepare import prepare_ecg
from autonomic_analysis.measures.heart.refine import refine_peaks
from autonomic_analysis.measures.heart.species import Species, get_species
from autonomic_analysis.signals.arguments import (
    check_number,
    check_rate_hz,
    read_samples,
    suggest_rate,
)
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Stretches, merge, overlaps

METHODS = {
    "default": "a matched-filter detector with a rhythm prior",
    "pan-tompkins": "Pan and Tompkins's (1985) detector, offline as in Paulus et al. (2016)",
    "hilbert": "the Hilbert envelope of the squared derivative (Mitz et al., 2017)",
}

# In human seconds and hertz.
BLOCK_S = 1000
OVERLAP_S = 15
SHORTEST_S = 1.5
SILENCE_S = 8  # longer without a beat, and it is the signal that has stopped
EDGE_S = 0.03  # a complex this close to a hole is cut by it
SAME_BEAT_S = 0.12
LOWEST_RATE_HZ = 35


def detect_beats(
    ecg: ArrayLike,
    rate_hz: float,
    *,
    species: str = "human",
    method: str = "default",
    start_s: float = 0.0,
) -> Beats:
    """Find the R peaks in one ECG channel, to a fraction of a sample.

    Warns, on standard error and in `Beats.warnings`, if the rate does not suit the species or
    much of the recording is unusable.

    Args:
        ecg: the raw samples, in any unit and of either polarity; NaN where missing.
        rate_hz: the sampling rate.
        species: human, macaque, marmoset, dog, rabbit or mouse.
        method: `default`, `pan-tompkins` (Paulus et al., 2016) or `hilbert` (Mitz et al., 2017).
        start_s: the time of the first sample.
    """
    animal, method = get_species(species), get_method(method)
    check_number("start_s", start_s)
    values = _check_ecg(ecg, rate_hz, animal)
    duration_s = len(values) / rate_hz
    blocks = list(_detect_in_blocks(values, rate_hz, animal, method))
    times = np.sort(np.concatenate([times for times, _ in blocks]))
    unusable = merge(stretch for _, stretches in blocks for stretch in stretches)
    edge_s = EDGE_S / animal.speed
    times = times[~overlaps(times - edge_s, times + edge_s, unusable)]
    times = times[np.diff(times, prepend=-np.inf) > SAME_BEAT_S / animal.speed]
    unusable = merge([*unusable, *_find_silences(times, duration_s, unusable, animal)])

    problems = (
        check_rate(values, rate_hz, times, animal),
        _check_yield(values, times, unusable, duration_s),
    )
    warnings = tuple(filter(None, problems))
    for message in warnings:
        warn(message)
    unusable = merge(np.array(unusable) + start_s)
    return Beats(times + start_s, unusable, animal.name, warnings=warnings)


def get_method(name: str) -> str:
    """A detector's name as `METHODS` spells it."""
    key = str(name).strip().lower().replace("_", "-").replace("pantompkins", "pan-tompkins")
    if key not in METHODS:
        raise UserError(
            f"Unknown beat detector '{name}'.{suggest(key, METHODS)} "
            f"Choose from: {', '.join(METHODS)}."
        )
    return key


def _check_ecg(ecg: ArrayLike, rate_hz: float, species: Species) -> Array:
    check_rate_hz(rate_hz)
    values = read_samples("ecg", ecg)
    lowest_hz = LOWEST_RATE_HZ * species.speed
    if rate_hz < lowest_hz:
        raise UserError(
            f"An ECG sampled at {rate_hz:g} Hz cannot show the beats of a {species.name}, which "
            f"need at least {lowest_hz:.0f} Hz. Check the channel, the rate and the species."
            + suggest_rate(rate_hz)
        )
    if len(values) < SHORTEST_S / species.speed * rate_hz:
        raise UserError(
            f"The ECG lasts {len(values) / rate_hz:.2f} s ({len(values)} samples at {rate_hz:g} "
            "Hz), too short to find beats in. Check the channel and the rate."
        )
    return values


def _detect_in_blocks(
    values: Array, rate_hz: float, species: Species, method: str
) -> Iterator[tuple[Array, Stretches]]:
    """Each block's beats and unusable stretches. Blocks bound the memory and relearn the shape."""
    speed = species.speed
    count = int(np.ceil(len(values) / rate_hz * speed / BLOCK_S))
    overlap = round(OVERLAP_S / speed * rate_hz)
    polarity = 0
    for start, stop in pairwise(np.linspace(0, len(values), count + 1).astype(int)):
        first = max(0, start - overlap)
        ecg, new_rate_hz, holes = prepare_ecg(values[first : stop + overlap], rate_hz, speed)
        rate = new_rate_hz / speed
        # Whichever detector marks the beats, the default one says where there is only noise.
        times, noise = find_default(ecg, rate)
        if method == "pan-tompkins":
            times = find_pan_tompkins(ecg, rate)
        elif method == "hilbert":
            times = find_hilbert(ecg, rate, speed)
        times, polarity = refine_peaks(ecg, rate, times, polarity)

        offset_s, start_s, stop_s = first / rate_hz, start / rate_hz, stop / rate_hz
        times = times / speed + offset_s
        slack_s = SAME_BEAT_S / speed / 2  # a beat on the seam is taken twice rather than never
        stretches = np.array([*holes, *np.array(noise) / speed]).reshape(-1, 2) + offset_s
        stretches = stretches.clip(start_s, stop_s).round(6)
        yield (
            times[(times >= start_s - slack_s) & (times < stop_s + slack_s)],
            merge(stretches[stretches[:, 1] > stretches[:, 0]]),
        )


def _find_silences(
    times: Array, duration_s: float, known: Stretches, species: Species
) -> Stretches:
    """The long stretches without a beat, besides those already `known` to be unusable."""
    marks = np.sort(np.concatenate([[0], times, np.ravel(known), [duration_s]]))
    long = np.flatnonzero(np.diff(marks) > SILENCE_S / species.speed)
    if not len(long):
        return ()
    starts, stops = marks[long], marks[long + 1]
    margin_s = 0.2 / species.speed
    starts = starts + margin_s * np.isin(starts, times)
    stops = stops - margin_s * np.isin(stops, times)
    return merge(zip(starts, stops, strict=True))


def _check_yield(values: Array, times: Array, unusable: Stretches, duration_s: float) -> str:
    advice = "Check the channel, the species and the electrodes."
    if not len(times):
        return f"No heartbeats were found: the signal is missing, flat or only noise. {advice}"
    share = sum(stop - start for start, stop in unusable) / duration_s
    if share > 0.2 and np.isnan(values).mean() > 0.8 * share:
        return f"{share:.0%} of the ECG is missing, and has no beats."
    if share > 0.2:
        return f"{share:.0%} of the ECG is missing, flat or only noise, and has no beats. {advice}"
    return ""
