"""What a measure is given: a session, or a study's tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from autonomic_analysis.measures import other_events as _other_events
from autonomic_analysis.measures.limit import Limit
from autonomic_analysis.measures.results import Results
from autonomic_analysis.signals.recording import Recording

T = TypeVar("T")
# The columns that tell runs apart in a study's tables.
RUN = ["subject", "session", "run"]


@dataclass
class Context:
    """One recording under analysis.

    Attributes:
        onsets: the events that responses are locked to, one per selected trial, with at least
            `onset, trial, trial_type`.
        out: the folder of this recording's report and tables.
        edits: the file that holds, or would hold, a reviewer's corrections to its beats.
        options: the analysis options that the user gave, by name.
        other_events: `onset, name, role` of the stimuli that are not in `onsets`. The subject
            responded to them too, so a measure must not credit that to an analysed event.
        trials: the same as `onsets`, for every usable trial, before selection and grouping.
        selection: by the number of each selected trial, usable or not, what `analyze_by` adds
            to its type. None if the user neither selects nor groups.
        labels: the run's `subject, session, run, group, phase`, if it is in a dataset.
        limit: how much of each trial may be scored, if `analyze_until` or its `_s` says.
        measures: the classes of all measures, by name.
    """

    recording: Recording
    onsets: pd.DataFrame
    out: Path
    edits: Path
    species: str = "human"
    options: dict[str, Any] = field(default_factory=dict)
    other_events: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=_other_events.COLUMNS)
    )
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    selection: pd.Series | None = None
    labels: Mapping[str, str | None] = field(default_factory=dict)
    measures: Mapping[str, Any] = field(default_factory=dict, repr=False)
    limit: Limit | None = None
    _results: dict[Any, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.trials.columns.empty:
            self.trials = self.onsets.reset_index(drop=True)

    def once(self, step: Callable[[Context], T]) -> T:
        """The result of a step that several measures need, such as finding beats, computed once."""
        if step not in self._results:
            self._results[step] = step(self)
        result: T = self._results[step]
        return result

    def score(self, name: str) -> Results | None:
        """What the measure of this name makes of every usable trial, computed once."""
        if name not in self._results:
            blind = self.trials.reindex(columns=["trial", "onset", "duration", "event"])
            blind["selected"] = blind["trial"].isin(self.onsets["trial"])
            self._results[name] = self.measures[name](self).score(self.recording, blind)
        results: Results | None = self._results[name]
        return results

    def select(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those `rows` whose `trial` is selected, with any `trial_type` grouped as the user asked.

        This is for a table that has other rows than the usable trials: several stimuli in a trial,
        or the trials that were broken off.
        """
        if self.selection is None:
            return rows
        rows = rows[rows["trial"].isin(self.selection.index)]
        return (
            rows.assign(trial_type=self.split(rows, "trial_type")) if "trial_type" in rows else rows
        )

    def split(self, rows: pd.DataFrame, column: str) -> pd.Series:
        """A column of conditions, split by `analyze_by`: "90 dB" becomes "90 dB (block 2)"."""
        if self.selection is None:
            return rows[column]
        ending = rows["trial"].map(self.selection).fillna("").astype(str)
        return rows[column].where(ending == "", rows[column].astype(str) + ending)

    def join_selected(self, results: Results) -> pd.DataFrame:
        """The selected trials with a measure's columns, indexed by their places among all."""
        places = pd.Index(self.trials["trial"]).get_indexer(pd.Index(self.onsets["trial"]))
        scores = self.align(results)
        design = self.onsets.set_axis(places).drop(columns=scores.columns, errors="ignore")
        return design.join(scores)

    def align(self, results: Results) -> pd.DataFrame:
        """A measure's own columns, with a row for each usable trial."""
        scores = pd.DataFrame() if results.trials is None else results.trials
        if "trial" in scores:
            scores = scores.dropna(subset="trial").drop_duplicates("trial").set_index("trial")
            scores = scores.reindex(self.trials["trial"]).set_axis(self.trials.index)
        return scores.reindex(self.trials.index).drop(
            columns=["trial_type", "onset"], errors="ignore"
        )


@dataclass(frozen=True)
class StudyContext:
    """All analysed sessions of one paradigm.

    Attributes:
        table: gives the sessions' tables of one name stacked, each row led by `subject, session,
            run, group, phase`; empty if no session has that table. Excluded sessions are
            left out, and a group or phase that nobody filled in reads "all".
        unit: what `subject` stands for: a "participant", or a "session" when one animal or
            person is studied alone.
        options: the analysis options that the user gave, by name.
    """

    paradigm: str
    table: Callable[[str], pd.DataFrame]
    unit: str = "participant"
    options: dict[str, Any] = field(default_factory=dict)
