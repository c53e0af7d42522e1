"""The brightness curve, whose midpoint is the background to use (Mitz et al., 2017, figure 1)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.measures.brightness.measure import FIT_COLUMNS
from autonomic_analysis.measures.brightness.sigmoid import BrightnessFit
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import (
    ALERT,
    GREY,
    INK,
    PALETTE,
    new_figure,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The midpoint, the curve, and the trials at each background."""
    fit, pupil = results.details, context.once(find_pupil)
    if fit is None or pupil is None:
        return ["The options select none of its trials."]
    levels, found = results.tables["brightness_levels"], results.quality[0].value
    body: list[Part] = [
        fit.problem or f"The recommended background is the curve's midpoint, {found}."
    ]
    if levels["kept"].any():
        body.append(_plot_curve(levels, fit, pupil.diameter.units))
    caption = "Trials kept and dropped at each background, with the mean diameter and its SD."
    shown = levels.drop(columns="grey").rename(columns=lambda name: name.replace("_", " "))
    body.append(ReportTable(shown, caption))
    if "brightness_groups" in results.tables:
        body.append(_show_fits(results.tables["brightness_groups"], ["condition"], "group"))
    return body


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """Every session's midpoint, side by side."""
    return [_show_fits(results.details, ["subject", "session"], "session")]


def _show_fits(fits: pd.DataFrame, labels: list[str], noun: str) -> ReportTable:
    shown = fits[[*labels, *FIT_COLUMNS]].astype({"bracketed": bool})
    caption = f"Each {noun}'s midpoint and its 95% interval. Use only those that are bracketed."
    return ReportTable(shown.rename(columns=lambda name: name.replace("_", " ")), caption)


def _plot_curve(levels: pd.DataFrame, fit: BrightnessFit, units: str) -> Plot:
    figure, (axes,) = new_figure(height=3.4)
    off = levels["background"] == "off"
    for own, label, style in ((levels[~off], "dot", "o"), (levels[off], "screen off", "s")):
        if own["kept"].any():
            face = INK if style == "o" else "white"
            look: dict[str, Any] = {
                "color": INK,
                "markerfacecolor": face,
                "capsize": 3,
                "label": label,
            }
            axes.errorbar(own["grey"], own["mean"], own["sd"].fillna(0), fmt=style, **look)
    limits = (0.8, max(300, 1.2 * levels["grey"].max()))
    if np.isfinite(fit.midpoint_grey):
        greys = np.geomspace(1, limits[1], 200)
        colour = PALETTE[0] if fit.bracketed else ALERT
        axes.plot(greys, fit.predict(greys), color=colour, label="fitted sigmoid")
        axes.axvspan(fit.midpoint_low, fit.midpoint_high, color=GREY, alpha=0.2, linewidth=0)
        name = f"midpoint, {fit.midpoint_grey:.0f}" if fit.bracketed else "midpoint, not bracketed"
        axes.axvline(fit.midpoint_grey, color=colour, linestyle="--", linewidth=0.9, label=name)
    axes.set(xscale="log", xlim=limits, xlabel="Background grey", ylabel=f"Diameter ({units})")
    ticks = [1, 2, 5, 10, 25, 50, 100, 200]
    axes.set_xticks(ticks, ["1 (off, 0)", *map(str, ticks[1:])])
    axes.minorticks_off()
    axes.legend(loc="lower left")
    return Plot(
        figure,
        "Pupil size against background, as in figure 1 of Mitz et al. (2017): means with one "
        "standard deviation. The band is the midpoint's 95% interval.",
    )
