"""The participant's threshold: 25% of the mean of the blinks forced by puffs (Bergen, 1999)."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.measures.eyeblink.timing import LID_BASELINE_S, Timing
from autonomic_analysis.measures.eyeblink.traces import (
    LEAST_RATE_HZ,
    Epoch,
    Method,
    choose_method,
    cut_epoch,
    make_trace,
)
from autonomic_analysis.signals.arguments import check_type
from autonomic_analysis.signals.recording import Signal, check_signal

THRESHOLD_SHARE = 0.25
BLINKS = 3
# In standard deviations of the resting trace: what counts as a blink, and what noise can reach.
BLINK_SD = 7.0
NOISE_SD = 4.0
# Chance deflections follow a few stimuli in any long session; real reflexes follow many.
LEAST_ANSWERED = 0.1


@dataclass(frozen=True)
class Calibration:
    """All that scoring needs to know of a participant and their electrodes.

    Attributes:
        polarity: 1 if blinks go up, -1 if down, 0 if either way.
        threshold: in the signal's units; NaN if no blink was found, and then nothing is scored.
        noise: the standard deviation of the resting trace.
        blinks: the stimuli whose blinks set the threshold; `amplitudes` has their sizes.
        source: where the threshold came from, in words.
        problem: how that departs from Bergen's rule or is unsafe; empty if all is well.
    """

    method: Method
    polarity: int
    threshold: float
    noise: float
    blinks: tuple[Timing, ...] = ()
    amplitudes: tuple[float, ...] = ()
    source: str = "none"
    problem: str = ""

    @property
    def usable(self) -> bool:
        """Whether there is a threshold to score with."""
        return math.isfinite(self.threshold)

    @property
    def is_eyelid(self) -> bool:
        """Whether the signal is the lid's position, and not the EMG."""
        return self.method == "position"


def calibrate_blinks(
    puffs: Sequence[tuple[Signal, Timing]],
    later: Sequence[tuple[Signal, Timing]] = (),
    *,
    method: Method | None = None,
) -> Calibration:
    """Set the threshold from the calibration puffs, each given with signal that covers its span.

    A puff that drew no blink is left out. If none drew one, the first three blinks to the `later`
    puffs stand in. `method` is chosen from the spectrum unless given.
    """
    _check_puffs("puffs", puffs)
    _check_puffs("later", later)
    if method is not None and str(method) not in get_args(Method):
        raise UserError(f"Unknown method {method!r}. Choose from: {', '.join(get_args(Method))}.")
    found = _find_reflexes(puffs, method)
    if found.blinks:
        count = len(found.blinks)
        failed = f"Only {count} of {len(puffs)} calibration puffs drew a measurable blink."
        source = f"{count} calibration blink{'s' * (count > 1)}"
        return _set_threshold(found, range(count), source, failed if count < len(puffs) else "")
    cause = "No calibration puff drew a blink" if puffs else "There were no calibration puffs"
    if later:
        found = _find_reflexes(later, method)
    if not found.blinks:
        return _refuse(found, f"{cause}, and no blinks to later puffs were found")
    count = min(len(found.blinks), BLINKS)
    source = f"the first {f'{count} blinks' if count > 1 else 'blink'} to later puffs"
    problem = f"{cause}, so the threshold comes from {source}."
    return _set_threshold(found, range(count), source, problem, floor=NOISE_SD * found.noise)


def calibrate_startle(
    bursts: Sequence[tuple[Signal, Timing]], *, method: Method | None = None
) -> Calibration:
    """Set the threshold of a session without puffs from its three largest blinks to noise."""
    found = _find_reflexes(bursts, method)
    if not found.blinks:
        return _refuse(found, "No blinks to the probes were found")
    largest = sorted(np.argsort(found.amplitudes)[-BLINKS:])
    source = f"the {len(largest)} largest blink{'s' * (len(largest) > 1)} to the probes"
    return _set_threshold(found, largest, source, "", floor=NOISE_SD * found.noise)


