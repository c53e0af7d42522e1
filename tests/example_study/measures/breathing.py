"""How much deeper a breath is after each stimulus than before it."""

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

import autonomic_analysis as aa


class Breathing(aa.Measure):
    name, title = "breathing", "Depth of breathing"
    column, label, units = "change", "Change in depth", "V"
    is_change = True

    class Options(BaseModel):
        breath_s: float = Field(5, gt=0, le=30, description="The time taken before and after onset")

    def score(self, recording, trials):
        belt, length_s = recording.first("respiration"), self.options.breath_s
        if belt is None or trials.empty:
            return None
        times, epochs = aa.cut_epochs(belt, trials["onset"], -length_s, length_s)
        before, after = np.ptp(epochs[:, times < 0], axis=1), np.ptp(epochs[:, times >= 0], axis=1)
        return aa.Results(
            trials=pd.DataFrame({"change": after - before, "before": before}),
            trial_curves=aa.TrialCurves("Belt (V)", times, epochs),
            methods=f"Depth was the belt's range over {length_s:g} s, after onset less before it.",
        )
