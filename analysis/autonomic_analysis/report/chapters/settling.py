"""How long the light reflex takes to settle after each kind of change on the screen."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import (
    add_legend,
    condition_colours,
    mark_origin,
    new_figure,
    plot_mean,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.report.tables import (
    format_cell,
)


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The mean response to each visual event, and when it settled."""
    if "pupil_settling" not in results.tables:
        return ["No change on the screen is repeated often enough in the selected trials."]
    table = results.tables["pupil_settling"]
    figure, (axes,) = new_figure(height=2.8)
    colours = condition_colours(table["event"])
    for name, settling_s in zip(table["event"], table["settling_s"], strict=True):
        own = results.details.responses[name]
        mean = plot_mean(axes, own.times_s, own.values, name, colours[name])
        axes.plot(settling_s, np.interp(settling_s, own.times_s, mean), "o", color=colours[name])
    mark_origin(axes)
    add_legend(axes)
    axes.set(xlabel="Time from the change on the screen (s)", ylabel="Pupil change (%)")
    axes.margins(x=0)
    return [
        Plot(figure, "The mean response to each change on the screen. A dot marks settling."),
        ReportTable(
            _present(table),
            f"{results.methods} Leave that long before an event whose effect you want to measure "
            "(Mitz et al., 2017). A response to an event's meaning counts here as one to its "
            "light.",
        ),
    ]


def _present(table: pd.DataFrame) -> pd.DataFrame:
    def word(change: float, settling_s: float, already_moving: bool) -> str:
        if already_moving:
            return "was already moving"
        if np.isnan(change):
            return "no reliable change"
        return "still moving" if np.isnan(settling_s) else format_cell(settling_s)

    titles = {"epoch_s": "followed for (s)", "change": "largest change (%)"}
    shown = table.drop(columns=["settling_s", "already_moving"]).rename(
        columns=titles | {"latency_s": "latency (s)"}
    )
    shown["settled by (s)"] = list(
        map(word, table["change"], table["settling_s"], table["already_moving"])
    )
    return shown
