"""Which blocks are analysed, and which column splits the trial types further."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pydantic

from autonomic.core.errors import suggest
from autonomic_analysis.statistics import sort_levels


class Options(pydantic.BaseModel):
    """These hold for event-related responses and for behaviour."""

    model_config = pydantic.ConfigDict(coerce_numbers_to_str=True)

    analyze_blocks: list[str] = pydantic.Field(
        [], description="The blocks to analyse, separated by commas; else all"
    )
    analyze_by: str = pydantic.Field(
        "", description="A column, such as block, whose values split each trial type"
    )


def group_trials(trials: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of the chosen blocks, with `trial_type` split as asked."""
    chosen = Options.model_validate(options)
    if chosen.analyze_blocks and "block" in trials:
        trials = trials[_spell(trials["block"]).isin(chosen.analyze_blocks)]
    if chosen.analyze_by in trials and len(trials):
        values = trials[chosen.analyze_by]
        noun = "" if _has_names(values) else f"{chosen.analyze_by} "
        split = trials["trial_type"].astype(str) + f" ({noun}" + _spell(values) + ")"
        trials = trials.assign(trial_type=split.where(values.notna(), trials["trial_type"]))
    return trials


def find_unmatched(trials: pd.DataFrame, options: Mapping[str, Any]) -> list[str]:
    """What is wrong with the options for these trials."""
    chosen, problems = Options.model_validate(options), []
    blocks = sort_levels(_spell(trials["block"].dropna())) if "block" in trials else []
    for noun, names, known in (
        ("block", chosen.analyze_blocks, blocks),
        ("column", [chosen.analyze_by], list(trials)),
    ):
        problems += [
            f"There is no {noun} '{name}'.{suggest(name, known)} The recording has: "
            f"{', '.join(known) or 'none'}."
            for name in names
            if name and name not in known
        ]
    return problems


def explain_pooling(trials: pd.DataFrame, options: Mapping[str, Any]) -> list[str]:
    """A note if blocks that have names, such as practice and test, share a trial type."""
    chosen = Options.model_validate(options)
    if chosen.analyze_blocks or chosen.analyze_by or "block" not in trials:
        return []
    if not _has_names(trials["block"]) or trials.groupby("trial_type")["block"].nunique().max() < 2:
        return []
    return [
        f"Responses and behaviour are pooled over the blocks "
        f"{', '.join(_spell(trials['block'].dropna()).unique())}. To keep them apart, analyse "
        "with --set analyze_by=block; to leave some out, with --set analyze_blocks=A,B."
    ]


def explain_every_trial(options: Mapping[str, Any]) -> list[str]:
    """A note, for a chapter that uses every trial, if the options ask for something else."""
    given = [name for name, value in Options.model_validate(options) if value]
    return [f"This chapter uses every trial, regardless of {' and '.join(given)}."] if given else []


def _has_names(values: pd.Series) -> bool:
    return bool(pd.to_numeric(values.dropna(), errors="coerce").isna().any())


def _spell(values: pd.Series) -> pd.Series:
    """As the sheet had them: a column with empty cells holds 2 as 2.0."""
    return values.astype(str).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
