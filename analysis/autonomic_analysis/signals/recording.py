"""A recording in memory: what every reader returns and every analysis takes."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autonomic.core.errors import UserError, warn
from autonomic_analysis.signals.arguments import (
    check_number,
    check_rate_hz,
    check_type,
    read_numbers,
    read_samples,
    suggest_rate,
)

Array = NDArray[np.floating[Any]]

EVENT_COLUMNS = ["onset", "duration", "trial", "trial_type", "event"]


@dataclass(frozen=True)
class Signal:
    """One evenly sampled channel. Sample `i` was taken at `start_s + i / rate_hz`.

    Attributes:
        kind: ecg, respiration, emg, eyelid, ppg, eda, pupil, gaze_x, gaze_y, eeg, pressure, marker,
            photodiode, microphone, sync, intervals, clock (a time or a counter) or other.
        values: NaN where the signal is missing or was not being recorded.
        pauses: (start, stop) in seconds of each stretch that was not being recorded.
        eye: "left" or "right" for pupil and gaze, where known.
        measure: "area" or "diameter" for a pupil, where known.
        recorded_samples: how many samples the file holds, if not `len(values)`.
        beats_s: the heartbeats, for a list of beat intervals; `values` then only pictures them.
    """

    name: str
    values: Array
    rate_hz: float
    kind: str = "other"
    start_s: float = 0.0
    units: str = ""
    pauses: tuple[tuple[float, float], ...] = ()
    eye: str = ""
    measure: str = ""
    recorded_samples: int | None = None
    beats_s: Array | None = None

    def __post_init__(self) -> None:
        check_rate_hz(self.rate_hz)
        check_number("start_s", self.start_s)
        read = read_samples if isinstance(self.values, np.ndarray) else read_numbers
        object.__setattr__(self, "values", read("values", self.values))

    @property
    def stop_s(self) -> float:
        """The time just past the last sample."""
        return self.start_s + len(self.values) / self.rate_hz

    def times(self) -> Array:
        """The time of every sample, in seconds."""
        return self.start_s + np.arange(len(self.values)) / self.rate_hz


@dataclass(frozen=True)
class Recording:
    """Signals and events on one clock, in seconds.

    Attributes:
        events: a row per event, with at least `onset, duration, trial, trial_type, event`.
        trials: a row per trial with its conditions and responses; empty for foreign files.
        messages: a recorder's own annotations, as `onset, text`.
        blinks: blinks as the eye tracker marked them, as `onset, duration, eye`.
        info: the run's sidecar for our own datasets; whatever the header gave for other files.
        notes: what the reader assumed or found amiss, in words for the report.
        ratings: a row per answer given between trials, as `name, label, rating, rt_s`.
    """

    path: Path
    signals: list[Signal]
    events: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EVENT_COLUMNS))
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    messages: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["onset", "text"]))
    blinks: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["onset", "duration", "eye"])
    )
    info: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    ratings: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        check_type("signals", self.signals, list | tuple, "a list of Signals")
        for signal in self.signals:
            check_signal("signals", signal)
        for name in ("events", "trials", "messages", "blinks"):
            check_type(name, getattr(self, name), pd.DataFrame, "a DataFrame")

    @property
    def from_rig(self) -> bool:
        """Whether this suite recorded it. An imported run is in a dataset too, but is not ours."""
        return "Autonomic" in self.info and "Imported" not in self.info["Autonomic"]

    def of_kind(self, kind: str) -> list[Signal]:
        """The signals of one kind, in the file's order."""
        return [signal for signal in self.signals if signal.kind == kind]

    def first(self, kind: str) -> Signal | None:
        """The first signal of a kind, or None."""
        return next(iter(self.of_kind(kind)), None)


def check_signal(name: str, value: Any, least_rate_hz: float = 0.0) -> None:
    """Refuse anything but a Signal with more than `least_rate_hz` samples a second."""
    advice = 'a Signal, from interpolate_heart_period, say, or Signal("name", values, rate_hz)'
    check_type(name, value, Signal, advice)
    if value.rate_hz <= least_rate_hz:
        raise UserError(
            f"'{value.name}' is sampled at {value.rate_hz:g} Hz, and this needs more than "
            f"{least_rate_hz:g} Hz.{suggest_rate(value.rate_hz)}"
        )


def warn_if_outside(signal: Signal, onsets: Array) -> None:
    """Onsets that are missing, or in milliseconds, would give rows of NaN with no word why."""
    if missing := np.count_nonzero(~np.isfinite(onsets)):
        warn(f"{missing} of {len(onsets)} onsets are missing, so those trials have no results.")
    outside = np.count_nonzero((onsets < signal.start_s - 60) | (onsets > signal.stop_s + 60))
    if outside > len(onsets) / 2:
        warn(
            f"{outside} of {len(onsets)} onsets lie outside the signal, which runs from "
            f"{signal.start_s:.0f} to {signal.stop_s:.0f} s. Are they in seconds, on its clock?"
        )
