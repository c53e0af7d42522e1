"""Answers against R (reference.R printed the numbers), and on planted effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from autonomic.core.errors import UserError
from autonomic.core.questions import Question
from autonomic_analysis.statistics.answers import answer_question
from autonomic_analysis.statistics.clusters import find_clusters
from tests.analysis.statistics.conditioning import PHASES, make_trials

TRIALS = make_trials(people=20)


def ask(trials=TRIALS, unit=None, **keys):
    asked = {"name": "q", "measure": "pupil", "compare": {"cs": ["plus", "minus"]}} | keys
    return answer_question(trials, Question(**asked), unit)


def read(answer, level, *columns):
    return list(answer.table.set_index("level").loc[level, list(columns)])


def test_the_whole_comparison_is_rs_paired_test_and_runs_in_the_stated_direction():
    found = read(ask(by="phase"), "all", "n", "estimate", "low", "high", "p")
    assert found == pytest.approx([20, 0.42180659, 0.18092419, 0.662689, 0.0016457], rel=1e-4)
    assert read(ask(compare={"cs": ["minus", "plus"]}), "all", "estimate") == [-found[1]]


def test_the_repeated_measures_interaction_is_afexs():
    found = read(ask(by="phase"), "interaction", "df1", "df2", "statistic", "effect_size", "p")
    assert found == pytest.approx([1.2250862, 23.276637, 5.1891012, 0.214522283, 0.0261774172])


def test_a_three_way_split_plot_with_unequal_groups_is_afexs():
    anova = ask(by=["phase", "group"]).anova.set_index("effect")
    expected = {
        "group": (0.0851579577, 0.7737620484),
        "cs": (11.7233846156, 0.0030266302),
        "phase": (0.7668298820, 0.4552771150),
        "group x cs": (0.0030022087, 0.9569074290),
        "group x phase": (3.1266160425, 0.0646577431),
        "cs x phase": (3.8757179881, 0.0535988136),
        "group x cs x phase": (3.3427132625, 0.0730572702),
    }
    found = anova.loc[list(expected), ["F", "p_corrected"]].to_numpy(float)
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-6)


def test_covariates_are_rs_regressions():
    found = read(ask(by="group", covariates="anxiety"), "covariate: anxiety", "estimate", "p")
    assert found == pytest.approx([-0.0087783907, 0.355806447])
    groups = ask(compare={"group": ["lesion", "control"]}, covariates="anxiety")
    assert read(groups, "adjusted", "estimate", "p") == pytest.approx([-0.487979813, 0.476284056])


@pytest.mark.parametrize(
    ("keys", "level", "expected"),
    [
        ({}, "mixed", (0.42782698, 3.7349267, 0.0013896803)),
        ({"by": "group"}, "mixed interaction", (-0.020347786, -0.082438799, 0.9352017627)),
        (
            {"by": "phase", "keep": {"phase": PHASES[:2]}},
            "mixed interaction",
            (0.98203405, 2.43049251, 0.025133268),
        ),
    ],
)
def test_mixed_models_are_lmertests(keys, level, expected):
    estimate, t, p = read(ask(mixed=True, **keys), level, "estimate", "statistic", "p")
    assert (estimate, t) == pytest.approx(expected[:2], rel=1e-3)
    assert p == pytest.approx(expected[2], rel=0.02)  # its degrees of freedom are Satterthwaite's


def test_a_planted_interaction_is_found_and_none_where_there_is_none():
    def count(learning):
        studies = (make_trials(seed, 12, 4, learning, 0) for seed in range(20))
        return sum(read(ask(x, by="phase"), "interaction", "p")[0] < 0.05 for x in studies)

    assert count((0, 2, 0.5)) >= 18
    assert count((1, 1, 1)) <= 3


def test_phases_keep_their_order_and_an_interaction_is_the_later_less_the_earlier():
    table = ask(by="phase", keep={"phase": PHASES[:2]}, trials=make_trials(missing=0)).table
    assert list(table["level"]) == ["all", *PHASES[:2], "interaction"]
    assert table["estimate"][3] == pytest.approx(table["estimate"][2] - table["estimate"][1])


def test_groups_get_welchs_test_of_their_participants_means():
    means = TRIALS.groupby(["group", "subject"])["pupil"].mean()
    expected = stats.ttest_ind(means["lesion"], means["control"], equal_var=False).pvalue
    found = read(ask(compare={"group": ["lesion", "control"]}), "all", "n", "p")
    assert found == pytest.approx([20, expected])


def test_the_unit_follows_the_rule_for_animals_and_single_sessions():
    animals = TRIALS.assign(session=TRIALS["subject"], subject=TRIALS["group"])
    assert read(ask(animals), "all", "unit", "n") == ["participant", 2]
    each = ask(animals, "session", by="subject")
    assert list(each.table["n"]) == [20, 13, 7, 20]
    one = animals[animals["subject"] == "lesion"]
    assert read(ask(one), "all", "unit", "n") == ["session", 7]
    day = one[one["session"] == "00"].dropna()
    expected = stats.ttest_ind(*(x for _, x in day.groupby("cs")["pupil"]), equal_var=False)
    assert read(ask(day), "all", "unit", "p") == ["trial", pytest.approx(expected.pvalue)]


def test_a_long_session_weighs_no_more_than_a_short_one():
    trials = pd.DataFrame(
        {"subject": [*"aaaab"], "session": [1, 1, 1, 2, 1], "pupil": [0, 0, 0, 4, 6]}
    )
    assert read(ask(trials, compare={}), "all", "estimate") == [4]


def test_factors_that_are_not_crossed_get_their_levels_and_a_note():
    answer = ask(TRIALS.assign(day=TRIALS["phase"]), by=["phase", "day"])
    assert len(answer.table) == 4
    assert "could not be compared" in answer.notes[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"measure": "pupl"}, "Did you mean 'pupil'"),
        ({"compare": {"cs": ["pluss", "minus"]}}, "Did you mean 'plus'"),
        ({"by": "phas"}, "Did you mean 'phase'"),
        ({"measure": "phase"}, "holds text"),
        ({"keep": {"cs": "plus"}}, "No trial of cs 'minus'"),
    ],
)
def test_a_question_that_does_not_fit_says_why(keys, words):
    with pytest.raises(UserError, match=words):
        ask(**keys)


@pytest.mark.parametrize("groups", [1, 2])
def test_clusters_lie_where_effects_were_planted_with_their_signs(groups):
    times = np.arange(60) / 20
    samples = np.random.default_rng(1).normal(size=(groups, 10, 60))
    samples[0, :, 10:20] += 2.5
    samples[0, :, 40:50] -= 2.5
    samples[:, :, 0] = 0  # a baseline
    clusters = find_clusters(times, *samples, permutations=200).query("p < 0.05")
    found = clusters[["start_s", "stop_s", "sign"]].to_numpy()
    np.testing.assert_allclose(found, [[0.5, 0.95, 1], [2, 2.45, -1]], atol=0.11)
