"""Pupil analysis after Mitz et al. (2017), as pure functions."""

from autonomic_analysis.measures.pupil.cleaning import CleanPupil, clean_pupil
from autonomic_analysis.measures.pupil.trials import PupilTrials, measure_trials, summarise_trials

__all__ = [
    "CleanPupil",
    "PupilTrials",
    "clean_pupil",
    "measure_trials",
    "summarise_trials",
]
