"""The chapter of any measure that has none of its own."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import condition_colours, new_figure, plot_trial_curves
from autonomic_analysis.report.section import Part, Plot, ReportTable

MOST_ROWS_SHOWN = 40


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The mean curves and each trial's value by trial type, then the means and small tables."""
    measure = next(x for x in context.measures.values() if x.title == results.title)
    body: list[Part] = [results.summary] if results.summary else []
    curves, scored = results.trial_curves, measure.column in trials
    if len(trials) and (count := bool(curves) + scored):
        figure, axes = new_figure(1, count, width_ratios=[2, 1][:count])
        captions = []
        if curves:
            plot_trial_curves(axes[0], curves, trials)
            captions.append("Curves are means with their standard errors.")
        if scored:
            _plot_values(axes[-1], trials, measure.column)
            axes[-1].set_ylabel(measure.describe_column())
            captions.append("Each dot is one trial.")
        body.append(Plot(figure, " ".join(captions)))
    if results.measures is not None and len(results.measures):
        means = results.measures[["measure", "condition", "value"]]
        body.append(ReportTable(means, "The values that enter the study's statistics."))
    return body + _show_tables(results)


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """The measure's summary and its small tables."""
    return [*filter(None, [results.summary]), *_show_tables(results)]


def _show_tables(results: Results) -> list[Part]:
    return [
        ReportTable(table, f"{name.replace('_', ' ').capitalize()}.")
        for name, table in results.tables.items()
        if 0 < len(table) <= MOST_ROWS_SHOWN
    ]


def _plot_values(axes: Axes, trials: pd.DataFrame, column: str) -> None:
    colours = condition_colours(trials["trial_type"])
    for place, (name, colour) in enumerate(colours.items()):
        values = trials.loc[trials["trial_type"] == name, column].astype(float)
        axes.plot(place + (np.arange(len(values)) % 5 - 2) / 20, values, ".", color=colour)
    axes.set_xticks(range(len(colours)), list(colours), rotation=30, ha="right")
    axes.set_xlim(-0.6, len(colours) - 0.4)
