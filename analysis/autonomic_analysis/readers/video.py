"""An infrared video of one eye, read as the pupil's area in each frame."""

from __future__ import annotations

import os
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

from autonomic.core.errors import UserError
from autonomic_analysis.readers.grid import place_on_grid
from autonomic_analysis.signals.recording import Array, Recording, Signal
from autonomic_analysis.signals.stretches import Mask, find_spans, merge

SUFFIXES = (".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".wmv", ".mpg", ".mpeg")
# A pupil changes too slowly for a line across so brief a loss to hide anything.
LONGEST_BRIDGE_S = 0.25


def is_video(head: bytes) -> bool:
    """Whether a file opens as AVI, MP4, QuickTime, Matroska, Windows Media or MPEG does."""
    return (
        head[8:12] == b"AVI "
        or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide")
        or head[:4] in (b"\x1a\x45\xdf\xa3", b"\x30\x26\xb2\x75", b"\x00\x00\x01\xba")
    )


def read_video(path: Path) -> Recording:
    """Measure the pupil in every frame, at the frames' own times.

    A blink is NaN. Frames that are lost with the eye open are bridged, or else are a pause.
    """
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # its complaints would bury ours
    import cv2

    from autonomic_analysis.readers.pupil_area import Pupil, find_pupil

    video = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
    rate_hz, promised = video.get(cv2.CAP_PROP_FPS), int(video.get(cv2.CAP_PROP_FRAME_COUNT))
    areas, covered, stamps_s = [], [], []
    recent: deque[Pupil] = deque(maxlen=round(min(max(rate_hz, 5), 1000)))
    console = Console(stderr=True)
    try:
        frames = iter(lambda: video.grab(), False)
        for _ in track(
            frames,
            "Measuring the pupil",
            total=promised,
            console=console,
            transient=True,
            disable=not console.is_terminal,
        ):
            is_read, frame = video.retrieve()
            grey = cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) if is_read else None
            found = None if grey is None else find_pupil(grey)
            areas.append(found.area if found else np.nan)
            covered.append(False)
            if found:
                recent.append(found)
            elif recent and grey is not None:
                # The last second's median, since a closing lid spoils the last few.
                usual = sorted(recent, key=lambda pupil: pupil.radius)[len(recent) // 2]
                covered[-1] = usual.is_covered(grey)
            stamps_s.append(video.get(cv2.CAP_PROP_POS_MSEC) / 1000)
    finally:
        video.release()
    if len(areas) < 2 or not rate_hz > 0:
        raise UserError(
            f"{path} is truncated, or in a codec that OpenCV cannot play. "
            "Copy it again, or export it as MP4 (H.264) or AVI (Motion JPEG)."
        )
    times_s = np.array(stamps_s)
    if not np.all(np.diff(times_s) > 0):
        times_s = np.arange(len(areas)) / rate_hz
    if times_s[-1] + 1 < 0.95 * promised / rate_hz:
        raise UserError(
            f"{path} is truncated: it ends after {len(areas):,} of the {promised:,} frames that "
            "its header promises. Copy it again."
        )
    values = np.array(areas, dtype=np.float32)
    seen = float(np.isfinite(values).mean())
    if seen < 0.05:
        raise UserError(
            f"{path}: no pupil was found in {1 - seen:.0%} of its frames. It must be an infrared "
            "close-up of one eye, with the pupil darker than the iris."
        )
    values, pauses, lost = _mend_losses(values, np.array(covered), times_s, rate_hz)
    pupil = Signal("pupil_area", values, rate_hz, "pupil", units="px", measure="area")
    pupil = place_on_grid(pupil, times_s)
    pupil = replace(pupil, pauses=merge([*pupil.pauses, *pauses]))
    note = f"The pupil was measured in {seen:.0%} of the {len(values):,} frames of {path.name}."
    if lost:
        note += (
            f" {lost:,} were lost with no sign of a lid, and are not blinks; losses of up to "
            f"{LONGEST_BRIDGE_S:g} s were bridged."
        )
    return Recording(path, [pupil], info={"Format": "video"}, notes=[note])


def _mend_losses(
    areas: Array, covered: Mask, times_s: Array, rate_hz: float
) -> tuple[Array, list[tuple[float, float]], int]:
    """Deal with each loss in which no lid was seen: the areas, the pauses, and the frames lost."""
    areas, pauses, lost = areas.copy(), [], 0
    for start, stop in find_spans(np.isnan(areas)):
        if covered[start:stop].any():
            continue
        lost += int(stop - start)
        start_s, stop_s = float(times_s[start]), float(times_s[stop - 1]) + 1 / rate_hz
        if start > 0 and stop < len(areas) and stop_s - start_s <= LONGEST_BRIDGE_S:
            ends = [start - 1, stop]
            areas[start:stop] = np.interp(times_s[start:stop], times_s[ends], areas[ends])
        else:
            pauses.append((start_s, stop_s))
    return areas, pauses, lost
