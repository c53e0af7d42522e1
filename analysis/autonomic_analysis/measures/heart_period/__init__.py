"""Event-related heart period responses (Paulus, Castegnetti and Bach, 2016)."""

from autonomic_analysis.measures.heart_period.basis import (
    PAULUS_FUNCTIONS,
    choose_functions,
    make_basis,
    read_functions,
)
from autonomic_analysis.measures.heart_period.development import DevelopedModel, develop_model
from autonomic_analysis.measures.heart_period.glm import (
    HeartPeriodFit,
    contrast_trial_types,
    fit_among_others,
    fit_heart_period,
)
from autonomic_analysis.measures.heart_period.peaks import score_peaks
from autonomic_analysis.measures.heart_period.series import (
    filter_heart_period,
    interpolate_heart_period,
)
from autonomic_analysis.measures.heart_period.validity import compare_validity

__all__ = [
    "PAULUS_FUNCTIONS",
    "DevelopedModel",
    "HeartPeriodFit",
    "choose_functions",
    "compare_validity",
    "contrast_trial_types",
    "develop_model",
    "filter_heart_period",
    "fit_among_others",
    "fit_heart_period",
    "interpolate_heart_period",
    "make_basis",
    "read_functions",
    "score_peaks",
]
