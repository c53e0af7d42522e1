"""The brightness curve, whose midpoint is the background to use (Mitz et al., 2017, figure 1)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.pupil import BrightnessFit, CleanPupil, fit_brightness
from autonomic_analysis.report.chapters.pupil import find_pupil
from autonomic_analysis.report.figures import ALERT, GREY, INK, PALETTE, new_figure
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.signals.epochs import average_epochs, cut_epochs

_WINDOW_S = (0.45, 0.55)  # about the paper's moment, 0.5 s into fixation
_REASONS = ("no_fixation", "broken", "dot_matches_background", "no_pupil")
_FIT_COLUMNS = ["midpoint_grey", "midpoint_low", "midpoint_high", "bracketed"]
_FORMAT_VERSION = 1  # of brightness_fit.tsv, which later sessions read


def session_section(context: Context) -> Section | None:
    """Pupil size against background, for trials that have a `background_grey` and a `dot_grey`."""
    if not {"background_grey", "dot_grey"} <= set(context.recording.trials.columns):
        return None
    pupil = context.once(find_pupil)
    if pupil is None or context.recording.trials.empty:
        return None
    trials = _measure_trials(context, pupil)
    kept = trials[trials["excluded"] == ""]
    fit = fit_brightness(kept["grey"], kept["diameter"])
    levels = _summarise_levels(trials)
    interval = f"95% interval {fit.midpoint_low:.0f} to {fit.midpoint_high:.0f}"
    found = f"grey {fit.midpoint_grey:.0f} ({interval})" if fit.bracketed else "not established"
    section = Section(
        "Brightness curve",
        body=[fit.problem or f"The recommended background is the curve's midpoint, {found}."],
        quality=[Quality("Brightness midpoint", found, fit.problem)],
        tables={
            "brightness_trials": trials,
            "brightness_levels": levels,
            "brightness_fit": _tabulate_fit(fit, len(kept)),
        },
        methods="Pupil diameter 0.5 s after fixation began was fitted with a four-parameter "
        "sigmoid of log background grey by weighted least squares, with screen-off trials and "
        "grey 0 at grey 1. Trials whose dot matched the background were dropped. The midpoint's "
        "95% interval is a profile likelihood that allows for correlation between trials.",
    )
    if len(kept):
        section.body.append(_plot_curve(levels, fit, pupil.diameter.units))
    caption = "Trials kept and dropped at each background, with the mean diameter and its SD."
    shown = levels.drop(columns="grey").rename(columns=lambda name: name.replace("_", " "))
    section.body.append(ReportTable(shown, caption))
    section.summary = f"midpoint {found}. {fit.problem}".strip()
    if fit.bracketed:
        section.measures = pd.DataFrame(
            {
                "measure": ["Brightness midpoint (grey)"],
                "condition": "all",
                "value": fit.midpoint_grey,
            }
        )
    return section


def study_section(study: StudyContext) -> Section | None:
    """Every session's midpoint, side by side."""
    fits = study.table("brightness_fit")
    if fits.empty:
        return None
    shown = fits[["subject", "session", *_FIT_COLUMNS]].astype({"bracketed": bool})
    caption = "Each session's midpoint and its 95% interval. Use only those that are bracketed."
    shown = shown.rename(columns=lambda name: name.replace("_", " "))
    return Section("Brightness midpoints", body=[ReportTable(shown, caption)])


def _measure_trials(context: Context, pupil: CleanPupil) -> pd.DataFrame:
    rows, events = context.recording.trials.reset_index(drop=True), context.recording.events
    fixations = events[events["event"] == "fixation"].groupby("trial")["onset"].first()
    onsets = rows["trial"].map(fixations).to_numpy(dtype=float)
    sizes, bridged = (
        average_epochs(cut_epochs(signal, onsets, *_WINDOW_S)[1].T)[0]
        for signal in (pupil.diameter, pupil.interpolated)
    )
    background, dot = (
        pd.to_numeric(rows[name], errors="coerce") for name in ("background_grey", "dot_grey")
    )
    off = (rows["trial_type"] == "screen_off") | background.isna()
    failures = [
        np.isnan(onsets),
        rows["status"] != "completed" if "status" in rows else np.zeros(len(rows), dtype=bool),
        ~off & (dot == background),
        np.isnan(sizes) | (bridged > 0.5),
    ]
    return pd.DataFrame(
        {
            "trial": rows["trial"],
            "background": background.map("{:g}".format).mask(off, "off"),
            "grey": background.clip(lower=1).mask(off, 1),
            "dot_grey": dot,
            "diameter": sizes,
            "excluded": np.select(failures, list(_REASONS), ""),
        }
    )


def _summarise_levels(trials: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (grey, background), own in trials.groupby(["grey", "background"]):
        sizes = own.loc[own["excluded"] == "", "diameter"]
        dropped = {reason: int((own["excluded"] == reason).sum()) for reason in _REASONS}
        summary = {"kept": len(sizes), **dropped, "mean": sizes.mean(), "sd": sizes.std()}
        rows.append({"background": background, "grey": grey, **summary})
    return pd.DataFrame(sorted(rows, key=lambda row: row["background"] != "off"))


def _tabulate_fit(fit: BrightnessFit, trials: int) -> pd.DataFrame:
    names = (*_FIT_COLUMNS, "slope", "dark", "bright")
    row = {name: getattr(fit, name) for name in names} | {"bracketed": int(fit.bracketed)}
    return pd.DataFrame([{**row, "trials": trials, "format_version": _FORMAT_VERSION}])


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
