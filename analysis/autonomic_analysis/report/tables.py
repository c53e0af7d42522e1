"""Tables as a reader sees them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.report.section import ReportTable

MOST_TESTS_SHOWN = 60


def format_cell(value: Any, column: str = "") -> str:
    """A value as a report prints it: three significant figures, and p values as journals do."""
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if column == "p" or column.startswith(("p_", "p (")):
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    if not math.isfinite(value) or value == round(value):
        return f"{value + 0.0:.0f}"
    if abs(value) < 0.1:
        return f"{value:.3g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def format_interval(value: float, low: float, high: float) -> str:
    """An estimate and its interval, as in "27.1 [9.40, 44.8]"."""
    if pd.isna(low) or pd.isna(high):
        return format_cell(value)
    return f"{format_cell(value)} [{format_cell(low)}, {format_cell(high)}]"


def present_contrasts(contrasts: pd.DataFrame, *lead: str) -> pd.DataFrame:
    """Rows of `contrast_levels` as a reader's table, led by the columns named in `lead`."""
    rows = contrasts.reset_index(drop=True)
    shown = rows[list(lead)].copy()
    shown["contrast"] = [
        str(first) if pd.isna(second) else f"{first} \N{MINUS SIGN} {second}"
        for first, second in zip(rows["first"], rows["second"], strict=True)
    ]
    shown["n"] = rows["n"]
    for title, columns in {
        "difference [95% CI]": ["difference", "low", "high"],
        "effect size [95% CI]": ["effect_size", "effect_low", "effect_high"],
    }.items():
        shown[title] = [format_interval(*row) for row in rows[columns].to_numpy(dtype=float)]
    shown["p"], shown["p (Holm)"] = rows["p"], rows["p_holm"]
    return shown


def show_tests(tests: pd.DataFrame, caption: str) -> ReportTable:
    """A table of tests. A long one is cut at a fixed row: no p value chooses what is seen."""
    if len(tests) > MOST_TESTS_SHOWN:
        shown = f"the first {MOST_TESTS_SHOWN} of {len(tests)} tests"
        caption += f" These are {shown}; the saved table has all."
    return ReportTable(tests.head(MOST_TESTS_SHOWN), caption)
