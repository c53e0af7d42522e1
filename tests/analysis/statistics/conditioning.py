"""A made-up conditioning study, as a trial table."""

import numpy as np
import pandas as pd

PHASES = ["habituation", "acquisition", "extinction"]


def make_trials(seed=0, people=11, trials=8, learning=(0.0, 1.0, 0.4), missing=0.1):
    """Unequal groups, missing trials, and effects that vary by person, unequally by phase."""
    rng = np.random.RandomState(seed)  # its stream is fixed, and R's numbers depend on it
    rows = []
    for person in range(people):
        level, anxiety = rng.normal(0, 1), rng.randint(20, 60)
        for phase, gain, spread in zip(PHASES, learning, (0.5, 1.2, 0.6), strict=True):
            drift, effect = rng.normal(0, 0.7), gain + rng.normal(0, spread)
            rows += [
                {
                    "subject": f"{person:02}",
                    "session": "01",
                    "group": "lesion" if person % 3 == 0 else "control",
                    "anxiety": anxiety,
                    "phase": phase,
                    "cs": cs,
                    "pupil": level + drift + effect * (cs == "plus") + rng.normal(0, 0.8),
                }
                for cs in ["plus", "minus"] * trials
            ]
    table = pd.DataFrame(rows)
    return table.assign(pupil=table["pupil"].mask(rng.uniform(size=len(table)) < missing))
