"""The chapter of each response model: the data beside the fit, and the amplitudes."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import condition_colours, new_figure
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.signals.epochs import average_epochs, cut_epochs

MOST_DRAWN = 8


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Each condition's mean of the filtered signal and of the model, then its amplitude."""
    fit, events = results.details.fit, results.details.events
    if fit is None:
        return ["No trial could be modelled."]
    body: list[Part] = [f"The model {results.summary}."]
    measure = next(x for x in context.measures.values() if x.title == results.title)
    colours = condition_colours(events["condition"])
    if len(colours) <= MOST_DRAWN:
        figure, axes = new_figure(1, 2, width_ratios=[2, 1])
        stop_s = min(4 * fit.times_s[fit.basis[:, 0].argmax()], fit.times_s[-1])
        for name, colour in colours.items():
            onsets = events.loc[events["condition"] == name, "onset"]
            for signal, style, label in ((fit.data, "-", name), (fit.fitted, "--", None)):
                times_s, epochs = cut_epochs(signal, onsets, -stop_s / 10, stop_s)
                axes[0].plot(times_s, average_epochs(epochs)[0], style, color=colour, label=label)
        units = fit.data.units or "a.u."
        axes[0].set(xlabel="Time from onset (s)", ylabel=f"Filtered signal ({units})")
        axes[0].legend()
        shown = fit.times_s <= stop_s
        axes[1].plot(fit.times_s[shown], fit.basis[shown, 0], color="black")
        axes[1].set(xlabel="Time from onset (s)", ylabel="Response function")
        body.append(Plot(figure, "Solid lines are the data's means, and dashed ones the model's."))
    table = results.tables[f"{measure.name}_amplitudes"]
    table = table if table["latency_s"].any() else table.drop(columns="latency_s")
    return [*body, ReportTable(table, f"{measure.describe_column()}, by condition.")]
