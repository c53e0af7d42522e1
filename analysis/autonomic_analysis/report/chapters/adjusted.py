"""The settings that changed during a run, trial by trial."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import new_figure
from autonomic_analysis.report.section import Part, Plot


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """A panel for each setting."""
    rows = results.details.set_index("trial")
    if rows.empty:
        return ["Each setting had one value in the selected trials."]
    figure, panels = new_figure(rows.shape[1], height=0.6 + 1.2 * rows.shape[1], sharex=True)
    for axes, (name, values) in zip(panels, rows.items(), strict=True):
        axes.step(values.index, values, where="mid")
        axes.set(ylabel=name)
    panels[-1].set(xlabel="Trial")
    panels[-1].locator_params(axis="x", integer=True)
    return [Plot(figure, "Each trial's settings. The events table says who made each change.")]
