"""Questions from analysis.toml and a paradigm's settings, through to the reports."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic.core.questions import read_questions
from autonomic.core.toml import read_toml
from autonomic_analysis import analyze_dataset, find_runs, measure_recording, measure_study
from autonomic_analysis.pipeline import runs
from autonomic_analysis.pipeline.questions import list_defaults
from autonomic_analysis.pipeline.traits import add_traits
from tests.analysis.pipeline.datasets import write_run

LOUD = {"name": "loud", "measure": "heart_period", "compare": {"trial_type": ["loud", "soft"]}}
OPTIONS = """
hide_chapters = ["beats", "variability", "signals", "heart_period"]

[[questions]]
name = "loud"
title = "Does <b>loudness</b> matter?"
measure = "heart_period"
compare = { trial_type = ["loud", "soft"] }
by = ["paradigm"]
covariates = ["stai_total"]
search_s = [0, 7]

[[questions]]
name = "sex"
measure = "behaviour"
compare = { sex = ["f", "m"] }
"""
CONDITIONS = Path(__file__).parents[3] / "conditions"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Six people, of whom two also did another paradigm on a second day."""
    dataset = tmp_path_factory.mktemp("questions")
    planted = {"amplitudes": {"loud": [0, 150, 0, 0, 0, 0], "soft": [0] * 6}, "trials": 6}
    for number in range(1, 7):
        write_run(dataset, f"0{number}", seed=number, Settings={"questions": [LOUD]}, **planted)
    for number in (1, 2):
        write_run(dataset, f"0{number}", "02", seed=10 + number, Paradigm="recall", **planted)
    people = "".join(f"sub-0{x}\t{'fm'[x % 2]}\n" for x in range(1, 7))
    (dataset / "participants.tsv").write_text(f"participant_id\tsex\n{people}")
    (dataset / "phenotype").mkdir()
    totals = "".join(f"{x};{30 + x * x},5\r\n" for x in range(1, 6))  # as a spreadsheet saves it
    (dataset / "phenotype/stai.tsv").write_text(f"participant_id;total\r\n{totals}6;n/a\r\n")
    (dataset / "analysis.toml").write_text(OPTIONS)
    return analyze_dataset(dataset, jobs=1)


def read_text(page):
    return re.sub(r"<[^>]+>", "", page.read_text(encoding="utf-8").partition("<main>")[2])


def test_answers_span_paradigms_and_use_the_participants_tables(study):
    answers = pd.read_csv(study.parent / "study/answers.tsv", sep="\t")
    assert " ".join(answers.columns[:8]) == "question level n estimate low high effect_size p"
    assert answers[["question", "level", "n"]].to_numpy().tolist() == [
        ["loud", "all", 6],
        ["loud", "my_task", 6],
        ["loud", "recall", 2],
        ["loud", "interaction", 2],
        ["loud", "covariate: stai_total", 5],
        ["sex", "all", 6],
    ]
    trials = pd.read_csv(study.parent / "study/my_task_trials.tsv", sep="\t")
    means = trials.groupby("trial_type")["heart_period"].mean()
    assert answers["estimate"][1] == pytest.approx(means["loud"] - means["soft"])


def test_the_planted_response_has_a_cluster_and_the_report_says_what_that_does_not_show(study):
    clusters = pd.read_csv(study.parent / "study/answers_clusters.tsv", sep="\t")
    (found,) = clusters.query("level == 'all' and p < 0.05").itertuples()
    assert found.start_s < 5.2 < found.stop_s <= 7
    assert "does not show when the difference starts" in read_text(study)


def test_the_report_opens_with_quality_and_the_answers_and_folds_the_rest(study):
    text, html = read_text(study), study.read_text(encoding="utf-8")
    sentence = (
        r"Heart period change was higher for loud than for soft, difference = [\d.]+ ms, "
        r"95% CI \[[\d.]+, [\d.]+\], t\(5\) = \d+\.\d\d, p [=<] \.\d{3}, dz = \d+\.\d\d; "
    )
    answer = re.search(sentence, text.replace("&lt;", "<"))
    assert text.index("Data quality") < answer.start() < text.index("Exploratory")
    assert "<details open" not in html
    assert "<b>loudness" not in html
    assert "my_task: Behaviour" in text
    assert "my_task: Heart period" not in text.partition("Exploratory")[2]
    assert (study.parent / "study/my_task_heart_period_means.tsv").is_file()


def test_a_run_answers_over_its_trials_what_it_can(study):
    page = next(study.parent.glob("sub-03/*/*/report.html"))
    answers = pd.read_csv(page.with_name("answers.tsv"), sep="\t")
    assert answers[["question", "unit", "n"]].to_numpy().tolist() == [["loud", "trial", 6]]
    assert "Heart period change was higher for loud" in read_text(page)