def _check_puffs(name: str, puffs: Sequence[tuple[Signal, Timing]]) -> None:
    advice = "a list of (Signal, Timing) pairs"
    check_type(name, puffs, Collection, advice)
    for puff in puffs:
        if not (isinstance(puff, Sequence) and len(puff) == 2 and isinstance(puff[1], Timing)):
            raise UserError(f"`{name}` must be {advice}.")
        check_signal(name, puff[0], LEAST_RATE_HZ)


def _find_reflexes(stimuli: Sequence[tuple[Signal, Timing]], method: Method | None) -> Calibration:
    """Every blink that stands clear of the noise, as a calibration that lacks only a threshold."""
    cut = [(cut_epoch(emg, timing), timing) for emg, timing in stimuli]
    epochs = {timing: epoch for epoch, timing in cut if epoch is not None}
    if any(emg.kind == "eyelid" for emg, _ in stimuli):
        method = "position"
    if not epochs:
        return Calibration(method or "lowess", 1, math.nan, math.nan)
    method = method or choose_method(list(epochs.values()))
    traces = {timing: make_trace(epoch, method) for timing, epoch in epochs.items()}
    noise = _measure_noise(list(traces.values()), method)
    reflexes = [trace.between(*timing.reflex_s) for timing, trace in traces.items()]
    up = np.array([reflex.max() for reflex in reflexes])
    down = np.array([-reflex.min() if method != "envelope" else 0.0 for reflex in reflexes])
    clear = np.maximum(up, down) > BLINK_SD * noise
    if clear.mean() < LEAST_ANSWERED:
        return Calibration(method, 1, math.nan, noise)
    upward = np.mean(up[clear] >= down[clear])
    polarity = 1 if upward > 0.8 else -1 if upward < 0.2 else 0
    if method == "position":  # a lid closes in one direction
        polarity = 1 if np.median(up - down) >= 0 else -1
    sizes = {1: up, -1: down, 0: np.maximum(up, down)}[polarity]
    blinks = {t: float(s) for t, s in zip(traces, sizes, strict=True) if s > BLINK_SD * noise}
    return Calibration(method, polarity, math.nan, noise, tuple(blinks), tuple(blinks.values()))


def _measure_noise(traces: Sequence[Epoch], method: Method) -> float:
    """The resting SD, from the median deviation so that a spontaneous blink does not count."""
    firsts = [trace.index(-LID_BASELINE_S) if method == "position" else 0 for trace in traces]
    resting = np.concatenate([x.values[i : x.zero] for x, i in zip(traces, firsts, strict=True)])
    return 1.4826 * float(np.median(np.abs(resting)))


def _set_threshold(
    found: Calibration, chosen: Sequence[int], source: str, problem: str, floor: float = 0.0
) -> Calibration:
    amplitudes = tuple(found.amplitudes[i] for i in chosen)
    threshold = THRESHOLD_SHARE * float(np.mean(amplitudes))
    source = f"{THRESHOLD_SHARE:.0%} of the mean of {source}"
    if threshold < floor:
        threshold, source = floor, f"{NOISE_SD:g} SD of the resting noise, which exceeds {source}"
    elif threshold < NOISE_SD * found.noise:
        problem += (
            f" The threshold is only {threshold / found.noise:.1f} SD above the resting noise,"
            " so noise may be scored as blinks. Check the electrodes."
        )
    blinks = tuple(found.blinks[i] for i in chosen)
    return Calibration(
        found.method,
        found.polarity,
        threshold,
        found.noise,
        blinks,
        amplitudes,
        source,
        problem.strip(),
    )


def _refuse(found: Calibration, cause: str) -> Calibration:
    problem = f"{cause}, so no trial is scored. Check the electrodes and the choice of channel."
    return Calibration(found.method, found.polarity, math.nan, found.noise, problem=problem)
