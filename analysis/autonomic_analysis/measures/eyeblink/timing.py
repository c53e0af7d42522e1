"""When a trial's stimuli came, and the windows that follow from that (Bergen, 1999)."""

from __future__ import annotations

from dataclasses import dataclass

from autonomic_analysis.signals.arguments import check_number

BASELINE_S = 0.25
ORIENTING_S = 0.05
CR_S = 0.35
UR_S = 0.1
EPOCH_STOP_S = 0.75
# A reflex blink has peaked by this long after its stimulus ends.
REFLEX_S = 0.25
STARTLE_WINDOW_S = (0.02, 0.15)
# The lid lags its muscle and closes for longer, and it wanders, so its baseline is shorter.
LID_BASELINE_S = 0.1
LID_ORIENTING_S = 0.08
LID_LATENCY_S = 0.02
# The signal before the epoch gives the resting level; the filters' ends fall outside the epoch.
PAD_BEFORE_S = 0.75
PAD_AFTER_S = 0.25


@dataclass(frozen=True)
class Timing:
    """One trial's stimuli, in seconds on the signal's clock.

    Attributes:
        cs_onset_s: None on a trial with no CS.
        us_onset_s: when the US came or, on a CS-alone trial, when it was due.
        startle: the US is a burst of noise, whose response window follows its onset.
    """

    cs_onset_s: float | None
    us_onset_s: float
    us_duration_s: float = 0.05
    startle: bool = False

    def __post_init__(self) -> None:
        if self.cs_onset_s is not None:
            check_number("cs_onset_s", self.cs_onset_s)
        check_number("us_onset_s", self.us_onset_s)
        check_number("us_duration_s", self.us_duration_s, low=0)

    @property
    def zero_s(self) -> float:
        """The onset of the first stimulus, from which epochs and latencies are measured."""
        if self.cs_onset_s is None:
            return self.us_onset_s
        return min(self.cs_onset_s, self.us_onset_s)

    @property
    def reflex_s(self) -> tuple[float, float]:
        """The stretch, from `zero_s`, that holds the whole of the blink that the US forces."""
        onset_s = self.us_onset_s - self.zero_s
        return onset_s, onset_s + (0.0 if self.startle else self.us_duration_s) + REFLEX_S

    @property
    def epoch_s(self) -> tuple[float, float]:
        """The epoch, from `zero_s`: -0.25 to 0.75 s, and longer if the US is later."""
        return -BASELINE_S, max(EPOCH_STOP_S, self.reflex_s[1])

    @property
    def span_s(self) -> tuple[float, float]:
        """The padded epoch on the signal's clock: all the signal that scoring reads."""
        start_s, stop_s = self.epoch_s
        return self.zero_s + start_s - PAD_BEFORE_S, self.zero_s + stop_s + PAD_AFTER_S

    def windows_s(self, eyelid: bool = False) -> dict[str, tuple[float, float]]:
        """Those of the windows baseline, orienting, cr and ur that apply, from `zero_s`.

        They are for the EMG, or with `eyelid` for the lid's position.
        """
        isi_s = self.us_onset_s - self.zero_s
        windows = {"baseline": (-(LID_BASELINE_S if eyelid else BASELINE_S), 0.0)}
        orienting_s = LID_ORIENTING_S if eyelid else ORIENTING_S
        if isi_s > orienting_s:
            windows["orienting"] = (0.0, orienting_s)
            windows["cr"] = (max(isi_s - CR_S, orienting_s), isi_s)
        offset_s = isi_s + self.us_duration_s
        if eyelid:
            windows["ur"] = (isi_s + LID_LATENCY_S, self.reflex_s[1])
        else:
            windows["ur"] = STARTLE_WINDOW_S if self.startle else (offset_s, offset_s + UR_S)
        return windows
