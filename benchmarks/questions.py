"""How often each of a question's tests is significant, at made-up onsets in real recordings.

python benchmarks/questions.py STUDIES FILE...

Each file is a resting recording at 100 Hz, with a column ECG and perhaps EDA. Each made-up
participant gets one recording, and onsets, conditions, a group and a covariate of their own.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from autonomic.core.questions import Question
from autonomic_analysis import Signal, cut_epochs, detect_beats, interpolate_heart_period
from autonomic_analysis.measures.conductance.scoring import clean_conductance
from autonomic_analysis.signals.epochs import subtract_baseline
from autonomic_analysis.statistics.answers import answer_question
from autonomic_analysis.statistics.clusters import find_clusters

RATE_HZ = 100
PEOPLE, TRIALS = 12, 24
PERMUTATIONS = 200
ASKED = {"name": "null", "measure": "value", "compare": {"cs": ["plus", "minus"]}}
BY_PHASE = Question.model_validate(ASKED | {"by": "phase", "covariates": "age"})
BY_GROUP = Question.model_validate(ASKED | {"by": "group", "mixed": True})
GROUPS = Question.model_validate(ASKED | {"compare": {"group": ["a", "b"]}})
ZERO = Question(name="null", measure="value")


def make_study(
    signals: list[Signal], rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """A trial table of mean changes over 0-8 s, with the times and each trial's curve."""
    tables, curves = [], []
    for person in range(PEOPLE):
        signal = signals[rng.integers(len(signals))]
        onsets = np.cumsum(rng.uniform(9, 13, TRIALS))
        onsets += rng.uniform(0, max(signal.stop_s - onsets[-1] - 10, 0))
        times, epochs = cut_epochs(signal, onsets, -1, 8)
        curves.append(subtract_baseline(times, epochs, -1)[:, times >= 0])
        own = {
            "subject": person,
            "session": 1,
            "group": "ab"[person < 5],
            "age": rng.normal(),
            "phase": np.repeat([1, 2, 3], TRIALS // 3),
            "cs": rng.permuted([["plus", "minus"] * (TRIALS // 6)] * 3, axis=1).ravel(),
            "value": curves[-1].mean(axis=1),
        }
        tables.append(pd.DataFrame(own))
    return pd.concat(tables, ignore_index=True), times[times >= 0], np.concatenate(curves)


def try_tests(
    trials: pd.DataFrame, times_s: np.ndarray, curves: np.ndarray
) -> Iterator[tuple[str, float]]:
    """Each kind of test with its p."""

    def ask(question: Question, rows: pd.DataFrame = trials) -> pd.Series:
        return answer_question(rows, question).table.set_index("level")["p"]

    phases, groups = ask(BY_PHASE), ask(BY_GROUP)
    yield "against zero", ask(ZERO)["all"]
    yield "paired", phases["all"]
    yield "between groups", ask(GROUPS)["all"]
    yield "interaction, repeated measures", phases["interaction"]
    yield "interaction, split-plot", groups["interaction"]
    yield "covariate", phases["covariate: age"]
    yield "mixed model", groups.get("mixed", np.nan)
    yield "mixed model, interaction", groups.get("mixed interaction", np.nan)
    yield "one session's trials", ask(BY_PHASE, trials[trials["subject"] == 0])["all"]
    means = pd.DataFrame(curves).groupby([trials["cs"], trials["subject"]]).mean()
    changes = (means.loc["plus"] - means.loc["minus"]).to_numpy()
    for name, second in (("paired", None), ("between groups", changes[:5])):
        first = changes if second is None else changes[5:]
        clusters = find_clusters(times_s, first, second, PERMUTATIONS)
        yield f"clusters, {name}", min(clusters["p"], default=1.0)


def try_study(signals: list[Signal], seed: int) -> dict[str, float]:
    """The p of each kind of test in one made-up study."""
    return dict(try_tests(*make_study(signals, np.random.default_rng(seed))))


def main() -> None:
    """Print the share of p < .05 for each signal and test, and how many studies gave a p."""
    tables = [pd.read_csv(name) for name in sys.argv[2:]]
    signals = {
        "heart period": [interpolate_heart_period(detect_beats(x["ECG"], RATE_HZ)) for x in tables],
        "conductance": [
            clean_conductance(Signal("EDA", x["EDA"].to_numpy(), RATE_HZ, "eda"))
            for x in tables
            if "EDA" in x
        ],
    }
    for name, own in signals.items():
        seeds = range(int(sys.argv[1]) if own else 0)
        found = Parallel(n_jobs=-1)(delayed(try_study)(own, seed) for seed in seeds)
        for test, p_values in pd.DataFrame(found).items():
            tested = p_values.dropna()
            print(f"{name}, {test}: {(tested < 0.05).mean():.1%} of {len(tested)}", flush=True)


if __name__ == "__main__":
    main()
