"""What one analysis contributes to a report."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from autonomic_analysis.measures.results import Results


@dataclass(frozen=True)
class Plot:
    """A figure, and a caption that says what to look for in it."""

    figure: Figure
    caption: str


@dataclass(frozen=True)
class ReportTable:
    """A small table printed in the report."""

    table: pd.DataFrame
    caption: str


Part = str | Plot | ReportTable


@dataclass
class Section(Results):
    """One chapter of a report: results, and the paragraphs, figures and tables that show them."""

    title: str = ""
    body: list[Part] = field(default_factory=list)
    is_quality: bool = False  # it is folded away with the quality checks
    is_answer: bool = False  # it answers a question, so it is not exploratory
