"""The heart period model across a study: its validity, and deriving new response functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import RUN, StudyContext
from autonomic_analysis.measures.heart_period.basis import is_rf6_biased
from autonomic_analysis.measures.heart_period.conditions import GLM, PEAKS
from autonomic_analysis.measures.heart_period.development import (
    FEWEST_SUBJECTS,
    DevelopedModel,
    develop_among_others,
)
from autonomic_analysis.measures.heart_period.options import StudyOptions, select_functions
from autonomic_analysis.measures.heart_period.series import RATE_HZ
from autonomic_analysis.measures.heart_period.validity import DECISIVE_AIC, compare_validity
from autonomic_analysis.measures.other_events import COLUMNS, list_trial_onsets
from autonomic_analysis.measures.results import Results
from autonomic_analysis.signals.recording import Signal

TITLE = "Heart period"
Events = dict[Any, tuple[pd.DataFrame, pd.DataFrame]]


@dataclass
class StudyDetails:
    """Whether any run's RF6 is biased, whether functions were asked for, and those derived."""

    rf6_biased: bool
    derive: bool
    developed: DevelopedModel | None = None


def summarise_model(study: StudyContext) -> Results | None:
    """A study's results, or None if there is nothing to report or to warn of."""
    if study.table("heart_period_trials").empty:
        return None
    events = _gather_events(study)
    spacings = (list_trial_onsets(*tables) for tables in events.values())
    details = StudyDetails(
        any(is_rf6_biased(onsets, select_functions(study.options, onsets)) for onsets in spacings),
        StudyOptions.model_validate(study.options).derive_response_functions,
    )
    results = Results(title="Heart period model", details=details)
    if len(measures := study.table("measures")):
        _add_validity(results, measures[measures["section"] == TITLE])
    if details.derive:
        _add_development(results, study, events)
    return results if results.tables or details.rf6_biased or details.derive else None


def _gather_events(study: StudyContext) -> Events:
    """Each run's analysed events, and its others."""
    table = study.table("heart_period_other_events")
    others = dict(list(table.groupby(RUN))) if len(table) else {}
    return {
        key: (rows, others.get(key, pd.DataFrame(columns=COLUMNS)))
        for key, rows in study.table("heart_period_trials").groupby(RUN)
    }


def _add_validity(results: Results, measures: pd.DataFrame) -> None:
    if measures.empty:
        return
    measures = measures[measures["family"].isin([GLM, PEAKS])]
    validity = compare_validity(measures)
    validity.insert(2, "method", np.where(validity["measure"].str.startswith("RF"), GLM, PEAKS))
    rows = []
    for (first, second), pair in validity.groupby(["first", "second"], sort=False):
        best = pair.sort_values("aic").drop_duplicates("method").set_index("method")
        if len(best) == 2:
            lead = best["aic"][PEAKS] - best["aic"][GLM]
            verdict = "neither" if abs(lead) <= DECISIVE_AIC else best.index[0]
            if not pair["conditions_differ"].all():
                verdict = "no verdict"
            names = (first, second, *best["measure"][[GLM, PEAKS]])
            rows.append((*names, pair["p_holm"].min(), lead, verdict))
    if not rows:
        return
    columns = ["first", "second", "best_estimate", "best_score", "p_holm", "aic_lead", "better"]
    results.tables["heart_period_validity"] = validity
    results.tables["heart_period_verdicts"] = pd.DataFrame(rows, columns=columns)
    results.methods = (
        "Predictive validity (Paulus et al., 2016) was the AIC, n ln(RSS/n) + 2k, of regressing "
        "the condition on each estimate, with a term for each subject who had both conditions. "
        "The methods were compared only for conditions that differed in some estimate (t tests, "
        "p < 0.05 after Holm's correction over all estimates and pairs of conditions)."
    )


def _add_development(results: Results, study: StudyContext, events: Events) -> None:
    sessions = []
    for key, rows in study.table("heart_period").groupby(RUN):
        if key in events:
            values, start_s = rows["heart_period_ms"].to_numpy(float), rows["time_s"].iloc[0]
            period = Signal("heart_period", values, RATE_HZ, start_s=start_s)
            sessions.append((str(key[0]), period, *events[key]))
    if len({subject for subject, *_ in sessions}) < FEWEST_SUBJECTS:
        return
    results.details.developed = found = develop_among_others(sessions)
    results.tables["response_function_steps"] = found.steps
    if found.functions:
        results.tables["response_functions"] = pd.DataFrame(
            found.functions, columns=["mean_s", "sd_s"]
        )
    results.methods += (
        f" Response functions were derived from {found.epochs} centred epochs ({found.times[0]:g} "
        f"to {found.times[-1]:g} s). Gaussians were fitted to the peaks of the first "
        f"{len(found.components)} principal components ({found.explained.sum():.1%} of variance) "
        "and retained, in order of time, if their estimates differed from zero or between "
        "conditions at p < 0.05."
    )
