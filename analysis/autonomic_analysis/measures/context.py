"""What a report section is given: a session, or a study's tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from autonomic_analysis.measures import other_events as _other_events
from autonomic_analysis.signals.recording import Recording

T = TypeVar("T")


@dataclass
class Context:
    """One recording under analysis.

    Attributes:
        onsets: the events that responses are locked to, one per usable trial, with at least
            `onset, trial, trial_type`.
        out: the folder of this recording's report and tables.
        edits: the file that holds, or would hold, a reviewer's corrections to its beats.
        options: the analysis options that the user gave, by name.
        other_events: `onset, name, role` of the stimuli that are not in `onsets`. The subject
            responded to them too, so a measure must not credit that to an analysed event.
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
    _results: dict[Callable[..., Any], Any] = field(default_factory=dict, repr=False)

    def once(self, step: Callable[[Context], T]) -> T:
        """The result of a step that several sections need, such as finding beats, computed once."""
        if step not in self._results:
            self._results[step] = step(self)
        result: T = self._results[step]
        return result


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
