"""One trial's blinks, window by window (Bergen, 1999)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from autonomic_analysis.measures.eyeblink.calibration import Calibration
from autonomic_analysis.measures.eyeblink.timing import Timing
from autonomic_analysis.measures.eyeblink.traces import LEAST_RATE_HZ, Epoch, cut_epoch, make_trace
from autonomic_analysis.signals.arguments import check_type
from autonomic_analysis.signals.recording import Signal, check_signal

ONSET_SHARE = 0.1
ONSET_SD = 2.0


@dataclass(frozen=True)
class Blink:
    """A blink in one window. Times are in seconds from the trial's first stimulus.

    `onset_s` is NaN if the blink was under way before its own stimulus.
    """

    onset_s: float
    peak_s: float
    amplitude: float


@dataclass(frozen=True)
class Score:
    """One trial's result.

    Attributes:
        reason: why the trial is invalid: baseline_blink, orienting_blink, no_signal or
            no_threshold. Empty if it is valid.
        blinks: by window (baseline, orienting, cr, ur), for those in which there was one.
        trace: what was compared with the threshold; None if there was no signal.
    """

    reason: str
    blinks: dict[str, Blink] = field(default_factory=dict)
    trace: Epoch | None = field(default=None, repr=False, compare=False)

    @property
    def valid(self) -> bool:
        """Whether the trial counts."""
        return not self.reason

    @property
    def cr(self) -> bool:
        """Whether the trial is valid and has a conditioned response."""
        return self.valid and "cr" in self.blinks

    @property
    def ur(self) -> bool:
        """Whether the trial is valid and has an unconditioned response."""
        return self.valid and "ur" in self.blinks


def score_trial(emg: Signal, timing: Timing, calibration: Calibration) -> Score:
    """Score one trial from the raw EMG or lid. Only the samples within `timing.span_s` are read.

    A window holds a blink if any sample of the smoothed trace in it is over the threshold.
    A blink in the baseline or the orienting window makes the trial invalid.
    """
    check_signal("emg", emg, LEAST_RATE_HZ)
    check_type("timing", timing, Timing, "Timing(cs_onset_s, us_onset_s)")
    check_type("calibration", calibration, Calibration, "what calibrate_blinks returns")
    epoch = cut_epoch(emg, timing)
    if epoch is None:
        return Score("no_signal")
    trace = make_trace(epoch, calibration.method, calibration.polarity)
    if not calibration.usable:
        return Score("no_threshold", trace=trace)
    blinks = {}
    for name, window_s in timing.windows_s(calibration.is_eyelid).items():
        earliest_s = {"cr": 0.0, "ur": timing.reflex_s[0]}.get(name, -math.inf)
        # A lid that is opening from a blink moves as much as one that is closing.
        moved = calibration.is_eyelid and name == "baseline"
        searched = replace(trace, values=np.abs(trace.values)) if moved else trace
        if blink := find_blink(searched, window_s, earliest_s, calibration):
            blinks[name] = blink
    early = [f"{name}_blink" for name in ("baseline", "orienting") if name in blinks]
    return Score(early[0] if early else "", blinks, trace)


def find_blink(
    trace: Epoch, window_s: tuple[float, float], earliest_s: float, calibration: Calibration
) -> Blink | None:
    """The window's peak, if over threshold. Its onset is the foot of the first rise over it."""
    first, values = trace.index(window_s[0]), trace.between(*window_s)
    over = np.flatnonzero(values > calibration.threshold)
    if not len(over):
        return None
    times, amplitude = trace.times(), float(values.max())
    foot = min(max(ONSET_SHARE * amplitude, ONSET_SD * calibration.noise), calibration.threshold)
    before = slice(0, first + over[0])
    resting = np.flatnonzero((trace.values[before] <= foot) & (times[before] >= earliest_s))
    onset_s = math.nan
    if len(resting):
        rise = slice(resting[-1], resting[-1] + 2)
        onset_s = float(np.interp(foot, trace.values[rise], times[rise]))
        if calibration.is_eyelid:
            onset_s = max(_extend_closure(trace, resting[-1], first + over[0]), earliest_s)
    return Blink(onset_s, float(times[first + values.argmax()]), amplitude)


def _extend_closure(trace: Epoch, foot: int, crossing: int) -> float:
    """When the tangent to a closure's steepest part leaves rest. Slow drift has no say in it."""
    steps = np.diff(trace.values)
    top = crossing + int(np.argmax(np.append(steps[crossing:], 0) <= 0))
    steepest = foot + int(steps[foot:top].argmax())
    return float(trace.times()[steepest] - trace.values[steepest] / steps[steepest] / trace.rate_hz)
