"""The training rule, against subjects who always succeed, always break, or never look."""

from autonomic.conditions.study import SHIPPED, Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare


def plan(*overrides):
    paradigm = Study(SHIPPED).paradigm("fixation_training")
    return prepare(paradigm, load_rig("simulated"), overrides=overrides, max_trials=45).forecast


def list_steps(forecast):
    return [event.detail.partition(",")[0] for event in forecast.events if event.name == "adjusted"]


def test_success_narrows_failure_widens_and_an_idle_subject_is_let_go():
    perfect = plan("window_deg=2.3", "hold_s=0.32")
    assert list_steps(perfect) == [
        "window_deg from 2.3 to 2.091",
        "hold_s from 0.32 to 0.352",
        "window_deg from 2.091 to 2",
        "hold_s from 0.352 to 0.387",
    ]
    branches = {branch.subject.describe(): branch for branch in perfect.branches}
    assert list_steps(branches["broke fixation"])[:2] == [
        "window_deg from 2.3 to 2.53",
        "hold_s from 0.32 to 0.3",
    ]
    idle = branches["did not fixate"]
    assert (len(idle.onsets), list_steps(idle)) == (40, [])
