"""Settings that were changed during a run, so that their values are never pooled unseen."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.signals.recording import Recording


class AdjustedSettings(Measure):
    """`details` is the selected trials, with `trial` and a column for each setting that varied."""

    name, title = "adjusted", "Adjusted settings"

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """It applies to a run in which some setting had more than one value."""
        columns = _find_columns(recording).values()
        return Results() if any(recording.trials[x].nunique() > 1 for x in columns) else None

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Flag each setting whose values share a condition, and give the study its true range."""
        recording, varied = self.context.recording, []
        rows = self.context.select(recording.trials)
        for name, column in _find_columns(recording).items() if len(rows) else ():
            low, high, count = rows[column].min(), rows[column].max(), rows[column].nunique()
            values = f"{low:.10g}" + f" to {high:.10g}" * (count > 1)
            results.settings[f"setting {name}"] = values
            if count == 1:
                continue
            varied.append(column)
            advice = (
                f"The results pool these values. To keep them apart, analyse with --set "
                f"analyze_by={column}; to choose some, with --set keep.{column}=A,B."
            )
            pooled = rows.groupby("trial_type")[column].nunique().max() > 1
            label = f"{name} was adjusted"
            results.quality.append(
                Quality(label, f"{count} values, {values}", advice * int(pooled))
            )
            results.methods += f" The setting {name} was adjusted between trials, from {values}."
        results.methods, results.details = results.methods.strip(), rows[["trial", *varied]]


def _find_columns(recording: Recording) -> dict[str, str]:
    columns = recording.info.get("Autonomic", {}).get("Adjustable", {})
    return {name: column for name, column in columns.items() if column in recording.trials}
