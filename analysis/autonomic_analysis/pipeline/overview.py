"""The study report's opening: every run, its quality, and whether it counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import pandas as pd

from autonomic.core.layout import results_folder
from autonomic_analysis.measures.results import Quality
from autonomic_analysis.pipeline.roster import Entry, StudyOptions, find_folder
from autonomic_analysis.report.page import Link
from autonomic_analysis.report.section import ReportTable, Section


def describe_runs(
    runs: pd.DataFrame, entries: Sequence[Entry], options: Mapping[str, Any]
) -> Section:
    """The quality table, with a link to each run's report and the reason for each exclusion."""
    shown = runs.drop(columns=["subject", "session", "run", "problems"])
    shown = shown.loc[:, shown.notna().any()]
    shown.insert(0, "report", [_link(entry) for entry in entries])
    shown["quality"] = [_name_problems(entry) for entry in entries]
    least = StudyOptions.model_validate(options).least_trials_percent
    rules = (
        "A run was left out of the statistics if it was marked in an exclude column of "
        "participants.tsv or a sessions table, could not be analysed, or ended early with under "
        f"{least:g}% of the trials of a typical finished run (or of the longest, if none "
        "finished). A run whose signal failed a section's own limit was left out of that section "
        "alone. No rule looked at a result."
    )
    body: list[Any] = [ReportTable(shown, "Every run. Its report explains each quality problem.")]
    included = runs[[not entry.excluded for entry in entries]].fillna({"group": "", "phase": ""})
    if runs[["group", "phase"]].notna().any(axis=None):
        design = included.groupby(["paradigm", "group", "phase"], as_index=False).agg(
            participants=("subject", "nunique"), runs=("run", "size")
        )
        body.append(ReportTable(design, "The runs that count, by group and phase."))
    else:
        body.append(
            "To compare groups, fill in the group column of participants.tsv. To compare phases, "
            "such as before and after a lesion, fill in the phase column of each sessions table."
        )
    return Section(
        "Runs",
        body,
        is_quality=True,
        quality=_check(entries),
        tables={"study/runs": runs},
        methods=rules,
    )


def _link(entry: Entry) -> Link:
    run = entry.run
    page = find_folder(run).relative_to(results_folder(run.dataset)) / "report.html"
    href = quote(page.as_posix()) if entry.record.fingerprint else ""
    return Link(f"sub-{run.subject} ses-{run.session} run-{run.run}", href)


def _name_problems(entry: Entry) -> str:
    if not entry.record.fingerprint:
        return "not analysed"
    return "; ".join(problem.partition(": ")[0] for problem in entry.record.problems) or "OK"


def _check(entries: Sequence[Entry]) -> list[Quality]:
    total = len(entries)
    excluded = sum(bool(entry.excluded) for entry in entries)
    unfit = sum(bool(entry.record.unfit) and not entry.excluded for entry in entries)
    flagged = sum(bool(entry.record.problems) for entry in entries)
    checks = [
        Quality(entry.run.stem, "not analysed in full", failure)
        for entry in entries
        for failure in entry.record.failures
    ]
    checks += [
        Quality(
            "Runs in the statistics",
            f"{total - excluded} of {total}" + (f", {unfit} of them in part" if unfit else ""),
            "The table of runs gives each reason." if excluded or unfit else "",
        ),
        Quality(
            "Runs that passed every check",
            f"{sum(bool(entry.record.fingerprint) for entry in entries) - flagged} of {total}",
            "Read the reports of the others." if flagged else "",
        ),
    ]
    for factor, table in (("group", "participants.tsv"), ("phase", "the sessions tables")):
        counted = [entry for entry in entries if not entry.excluded]
        blank = {f"sub-{entry.run.subject}" for entry in counted if not getattr(entry, factor)}
        if blank and any(getattr(entry, factor) for entry in counted):
            advice = f"Fill it in, in {table}; until then these runs are 'unassigned'."
            checks.append(Quality(f"No {factor}", ", ".join(sorted(blank)), advice))
    members = Counter(group for group, _ in {(e.group, e.run.subject) for e in entries if e.group})
    if (alone := sorted(x for x in members if members[x] == 1)) and max(members.values()) > 1:
        advice = "It counts in the ANOVAs, but in no contrast. Is its name misspelt?"
        checks.append(Quality("A group of one", ", ".join(alone), advice))
    return checks
