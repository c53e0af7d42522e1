from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.heart_period.peaks import SCORES
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.readers.events import number_events
from autonomic_analysis.report.section import Plot, ReportTable
from autonomic_analysis.signals.recording import Recording, Signal
from tests.analysis.measures.heart_period.planted import make_design
from tests.analysis.pipeline.datasets import RATE_HZ, make_ecg
from tests.support.chapters import report_measure, report_measure_study


def make_recording(gaps_s, trials, also=None):
    """Type a evokes nothing, and type b an RF2 of 60 ms."""
    rng = np.random.default_rng(0)
    onsets, types = make_design(rng, trials, gaps_s)
    ecg = make_ecg(rng, onsets, types, {"b": [0, 60, 0, 0, 0, 0]}, noise_ms=0)
    events = pd.DataFrame({"onset": onsets, "trial_type": types})
    events = pd.concat([events, events.assign(trial_type=also)]) if also else events
    return Recording(Path("x"), [Signal("ecg", ecg, RATE_HZ, "ecg")], number_events(events))


def analyse(recording, **options):
    context = make_context(recording, Path("out"), Path("no_edits"), "human", options)
    return report_measure("heart_period", context)


def read(section):
    return " ".join(part if isinstance(part, str) else part.caption for part in section.body)


def make_study(tables, **options):
    def stack(name):
        table = tables.get(name, pd.DataFrame())
        return table if name == "measures" else table.assign(subject="1", session="1", run="1")

    return StudyContext("task", stack, options=options)


def test_choosing_trial_types_filters_the_results_and_changes_none():
    recording = make_recording(range(4, 17), 30)
    whole, chosen = analyse(recording), analyse(recording, analyze_trial_types=["a"])
    for name in ("heart_period_glm", "heart_period_trials"):
        expected = whole.tables[name].query("trial_type == 'a'").reset_index(drop=True)
        pd.testing.assert_frame_equal(chosen.tables[name], expected)
    assert list(chosen.tables["heart_period_glm"]["amplitude_ms"]) == pytest.approx([0] * 4, abs=1)
    assert set(chosen.measures["condition"]) == set(chosen.curves["condition"]) == {"a"}
    assert "15 of 'b'" in read(chosen)
    assert "are not independent" in read(chosen)
    assert "B-D2 and A-D1 with the opposite sign" in read(chosen)


@pytest.mark.parametrize(
    ("gaps_s", "options", "warned"),
    [
        ((20, 24), {"analyze_trial_types": ["a"]}, True),
        ((20, 24), {"response_function_count": 5}, False),
        ((29, 34), {}, False),
    ],
)
def test_both_reports_warn_of_rf6_where_trials_are_close(gaps_s, options, warned):
    session = analyse(make_recording(gaps_s, 6), **options)
    study = report_measure_study("heart_period", make_study(session.tables, **options))
    assert ("Do not trust RF6" in read(session)) == warned
    assert (study is not None and "Do not trust RF6" in read(study)) == warned


def test_an_event_listed_under_two_types_is_flagged():
    section = analyse(make_recording((29, 34), 6, also="stimulus"))
    flagged = {line.label: line.value for line in section.quality if line.problem}
    assert flagged["Events listed under two types"] == "6"


def judge(rng, effect):
    names = [f"RF{number}" for number in range(1, 7)] + list(SCORES)
    levels = [range(12), ["a", "b"], names]
    rows = pd.MultiIndex.from_product(levels, names=["subject", "condition", "measure"]).to_frame()
    planted = (rows["condition"] == "a") & (rows["measure"] == "RF2")
    measures = rows.reset_index(drop=True).assign(
        section="Heart period",
        family=np.where(rows["measure"].isin(SCORES), "peak scoring", "GLM"),
        value=rng.normal(size=len(rows)) + effect * planted.to_numpy(),
    )
    tables = {"measures": measures, "heart_period_trials": pd.DataFrame({"onset": [0.0]})}
    body = report_measure_study("heart_period", make_study(tables)).body
    (table,) = (part.table for part in body if isinstance(part, ReportTable))
    return table["better"][0], any(isinstance(part, Plot) for part in body)


def test_a_method_is_called_better_only_where_the_conditions_differ():
    rng = np.random.default_rng(0)
    found = [judge(rng, effect=0) for _ in range(20)]
    assert found.count(("no verdict", False)) >= 17  # at 5%, 4 of 20 happens once in 60
    assert judge(rng, effect=3) == ("GLM", True)
