"""Eyeblinks in the EMG, scored by the method of Bergen (1999).

A score depends only on the stretch `Timing.span_s` of the raw signal and on a `Calibration`, so a
live session and the later analysis get the same answer from the same function.
"""

from autonomic_analysis.measures.eyeblink.calibration import Calibration, calibrate_blinks
from autonomic_analysis.measures.eyeblink.scoring import Score, score_trial
from autonomic_analysis.measures.eyeblink.timing import Timing

__all__ = ["Calibration", "Score", "Timing", "calibrate_blinks", "score_trial"]
