import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.power import TTestIndPower, TTestPower

from autonomic.core.errors import UserError
from autonomic.core.questions import Question
from autonomic_analysis.statistics.answers import answer_question
from autonomic_analysis.statistics.power import find_size, gather_pilot, simulate_power

PAIRED = {"compare": {"cue": ["a", "b"]}}
# About four standard errors of a share of 4,000 studies.
CLOSE = 0.03


def make_trials(people=24, trials=20, true_sd=0.5, noise_sd=2.0, seed=0):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(people), ["a", "b"], range(trials)])
    table = index.to_frame(index=False, name=["subject", "cue", "trial"])
    own = rng.normal(0.4, true_sd, people)[table["subject"]] * (table["cue"] == "a")
    level = rng.normal(0, 1, people)[table["subject"]]
    return table.assign(
        y=level + own + rng.normal(0, noise_sd, len(table)),
        session="01",
        group=np.where(table["subject"] % 2, "lesion", "control"),
        block=1 + table["trial"] % 2,
    )


def ask(trials, level="all", **keys):
    answer = answer_question(trials, Question(name="q", measure="y", **keys))
    return gather_pilot(answer, level), answer.table.set_index("level").loc[level]


def test_paired_power_is_statsmodels_so_trial_noise_counts_once():
    pilot, row = ask(make_trials(), **PAIRED)
    assert pilot.share_noise() > 0.4  # counted twice, it would cost over a tenth of the power
    spread = row["estimate"] / row["effect_size"]
    power, chance = simulate_power(pilot, [0.5 * spread, 0], [1])[:, 0]
    for n in (5, 12, 34, 80):
        assert power[n - 2] == pytest.approx(TTestPower().power(0.5, n, 0.05), abs=CLOSE)
        assert chance[n - 2] == pytest.approx(0.05, abs=0.015)
    assert find_size(power, 0.8) == pytest.approx(34, abs=2)


def test_more_or_fewer_trials_change_only_the_noise_of_trials():
    pilot, _ = ask(make_trials(people=600), **PAIRED)
    for scale, power in zip(
        (0.25, 4), simulate_power(pilot, [0.4], [0.25, 4], 0.01)[0], strict=True
    ):
        planted = 0.4 / np.sqrt(0.5**2 + 2 * 2.0**2 / (20 * scale))
        needed = TTestPower().solve_power(planted, alpha=0.01, power=0.8)
        assert find_size(power, 0.8) == pytest.approx(needed, rel=0.15)


@pytest.mark.parametrize(
    ("level", "keys"),
    [
        ("all", {"compare": {"group": ["lesion", "control"]}}),
        ("interaction", {**PAIRED, "by": ["group"]}),
    ],
)
def test_power_between_groups_is_statsmodels(level, keys):
    pilot, row = ask(make_trials(), level, **keys)
    assert pilot.effect == pytest.approx(row["estimate"])
    t = row["statistic"] if level == "all" else np.sqrt(row["statistic"])
    spread = abs(row["estimate"] / t) * np.sqrt(12 / 2)
    power = simulate_power(pilot, [0.8 * spread], [1])[0, 0]
    for n in (10, 26, 50):
        assert power[n - 2] == pytest.approx(TTestIndPower().power(0.8, n, 0.05), abs=CLOSE)


@pytest.mark.parametrize(
    ("level", "keys"),
    [("all", {}), ("2", {**PAIRED, "by": ["block"]}), ("interaction", {**PAIRED, "by": ["block"]})],
)
def test_the_pilots_effect_is_the_reports_with_uneven_sessions(level, keys):
    trials = make_trials(8).sample(frac=0.7, random_state=0)
    trials["session"] = np.where(trials["trial"] < 5, "01", "02")
    trials = trials[(trials["subject"] > 0) | (trials["cue"] == "a")]
    pilot, row = ask(trials, level, **keys)
    assert (pilot.effect, len(pilot.groups[0].units)) == (pytest.approx(row["estimate"]), row["n"])


def test_too_few_participants_and_an_unknown_level_are_refused():
    with pytest.raises(UserError, match=r"It takes 3 participants.* has 2"):
        ask(make_trials(2), **PAIRED)
    with pytest.raises(UserError, match="Did you mean 'interaction'"):
        ask(make_trials(), "interactoin", by=["block"], **PAIRED)
    with pytest.raises(UserError, match="same value"):
        ask(make_trials().assign(y=1.0), **PAIRED)


def test_a_size_is_where_power_stays_at_the_target():
    assert find_size(np.r_[0.1, 0.81, 0.79, np.full(496, 0.9)], 0.8) == 5
    assert find_size(np.full(499, 0.9), 0.8) == 2
    assert find_size(np.full(499, 0.5), 0.8) is None
