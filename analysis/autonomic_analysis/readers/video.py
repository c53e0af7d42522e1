"""An infrared video of one eye, read as the pupil's area in each frame."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

from autonomic.core.errors import UserError
from autonomic_analysis.readers.grid import place_on_grid
from autonomic_analysis.signals.recording import Recording, Signal

SUFFIXES = (".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".wmv", ".mpg", ".mpeg")


def is_video(head: bytes) -> bool:
    """Whether a file opens as AVI, MP4, QuickTime, Matroska, Windows Media or MPEG does."""
    return (
        head[8:12] == b"AVI "
        or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide")
        or head[:4] in (b"\x1a\x45\xdf\xa3", b"\x30\x26\xb2\x75", b"\x00\x00\x01\xba")
    )


def read_video(path: Path) -> Recording:
    """Measure the pupil in every frame, at the frames' own times. A blink is NaN."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # its complaints would bury ours
    import cv2

    from autonomic_analysis.readers.pupil_area import measure_pupil

    video = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
    rate_hz, promised = video.get(cv2.CAP_PROP_FPS), int(video.get(cv2.CAP_PROP_FRAME_COUNT))
    areas, stamps_s = [], []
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
            areas.append(
                measure_pupil(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)) if is_read else np.nan
            )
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
    pupil = Signal("pupil_area", values, rate_hz, "pupil", units="px", measure="area")
    note = f"The pupil was measured in {seen:.0%} of the {len(values):,} frames of {path.name}."
    return Recording(path, [place_on_grid(pupil, times_s)], info={"Format": "video"}, notes=[note])