def test_a_paradigms_questions_hold_until_the_user_states_some(study, tmp_path):
    for subject in ("sub-03", "sub-04"):
        shutil.copytree(study.parents[2] / subject, tmp_path / subject)
    assert list(measure_study(tmp_path, jobs=1).tables["answers"]["n"]) == [2]
    found = measure_recording(find_runs(tmp_path)[0])
    assert next(iter(found.results)) == "heart_period"
    assert not measure_recording(find_runs(tmp_path)[0], options={"questions": []}).answers


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"measure": "heartperiod"}, "Did you mean 'heart_period'"),
        (
            {"compare": {"trial_type": ["loud", "sotf"]}},
            "no trial_type 'sotf'. Did you mean 'soft'",
        ),
        ({"compare": {"sex": ["f", "male"]}}, "no sex 'male'"),
        ({"by": ["paradim"]}, "Did you mean 'paradigm'"),
        ({"covariates": ["stai_totl"]}, "Did you mean 'stai_total'"),
        ({"covariate": "age"}, "question 'loud'.*Did you mean 'covariates'"),
        ({"compare": {"trial_type": ["a", "b", "c"]}}, "compare takes two levels"),
        ({"compare": "trial_type"}, "as in compare = "),
    ],
)
def test_a_misspelling_stops_before_any_run_is_analysed(study, monkeypatch, change, words):
    monkeypatch.setattr(runs, "map_with_progress", lambda *_, **__: pytest.fail("It began."))
    with pytest.raises(UserError, match=words):
        measure_study(study.parents[2], options={"questions": [LOUD | change]})


def test_a_misspelt_column_of_a_measure_is_named(tmp_path):
    write_run(tmp_path, "01", ecg=False)
    with pytest.raises(UserError, match="Did you mean 'behaviour_hit'"):
        measure_study(
            tmp_path, jobs=1, options={"questions": [LOUD | {"measure": "behaviour_hits"}]}
        )


def test_phase_means_the_sheets_column_where_it_has_one(tmp_path):
    events = write_run(tmp_path, "01", ecg=False)
    table = pd.read_csv(events, sep="\t").assign(phase=["learn"] * 4 + ["extinguish"] * 4)
    table.to_csv(events, sep="\t", index=False, na_rep="n/a")
    asked = {"name": "rt", "measure": "behaviour", "by": "phase"}
    answers = measure_study(tmp_path, jobs=1, options={"questions": [asked]}).tables["answers"]
    assert list(answers["level"]) == ["all", "learn", "extinguish", "effect"]


def test_a_repeated_questionnaire_goes_by_session_and_a_shared_heading_is_refused(tmp_path):
    (tmp_path / "phenotype").mkdir()
    rows = "participant_id\tsession_id\ttotal\nsub-01\tses-01\t3\nsub-01\tses-02\t5\n"
    for name in ("mood", "sleep"):
        (tmp_path / f"phenotype/{name}.tsv").write_text(rows)
    trials = pd.DataFrame({"subject": "01", "session": ["02", "01", "02"]})
    assert list(add_traits(trials, tmp_path, ["mood_total"])["mood_total"]) == ["5", "3", "5"]
    with pytest.raises(UserError, match="mood_total or sleep_total"):
        add_traits(trials, tmp_path, ["total"])


@pytest.mark.parametrize("sheet", sorted(CONDITIONS.glob("*.csv")), ids=lambda path: path.stem)
def test_every_shipped_paradigm_asks_about_its_own_trial_types(sheet):
    questions = read_questions(read_toml(sheet.with_suffix(".toml")).get("questions", []))
    named = {x for q in questions for _, rule in q.list_rules() for x in rule.get("trial_type", [])}
    assert questions
    assert named <= set(pd.read_csv(sheet)["trial_type"])


def test_a_total_is_split_at_the_participants_median_or_at_a_cut_off(tmp_path):
    (tmp_path / "phenotype").mkdir()
    rows = "".join(f"sub-{x}\t{y}\n" for x, y in zip("abcde", [3, 9, 10, 40, "n/a"], strict=True))
    (tmp_path / "phenotype/worry.tsv").write_text(f"participant_id\ttotal\n{rows}")
    trials = pd.DataFrame({"subject": list("aaaaabcde"), "session": "01"})
    table = add_traits(trials, tmp_path, ["worry_total_split", "total_split_40"])[4:].fillna("")
    assert table.worry_total_split.tolist() == ["low", "low", "high", "high", ""]
    assert table.total_split_40.tolist() == ["low", "low", "low", "high", ""]


def test_a_questionnaires_tables_of_several_sessions_are_read_as_one(tmp_path):
    (tmp_path / "phenotype").mkdir()
    for name, row in (("worry", "ses-01\t3"), ("worry_ses-02", "ses-02\t8")):
        text = f"participant_id\tsession_id\ttotal\nsub-a\t{row}\n"
        (tmp_path / f"phenotype/{name}.tsv").write_text(text)
    trials = pd.DataFrame({"subject": "a", "session": ["01", "02"]})
    wanted = ["worry_total", "worry_total_ses_01"]
    table = add_traits(trials, tmp_path, wanted)[wanted].astype(int)
    assert table.to_numpy().tolist() == [[3, 3], [8, 3]]


def test_a_run_of_format_1_gets_the_shipped_paradigms_questions():
    facts = {"FormatVersion": 1, "Paradigm": "pavlovian_tilt", "Settings": {}}
    shipped = read_toml(Path(__file__).parents[3] / "conditions/pavlovian_tilt.toml")["questions"]
    assert [x["name"] for x in list_defaults(facts)] == [x["name"] for x in shipped] != []
    assert list_defaults(facts | {"Paradigm": "my_task"}) == []
    assert list_defaults(facts | {"Settings": {"questions": []}}) == []
