from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import autonomic_analysis as aa
from autonomic.core.questions import Question
from autonomic_analysis.measures.models.catalogue import MODELS
from autonomic_analysis.measures.models.validity import compare_methods
from autonomic_analysis.statistics.design import make_design

ASKED = {"name": "q", "measure": "conductance_model", "compare": {"trial_type": ["plus", "minus"]}}
SIZES = {("plus", 1): 0.6, ("plus", 2): 0.3, ("minus", 1): 0.1, ("minus", 2): 0.2}


def record(shocked=()):
    """Twelve trials with planted responses, of which some have a large one to a US too."""
    trials = pd.DataFrame({"trial": np.arange(12) + 1, "trial_type": ["plus", "minus"] * 6})
    trials["block"] = np.repeat([1, 2], 6)
    events = trials.assign(onset=trials["trial"] * 30.0, duration=0.0, event="cs")
    shocks = events.iloc[list(shocked)].assign(event="us", onset=lambda x: x["onset"] + 6)
    impulses = np.zeros(4200)
    impulses[(10 * events["onset"]).astype(int)] = [
        SIZES[key] for key in zip(trials["trial_type"], trials["block"], strict=True)
    ]
    impulses[(10 * shocks["onset"]).astype(int)] = 1.0
    values = 5 + np.convolve(impulses, MODELS["skin_conductance"].make_basis()[:, 0])[:4200]
    events = pd.concat([events, shocks]).sort_values("onset", ignore_index=True)
    signal = aa.Signal("eda", values, 10.0, "eda", units="µS")
    return aa.Recording(Path("made"), [signal], events=events.drop(columns="block"), trials=trials)


def test_a_model_is_fitted_only_when_a_question_asks():
    assert "conductance_model" not in aa.measure_recording(record()).results


def test_each_cell_of_a_question_is_a_condition_and_trials_are_never_the_unit():
    found = aa.measure_recording(record(), options={"questions": [ASKED | {"by": ["block"]}]})
    means = found.trials.groupby(["trial_type", "block"])["conductance_model"].mean()
    assert means.to_dict() == pytest.approx(SIZES, rel=0.01)
    assert len(found.tables["conductance_model_estimates"]) == 8
    assert "cannot be the unit" in found.answers[0].problem


def test_trials_with_the_us_are_modelled_apart():
    options = {"questions": [ASKED | {"by": ["block"]}], "analyze_until": "us"}
    trials = aa.measure_recording(record(shocked=[0, 8]), options=options).trials
    assert np.flatnonzero(trials["conductance_model"].isna()).tolist() == [0, 8]
    means = trials.groupby(["trial_type", "block"])["conductance_model"].mean()
    assert means.to_dict() == pytest.approx(SIZES, rel=0.02)


def test_the_least_noisy_method_separates_a_known_comparison_best():
    random = np.random.default_rng(0)
    trials = pd.DataFrame(
        {"subject": np.repeat(range(12), 2), "trial_type": ["plus", "minus"] * 12}
    )
    for name, noise in {"conductance": 1.0, "conductance_model": 0.2, "pupil": 0.1}.items():
        trials[name] = (trials["trial_type"] == "plus") + random.normal(0, noise, 24)
    question = Question(**ASKED | {"measure": "conductance", "known": True})
    table = compare_methods(trials, question, make_design(trials, question)).set_index("method")
    assert table.index.tolist() == ["conductance", "conductance_model"]
    differences = -np.diff(trials["conductance_model"].to_numpy())[::2]
    t = stats.ttest_1samp(differences, 0).statistic
    # The regression leaves a share of 1 / (1 + t^2 / df) of the conditions' variance, 1/4.
    assert table["aic"].iloc[1] == pytest.approx(24 * np.log(0.25 / (1 + t**2 / 11)) + 2 * 13)
    assert table["effect_size"].iloc[1] == pytest.approx(t / np.sqrt(12))
    assert table["aic_above_best"].iloc[0] > 3
