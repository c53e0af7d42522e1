"""How far gaze strayed from a point on each trial."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from autonomic.core.errors import UserError
from autonomic_analysis.measures.pupil.cleaning import CleanPupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.signals.epochs import cut_epochs
from autonomic_analysis.signals.recording import Recording, Signal

# As long as a brief fixation. A tracker's glitch is shorter.
HELD_S = 0.1


def measure_straying(
    recording: Recording, pupil: CleanPupil, options: Options
) -> tuple[Signal, str]:
    """Gaze's distance from the point, at the pupil's samples, and the rule in words.

    It is the distance that gaze kept for 100 ms about each sample, and 0 in blinks, whose edges
    throw gaze about.
    """
    offsets, point, units = [], [], ""
    times, eye = pupil.diameter.times(), pupil.eyes[0].raw.eye
    for axis in "xy" if options.gaze_axis == "both" else options.gaze_axis:
        channels = [x for x in recording.of_kind(f"gaze_{axis}") if np.isfinite(x.values).any()]
        if not channels:
            raise UserError(
                f"gaze_within needs a gaze_{axis} channel, and {recording.path.name} has none. "
                "Leave the option out, or choose the other axis with gaze_axis."
            )
        gaze = next((x for x in channels if x.eye == eye), channels[0])
        index, units = "xy".index(axis), gaze.units or "units"
        given = options.gaze_point
        point.append(given[index] if given else _find_centre(recording, gaze, index))
        offsets.append(cut_epochs(gaze, times, 0, 0)[1][:, 0] - point[-1])
    distance = np.linalg.norm(offsets, axis=0)
    seen = np.isfinite(distance + pupil.diameter.values) & (pupil.interpolated.values == 0)
    held = minimum_filter1d(np.where(seen, distance, 0), round(HELD_S * pupil.diameter.rate_hz))
    place = "({:g}, {:g})" if len(point) == 2 else options.gaze_axis + " = {:g}"
    rule = (
        f" So was one in which gaze stayed over {options.gaze_within:g} {units} from "
        f"{place.format(*point)} for {1000 * HELD_S:g} ms (gaze)."
    )
    return replace(pupil.diameter, values=held), rule


def _find_centre(recording: Recording, gaze: Signal, index: int) -> float:
    """The screen's centre where the file tells it, and otherwise where gaze usually was."""
    if gaze.units == "px" and (corners := recording.info.get("ScreenCorners")):
        return float(round((corners[index] + corners[index + 2]) / 2))
    if gaze.units.startswith("deg") and recording.from_rig:
        return 0.0
    return float(f"{np.nanmedian(gaze.values):.4g}")
