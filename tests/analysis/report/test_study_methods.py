import pandas as pd

from autonomic_analysis.measures.choice.measure import Choice
from autonomic_analysis.measures.results import Results
from autonomic_analysis.pipeline import analyze_dataset
from autonomic_analysis.pipeline.study_methods import merge_texts
from autonomic_analysis.report.chapters import choice
from autonomic_analysis.report.record import load_record
from tests.analysis.pipeline.datasets import write_run
from tests.support.chapters import use_only


def test_numbers_that_differ_become_ranges_and_the_rest_stay():
    texts = [
        f"As in Mitz et al. (2017), 0-8 s. It was {size} V (10% of {count}), from {start} s."
        for size, count, start in (("0.12", "1,200", "-0.5"), ("9e-05", "30", "0"), ("2", "9", "0"))
    ]
    assert merge_texts(texts, 3) == (
        "As in Mitz et al. (2017), 0-8 s. "
        "It was [9e-05 to 2] V (10% of [9 to 1,200]), from [-0.5 to 0] s."
    )


def test_a_sentence_that_is_not_true_of_every_run_says_so():
    texts = [
        "It was smoothed. Then cut.",
        "It was rectified. Then cut.",
        "It was smoothed. Then cut.",
    ]
    assert merge_texts(texts, 3) == (
        "It was smoothed (in 2 of 3 runs). It was rectified (in 1 of 3 runs). Then cut."
    )


def test_the_study_gives_ranges_and_names_the_runs_whose_settings_differ(tmp_path, monkeypatch):
    def score(self, recording, trials):
        count = len(recording.trials)
        return Results(
            methods=f"The threshold was {count} V.",
            settings={"window": "1 s" if count == 4 else "3 s"},
            unfit="poor" if count == 9 else "",
        )

    use_only(monkeypatch, "choice")
    monkeypatch.setattr(Choice, "score", score)
    monkeypatch.setattr(Choice, "summarise", lambda *_: None)
    monkeypatch.setattr(choice, "draw", lambda *_: ["Results."])
    for subject, trials, isi_s in (("01", 4, 1), ("02", 5, 1.0), ("03", 6, 0.5), ("04", 9, 1)):
        write_run(tmp_path, subject, ecg=False, trials=trials, Settings={"isi_s": isi_s})
    index = analyze_dataset(tmp_path, jobs=1, options={"analyze_by": "response"})
    assert "The threshold was [4 to 6] V (in 3 of 4 runs)." in index.read_text(encoding="utf-8")
    assert [problem.partition(". The")[0] for problem in load_record(index.parent).problems] == [
        "my_task: setting isi_s differs between runs: 1 in 3 runs; "
        "0.5 in sub-03_ses-01_task-mytask_run-01",
        "my_task: window differs between runs: 3 s in 2 runs; "
        "1 s in sub-01_ses-01_task-mytask_run-01",
    ]
    table = pd.read_csv(index.parent / "study/my_task_settings.tsv", sep="\t")
    assert table.query("differs == 1")["subject"].tolist() == [1, 3]
