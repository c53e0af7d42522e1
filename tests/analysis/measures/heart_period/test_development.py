import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart_period import compare_validity, develop_model
from tests.analysis.measures.heart_period.planted import TIMES, make_design, make_period


def make_sessions(responses, count=6):
    rng, sessions = np.random.default_rng(0), []
    for subject in range(count):
        onsets, types = make_design(rng, 20, (15, 18, 21))
        events = pd.DataFrame({"onset": onsets, "trial_type": types})
        sessions.append((str(subject), make_period(rng, onsets, types, responses, 8), events))
    return sessions


def gaussian(mean_s, sd_s):
    return np.exp(-0.5 * ((TIMES - mean_s) / sd_s) ** 2)


def test_another_species_functions_are_found():
    early, late = gaussian(2, 0.8), gaussian(9, 1.3)
    found = develop_model(make_sessions({"a": 60 * early - 40 * late, "b": 20 * early - 60 * late}))
    for planted in ((2, 0.8), (9, 1.3)):
        assert any(function == pytest.approx(planted, abs=0.35) for function in found.functions)
    assert found.explained[0] > 0.5


def test_noise_alone_leaves_most_candidates_out():
    found = develop_model(make_sessions({}))
    assert len(found.candidates) >= 4
    assert len(found.functions) <= 1


def test_too_few_subjects_are_refused():
    with pytest.raises(UserError, match="at least 3 subjects"):
        develop_model(make_sessions({}, 2))


@pytest.mark.parametrize("paired", [True, False])
def test_aic_is_that_of_a_regression_in_statsmodels(paired):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        (
            f"{subject}{'' if paired else condition}",
            measure,
            condition,
            rng.normal() + effect * side,
        )
        for subject in range(12)
        for side, condition in enumerate("ab")
        for measure, effect in (("good", 2), ("poor", 0))
    ).set_axis(["subject", "measure", "condition", "value"], axis=1)
    found = compare_validity(table).set_index("measure")
    good = table[table["measure"] == "good"].assign(y=lambda x: 1.0 * (x["condition"] == "a"))
    peer = ols("y ~ value + C(subject)" if paired else "y ~ value", good).fit()
    assert found.loc["good", "aic"] == pytest.approx(peer.aic - 24 * (1 + np.log(2 * np.pi)))
    assert found.loc["good", "aic_above_best"] == 0
    assert found.loc["poor", "aic_above_best"] > 3
