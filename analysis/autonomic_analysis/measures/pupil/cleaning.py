"""From a recording's eyes to one clean diameter at 50 Hz. Nothing here knows of conditions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.pupil.eye import CleanEye, clean_eye
from autonomic_analysis.measures.pupil.filters import average_into
from autonomic_analysis.signals.arguments import (
    check_number,
    check_sample_count,
    check_type,
    read_numbers,
)
from autonomic_analysis.signals.recording import Array, Recording, Signal, check_signal
from autonomic_analysis.signals.stretches import Mask

LEAST_RATE_HZ = 0.5  # a slower one is the time between samples, given by mistake
LONGEST_SMOOTHING_S = 10.0
RATE_HZ = 50.0
# An eye that is tracked for less than this share of what the other eye is adds only noise.
_POOR_EYE = 0.5


@dataclass(frozen=True)
class CleanPupil:
    """The pupil, ready to be cut into trials.

    Attributes:
        diameter: at 50 Hz; NaN in long gaps and pauses.
        interpolated: the blink marker: 1 where `diameter` is interpolated, else 0.
        blinks: `onset, duration` of each blink, counted once for both eyes.
        eyes: the eyes that were used, at every step of cleaning.
        notes: what was assumed or left out, in words for a report.
    """

    diameter: Signal
    interpolated: Signal
    blinks: pd.DataFrame
    eyes: tuple[CleanEye, ...]
    notes: tuple[str, ...]

    @property
    def has_zero(self) -> bool:
        """Whether 0 means no pupil, so that a change can be given in percent."""
        return all(eye.has_zero for eye in self.eyes)


def clean_pupil(
    recording: Recording | Signal,
    *,
    smoothing_s: float = 0.201,
    longest_gap_s: float = 1.0,
    camera_cm: tuple[float, float, float] | None = None,
) -> CleanPupil:
    """Clean a whole recording's pupil by the steps of Mitz et al. (2017), and combine its eyes.

    Args:
        recording: or one eye's `Signal`, with `measure="area"` if it is no diameter.
        smoothing_s: the window of the Savitzky-Golay filter.
        longest_gap_s: longer gaps, edges included, stay missing.
        camera_cm: the camera's place as seen from the eye (x right, y up, z towards the screen).
            When it is given and gaze is known in degrees, foreshortening is corrected.
    """
    if isinstance(recording, Signal):
        recording = Recording(Path(recording.name), [replace(recording, kind="pupil")])
    check_type("recording", recording, Recording, 'one, or Signal("pupil", values, rate_hz)')
    check_number("smoothing_s", smoothing_s, 0, LONGEST_SMOOTHING_S)
    if not np.array_equal(longest_gap_s, np.inf):
        check_number("longest_gap_s", longest_gap_s, low=0)
    if camera_cm is not None:
        place = read_numbers("camera_cm", camera_cm)
        if len(place) != 3 or not np.isfinite(place).all():
            raise UserError("`camera_cm` must be three numbers: x, y and z.")
        camera_cm = (place[0], place[1], place[2])
    pupils = _choose_pupils(recording)
    for pupil in pupils:
        check_signal("recording", pupil, LEAST_RATE_HZ)
    eyes = [
        clean_eye(
            pupil,
            _find_gaze(recording, pupil, convert=camera_cm is not None),
            _find_marked(recording, pupil),
            smoothing_s=smoothing_s,
            longest_gap_s=longest_gap_s,
            camera_cm=camera_cm,
        )
        for pupil in pupils
    ]
    eyes, notes = _drop_poor_eye(eyes)
    if unused := [x.name for x in recording.of_kind("pupil") if not any(x is p for p in pupils)]:
        notes.append(f"The pupil is from '{pupils[0].name}'. Not used: {', '.join(unused)}.")
    start_s = min(eye.raw.start_s for eye in eyes)
    last_s = max(eye.raw.stop_s - 1 / eye.raw.rate_hz for eye in eyes)
    check_sample_count("The pupil", (last_s - start_s) * RATE_HZ, "Check each eye's `start_s`.")
    times = start_s + np.arange(int((last_s - start_s) * RATE_HZ + 1e-6) + 1) / RATE_HZ
    values, bridged = _combine(
        np.array([_resample(eye, eye.clean, times) for eye in eyes]),
        np.array([_resample(eye, eye.bridged, times) > 0.499 for eye in eyes]),
    )
    diameter = Signal(
        "pupil",
        values,
        RATE_HZ,
        "pupil",
        start_s,
        eyes[0].raw.units,
        _share_pauses(eyes),
        measure="diameter",
    )
    marker = Signal("interpolated", bridged, RATE_HZ, start_s=start_s, pauses=diameter.pauses)
    if camera_cm and not all(eye.corrected for eye in eyes):
        notes.append(
            "Foreshortening was not corrected: that needs gaze in degrees and a true zero."
        )
    return CleanPupil(diameter, marker, _merge_blinks(eyes), tuple(eyes), tuple(notes))


def _choose_pupils(recording: Recording) -> list[Signal]:
    """A left and a right eye, or else the first pupil: two devices are never averaged."""
    pupils = [signal for signal in recording.of_kind("pupil") if len(signal.values)]
    if not pupils:
        raise UserError(f"{recording.path}: has no pupil channel. Name one with --pupil CHANNEL.")
    first = pupils[0]
    opposite = {"left": "right", "right": "left"}.get(first.eye)
    alike = [
        p for p in pupils if (p.eye, p.units, p.measure) == (opposite, first.units, first.measure)
    ]
    return [first, *alike[:1]]


def _find_gaze(recording: Recording, pupil: Signal, *, convert: bool = True) -> list[Signal]:
    """The eye's own x and y; with `convert`, in degrees where the file says how to get them."""
    gaze = [
        next((x for x in recording.of_kind(kind) if x.eye in (pupil.eye, "")), None)
        for kind in ("gaze_x", "gaze_y")
    ]
    corners, scale = (recording.info.get(key) for key in ("ScreenCorners", "PixelsPerDegree"))
    found = []
    for axis, signal in enumerate(gaze):
        if signal is None or not len(signal.values):
            continue
        if convert and signal.units == "px" and corners and scale:
            offset = signal.values - (corners[axis] + corners[axis + 2]) / 2
            degrees = offset / scale[axis] * (-1 if axis else 1)  # pixels count downwards
            found.append(replace(signal, values=degrees, units="deg"))
        else:
            found.append(replace(signal, units="deg") if signal.units.startswith("deg") else signal)
    return found


