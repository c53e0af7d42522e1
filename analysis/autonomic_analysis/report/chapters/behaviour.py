"""Behaviour: hits, false alarms, reaction times, ratings, and trials that broke."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.behaviour import HEADINGS, Answers
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import (
    add_legend,
    condition_colours,
    new_figure,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.report.tables import (
    present_contrasts,
    show_tests,
)


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """What the participant did, by trial type."""
    answers: Answers | None = results.details
    if answers is None:
        return ["The options select none of the trials."]
    tables = results.tables
    body: list[Part] = [
        ReportTable(tables["behaviour_outcomes"], "How trials ended, and why any broke.")
    ]
    if "behaviour_responses" in tables:
        caption = (
            "Responses. Presses outside any response window are false alarms: "
            f"{answers.false_alarms} in the blocks analysed. Reaction times leave out wrong "
            "answers."
        )
        body.append(ReportTable(tables["behaviour_responses"].rename(columns=HEADINGS), caption))
    if answers.trials["rt_s"].notna().any():
        body.append(_plot_reaction_times(answers.trials))
    if "behaviour_contrasts" in tables:
        caption = "Mean reaction times (s) compared, with trials as the observations."
        body.append(show_tests(present_contrasts(tables["behaviour_contrasts"]), caption))
    body += [
        ReportTable(x, f"Per cent of answers, by {name}.") for name, x in answers.shares.items()
    ]
    if len(answers.means):
        body.append(ReportTable(answers.means, "Means of the other values that the task saved."))
    if "behaviour_ratings" in tables:
        caption = "Ratings given between trials, as the mean of each name and label."
        body.append(ReportTable(tables["behaviour_ratings"], caption))
    return body


def _plot_reaction_times(trials: pd.DataFrame) -> Plot:
    figure, (axes,) = new_figure(height=2.2)
    for name, colour in condition_colours(trials["trial_type"]).items():
        rows = trials[(trials["trial_type"] == name) & trials["rt_s"].notna()]
        if len(rows):
            axes.plot(rows["trial"], rows["rt_s"], "o", color=colour, label=name)
    axes.set(xlabel="Trial", ylabel="Reaction time (s)", ylim=(0, 1.1 * trials["rt_s"].max() or 1))
    axes.locator_params(axis="x", integer=True)
    add_legend(axes)
    return Plot(figure, "Reaction times through the run. A steady rise suggests fatigue.")
