"""What any measure's values and curves become in a study: means, grand averages and tests."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.signals.epochs import average_epochs
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics import sort_levels
from autonomic_analysis.statistics.contrasts import ALL
from autonomic_analysis.statistics.effects import (
    CELL,
    analyse_variance,
    average_runs,
    contrast_measures,
)

MOST_CURVE_POINTS = 2000
_METHODS = (
    "The {unit} was the unit of analysis; {averaged}. Conditions and phases were compared by "
    "paired t tests (effect size: Cohen's dz) where the same {unit}s had both, and otherwise, like "
    "groups, by Welch's t test (Hedges' g). Split-plot ANOVAs used type III sums of squares and "
    "the Greenhouse-Geisser correction. Tests were two-sided; intervals are 95% and uncorrected. "
    "Holm's correction ran over the tests of one question within one family of measures."
)
AVERAGED = {
    "participant": "a participant's repeated runs and sessions were averaged first",
    "session": "the results describe these individuals alone, and not their population",
}


@dataclass(frozen=True)
class Comparisons:
    """How many participants or sessions there are, and the tables that they gave, saved or not."""

    count: int
    tables: dict[str, pd.DataFrame]


def compare_conditions(study: StudyContext, title: str) -> Results | None:
    """Grand averages, each subject's values, contrasts and ANOVAs of one measure."""
    measures, curves = (_select(study.table(name), title) for name in ("measures", "curves"))
    measures = _add_unused_answers(_complete(measures, title))
    count = len({*measures.get("subject", []), *curves.get("subject", [])})
    results, tables, shown = Results(title=title), {}, {}
    if count > 1 and len(curves):
        tables["grand_averages"] = _average_curves(curves)
    if len(measures):
        tables["measures"] = average_runs(measures, "group", "phase")
        shown["means"] = _describe_means(tables["measures"])
        shown["overall"] = average_runs(measures).pivot_table(
            "value", "measure", "condition", sort=False
        )
        if len(learning := _follow_sessions(measures)):
            tables["learning"] = learning
    if len(measures) and count > 1:
        tested = _drop_mirrors(measures)
        tables["means"], tables["contrasts"] = shown["means"], contrast_measures(tested)
        tables["anova"] = analyse_variance(tested)
        results.methods = _METHODS.format(unit=study.unit, averaged=AVERAGED[study.unit])
    stem = re.sub(r"\W+", "_", title.casefold()).strip("_")
    results.tables = {f"{stem}_{name}": table for name, table in tables.items() if len(table)}
    results.details = Comparisons(count, tables | shown)
    return results if tables else None


def list_cells(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Each (group, phase) that has data, with phases in the order they were recorded."""
    present = set(zip(table["group"], table["phase"], strict=True))
    cells = itertools.product(sort_levels(table["group"]), table["phase"].unique())
    return [cell for cell in cells if cell in present]


def _follow_sessions(measures: pd.DataFrame) -> pd.DataFrame:
    """Each individual's values by session, if anyone has several. `number` is its place in time."""
    # Where the unit is the session, `subject` names that too.
    rows = measures.assign(subject=measures["subject"].str.partition("_ses-")[0])
    if rows.groupby("subject")["session"].nunique().max() < 2:
        return pd.DataFrame()
    if rows["session"].str.fullmatch(r"\d{1,3}").all():
        numbers = rows["session"].astype(int)  # a session that is left out leaves a gap
    else:
        places = rows["session"].map(sort_levels(rows["session"]).index)
        numbers = places.groupby(rows["subject"]).rank(method="dense").astype(int)
    keys = [*CELL, "group", "subject", "session", "number", "phase"]
    return rows.assign(number=numbers).groupby(keys, sort=False)["value"].mean().reset_index()


def _average_curves(curves: pd.DataFrame) -> pd.DataFrame:
    averages, cells = [], list_cells(curves)
    for signal, (group, phase) in itertools.product(curves["signal"].unique(), cells):
        keys = {"signal": signal, "group": group, "phase": phase}
        cell = curves[(curves[list(keys)] == list(keys.values())).all(axis=1)]
        for condition in sort_levels(cell["condition"]):
            times, values = _align(cell[cell["condition"] == condition])
            mean, error = average_epochs(values)
            numbers = {"time_s": times, "mean": mean, "n": len(values), "standard_error": error}
            averages.append(pd.DataFrame({**keys, "condition": condition, **numbers}))
    return pd.concat(averages)


def _align(curves: pd.DataFrame) -> tuple[Array, Array]:
    """Each subject's mean curve, over the times that all share: sampling rates differ a little."""
    runs = [
        (subject, session, rows.sort_values("time_s"))
        for (subject, session, _), rows in curves.groupby(["subject", "session", "run"])
    ]
    times = min((rows["time_s"].to_numpy() for *_, rows in runs), key=np.ptp)
    times = times[:: 1 + len(times) // MOST_CURVE_POINTS]
    values = pd.DataFrame(
        [np.interp(times, rows["time_s"], rows["value"]) for *_, rows in runs],
        index=pd.MultiIndex.from_tuples([run[:2] for run in runs]),
    )
    return times, values.groupby(level=[0, 1]).mean().groupby(level=0).mean().to_numpy()


def _select(table: pd.DataFrame, title: str) -> pd.DataFrame:
    if table.empty:
        return table
    rows = table[table["section"] == title].dropna(subset="value")
    return rows.fillna({"condition": ALL}).astype({"value": float})


def _complete(measures: pd.DataFrame, title: str) -> pd.DataFrame:
    """Fill in the optional columns."""
    optional = ["family", "test_zero", "share_of"]
    full = measures.reindex(columns=measures.columns.union(optional, sort=False))
    family = full["family"].astype(object)
    return full.assign(
        family=family.where(family.notna(), title),
        test_zero=full["test_zero"].astype(str).isin(["True", "1", "1.0"]),
    )


def _add_unused_answers(measures: pd.DataFrame) -> pd.DataFrame:
    """Someone who never gave an answer that others did has a share of 0, not a missing one."""
    shares = measures.dropna(subset="share_of")
    if shares.empty:
        return measures
    asked = shares.drop(columns=["measure", "value"]).drop_duplicates()
    every = asked.merge(shares[["share_of", "measure"]].drop_duplicates())
    filled = every.merge(shares, how="left").fillna({"value": 0.0})
    return pd.concat([measures.drop(shares.index), filled], ignore_index=True)


def _drop_mirrors(measures: pd.DataFrame) -> pd.DataFrame:
    """Of two possible answers only one is tested: the other's test would be the same."""
    answers = measures.groupby("share_of")["measure"].unique()
    return measures[~measures["measure"].isin([min(pair) for pair in answers if len(pair) == 2])]


def _describe_means(values: pd.DataFrame) -> pd.DataFrame:
    cells = values.groupby([*CELL, "group", "phase"], sort=False)["value"]
    return cells.agg(n="count", mean="mean", sd="std").reset_index()
