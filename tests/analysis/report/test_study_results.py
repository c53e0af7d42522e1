import pandas as pd
import pytest

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.study import compare_conditions

LIKED = {"1": (100, 100), "2": (60, 20), "3": (50, 40)}


def describe_ratings():
    rows = [
        (subject, f"rating: {answer} (%)", condition, share)
        for subject, shares in LIKED.items()
        for condition, liked in zip("ab", shares, strict=True)
        for answer, share in (("like", liked), ("dislike", 100 - liked))
        if share
    ]
    measures = pd.DataFrame(rows, columns=["subject", "measure", "condition", "value"]).assign(
        session=1, run=1, group="all", phase="all", section="Behaviour", share_of="rating"
    )
    study = StudyContext("task", lambda name: measures if name == "measures" else pd.DataFrame())
    return compare_conditions(study, "Behaviour").tables


def test_an_answer_that_someone_never_gave_counts_as_none_of_their_trials():
    means = describe_ratings()["behaviour_means"].set_index(["measure", "condition"])
    assert set(means["n"]) == {3}
    assert means["mean"]["rating: dislike (%)", "a"] == pytest.approx(30)


def test_of_two_answers_one_is_tested():
    assert list(describe_ratings()["behaviour_contrasts"]["measure"]) == ["rating: like (%)"]
