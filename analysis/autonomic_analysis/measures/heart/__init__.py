"""Heartbeats: detection, review and variability."""

from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.detect import detect_beats
from autonomic_analysis.measures.heart.variability import (
    Variability,
    measure_variability,
    measure_window,
)

__all__ = ["Beats", "Variability", "detect_beats", "measure_variability", "measure_window"]
