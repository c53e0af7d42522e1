"""Which rows of the trial table are analysed, and how they are grouped."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from autonomic.core.errors import UserError
from autonomic.core.questions import Rule, as_list
from autonomic_analysis.statistics import sort_levels
from autonomic_analysis.statistics.levels import explain_unmatched, match_rows, spell_values


class Selection(BaseModel):
    """These hold for every measure, and override the paradigm's settings of the same names."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    analyze_event: str = Field(
        "", description="The event that responses are locked to; else each trial's first stimulus"
    )
    onsets_from: Literal["log", "photodiode"] = Field(
        "log", description="Where pictures' onsets come from: log or photodiode"
    )
    analyze_trial_types: list[str] = Field(
        [], description="The trial types to analyse, separated by commas; else all"
    )
    analyze_blocks: list[str] = Field(
        [], description="The blocks to analyse, separated by commas; else all"
    )
    analyze_by: str = Field(
        "", description="A column, such as block, whose values split each trial type"
    )
    analyze_until: str = Field(
        "", description="An event, such as us: every trial is scored only up to when it can come"
    )
    analyze_until_s: float | None = Field(
        None,
        ge=0.2,
        le=600,
        description="The same as a time from onset, for runs that lack the event",
    )
    keep: Rule = Field(
        {}, description="The values that a trial must have, as --set keep.COLUMN=A,B; else any"
    )
    factors: dict[str, dict[str, Annotated[list[Rule], BeforeValidator(as_list)]]] = Field(
        {}, description="New columns, made of others: write [factors.NAME] in analysis.toml"
    )

    @classmethod
    def read(cls, facts: Mapping[str, Any], options: Mapping[str, Any]) -> Selection:
        """The user's options, over the settings in the `Autonomic` facts of a run."""
        # A script may have a setting of its own with one of these common names.
        settings = {
            name: value
            for name, value in facts.get("Settings", {}).items()
            if name not in ("keep", "factors") or isinstance(value, dict)
        }
        return cls.model_validate(merge_options(settings, options))

    def list_rules(self) -> list[tuple[str, Rule]]:
        """Every use of a column, with the name of the option that makes it."""
        rules: list[tuple[str, Rule]] = [("keep", {k: v for k, v in self.keep.items() if v})]
        for name, levels in self.factors.items():
            rules += [(f"factors.{name}", rule) for own in levels.values() for rule in own]
        if self.analyze_blocks:
            rules.append(("analyze_blocks", {"block": list(self.analyze_blocks)}))
        if self.analyze_by:
            rules.append(("analyze_by", {self.analyze_by: []}))
        return rules

    def list_columns(self) -> set[str]:
        """The columns that decide what is selected and how it is grouped."""
        return {column for _, rule in self.list_rules() for column in rule}


def merge_options(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """The second's options over the first's. Tables, such as `keep`, are merged key by key."""
    tables = (name for name in second if isinstance(first.get(name), dict))
    return {**first, **second, **{name: {**first[name], **second[name]} for name in tables}}


def make_factors(table: pd.DataFrame, chosen: Selection) -> pd.DataFrame:
    """A column for each factor whose own columns are there. It is empty where no level fits."""
    made = pd.DataFrame(index=table.index)
    for name, levels in chosen.factors.items():
        known = table.join(made)
        if any(column not in known for own in levels.values() for rule in own for column in rule):
            continue
        if name in table:
            raise UserError(
                f"factors.{name}: there is a column '{name}' already. Rename the factor."
            )
        made[name] = pd.Series(None, table.index, dtype=object)
        for level, rules in levels.items():
            fits = table.index.isin(
                [row for x in rules for row in known.index[match_rows(known, x)]]
            )
            if len(both := made.loc[fits, name].dropna()):
                raise UserError(
                    f"factors.{name}: trial {table['trial'][both.index[0]]} fits both "
                    f"'{both.iloc[0]}' and '{level}'. Add a column that tells them apart."
                )
            made.loc[fits, name] = level
    return made


def select_trials(table: pd.DataFrame, chosen: Selection) -> pd.Series:
    """By the number of each selected trial, what `analyze_by` adds to its type: " (block 2)".

    A column that the table lacks is passed over: `find_unmatched` names it.
    """
    keep = {column: values for column, values in chosen.keep.items() if column in table}
    table = table[match_rows(table, keep)]
    if chosen.analyze_trial_types:
        table = table[table["trial_type"].astype(str).isin(chosen.analyze_trial_types)]
    if chosen.analyze_blocks and "block" in table:
        table = table[match_rows(table, {"block": list(chosen.analyze_blocks)})]
    endings = pd.Series("", table.index, dtype=object)
    if chosen.analyze_by in table and len(values := table[chosen.analyze_by].dropna()):
        noun = "" if _has_names(values) else f"{chosen.analyze_by} "
        endings[values.index] = f" ({noun}" + spell_values(values) + ")"
    return endings.set_axis(pd.Index(table["trial"]))


def list_levels(table: pd.DataFrame, chosen: Selection) -> dict[str, list[str]]:
    """Every column's name, with its values if the options use it."""
    used = chosen.list_columns()
    return {
        str(x): sort_levels(spell_values(table[x].dropna())) if x in used else [] for x in table
    }


def find_unmatched(levels: Mapping[str, Sequence[str]], chosen: Selection) -> dict[str, str]:
    """A message, with its option, for each column or value asked for that `levels` lacks."""
    problems: dict[str, str] = {}
    for option, rule in chosen.list_rules():
        known = {"block": [], **levels} if option == "analyze_blocks" else levels
        problems |= {f"{option}: {text}": option for text in explain_unmatched(rule, known)}
    return problems


def explain_pooling(trials: pd.DataFrame, chosen: Selection) -> list[str]:
    """A note if blocks that have names, such as practice and test, share a trial type."""
    if chosen.analyze_by or "block" in chosen.list_columns() or "block" not in trials:
        return []
    if not _has_names(trials["block"]) or trials.groupby("trial_type")["block"].nunique().max() < 2:
        return []
    return [
        f"Responses and behaviour are pooled over the blocks "
        f"{', '.join(spell_values(trials['block'].dropna()).unique())}. To keep them apart, "
        "analyse with --set analyze_by=block; to leave some out, with --set analyze_blocks=A,B."
    ]


def _has_names(values: pd.Series) -> bool:
    return bool(pd.to_numeric(values.dropna(), errors="coerce").isna().any())