def _find_marked(recording: Recording, pupil: Signal) -> pd.DataFrame:
    """The tracker's blinks, less those that belong to the other eye."""
    other = {"left": "right", "right": "left"}.get(pupil.eye)
    return recording.blinks[recording.blinks["eye"] != other] if other else recording.blinks


def _drop_poor_eye(eyes: list[CleanEye]) -> tuple[list[CleanEye], list[str]]:
    shares = [
        np.sum(np.isfinite(eye.clean) & ~eye.bridged) / ((~eye.paused).sum() or 1) for eye in eyes
    ]
    worst = int(np.argmin(shares))
    if shares[worst] >= _POOR_EYE * max(shares):
        return eyes, []
    note = (
        f"The {eyes[worst].raw.eye} eye was left out: it was tracked {shares[worst]:.0%} of the "
        f"time, and the other {max(shares):.0%}."
    )
    return [eyes[1 - worst]], [note]


def _resample(eye: CleanEye, values: Array | Mask, times: Array) -> Array:
    return average_into(values, eye.raw.rate_hz, times - eye.raw.start_s, RATE_HZ)


def _combine(traces: Array, bridged: Array) -> tuple[Array, Array]:
    """The mean of `traces[eye, time]`, and where no eye was measured but one was bridged.

    Eyes differ in size, so a plain mean would jump whenever one is lost. Their difference is
    carried across such stretches instead (Kret and Sjak-Shie, 2019).
    """
    present = np.isfinite(traces)
    measured = present & ~bridged.astype(bool)
    marker = (present.any(axis=0) & ~measured.any(axis=0)).astype(float)
    if len(traces) == 1 or not present.any(axis=1).all():
        return traces[np.argmax(present.sum(axis=1))], marker
    both = np.flatnonzero(measured.all(axis=0))
    if len(both):
        gap = np.interp(np.arange(traces.shape[1]), both, traces[1, both] - traces[0, both])
    else:
        gap = np.full(traces.shape[1], np.nanmedian(traces[1]) - np.nanmedian(traces[0]))
    used = np.where(measured.any(axis=0), measured, present)
    with np.errstate(invalid="ignore"):
        return np.where(used, traces + np.stack((gap, -gap)) / 2, 0).sum(0) / used.sum(0), marker


def _share_pauses(eyes: list[CleanEye]) -> tuple[tuple[float, float], ...]:
    """The stretches in which neither eye was being recorded."""
    overlaps = (
        (max(one[0], other[0]), min(one[1], other[1]))
        for one in eyes[0].raw.pauses
        for other in eyes[-1].raw.pauses
    )
    return tuple((start, stop) for start, stop in overlaps if start < stop)


def _merge_blinks(eyes: list[CleanEye]) -> pd.DataFrame:
    """One row for a blink of both eyes. A loss while the other eye stays tracked is no blink."""
    spans = []
    for eye, other in zip(eyes, reversed(eyes), strict=True):
        for onset, duration in eye.blinks.to_numpy():
            start, stop = (
                max(0, round((time - other.raw.start_s) * other.raw.rate_hz))
                for time in (onset, onset + duration)
            )
            tracked = np.isfinite(other.clean[start:stop]) & ~other.bridged[start:stop]
            if not (len(tracked) and tracked.all()):
                spans.append((onset, onset + duration))
    merged: list[list[float]] = []
    for start_s, stop_s in sorted(spans):
        if merged and start_s < merged[-1][1] + 0.05:
            merged[-1][1] = max(merged[-1][1], stop_s)
        else:
            merged.append([start_s, stop_s])
    table = np.array(merged).reshape(-1, 2)
    return pd.DataFrame({"onset": table[:, 0], "duration": table[:, 1] - table[:, 0]})
