import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats import weightstats
from statsmodels.stats.anova import AnovaRM, anova_lm

from autonomic_analysis.statistics import (
    contrast_independent,
    contrast_levels,
    contrast_paired,
    contrast_zero,
    holm,
    sort_levels,
    split_plot_anova,
    two_way_anova,
)

SCORES = [[3, 5, 9], [4, 4, 7], [2, 6, 12], [5, 7, 8], [3, 3, 4], [6, 5, 7], [4, 5, 4], [5, 3, 6]]


def stack(scores, groups):
    rows = [
        (subject, group, block, float(value))
        for subject, (group, row) in enumerate(zip(groups, scores, strict=True))
        for block, value in enumerate(row)
    ]
    return pd.DataFrame(rows, columns=["subject", "group", "block", "v"])


def run_anova(table, **more):
    return split_plot_anova(table, value="v", within="block", **more).set_index("effect")


def test_anova_gives_the_figures_that_pingouin_gives():
    found = run_anova(stack(SCORES, "aaaabbbb"))  # expected: mixed_anova of Pingouin 0.7.0
    assert list(found.index) == ["group", "block", "group x block"]
    assert list(found["F"]) == pytest.approx([4.2709360, 11.1897810, 5.9343066])
    assert list(found["epsilon"]) == pytest.approx([1, 0.7827592, 0.7827592])
    assert list(found["p_corrected"]) == pytest.approx([0.0842802, 0.0045537, 0.0264053], abs=1e-7)
    assert list(found["partial_eta_squared"]) == pytest.approx([0.4158273, 0.6509554, 0.4972477])


def test_anova_of_unequal_groups_matches_a_regression_in_statsmodels():
    rng = np.random.default_rng(1)
    table = stack(rng.normal(size=(15, 4)) + np.arange(4) / 3, "aaabbbbbccccccc")
    found = run_anova(table)
    means = table.groupby(["subject", "group"], as_index=False)["v"].mean()
    between = anova_lm(ols("v ~ C(group)", means).fit())
    assert found.loc["group", "p"] == pytest.approx(between["PR(>F)"].iloc[0])
    table["change"] = table["v"] - table.groupby("subject")["v"].transform("mean")
    within = anova_lm(ols("change ~ C(group, Sum) * C(block, Sum)", table).fit(), typ=3)["sum_sq"]
    error = within["Residual"] / ((15 - 3) * 3)  # the subjects' means took their degrees of freedom
    assert found.loc["block", "F"] == pytest.approx(within["C(block, Sum)"] / 3 / error)
    interaction = within["C(group, Sum):C(block, Sum)"]
    assert found.loc["group x block", "F"] == pytest.approx(interaction / 6 / error)


def test_one_group_gives_a_repeated_measures_anova():
    table = stack(SCORES, "a" * 8)
    expected = AnovaRM(table, "v", "subject", ["block"]).fit().anova_table
    found = run_anova(table)
    assert list(found.index) == ["block"]
    assert found["p"].item() == pytest.approx(expected["Pr > F"].item())


def test_anova_leaves_out_a_subject_who_lacks_a_level():
    table = stack(SCORES, "aaaabbbb")
    pd.testing.assert_frame_equal(run_anova(table.iloc[1:]), run_anova(table.iloc[3:]))


def test_anova_tests_nothing_without_enough_subjects_or_spread():
    assert run_anova(stack(SCORES[:2], "ab")).empty
    assert run_anova(stack([[1, 2]] * 4, "aabb"))["p"].isna().all()


def test_correction_holds_the_error_rate_when_sphericity_fails():
    rng = np.random.default_rng(2)
    tests = pd.concat(
        run_anova(stack(rng.normal(size=(14, 6)) * [8, 1, 1, 1, 1, 1], "a" * 6 + "b" * 8)).iloc[1:]
        for _ in range(150)
    )
    assert (tests["p_corrected"] < 0.05).mean() < 0.08 < (tests["p"] < 0.05).mean()


def test_contrasts_match_statsmodels_and_pingouin():
    a, b = np.array([3, 5, 9, 4, 4, 7.0]), np.array([2, 1, 4, 3.0])
    found, peer = contrast_independent(a, [*b, np.nan]), weightstats.CompareMeans.from_data(a, b)
    assert (found.t, found.p, found.df) == pytest.approx(peer.ttest_ind(usevar="unequal"))
    assert (found.low, found.high) == pytest.approx(peer.tconfint_diff(usevar="unequal"))
    assert found.effect_size == pytest.approx(1.3142529)  # Hedges' g from Pingouin 0.7.0
    paired, peer = contrast_paired(a[:4], b), weightstats.DescrStatsW(a[:4] - b)
    assert (paired.t, paired.p, paired.df) == pytest.approx(peer.ttest_mean())
    assert (paired.low, paired.high) == pytest.approx(peer.tconfint_mean())


def test_effect_size_intervals_cover_the_truth_95_times_in_100():
    samples = np.random.default_rng(3).normal(0.8, 1, (400, 10))
    covered = [x.effect_low < 0.8 < x.effect_high for x in map(contrast_zero, samples)]
    assert 0.92 < np.mean(covered) < 0.98


def test_constant_or_single_values_give_a_difference_but_no_test():
    for found in (contrast_zero([2, 2, 2]), contrast_independent([3], [1, 1])):
        assert found.difference == 2
        assert np.isnan(found.p)


def test_repeats_of_a_subject_do_not_add_to_n():
    table = stack(SCORES, "a" * 8)
    once, twice = (
        contrast_levels(rows, value="v", factor="block", subject="subject")
        for rows in (table, pd.concat([table, table]))
    )
    pd.testing.assert_frame_equal(once, twice)
    assert list(once["n"]) == [8, 8, 8]


def test_holm_steps_down_and_skips_missing_values():
    adjusted = holm([0.04, np.nan, 0.01, 0.03, 0.6])
    assert adjusted == pytest.approx([0.09, np.nan, 0.04, 0.09, 0.6], nan_ok=True)
    assert np.isnan(holm([np.nan])).all()


def test_levels_sort_by_their_numbers():
    assert sort_levels(["n_102", "n_82", None, "n_92", "n_82"]) == ["n_82", "n_92", "n_102"]


def test_a_huge_effect_gets_the_interval_that_a_large_one_implies():
    noise = np.random.default_rng(5).normal(size=10)
    large, huge = contrast_zero(noise + 20), contrast_zero(noise - 1e7)
    assert huge.effect_high / huge.effect_size == pytest.approx(
        large.effect_low / large.effect_size, abs=0.01
    )


def test_a_two_way_anova_with_unequal_cells_is_of_type_three_and_needs_every_cell():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.choice(list("xyz"), 70), "b": rng.choice(list("uv"), 70)})
    table["y"] = rng.normal(size=70) + (table["a"] == "x")
    found = two_way_anova(table, value="y", factors=("a", "b"))
    expected = anova_lm(ols("y ~ C(a, Sum) * C(b, Sum)", table).fit(), typ=3).iloc[1:4]
    assert found[["F", "p"]].to_numpy() == pytest.approx(expected[["F", "PR(>F)"]].to_numpy())
    assert two_way_anova(table.query("a != 'x' or b != 'u'"), value="y", factors=("a", "b")).empty
