"""Contrasts with effect sizes and intervals, analyses of variance and Holm's correction."""

from autonomic_analysis.statistics.anova import split_plot_anova, two_way_anova
from autonomic_analysis.statistics.contrasts import (
    Contrast,
    contrast_independent,
    contrast_levels,
    contrast_paired,
    contrast_zero,
    holm,
    sort_levels,
)

__all__ = [
    "Contrast",
    "contrast_independent",
    "contrast_levels",
    "contrast_paired",
    "contrast_zero",
    "holm",
    "sort_levels",
    "split_plot_anova",
    "two_way_anova",
]
