"""What one analysis contributes to a report."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from autonomic_analysis.measures.results import WELL_SCORED as WELL_SCORED
from autonomic_analysis.measures.results import Quality as Quality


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
class Section:
    """One chapter of a report.

    Attributes:
        body: paragraphs of plain text, figures and tables, in reading order.
        tables: tidy tables by name, saved as `<name>.tsv`.
        measures: rows of `measure, condition, value`: the session's headline numbers, which the
            study report contrasts between conditions, groups and phases. Optional columns:
            `test_zero` (whether a test against zero means something), `family` (the measures
            that Holm's correction takes together; by default, the section's) and `share_of` (the
            question, if the measure is one answer's share).
        curves: rows of `signal, condition, time_s, value`: mean responses, for grand averages.
        methods: sentences for the methods paragraph, with the values that were used.
        settings: by name, the choices that runs must share to be comparable, such as a window.
            The study report flags those that differ. A run's own threshold or count is none.
        summary: the main finding in one line, for the terminal.
        unfit: why this section's results are too poor for the study's statistics, if they are.
    """

    title: str
    body: list[str | Plot | ReportTable] = field(default_factory=list)
    quality: list[Quality] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    measures: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    methods: str = ""
    unfit: str = ""
    summary: str = ""
    settings: dict[str, str] = field(default_factory=dict)
