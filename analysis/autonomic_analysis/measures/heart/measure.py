"""Heartbeats: how well they were found, and what awaits review."""

from __future__ import annotations

import pandas as pd
import pydantic

from autonomic.core.errors import UserError
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.detect import METHODS, get_method
from autonomic_analysis.measures.heart.edits import Findings, examine_ecg, find_heart_channel
from autonomic_analysis.measures.heart.summary import summarise_beats, tabulate_beats
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.signals.recording import Recording

# Shares of the intervals, and of the time, above which the quality table asks for a look.
MANY_SUSPECT = 0.02
MUCH_UNUSABLE = 0.05


class Options(pydantic.BaseModel):
    """Beat detection."""

    beat_method: str = pydantic.Field(
        "default", description=f"The beat detector: {', '.join(METHODS)}"
    )

    @pydantic.field_validator("beat_method")
    @classmethod
    def _check_method(cls, name: str) -> str:
        try:
            return get_method(name)
        except UserError as error:
            raise ValueError(str(error).rstrip(".")) from error


def find_beats(context: Context) -> Beats | None:
    """The recording's heartbeats with any saved edits applied, or None if it has no ECG."""
    findings = context.once(_examine)
    return None if findings is None else findings.beats


def _examine(context: Context) -> Findings | None:
    ecg = find_heart_channel(context.recording)
    if ecg is None:
        return None
    method = Options.model_validate(context.options).beat_method
    return examine_ecg(ecg, context.recording.path, context.edits, context.species, method)


class Heartbeats(Measure):
    """The beats of the whole ECG, on which the heart's other measures rest."""

    name, title = "beats", "Heartbeats"
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """The beats, their shapes and their quality. The details are the `Findings`."""
        findings = self.context.once(_examine)
        if findings is None:
            return None
        facts, table = summarise_beats(findings), tabulate_beats(findings)
        results = Results(
            quality=_judge(findings, facts, float((table["status"] == "suspect").mean())),
            tables={"beats": table},
            summary=f"{facts['Heartbeats']}; suspect intervals: {facts['Suspect intervals']}",
            methods=_describe_methods(self.context, findings, facts),
            details=findings,
        )
        if len(table) and findings.clusters.count:
            results.tables["beat_clusters"] = findings.clusters.describe()
        return results


def _judge(findings: Findings, facts: dict[str, str], suspect: float) -> list[Quality]:
    beats, ecg = findings.detected, findings.ecg
    lost_s, paused_s = (sum(b - a for a, b in spans) for spans in (beats.unusable, ecg.pauses))
    lost = (lost_s - paused_s) / (ecg.stop_s - ecg.start_s)  # gaps have a check of their own
    review = "They are left out until reviewed: run autonomic review."
    if ecg.beats_s is not None:
        review = "They are left out."
    problems = {
        "Heartbeats": " ".join(beats.warnings),
        "Suspect intervals": review if suspect > MANY_SUSPECT else "",
        "Unusable ECG": "It is missing, flat or only noise." if lost > MUCH_UNUSABLE else "",
    }
    if findings.edits.describe():
        problems["Beat edits"] = ""
    return [Quality(label, facts[label], problem) for label, problem in problems.items()]


def _describe_methods(context: Context, findings: Findings, facts: dict[str, str]) -> str:
    if findings.ecg.beats_s is not None:
        return (
            "Beat intervals were taken as the recorder listed them. Those that were abruptly long "
            f"or short were left out: {facts['Suspect intervals']}."
        )
    method = METHODS[Options.model_validate(context.options).beat_method]
    edits = findings.edits.describe()
    return (
        f"Heartbeats were found with {method}, set for the species '{context.species}', and "
        "refined to the R peak. Intervals that were abruptly long or short, or beside a QRS "
        "complex of an unusual shape, were flagged as suspect. "
        + (f"Beats were reviewed blind to events ({edits}). " if edits else "")
        + f"Unreviewed suspect intervals were left out: {facts['Suspect intervals']}."
    )
