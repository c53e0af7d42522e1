"""The plan: every trial of one session, decided before it starts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from autonomic.conditions.draw import Draft, draw_blocks, list_extremes, shuffle_blocks
from autonomic.conditions.fields import MAX_TRIALS, list_fields
from autonomic.conditions.header import name_outputs
from autonomic.conditions.mistakes import BadValueError, Mistakes, Model, build_checked
from autonomic.conditions.models import PLACEHOLDER, Condition, Settings
from autonomic.conditions.notation import number_participant
from autonomic.conditions.ruled_order import check_names, list_broken, order_by_rules
from autonomic.conditions.rules import Rule, read_rules
from autonomic.conditions.seeded import SeededRandom
from autonomic.conditions.settings import load_settings
from autonomic.conditions.sheet import Sheet, explain_combination, load_sheet
from autonomic.conditions.study import Paradigm
from autonomic.conditions.values import FileFinder
from autonomic.core.errors import UserError, warn

FORMAT_VERSION = 1

Scalar = str | int | float | bool | None


@dataclass(frozen=True)
class PlannedTrial:
    """A trial, numbered from 1. `cells` holds what the results say of it, by column.

    `row` is its row in the sheet, for messages; a restored plan has 0.
    """

    number: int
    block: int | str
    condition: Condition
    cells: dict[str, Scalar]
    row: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Plan:
    """A session's trials. `columns` are the sheet's, less trial_type, count and block.

    `extremes` are not run: they have every option and end of a range that anyone could draw.
    `counterbalancing` is the number that chose among the options `by participant`, and `cycle` is
    after how many numbers the sheet's choices repeat. A restored plan has none of these.
    """

    paradigm: Paradigm
    settings: Settings
    columns: list[str]
    trials: list[PlannedTrial]
    seed: int
    subject: str
    extremes: list[PlannedTrial] = field(default_factory=list, compare=False)
    counterbalancing: int = field(default=0, compare=False)
    cycle: int = field(default=1, compare=False)

    def to_json(self) -> dict[str, Any]:
        """Return all that `restore_plan` needs, so that a resumed session ignores later edits."""
        return {
            "format_version": FORMAT_VERSION,
            "seed": self.seed,
            "subject": self.subject,
            "settings": self.settings.model_dump(mode="json"),
            "columns": list(self.columns),
            "trials": [
                {
                    "number": trial.number,
                    "block": trial.block,
                    "condition": trial.condition.model_dump(mode="json"),
                    "cells": dict(trial.cells),
                }
                for trial in self.trials
            ],
        }


def make_plan(
    paradigm: Paradigm,
    settings_class: type[Settings],
    condition_class: type[Condition],
    *,
    subject: str,
    seed: int,
    overrides: Sequence[str] = (),
    counterbalancing: int | None = None,
) -> Plan:
    """Check a paradigm's sheet and settings, and draw its trials.

    `overrides` are texts of the form KEY=VALUE. Every mistake found is reported in one UserError.
    """
    mistakes, files = Mistakes(), FileFinder(paradigm)
    participant = number_participant(subject) if counterbalancing is None else counterbalancing
    settings = load_settings(paradigm, settings_class, overrides, participant, mistakes)
    try:
        sheet = load_sheet(paradigm, condition_class, participant, files, mistakes)
    except UserError as error:
        if not mistakes:
            raise
        mistakes.add(paradigm.sheet, str(error))
    mistakes.raise_any()
    assert settings is not None
    try:
        drafts = _arrange(paradigm, sheet, settings, participant, seed, files)
    except BadValueError as error:
        raise UserError(f"{paradigm.sheet}: {error}") from None
    outputs = name_outputs(sheet.names)

    def build(drafts: Iterable[Draft], mistakes: Mistakes) -> list[PlannedTrial]:
        trials: list[PlannedTrial] = []
        for draft in drafts:
            row = draft.row
            try:
                condition = build_checked(condition_class, draft.values)
            except BadValueError as error:
                problem = explain_combination(error, row.cells, draft.values)
                mistakes.add(paradigm.sheet, problem, row=row.number)
                continue
            values = {**row.extras, **draft.values}
            cells = {output: _make_scalar(values[name], files) for name, output in outputs.items()}
            trials.append(PlannedTrial(len(trials) + 1, draft.block, condition, cells, row.number))
        return trials

    trials, extremes = build(drafts, mistakes), build(list_extremes(sheet.rows), Mistakes())
    mistakes.raise_any()
    _warn_of_twins(paradigm, {trial.condition.trial_type for trial in trials})
    cells = [cell for row in sheet.rows for cell in row.cells.values()]
    cycle = math.lcm(*(len(cell.options) for cell in cells if cell.by_participant))
    columns = list(outputs.values())
    return Plan(paradigm, settings, columns, trials, seed, subject, extremes, participant, cycle)


def _warn_of_twins(paradigm: Paradigm, types: set[str]) -> None:
    first: dict[str, str] = {}
    for name in sorted(types):
        twin = first.setdefault("".join(name.casefold().split()), name)
        if twin != name and len(name) > 1:  # 'a' and 'A' may well be two stimuli
            warn(
                f"{paradigm.sheet}: '{twin}' and '{name}' are two trial types, and are analysed "
                "apart. If they are one, spell them alike."
            )


def _arrange(
    paradigm: Paradigm,
    sheet: Sheet,
    settings: Settings,
    participant: int,
    seed: int,
    files: FileFinder,
) -> list[Draft]:
    total = sum(row.count * len(row.blocks) for row in sheet.rows)
    if not 0 < total <= MAX_TRIALS:
        raise BadValueError(
            f"the counts and blocks come to {total:,} trials, and a session has from 1 to "
            f"{MAX_TRIALS:,}. Change the counts."
        )
    blocks = draw_blocks(sheet.rows, participant, seed)
    rules = read_rules(settings.order_rules)
    if settings.order == "random" or (settings.order == "auto" and "count" in sheet.names):
        if not rules:
            return shuffle_blocks(blocks, settings.max_run, seed)
        if settings.max_run:
            rules.append(Rule(f"max_run = {settings.max_run}", "max_run", max_run=settings.max_run))
        drafts = shuffle_blocks(blocks, 0, seed)
        trials = _list_cells(drafts, rules, files)
        return [drafts[i] for i in order_by_rules(trials, rules, SeededRandom(seed, "rules"))]
    drafts = [draft for block in blocks.values() for draft in block]
    if all(len(row.blocks) == 1 for row in sheet.rows):  # then a block may even come back later
        places = {row: place for place, row in enumerate(sheet.rows)}
        drafts.sort(key=lambda draft: places[draft.row])
    longest = max(len(list(run)) for _, run in groupby(draft.trial_type for draft in drafts))
    if 0 < settings.max_run < longest:
        warn(
            f"{paradigm.sheet} runs in its own order, with up to {longest} trials of one type in "
            f"a row. max_run = {settings.max_run} applies only with order = random."
        )
    for rule in list_broken(_list_cells(drafts, rules, files), rules) if rules else ():
        warn(
            f"{paradigm.sheet} runs in its own order, which breaks {rule.name}. Move its rows, "
            "or set order = random."
        )
    return drafts


def _list_cells(drafts: list[Draft], rules: list[Rule], files: FileFinder) -> list[dict[str, Any]]:
    """Each trial's values as the rules see them, having checked that the rules' names are there."""
    rows = ({**draft.row.extras, **draft.values, "block": draft.block} for draft in drafts)
    trials = [{name: _make_scalar(value, files) for name, value in row.items()} for row in rows]
    check_names(trials, rules)
    return trials


def _make_scalar(value: Any, files: FileFinder) -> Scalar:
    if isinstance(value, Path):
        return files.written.get(value, value.as_posix())
    if isinstance(value, list | tuple):
        return ", ".join(str(_make_scalar(item, files)) for item in value)
    if isinstance(value, float) and value.is_integer():
        return int(value)  # 85, as it was typed, rather than 85.0
    return value if value is None or isinstance(value, str | int | float) else str(value)


def restore_plan(
    data: Mapping[str, Any],
    paradigm: Paradigm,
    settings_class: type[Settings],
    condition_class: type[Condition],
) -> Plan:
    """Rebuild the plan that `Plan.to_json` saved, without reading the sheet or drawing again."""
    if data.get("format_version") != FORMAT_VERSION:
        raise UserError(
            f"The saved plan has format {data.get('format_version')}, and this version of "
            f"autonomic reads format {FORMAT_VERSION}. Resume with the version that started it."
        )
    files = FileFinder(paradigm)
    paths = [name for name, spec in list_fields(condition_class).items() if spec.kind is Path]
    trials = []
    for saved in data["trials"]:
        values = dict(saved["condition"])
        for name in paths:
            values[name] = _find_again(values.get(name), saved["cells"].get(name), files)
        condition = _restore(condition_class, values, paradigm)
        trials.append(PlannedTrial(saved["number"], saved["block"], condition, saved["cells"]))
    settings = _restore(settings_class, data["settings"], paradigm)
    return Plan(paradigm, settings, list(data["columns"]), trials, data["seed"], data["subject"])


def _find_again(saved: Any, written: str | None, files: FileFinder) -> Any:
    """Find a trial's file where it was, or where the sheet's words lead if the study has moved."""
    if not isinstance(saved, str) or saved == PLACEHOLDER.name:
        return saved
    if found := files.find(saved) or files.find(written or saved):
        return found
    raise UserError(f"{saved} is needed to resume the session, and is gone. Put it back.")


def _restore(model: type[Model], values: Mapping[str, Any], paradigm: Paradigm) -> Model:
    try:
        return build_checked(model, values)
    except BadValueError as error:
        raise UserError(
            f"{paradigm.script} no longer accepts the session's saved plan: {error} Put back "
            "the script as it was; the session's sourcedata folder has a copy."
        ) from error
