"""The study report's chapter on each animal's weight, fluid and performance over days."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter, DayLocator

from autonomic_analysis.measures.results import Quality
from autonomic_analysis.report.figures import (
    ALERT,
    INK,
    PALETTE,
    add_legend,
    house_style,
    new_figure,
)
from autonomic_analysis.report.section import Plot, ReportTable, Section

_DAYS_LISTED = 14
_HEADINGS = {
    "weight_kg": "weight (kg)",
    "earned_ml": "earned (ml)",
    "supplement_ml": "supplement (ml)",
    "total_ml": "total (ml)",
    "minimum_ml": "minimum (ml)",
    "completed_percent": "completed (%)",
}


def draw_care(table: pd.DataFrame) -> Section:
    """For each subject a figure, the last days and every day with a warning."""
    section = Section("Weight, fluid and training", tables={"study/care": table})
    for subject, days in table.groupby("subject"):
        low = days["warning"].notna()
        value, problem = f"{low.sum()} of {len(days)}", ""
        if low.any():
            problem = f"The last was {days['date'][low].iloc[-1]}. See {section.title}."
        elif days["minimum_ml"].isna().all():
            value, problem = "no minimum is stated", "State one with `autonomic care`."
        section.quality.append(Quality(f"sub-{subject}: days below a minimum", value, problem))
        listed = days[low | days.index.isin(days.index[-_DAYS_LISTED:])].dropna(axis=1, how="all")
        listed = listed.filter(["date", *_HEADINGS, "trials", "warning"]).rename(columns=_HEADINGS)
        caption = f"sub-{subject}: the last {_DAYS_LISTED} days, and every day with a warning."
        listed["date"] = listed["date"].str.replace("-", "\N{NON-BREAKING HYPHEN}")
        with house_style():
            section.body += [_plot_days(str(subject), days), ReportTable(listed, caption)]
    return section


def _plot_days(subject: str, days: pd.DataFrame) -> Plot:
    days = days.set_index(pd.to_datetime(days["date"]))
    lines = {"weight_kg": "Weight (kg)", "completed_percent": "Completed (%)", "trials": "Trials"}
    lines |= {name: name.removeprefix("last_") for name in days if name.startswith("last_")}
    lines = {name: label for name, label in lines.items() if days[name].notna().any()}
    figure, (fluid, *panels) = new_figure(
        1 + len(lines),
        height=2.2 + 1.05 * len(lines),
        sharex=True,
        height_ratios=[1.7] + [1] * len(lines),
    )
    earned, extra = days["earned_ml"], days["supplement_ml"]
    fluid.bar(days.index, earned, color=PALETTE[0], label="earned")
    fluid.bar(days.index, extra, bottom=earned, color=PALETTE[5], label="supplement")
    _plot_minimum(fluid, days["minimum_ml"], days["total_ml"])
    fluid.set(ylabel="Fluid (ml)", title=f"sub-{subject}")
    fluid.use_sticky_edges = False
    fluid.set_ylim(bottom=0)
    add_legend(fluid)
    for axes, (name, label) in zip(panels, lines.items(), strict=True):
        values = days[name].dropna().astype(float)
        axes.plot(values[values > 0] if name == "trials" else values, "o-", color=INK)
        axes.set(ylabel=label)
        if name == "weight_kg":
            _plot_minimum(axes, days["minimum_weight_kg"], days[name])
        elif name == "trials":
            axes.set(ylim=(0, 1.15 * values.max() or 1))
        elif name == "completed_percent":
            axes.set(ylim=(-5, 105))
    day = pd.Timedelta(days=1)
    fluid.set_xlim(days.index[0] - day, days.index[-1] + day)
    fluid.xaxis.set_major_locator(DayLocator() if len(days) < 8 else AutoDateLocator())
    fluid.xaxis.set_major_formatter(DateFormatter("%d %b" if len(days) < 300 else "%b %Y"))
    figure.align_ylabels()
    caption = (
        "Each day's fluid and weight, the trials of all its runs, and the adjustable settings on "
        "its last trial. A harder task lowers the share completed, so read those together."
    )
    return Plot(figure, caption)


def _plot_minimum(axes: Axes, minimum: pd.Series, values: pd.Series) -> None:
    minimum, values = minimum.astype(float), values.astype(float)
    if len(stated := minimum.dropna()):
        half = pd.Timedelta(hours=12)
        axes.hlines(stated, stated.index - half, stated.index + half, ALERT, lw=1, label="minimum")
    if len(low := values[values < minimum]):
        axes.plot(low, "v", color=ALERT, markersize=7, clip_on=False, label="below it")
