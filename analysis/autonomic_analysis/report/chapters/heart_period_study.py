"""The heart period model across a study: its validity, and deriving new response functions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pydantic

from autonomic_analysis.measures import heart_period as model
from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.heart_period import series
from autonomic_analysis.measures.heart_period.basis import is_rf6_biased
from autonomic_analysis.measures.heart_period.development import (
    FEWEST_SUBJECTS,
    develop_among_others,
)
from autonomic_analysis.measures.heart_period.validity import DECISIVE_AIC
from autonomic_analysis.measures.other_events import COLUMNS, list_trial_onsets
from autonomic_analysis.report.chapters import heart_period_figures as plots
from autonomic_analysis.report.chapters.heart_period import (
    GLM,
    PEAKS,
    RF6_WARNING,
    TITLE,
    choose_functions,
)
from autonomic_analysis.report.phases import note_pooling
from autonomic_analysis.report.section import ReportTable, Section
from autonomic_analysis.signals.recording import Signal

RUN = ["subject", "session", "run"]
NO_VERDICT = "no verdict"
Events = dict[Any, tuple[pd.DataFrame, pd.DataFrame]]


class StudyOptions(pydantic.BaseModel):
    """Model development."""

    derive_response_functions: bool = pydantic.Field(
        False, description="Derive heart period response functions from this study's data"
    )


def study_section(study: StudyContext) -> Section | None:
    """The model against peak scoring, and new response functions if they were asked for."""
    if study.table("heart_period_trials").empty:
        return None
    section = Section("Heart period model")
    events = _gather_events(study)
    spacings = (list_trial_onsets(*tables) for tables in events.values())
    if any(is_rf6_biased(onsets, choose_functions(study.options, onsets)) for onsets in spacings):
        section.body.append(RF6_WARNING)
    if len(measures := study.table("measures")):
        _add_validity(section, measures[measures["section"] == TITLE])
    if StudyOptions.model_validate(study.options).derive_response_functions:
        _add_development(section, study, events)
    if not section.body:
        return None
    section.body[:0] = [*note_pooling(measures, "group"), *note_pooling(measures, "phase")]
    return section


def _gather_events(study: StudyContext) -> Events:
    """Each run's analysed events, and its others."""
    table = study.table("heart_period_other_events")
    others = dict(list(table.groupby(RUN))) if len(table) else {}
    return {
        key: (rows, others.get(key, pd.DataFrame(columns=COLUMNS)))
        for key, rows in study.table("heart_period_trials").groupby(RUN)
    }


def _add_validity(section: Section, measures: pd.DataFrame) -> None:
    if measures.empty:
        return
    measures = measures[measures["family"].isin([GLM, PEAKS])]
    validity = model.compare_validity(measures)
    validity.insert(2, "method", np.where(validity["measure"].str.startswith("RF"), GLM, PEAKS))
    rows = []
    for (first, second), pair in validity.groupby(["first", "second"], sort=False):
        best = pair.sort_values("aic").drop_duplicates("method").set_index("method")
        if len(best) == 2:
            lead = best["aic"][PEAKS] - best["aic"][GLM]
            verdict = "neither" if abs(lead) <= DECISIVE_AIC else best.index[0]
            if not pair["conditions_differ"].all():
                verdict = NO_VERDICT
            names = (f"{first} against {second}", *best["measure"][[GLM, PEAKS]])
            rows.append((*names, pair["p_holm"].min(), lead, verdict))
    if not rows:
        return
    columns = [
        "conditions",
        "best GLM estimate",
        "best peak score",
        "p (Holm)",
        "AIC in favour of GLM",
        "better",
    ]
    caption = (
        "The best estimate of each method. There is a verdict only where the conditions differ: "
        "p is that of the pair's strongest measure, corrected over all measures and pairs. An AIC "
        f"difference above {DECISIVE_AIC:g} then names the better method; elsewhere it ranks noise."
    )
    if validity["conditions_differ"].any():
        section.body.append(plots.plot_validity(validity[validity["conditions_differ"]]))
    section.body.append(ReportTable(pd.DataFrame(rows, columns=columns), caption))
    section.tables["heart_period_validity"] = validity
    section.methods = (
        "Predictive validity (Paulus et al., 2016) was the AIC, n ln(RSS/n) + 2k, of regressing "
        "the condition on each estimate, with a term for each subject who had both conditions. "
        "The methods were compared only for conditions that differed in some estimate (t tests, "
        "p < 0.05 after Holm's correction over all estimates and pairs of conditions)."
    )


def _add_development(section: Section, study: StudyContext, events: Events) -> None:
    sessions = [
        (
            str(key[0]),
            Signal(
                "",
                rows["heart_period_ms"].to_numpy(float),
                series.RATE_HZ,
                start_s=rows["time_s"].iloc[0],
            ),
            *events[key],
        )
        for key, rows in study.table("heart_period").groupby(RUN)
        if key in events
    ]
    if len({subject for subject, *_ in sessions}) < FEWEST_SUBJECTS:
        section.body.append(
            f"No response functions were derived: that needs {FEWEST_SUBJECTS} {study.unit}s."
        )
        return
    found = develop_among_others(sessions)
    section.body += [
        plots.plot_development(found),
        ReportTable(
            found.steps.rename(columns={"mean_s": "mean (s)", "sd_s": "SD (s)"}),
            "Stepwise retention. Step 1 tests each candidate alone.",
        ),
        f"{len(found.functions)} functions were retained. To use them, copy the table "
        "response_functions out of this folder and analyse with --set response_functions=FILE. "
        "They were chosen to fit these data, so test hypotheses with them on other data."
        if found.functions
        else "No candidate showed a stable response or separated the conditions.",
    ]
    section.tables["response_function_steps"] = found.steps
    if found.functions:
        section.tables["response_functions"] = pd.DataFrame(
            found.functions, columns=["mean_s", "sd_s"]
        )
    section.methods += (
        f" Response functions were derived from {found.epochs} centred epochs ({found.times[0]:g} "
        f"to {found.times[-1]:g} s). Gaussians were fitted to the peaks of the first "
        f"{len(found.components)} principal components ({found.explained.sum():.1%} of variance) "
        "and retained, in order of time, if their estimates differed from zero or between "
        "conditions at p < 0.05."
    )
