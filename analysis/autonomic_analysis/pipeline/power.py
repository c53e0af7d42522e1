"""From a pilot's dataset to the participants and trials that each of its questions needs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.layout import results_folder
from autonomic_analysis.measures.findings import Finding
from autonomic_analysis.pipeline.notebook import measure_runs
from autonomic_analysis.pipeline.questions import answer_study
from autonomic_analysis.readers import find_runs
from autonomic_analysis.readers.runs import read_facts
from autonomic_analysis.report import power as wording
from autonomic_analysis.report.page import render_page
from autonomic_analysis.report.power import LOWER, SEEN, STATED, Plan
from autonomic_analysis.report.record import REPORT_FILE, AnalysisManifest, save_report
from autonomic_analysis.report.section import Section
from autonomic_analysis.statistics.contrasts import ALL
from autonomic_analysis.statistics.power import gather_pilot, simulate_power

SCALES = (0.25, 0.5, 1, 2, 4)
MOST_TRIALS = 5000
MOST_CURVES = 8
MOST_EFFECTS = 4


def plan_study(
    dataset: Path,
    *,
    question: str | None = None,
    level: str = ALL,
    effects: Sequence[str] = (),
    trials: Sequence[int] = (),
    target: float = 0.8,
    alpha: float = 0.05,
    jobs: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Save the power of one question, or of all, in `power/`; return the report's path.

    docs/power.md explains the arguments, which are the command's flags.
    """
    wanted = _read_effects(effects)
    _check_numbers(trials, target, alpha)
    _refuse_simulated(dataset)
    study = measure_runs(dataset, jobs=jobs, options=options)
    findings = answer_study(study.dataset, study.entries, study.options, quick=True)
    plans, problems = [], []
    for finding in _choose(findings, question, dataset):
        try:
            plans.append(_make_plan(finding, level, wanted, trials, target, alpha))
        except UserError as error:
            problems.append(f"{dataset}: question '{finding.question.name}': {error}")
    if not plans:
        raise UserError("\n".join(problems))
    for text in (*problems, *(f"{x.name}: {wording.warn_of_pilot(x)}" for x in plans)):
        warn(text)
    return _save(plans, study.dataset)


def _read_effects(effects: Sequence[str]) -> list[str | float]:
    wanted: list[str | float] = []
    for text in effects or (SEEN, LOWER):
        try:
            size = math.nan if text in (SEEN, LOWER) else abs(float(text.removesuffix("%")))
        except ValueError:
            size = math.inf
        if math.isinf(size) or (math.isnan(size) and text not in (SEEN, LOWER)):
            raise UserError(
                f"--effect {text}: write {SEEN}, {LOWER}, or a number in the measure's units, "
                "such as 0.5."
            )
        wanted.append(text if math.isnan(size) else size)
    if len(wanted) > MOST_EFFECTS:
        raise UserError(f"--effect is given {len(wanted)} times. Give at most {MOST_EFFECTS}.")
    return list(dict.fromkeys(wanted))


def _check_numbers(trials: Sequence[int], target: float, alpha: float) -> None:
    if not 0.5 <= target <= 0.99:
        raise UserError(f"--power {target:g}: give a share from 0.5 to 0.99, such as 0.8.")
    if not 0.0001 <= alpha <= 0.2:
        raise UserError(f"--alpha {alpha:g}: give a level from 0.0001 to 0.2, such as 0.05.")
    if len(trials) > MOST_CURVES or not all(1 <= count <= MOST_TRIALS for count in trials):
        raise UserError(f"--trials: give up to {MOST_CURVES} counts, from 1 to {MOST_TRIALS}.")


def _refuse_simulated(dataset: Path) -> None:
    if not dataset.is_dir():
        raise UserError(
            f"{dataset} is not a dataset's folder. Give the folder that holds sub-*/, or make one "
            "of other systems' recordings with `autonomic import`."
        )
    for run in find_runs(dataset):
        try:
            simulated = read_facts(run.path("events.json")).get("Simulated")
        except (OSError, ValueError, AttributeError, UserError):
            continue  # analysing the run names the damage, and leaves it out
        if simulated:
            raise UserError(
                f"{dataset}: {run.stem} is simulated. The simulator's effects and noise are made "
                "up, so they say nothing of a real study's power. Record a pilot, or import one."
            )


def _choose(findings: list[Finding], name: str | None, dataset: Path) -> list[Finding]:
    names = [finding.question.name for finding in findings]
    if not names:
        raise UserError(
            f"{dataset} has no question. State one as [[questions]] in {dataset / 'analysis.toml'}."
        )
    if name is not None and name not in names:
        raise UserError(
            f"--question {name}: there is no such question.{suggest(name, names)} "
            f"{dataset} has: {', '.join(names)}."
        )
    return [finding for finding in findings if name in (None, finding.question.name)]


def _make_plan(
    finding: Finding,
    level: str,
    wanted: Sequence[str | float],
    trials: Sequence[int],
    target: float,
    alpha: float,
) -> Plan:
    if not (answer := finding.answer):
        raise UserError(finding.problem)
    pilot = gather_pilot(answer, level)
    row = answer.table[answer.table["level"] == level].to_dict("records")[0]
    bound = 0.0 if row["low"] <= 0 <= row["high"] else min(row["low"], row["high"], key=abs)
    named = {SEEN: pilot.effect, LOWER: bound}
    effects = [
        (x, named[x]) if isinstance(x, str) else (STATED, math.copysign(x, pilot.effect))
        for x in wanted
    ]
    if trials and not pilot.has_repeats:
        raise UserError(f"No {row['unit']} repeats a condition. Leave out --trials.")
    asked = [count / pilot.count_trials() for count in trials] or SCALES
    # Small counts round to the same trials, and then the pilot's own scale stands for them.
    scales = {pilot.count_trials(x): x for x in (*(asked if pilot.has_repeats else ()), 1)}
    scales = dict(sorted(scales.items()))
    power = simulate_power(pilot, [size for _, size in effects], list(scales.values()), alpha)
    return Plan(finding, row, pilot, effects, list(scales), power, target, alpha)


def _save(plans: list[Plan], dataset: Path) -> Path:
    tables = {
        "power": pd.concat(plan.tabulate_curves() for plan in plans),
        "power_needed": pd.concat(plan.tabulate_needs() for plan in plans),
    }
    sections = [*map(wording.draw_plan, plans), Section(tables=tables, methods=wording.METHODS)]
    facts = {"Analysed by": f"autonomic {version('autonomic')}"}
    figures: dict[str, str] = {}
    html = render_page(f"Power: {dataset.name}", sections, facts=facts, saved=figures)
    record = AnalysisManifest(
        tables=dict.fromkeys(tables, ""),
        summary=[line for plan in plans for line in wording.summarise_plan(plan)],
    )
    page = results_folder(dataset) / "power" / REPORT_FILE
    save_report(page, html, tables, record, files=figures)
    return page
