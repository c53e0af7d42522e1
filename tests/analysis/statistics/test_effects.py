import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.heart_period import fit_heart_period
from autonomic_analysis.statistics.effects import analyse_variance, contrast_measures
from tests.analysis.measures.heart_period.planted import build_basis, make_design, make_period

COLUMNS = ["subject", "session", "group", "phase", "measure", "condition", "value"]


def as_measures(rows):
    return pd.DataFrame(rows, columns=COLUMNS).assign(family="f", test_zero=True)


def test_a_study_of_20_recovers_its_planted_effects():
    """RF2 is 30 ms larger for type a, except in the lesion group after the lesion."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(20):
        group = "lesion" if subject < 8 else "control"
        for phase in ("before", "after"):
            size = rng.normal(0 if (group, phase) == ("lesion", "after") else 30, 5)
            onsets, types = make_design(rng, 20)
            period = make_period(rng, onsets, types, {"a": size * build_basis()[1]}, 10)
            for fit in fit_heart_period(period, onsets, types).estimates.itertuples():
                rows.append(
                    (subject, phase, group, phase, fit.function, fit.trial_type, fit.amplitude_ms)
                )
    measures = as_measures(rows)
    tests = contrast_measures(measures)
    conditions = tests[tests["question"] == "condition"].set_index("measure")
    assert conditions.loc["RF2", "n"] == 20
    assert conditions.loc["RF2", "low"] < 30 * (1 - 8 / 40) < conditions.loc["RF2", "high"]
    assert list(conditions.index[conditions["p_holm"] < 0.05]) == ["RF2"]
    found = analyse_variance(measures).query("p_holm < 0.01")
    assert set(found["measure"]) == {"RF2"}
    assert {"condition", "group x condition", "group x phase"} <= set(found["effect"])


def test_over_null_studies_about_5_percent_of_tests_are_significant():
    """Subjects differ widely and have two sessions, so counting sessions as subjects would show."""
    rng, studies = np.random.default_rng(1), 60
    traits = rng.normal(0, 3, (studies, 20, 1, 1)) + rng.normal(0, 2, (studies, 20, 1, 2))
    values = traits + rng.normal(size=(studies, 20, 2, 2))
    measures = as_measures(
        (subject, phase, "xy"[subject < 8], "pq"[phase], study, "ab"[condition], value)
        for (study, subject, phase, condition), value in np.ndenumerate(values)
    ).assign(family=lambda rows: rows["measure"])
    tests, anova = contrast_measures(measures), analyse_variance(measures)
    assert set(tests["question"]) == {"response", "condition", "group", "phase"}
    assert (tests["p"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)
    assert (anova["p_corrected"] < 0.05).mean() == pytest.approx(0.05, abs=0.025)
    assert (tests.groupby(["question", "family"])["p_holm"].min() < 0.05).mean() < 0.07


def test_one_animal_s_phases_are_compared_across_its_sessions():
    rows = [
        (f"s{i}", i, "all", "pre" if i < 4 else "post", "m", "a", 10 * (i < 4) + i % 3)
        for i in range(9)
    ]
    found = contrast_measures(as_measures(rows)).query("question == 'phase'").iloc[0]
    assert (found["first"], found["second"], found["n"]) == ("post", "pre", 9)
    assert found["high"] < 0


def test_unassigned_subjects_are_not_a_group():
    rows = [(i, 1, ["x", "y", "unassigned"][i % 3], "all", "m", "a", i) for i in range(12)]
    tests = contrast_measures(as_measures(rows)).set_index("question")
    assert (tests.loc["response", "n"], tests.loc["group", "n"]) == (12, 8)
