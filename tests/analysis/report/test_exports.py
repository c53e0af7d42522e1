import io
import re

import numpy as np
import pandas as pd
import pytest

from autonomic.core.questions import Question
from autonomic_analysis import analyze_dataset
from autonomic_analysis.measures.variability.study import _average_rates
from autonomic_analysis.report import figures
from autonomic_analysis.report.chapters.heart_figures import plot_group_rates
from autonomic_analysis.report.figure_data import tabulate_figure
from autonomic_analysis.report.files import load_table
from autonomic_analysis.report.wide import name_variables, widen_answer
from autonomic_analysis.statistics.answers import answer_question
from tests.analysis.pipeline.datasets import write_run
from tests.analysis.statistics.test_power import PAIRED, make_trials


def read_marks(figure):
    return load_table(io.StringIO(tabulate_figure(figure)))


def test_a_figures_data_is_what_was_drawn_with_its_names():
    figure, (left, right) = figures.new_figure(1, 2)
    figures.plot_band(left, np.arange(3.0), np.array([1.5, 2, 4]), np.ones(3), "=a\tb", "#112233")
    figures.add_legend(left)
    left.axvspan(0.5, 1.5)
    right.bar(["loud", "soft"], [3, 7])
    right.scatter([1.1], [5.0])
    marks = dict(iter(read_marks(figure).groupby(["panel", "kind"])))
    assert marks[1, "line"][["x", "y"]].to_numpy().tolist() == [[0, 1.5], [1, 2], [2, 4]]
    assert set(marks[1, "area"]["y"]) == {0.5, 1, 3, 2.5, 5}
    assert {*marks[1, "line"]["label"], *marks[1, "area"]["label"]} == {"=a\tb"}
    assert set(marks[1, "box"]["x"]) == {0.5, 1.5}
    assert marks[1, "box"]["y"].isna().all()
    assert marks[2, "box"].groupby("x_name")["y"].max().to_dict() == {"loud": 3, "soft": 7}
    assert marks[2, "points"][["x_name", "y"]].to_numpy().tolist() == [["soft", 5]]


def test_variable_names_are_legal_and_distinct():
    labels = ["CS+", "CS-", "-10 dB", "10 dB", "BY", "a b", "A_B", "音", "声", "SCR (µS).", "é%"]
    names = name_variables([*labels, "x" * 90 + " loud", "x" * 90 + " soft"])
    assert names[:7] == ["CS_plus", "CS_minus", "minus_10_dB", "v10_dB", "BY_2", "a_b", "A_B_2"]
    assert all(re.fullmatch(r"[A-Za-z](\w{0,62}[A-Za-z0-9])?", x, re.ASCII) for x in names)
    assert len({name.lower() for name in names}) == len(names)
    assert names[-1].endswith("_soft")


def test_a_questions_wide_table_gives_its_answer_again():
    trials = make_trials(6).query("not (subject == 0 and cue == 'b')")
    trials["age"] = 20 + trials["subject"]
    question = Question(name="q", measure="y", by=["group"], covariates=["age"], **PAIRED)
    answer = answer_question(trials, question)
    text = widen_answer(answer, "q")["q.csv"]
    wide = pd.read_csv(io.StringIO(text))
    assert list(wide) == ["participant", "group", "age", "y_a", "y_b"]
    assert text.splitlines()[1].endswith(",")
    assert (wide["y_a"] - wide["y_b"]).mean() == pytest.approx(answer.table["estimate"][0])


def test_group_heart_rate_weighs_each_participant_the_same():
    runs = {("1", "01"): [60, 62], ("1", "02"): [64, 66], ("2", "01"): [80, 70, 90]}
    periods = pd.concat(
        pd.DataFrame({"subject": subject, "session": session, "mean_rate_bpm": rates})
        for (subject, session), rates in runs.items()
    ).reset_index(drop=True)
    means = _average_rates(periods.assign(run="01", group="a", phase="all"))["rates_2min_groups"]
    expected = [[1, 2, 71], [3, 2, 67], [5, 1, 90]]
    assert means[["minute", "n", "mean_bpm"]].to_numpy().tolist() == expected
    marks = read_marks(plot_group_rates(means, "participant").figure)
    assert marks.loc[marks["mark"] == 1, "y"].tolist() == [71, 67]


def test_a_study_saves_learning_curves_wide_tables_and_every_figure(tmp_path):
    for seed, (subject, session) in enumerate([("a", "01"), ("a", "03"), ("b", "01"), ("b", "02")]):
        write_run(tmp_path, subject, session, seed=seed, ecg=False)
    page = analyze_dataset(tmp_path, jobs=1)
    html, folder = page.read_text(encoding="utf-8"), page.parent
    links = re.findall(r'href="((?:figures|wide)/[^"]+)"', html)
    assert all((folder / link).is_file() for link in links)
    assert sum(link.endswith(".svg") for link in links) == html.count("<img") > 1

    learning = load_table(folder / "study/my_task_behaviour_learning.tsv")
    assert learning.groupby("subject")["number"].agg(set).tolist() == [{1, 3}, {1, 2}]
    stem = re.search(r'Learning curves.*?href="([^"]+)\.svg', html)[1]
    first = learning[learning["measure"] == learning["measure"][0]].query("condition == 'loud'")
    drawn = load_table(folder / f"{stem}.tsv").query("panel == 1 and label == 'loud'")
    means = drawn.loc[drawn["mark"] == drawn["mark"].max(), "y"]
    np.testing.assert_allclose(means, first.groupby("number")["value"].mean(), rtol=1e-6)

    wide = pd.read_csv(folder / "wide/my_task.csv", index_col="subject")
    key = pd.read_csv(folder / "wide/my_task_variables.csv").merge(learning)
    np.testing.assert_allclose(key.pivot_table("value", "subject", "variable")[wide.columns], wide)

    (folder / "figures/mine.svg").write_text("", encoding="utf-8")
    for subject in "ab":
        for session in list((tmp_path / f"sub-{subject}").glob("ses-0[23]/beh/*")):
            session.unlink()
    analyze_dataset(tmp_path, jobs=1)
    assert not (folder / f"{stem}.svg").exists()
    assert (folder / "figures/mine.svg").exists()
