"""From what the camera sees to the pupil's diameter."""

from __future__ import annotations

import numpy as np

from autonomic_analysis.signals.recording import Array

# Beyond this the lids and the cornea distort the image more than the angle does.
_WIDEST_ANGLE_DEG = 70.0


def convert_area(area: Array) -> Array:
    """The diameter of a circle of each area. A change of 10% in area is 4.9% in diameter."""
    diameter: Array = 2 * np.sqrt(np.maximum(area, 0.0) / np.pi)
    return diameter


def correct_foreshortening(
    diameter: Array, gaze_x_deg: Array, gaze_y_deg: Array, camera_cm: tuple[float, float, float]
) -> Array:
    """Divide by the root of the cosine between gaze and camera (Hayes and Petrov, 2016).

    Gaze is in degrees from the screen's centre. `camera_cm` is the camera's place as seen from the
    eye: x right, y up, z towards the screen. Where gaze is missing, the angle is interpolated.
    """
    x, y = np.tan(np.radians(gaze_x_deg)), np.tan(np.radians(gaze_y_deg))
    camera = np.asarray(camera_cm) / np.linalg.norm(camera_cm)
    cosine = (x * camera[0] + y * camera[1] + camera[2]) / np.sqrt(x**2 + y**2 + 1)
    known = cosine > np.cos(np.radians(_WIDEST_ANGLE_DEG))
    if not known.any():
        return diameter.copy()
    cosine[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), cosine[known])
    corrected: Array = diameter / np.sqrt(cosine)
    return corrected
