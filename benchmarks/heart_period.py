"""Error rates of the heart period statistics, and recovery of a simulated study's effects.

python benchmarks/heart_period.py            error rates when there is no effect
python benchmarks/heart_period.py DATASET    an analysed, simulated dataset against its truth
python benchmarks/heart_period.py FILE       error rates at made-up onsets in a real ECG
python benchmarks/heart_period.py --rest FILE...    the same for the model, in resting ECGs
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

from autonomic_analysis.measures.heart import detect_beats
from autonomic_analysis.measures.heart_period import (
    PAULUS_FUNCTIONS,
    compare_validity,
    contrast_trial_types,
    fit_among_others,
    fit_heart_period,
    interpolate_heart_period,
    make_basis,
    score_peaks,
)
from autonomic_analysis.measures.heart_period.peaks import SCORES
from autonomic_analysis.measures.heart_period.validity import DECISIVE_AIC
from autonomic_analysis.pipeline.roster import find_folder
from autonomic_analysis.readers import find_runs
from autonomic_analysis.signals.recording import Signal
from autonomic_analysis.statistics import contrast_zero
from autonomic_analysis.statistics.effects import analyse_variance, contrast_measures

RECORDINGS = 400
SUBJECTS = 20
STUDIES = 1000
POOL = 200
DESIGNS = ("mixed, 29-39 s apart", "mixed, 4-16 s apart", "blocked, 11 s apart")


def make_design(name: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Onsets in seconds, and two trial types."""
    if name == "blocked, 11 s apart":
        trials = np.arange(72)
        return 30 + 11.0 * trials + 35 * (trials // 12), np.repeat(["a", "b"], 36)
    gaps = rng.choice([29, 34, 39], 40) if "29" in name else rng.uniform(4, 16, 80)
    return 30.0 + np.cumsum(gaps), rng.permutation(np.resize(["a", "b"], len(gaps)))


def make_resting_heart(length_s: float, rng: np.random.Generator) -> Signal:
    """Slow wander, Mayer waves and breathing in equal parts, with no response to anything."""
    values = np.full(round(10 * length_s), 850.0)
    for band_hz in ((0.003, 0.04), (0.06, 0.12), (0.2, 0.3)):
        sections = signal.butter(1, band_hz, "bandpass", fs=10, output="sos")
        part = signal.sosfilt(sections, rng.normal(size=len(values) + 1000))[1000:]
        values += 23 * part / part.std()
    return Signal("heart_period", values, 10.0)


def try_null_recordings() -> None:
    """Print the share of significant contrasts within recordings that hold no response."""
    rng = np.random.default_rng(1)
    for name in DESIGNS:
        p_values, by_trial = [], []
        for _ in range(RECORDINGS):
            onsets, types = make_design(name, rng)
            period = make_resting_heart(onsets[-1] + 60, rng)
            fit = fit_heart_period(period, onsets, types)
            p_values.append(contrast_trial_types(fit)["p"])
            trials = fit.trials.drop(columns="trial_type").join(score_peaks(period, onsets))
            by_trial.append(stats.ttest_ind(trials[types == "a"], trials[types == "b"]).pvalue)
        rates = 100 * np.mean(np.array(p_values) < 0.05, axis=0)
        print(f"One recording, {name}: {rates.mean():.1f}% (by function: {rates.round(1)})")
        plain = 100 * (pd.DataFrame(by_trial, columns=trials.columns) < 0.05).mean()
        print(f"  a plain t test on trials: {plain.round(1).to_dict()}")


def try_made_up_onsets(path: Path) -> None:
    """Print how often trials' mean changes differ by type, in a column `ecg` at 1,000 Hz."""
    period = interpolate_heart_period(detect_beats(pd.read_csv(path)["ecg"], 1000))
    rng = np.random.default_rng(0)
    for name in DESIGNS:
        p_values = []
        for _ in range(STUDIES):
            onsets, types = make_design(name, rng)
            onsets += rng.uniform(0, max(1, period.stop_s - onsets[-1] - 30))
            changes = score_peaks(period, onsets)["mean_change"]
            p_values.append(stats.ttest_ind(*(changes[types == x].dropna() for x in "ab")).pvalue)
        print(f"A real ECG, {name}: {np.mean(np.array(p_values) < 0.05):.1%}")


def try_resting_recordings(paths: list[Path]) -> None:
    """Print the model's false positives at Paulus's spacing, in columns `ECG` at 100 Hz."""
    rng = np.random.default_rng(5)
    for path in paths:
        period = interpolate_heart_period(detect_beats(pd.read_csv(path)["ECG"], 100))
        p_values = []
        for _ in range(RECORDINGS):
            onsets = rng.uniform(-25, 5) + np.cumsum(rng.choice([29, 34, 39], 100))
            onsets = onsets[onsets < period.stop_s - 25]
            types = rng.permutation(np.resize(["a", "b"], len(onsets)))
            p_values.append(contrast_trial_types(fit_heart_period(period, onsets, types))["p"])
        rates = 100 * np.mean(np.array(p_values) < 0.05, axis=0)
        print(f"{path.name}: {rates.mean():.1f}% (by function: {rates.round(1)})")


def try_null_studies() -> None:
    """Print the share of significant tests in studies that hold no effect."""
    rng = np.random.default_rng(2)
    # Subjects differ in level and in their difference between conditions, and come twice.
    shape = (STUDIES, SUBJECTS)
    values = rng.normal(0, 3, (*shape, 1, 1)) + rng.normal(0, 2, (*shape, 1, 2))
    values = values + rng.normal(size=(*shape, 2, 2))
    measures = pd.DataFrame(
        [
            (study, study, subject, phase, "xy"[subject < 8], "pq"[phase], "ab"[condition], value)
            for (study, subject, phase, condition), value in np.ndenumerate(values)
        ],
        columns=["family", "measure", "subject", "session", "group", "phase", "condition", "value"],
    ).assign(test_zero=True)
    for name, p in (
        ("contrasts", contrast_measures(measures)["p"]),
        ("ANOVA effects", analyse_variance(measures)["p_corrected"]),
    ):
        print(f"{STUDIES} studies: {(p < 0.05).mean():.1%} of {len(p)} {name}")


def try_other_events() -> None:
    """Print the amplitudes of a type with no response, among events with an RF2 of 60 ms."""
    rng, functions, found = np.random.default_rng(3), PAULUS_FUNCTIONS[:4], []
    times, basis = make_basis()
    for _ in range(SUBJECTS):
        onsets, types = make_design("mixed, 4-16 s apart", rng)
        period = make_resting_heart(onsets[-1] + 60, rng)
        for onset in onsets[types == "b"]:
            period.values[:] += np.interp(period.times() - onset, times, 60 * basis[:, 1], 0, 0)
        events = pd.DataFrame({"onset": onsets[types == "a"], "trial_type": "a"})
        others = pd.DataFrame({"onset": onsets[types == "b"], "name": "b"})
        fits = [fit_among_others(period, events, x, functions) for x in (others, others.head(0))]
        found.append([fit.estimates["amplitude_ms"] for fit in fits])
    for name, amplitudes in zip(("modelled", "ignored"), np.swapaxes(found, 0, 1), strict=True):
        tests = map(contrast_zero, amplitudes.T)
        listed = "; ".join(f"{test.difference:+.1f} ms, p = {test.p:.2g}" for test in tests)
        print(f"RF1 to RF4 of a type with no response, the other type {name}: {listed}")


def try_null_verdicts() -> None:
    """Print how often the model or peak scoring is called better when nothing differs."""
    rng, pool, counts = np.random.default_rng(4), [], np.zeros(2)
    for _ in range(POOL):
        onsets, types = make_design("mixed, 29-39 s apart", rng)
        period = make_resting_heart(onsets[-1] + 60, rng)
        scores = score_peaks(period, onsets)[list(SCORES)]
        trials = fit_heart_period(period, onsets, types).trials.join(scores)
        pool.append(trials.groupby("trial_type").mean().rename_axis(columns="measure"))
    for _ in range(STUDIES):
        # Swapping a recording's two labels at random makes each study a draw with no effect.
        drawn = {
            subject: pool[subject].set_axis(rng.permutation(["a", "b"])).stack()
            for subject in rng.choice(POOL, SUBJECTS, replace=False)
        }
        values = pd.concat(drawn, names=["subject", "condition", "measure"])
        validity = compare_validity(values.reset_index(name="value"))
        best = validity.groupby(validity["measure"].str.startswith("RF"))["aic"].min()
        apart = np.ptp(best.to_numpy()) > DECISIVE_AIC
        counts += apart, apart and validity["conditions_differ"].all()
    by_aic, given = counts / STUDIES
    print(f"{STUDIES} studies: a verdict in {given:.1%}; by AIC alone, in {by_aic:.1%}")


def compare_with_truth(dataset: Path) -> None:
    """Print each trial type's planted and recovered amplitudes, in ms, across participants."""
    rows = []
    for run in find_runs(dataset):
        truth = pd.read_json(run.source / "truth_events.jsonl", lines=True)
        planted = truth[truth["what"] == "response"].groupby("trial_type")["heart_ms"].first()
        found = pd.read_csv(find_folder(run) / "heart_period_glm.tsv", sep="\t")
        keys = zip(found["trial_type"], found["function"].str[2:].astype(int), strict=True)
        rows.append(found.assign(planted=[planted[name][number - 1] for name, number in keys]))
    for (name, function), cell in pd.concat(rows).groupby(["trial_type", "function"]):
        mean = contrast_zero(cell["amplitude_ms"])
        print(
            f"{name} {function}: planted {cell['planted'].mean():.1f}, "
            f"found {mean.difference:.1f} [{mean.low:.1f}, {mean.high:.1f}], n = {mean.n}"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rest"]:
        try_resting_recordings([Path(name) for name in sys.argv[2:]])
    elif sys.argv[1:] and Path(sys.argv[1]).is_file():
        try_made_up_onsets(Path(sys.argv[1]))
    elif sys.argv[1:]:
        compare_with_truth(Path(sys.argv[1]))
    else:
        try_null_recordings()
        try_null_studies()
        try_other_events()
        try_null_verdicts()
