"""The opening of a report: each question's sentence, figure and levels."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from autonomic_analysis.measures.findings import Finding
from autonomic_analysis.report import figures, sentences
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.statistics.answers import Answer
from autonomic_analysis.statistics.clusters import TimeCourse
from autonomic_analysis.statistics.contrasts import ALL
from autonomic_analysis.statistics.design import SIDE

# The first side is the one expected to respond, so it has the warmer colour.
COLOURS = (figures.PALETTE[1], figures.PALETTE[0])
MOST_NAMED_LEVELS = 16
VALIDITY_CAPTION = (
    "How well each scoring method separates this comparison, which is taken to hold. A lower AIC "
    "is better, and a difference over 3 is decisive. Choose a method here for the next study, "
    "not for this one."
)


def title_finding(finding: Finding) -> str:
    """The question in words, led by its paradigm where several ask the same."""
    question = finding.question
    lead = f"{finding.paradigms}: " * question.name.startswith(f"{finding.paradigms}: ")
    return lead + question.title if question.title else question.name


def draw_finding(finding: Finding) -> list[Part]:
    """The answer in a sentence, then its figure, remarks and levels."""
    body: list[Part] = [sentences.state_answer(finding)]
    if answer := finding.answer:
        body += [_plot_answer(finding, answer), *sentences.list_remarks(finding)]
        body += [_tabulate(answer)] if len(answer.table) > 1 else []
    if len(finding.validity):
        body.append(ReportTable(finding.validity, VALIDITY_CAPTION))
    return body


def _tabulate(answer: Answer) -> ReportTable:
    rows = answer.table.to_dict("records")
    table = pd.DataFrame(
        {
            "level": answer.table["level"],
            "n": answer.table["n"],
            "estimate [95% CI]": [" ".join(sentences.write_interval(row)) for row in rows],
            "test": list(map(sentences.write_statistic, rows)),
            "effect size": list(map(sentences.write_effect, rows)),
            "p": answer.table["p"],
        }
    )
    question = answer.question
    what = f"The difference, {' less '.join(question.sides)}" if question.sides else "The mean"
    caption = what + (
        f", within each level of {' and '.join(question.by)}." if question.by else "."
    )
    if answer.table.loc[answer.table["test"] == "ANOVA", "estimate"].notna().any():
        caption += " An ANOVA's estimate is the later level less the earlier."
    if question.covariates:
        caption += " A covariate's estimate is the slope for one of its units."
    return ReportTable(table, caption)


def _plot_answer(finding: Finding, answer: Answer) -> Plot:
    course, unit = finding.course, answer.design.unit
    sides = answer.design.levels.get(SIDE, [ALL])
    levels = list(answer.values["level"].unique())
    levels = levels[1:] or levels
    below = [level for level in course.curves if level != ALL] if course else []
    figure, _ = figures.new_figure(height=5.6 if below else 3.2)
    figure.clear()
    rows = figure.add_gridspec(1 + bool(below), 1, height_ratios=[4, 3][: 1 + bool(below)])
    # Without a time course, a few levels would be stretched across the page.
    widths = [min(0.7 + 0.3 * len(levels), 2.6), 2.0 if course else max(1.3 - 0.3 * len(levels), 0)]
    top = rows[0].subgridspec(1, 2 if widths[1] else 1, width_ratios=[x for x in widths if x])
    _plot_values(figure.add_subplot(top[0]), answer, levels, sides, finding.label)
    caption = f"Each dot is one {unit}"
    caption += ", joined across the two conditions" * (SIDE in answer.design.within)
    caption += "; the bars are the means."
    if course:
        panels = [figure.add_subplot(top[1])]
        if below:
            grid = rows[1].subgridspec(1, len(below))
            panels += [figure.add_subplot(grid[0])]
            panels += [figure.add_subplot(grid[x], sharey=panels[1]) for x in range(1, len(below))]
        for panel, level in zip(panels, course.curves, strict=True):
            _plot_course(panel, course, level, answer)
        for panel in panels[:2]:
            panel.set_ylabel(course.label)
        paired = SIDE in answer.design.within
        caption += " The curves are means with one standard error"
        caption += f" within {unit}s." if paired else f" across {unit}s."
        if (course.clusters["p"] < sentences.ALPHA).any():
            caption += " A black bar marks a cluster with p < .05."
    if len(sides) > 1:
        marks = [Line2D([], [], color=colour, linewidth=2.5) for colour in COLOURS]
        corner: Any = "outside upper right" if course else "outside upper left"
        figure.legend(marks, [f"\u200b{x}" for x in sides], loc=corner, ncols=2)
    return Plot(figure, caption)


def _plot_values(
    axes: Axes, answer: Answer, levels: list[str], sides: list[str], label: str
) -> None:
    offsets = [-0.2, 0.2] if len(sides) > 1 else [0.0]
    for place, level in enumerate(levels):
        own = answer.values[answer.values["level"] == level]
        wide = own.pivot(index="unit", columns="side", values="value").reindex(columns=sides)
        across = place + np.add.outer(offsets, (np.arange(len(wide)) % 7 - 3) * 0.014)
        if SIDE in answer.design.within:
            axes.plot(across, wide.to_numpy().T, color=figures.GREY, linewidth=0.7, alpha=0.7)
        for side, places, offset, colour in zip(sides, across, offsets, COLOURS, strict=False):
            size = 4.5 if len(levels) < 6 else 3
            axes.plot(places, wide[side], "o", color=colour, alpha=0.6, markersize=size, mew=0)
            ends = [place + offset - 0.11, place + offset + 0.11]
            axes.plot(ends, [wide[side].mean()] * 2, color=colour, linewidth=2.8, zorder=4)
    if levels == [ALL]:
        axes.set_xticks(offsets, [textwrap.fill(x, 14) for x in sides] if len(sides) > 1 else [""])
        axes.set_xlabel(answer.question.factor.replace("_", " "))
    else:
        step = 1 + len(levels) // MOST_NAMED_LEVELS
        slant = sum(map(len, levels[::step])) > 36
        names: dict[str, Any] = {"rotation": 30, "ha": "right"} if slant else {}
        axes.set_xticks(range(0, len(levels), step), levels[::step], **names)
        axes.set_xlabel(", ".join(answer.design.by).replace("_", " "))
    if len(sides) == 1:
        axes.axhline(0, color=figures.GREY, linewidth=0.6, zorder=0)
    axes.set(xlim=(-0.5, len(levels) - 0.5), ylabel=textwrap.fill(label, 36))
    axes.set_title(f"Each {answer.design.unit}")


def _plot_course(axes: Axes, course: TimeCourse, level: str, answer: Answer) -> None:
    curves, design = course.curves[level], answer.design
    if SIDE in design.within:
        # The bands then show the noise of the comparison (Cousineau, 2005; Morey, 2008).
        curves = curves[curves.groupby(level=0).transform("size") == 2]
        centred = curves - curves.groupby(level=0).transform("mean")
        spread = centred * np.sqrt(2)
    else:
        spread = curves
    sides, times = curves.index.get_level_values(SIDE), curves.columns.to_numpy(float)
    for side, colour in zip(design.levels.get(SIDE, [ALL]), COLOURS, strict=False):
        own = curves[sides == side]
        # Where some units have no value, the mean would jump.
        mean = own.mean().where(own.count() >= (0.5 if design.unit == "trial" else 1) * len(own))
        figures.plot_band(
            axes, times, mean.to_numpy(), spread[sides == side].sem().to_numpy(), None, colour
        )
    clusters = course.clusters
    for row in clusters[(clusters["level"] == level) & (clusters["p"] < sentences.ALPHA)].to_dict(
        "records"
    ):
        span = (row["start_s"], row["stop_s"])
        axes.axvspan(*span, color=figures.INK, alpha=0.06, linewidth=0)
        foot = axes.get_xaxis_transform()
        axes.plot(
            span, [0.03] * 2, color=figures.INK, linewidth=3, transform=foot, solid_capstyle="butt"
        )
    figures.mark_origin(axes)
    axes.margins(x=0, y=0.1)
    axes.set_xlabel("Time from onset (s)")
    axes.set_title("Time course" if level == ALL else f"{', '.join(design.by)} {level}")
