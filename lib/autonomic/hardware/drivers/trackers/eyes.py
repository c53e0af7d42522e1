"""What the trackers have in common."""

from __future__ import annotations

from collections.abc import Sequence

from autonomic.hardware.interfaces import Channel, Stream


def choose_eyes(eye: str) -> list[str]:
    """The eyes that `tracker.eye` asks for, in the order of their streams."""
    return ["left", "right"] if eye == "both" else [eye]


def describe_eyes(
    eyes: Sequence[str], rate_hz: float, measure: str, units: str, *, exact: bool
) -> list[Stream]:
    channels = (
        Channel("x_coordinate", "gaze_x", "deg"),
        Channel("y_coordinate", "gaze_y", "deg"),
        Channel("pupil_size", "pupil", units),
    )
    return [
        Stream(f"eye{number}", rate_hz, channels, exact, eye, measure)
        for number, eye in enumerate(eyes, 1)
    ]
