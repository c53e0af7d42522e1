"""The class that every measure extends, ours and a lab's."""

from __future__ import annotations

from typing import Any, ClassVar

import pandas as pd
import pydantic

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.signals.recording import Recording


class NoOptions(pydantic.BaseModel):
    """The options of a measure that has none."""


class Measure:
    """Turns a recording into numbers for each trial. It never draws.

    Attributes:
        name: in the trial table, the main column has this name and each other is `<name>_<column>`.
        title: of its chapter.
        column: the main column of `Results.trials`, if there is one.
        label, units: of the main column.
        is_change: whether the main column is a change, so that a test against zero means something.
        Options: a pydantic model of what users may set. `self.options` holds their values.
        StudyOptions: the same, for what only `summarise_study` uses.
    """

    name: ClassVar[str] = ""
    title: ClassVar[str] = ""
    column: ClassVar[str] = ""
    label: ClassVar[str] = ""
    units: ClassVar[str] = ""
    is_change: ClassVar[bool] = False
    Options: ClassVar[type[pydantic.BaseModel]] = NoOptions
    StudyOptions: ClassVar[type[pydantic.BaseModel]] = NoOptions

    def __init__(self, context: Context) -> None:
        self.context = context
        self.options: Any = self.Options.model_validate(context.options)

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Score every trial, or return None if the recording lacks what this measure needs.

        Args:
            trials: a row per usable trial, perhaps none, in order of time: `trial, onset,
                duration, event`. Their conditions are withheld, so that scoring is blind.
                `selected` is false where the options leave a trial out. Score that trial too, but
                do not fit a window to it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method score(recording, trials)")

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Add what depends on the conditions to `results`: by default, the means by trial type.

        Args:
            trials: the selected rows of the trial table, perhaps none, with `trial_type` grouped
                as the user asked, and this measure's columns under the names that it gave them.
                The index is that of the trials given to `score`.
        """
        if self.column in trials and len(trials):
            means = trials[self.column].astype(float).groupby(trials["trial_type"]).mean()
            label = self.describe_column()
            rows = pd.DataFrame({"measure": label, "condition": means.index, "value": means.array})
            rows["test_zero"] = self.is_change
            results.measures = pd.concat([rows, results.measures], ignore_index=True)
        if results.trial_curves is not None:
            results.curves = results.trial_curves.average(trials)

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """Any results for a whole study beyond the contrasts and ANOVAs that every measure gets."""
        return None

    @classmethod
    def describe_column(cls) -> str:
        """The main column's label with its units."""
        return (cls.label or cls.name) + (f" ({cls.units})" if cls.units else "")

    def use(self, name: str) -> Results | None:
        """What another measure's `score` returned for this recording. It is computed only once."""
        if name not in self.context.measures:
            raise UserError(f"There is no measure '{name}'.{suggest(name, self.context.measures)}")
        return self.context.score(name)
