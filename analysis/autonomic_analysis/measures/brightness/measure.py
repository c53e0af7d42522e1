"""The brightness curve, whose midpoint is the background to use (Mitz et al., 2017, figure 1)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.brightness.sigmoid import BrightnessFit, fit_brightness
from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.pupil.cleaning import CleanPupil
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.measures.trial_rows import (
    find_event_onsets,
)
from autonomic_analysis.signals.epochs import (
    average_epochs,
    cut_epochs,
)
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import sort_levels

_WINDOW_S = (0.45, 0.55)  # about the paper's moment, 0.5 s into fixation
_REASONS = ("no_fixation", "broken", "dot_matches_background", "no_pupil")
FIT_COLUMNS = ["midpoint_grey", "midpoint_low", "midpoint_high", "bracketed"]
_FORMAT_VERSION = 1  # of brightness_fit.tsv, which later sessions read


class Brightness(Measure):
    """Pupil size against background, for trials that have a `background_grey` and a `dot_grey`."""

    name, title = "brightness", "Brightness curve"
    column, label = "kept_diameter", "Pupil diameter"

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Each trial's diameter during fixation, and any reason to drop it."""
        if recording.trials.empty or not {"background_grey", "dot_grey"} <= set(recording.trials):
            return None
        pupil = self.context.once(find_pupil)
        if pupil is None:
            return None
        table = _measure_trials(recording, pupil)
        return Results(
            trials=table.assign(kept_diameter=table["diameter"].where(table["excluded"] == "")),
            methods="Pupil diameter 0.5 s after fixation began was fitted with a four-parameter "
            "sigmoid of log background grey by weighted least squares, with screen-off trials and "
            "grey 0 at grey 1. Trials whose dot matched the background were dropped. The "
            "midpoint's 95% interval is a profile likelihood that allows for correlation between "
            "trials.",
        )

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Fit the selected trials together, which `details` holds, and then each group of them."""
        if results.trials is None or (rows := self.context.select(results.trials)).empty:
            return
        results.details = fit = _fit(rows)
        interval = f"95% interval {fit.midpoint_low:.0f} to {fit.midpoint_high:.0f}"
        found = f"grey {fit.midpoint_grey:.0f} ({interval})" if fit.bracketed else "not established"
        results.quality = [Quality("Brightness midpoint", found, fit.problem)]
        results.summary = f"midpoint {found}. {fit.problem}".strip()
        results.tables = {
            "brightness_trials": rows.drop(columns=self.column),
            "brightness_levels": _summarise_levels(rows),
            "brightness_fit": _tabulate_fit(fit, rows),
        }
        fits = results.tables["brightness_fit"].assign(condition="all")
        groups = self.context.split(rows.assign(condition="all"), "condition")
        if groups.nunique() > 1:
            parts = {name: rows[groups == name] for name in sort_levels(groups)}
            each = [_tabulate_fit(_fit(x), x).assign(condition=name) for name, x in parts.items()]
            fits = results.tables["brightness_groups"] = pd.concat(each, ignore_index=True)
        if len(usable := fits[fits["bracketed"] == 1]):
            values = {"condition": usable["condition"], "value": usable["midpoint_grey"]}
            results.measures = pd.DataFrame({"measure": "Brightness midpoint (grey)", **values})

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """Every session's fit, in `details`."""
        fits = study.table("brightness_fit")
        return None if fits.empty else Results(title="Brightness midpoints", details=fits)


def _fit(trials: pd.DataFrame) -> BrightnessFit:
    kept = trials[trials["excluded"] == ""]
    return fit_brightness(kept["grey"], kept["diameter"])


def _measure_trials(recording: Recording, pupil: CleanPupil) -> pd.DataFrame:
    rows, events = recording.trials.reset_index(drop=True), recording.events
    onsets = find_event_onsets(events, "fixation", rows["trial"]).to_numpy()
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


def _tabulate_fit(fit: BrightnessFit, trials: pd.DataFrame) -> pd.DataFrame:
    names = (*FIT_COLUMNS, "slope", "dark", "bright")
    row = {name: getattr(fit, name) for name in names} | {"bracketed": int(fit.bracketed)}
    kept = int((trials["excluded"] == "").sum())
    return pd.DataFrame([{**row, "trials": kept, "format_version": _FORMAT_VERSION}])
