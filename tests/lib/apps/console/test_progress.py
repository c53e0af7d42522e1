import pytest

from autonomic.apps.console.progress import Progress
from autonomic.apps.console.results import summarise_results
from autonomic.core.entries import from_stored
from tests.lib.apps.console.scene import event, question, start, state, trial


def follow(*entries, progress=None):
    progress = progress or Progress()
    for entry in entries:
        for one in entry if isinstance(entry, list) else [entry]:
            progress.add(from_stored(one))
    return progress


def test_time_left_counts_down_only_once_the_timeline_has_begun():
    progress = follow(start())
    assert progress.seconds_left(500) == 70
    follow({"type": "zero", "zero": 500}, progress=progress)
    assert progress.seconds_left(505) == 65
    follow(trial(1, left=2, onset=520), progress=progress)
    assert progress.seconds_left(523) == 47
    assert progress.describe_trial() == "Trial 1 of 3"


def test_time_left_stands_still_in_a_pause_and_ends_at_zero():
    progress = follow(start(), trial(1, left=2, onset=20))
    assert progress.seconds_left(100) == progress.seconds_left(900) == 40
    follow(trial(3, left=0, onset=1000), progress=progress)
    assert [progress.seconds_left(now) for now in (1000, 1030, 2000)] == [30, 0, 0]


def test_a_repeat_adds_a_trial_and_its_time():
    *begun, ended = trial(1, left=2, onset=20, status="broken")
    progress = follow(start(), begun, ended | {"repeat_at": 0})
    assert progress.describe_trial() == "Trial 1 of 4"
    assert progress.seconds_left(20) == 60


def test_after_a_criterion_only_the_last_rest_is_left():
    skip, rest = {"type": "skip", "count": 2}, event("rest", "session", 30, duration=20)
    progress = follow(start(), state("running"), trial(1, left=2, onset=20), skip, rest)
    assert (progress.describe_trial(), progress.seconds_left(35)) == ("Trial 1 of 1", 15)
    assert (progress.describe_state(35), progress.describe_state(51)) == ("Rest", "Running")


def test_the_state_says_what_the_session_waits_for():
    progress = follow(start(), state("running"), event("instructions", "session"))
    assert progress.describe_state(99) == "Instructions"
    follow(event("done", "prompt"), state("paused", reason="no data from daq"), progress=progress)
    assert progress.describe_state(99) == "Paused: no data from daq"
    follow(question("cue", "Lights off"), progress=progress)
    assert progress.describe_state(99) == "Waiting for you"


def test_a_resumed_part_keeps_the_results_and_counts_no_dose_twice():
    reward = event("reward", "reward", values={"ml": 0.5})
    first = [start(), *trial(1, left=2, correct=True), reward, question("cue", "Old")]
    second = start(doses={"fluid_ml": 0.5, "fluid_today_ml": 2}, seconds_left=(40, 30))
    progress = follow(first, second, trial(2, left=1, correct=False), reward)
    assert [dose.text for dose in progress.list_doses()] == ["1.0 of 500 ml", "2.5 of 500 ml"]
    assert summarise_results(progress).lines == ["Correct: 1 of 2", "Rewards: 2"]
    assert progress.question is None


def test_a_dose_near_its_limit_is_warned_of():
    progress = follow(start(doses={"sound": 0.89}))
    assert not progress.find_alerts(0)
    hour = event("noise", "sound", duration=3600, values={"level_db": 82})
    follow(hour, hour | {"type": "ordered"}, progress=progress)
    (alert,) = progress.find_alerts(0).values()
    assert alert == "Sound is near its limit: 95.25% of the day's limit."


@pytest.mark.parametrize(("kind", "late_s", "warns"), [("puff", 0.012, 1), ("visual", 0.012, 0)])
def test_a_late_stimulus_is_warned_of_for_a_while(kind, late_s, warns):
    progress = follow(start(), event("us", kind, 10 + late_s, planned=10))
    assert ("'us' came 12 ms late" in "".join(progress.find_alerts(11).values())) == warns
    assert not progress.find_alerts(100)


def test_areas_follow_the_prompts():
    options = {"a": {"x": -5, "y": 0, "radius": 2}, "b": {"key": "left"}}
    progress = follow(start(), event("hold", "prompt", values={"x": 0, "y": 1, "radius": 3}))
    assert progress.areas == [(0, 1, 3)]
    follow(event("choose", "prompt", values={"options": options}), progress=progress)
    assert progress.areas == [(-5, 0, 2)]
    assert follow(event("done", "prompt"), progress=progress).areas == []


def test_learning_curves_are_by_trial_type_and_leave_out_invalid_trials():
    plus = [trial(n, trial_type="plus", online_valid=True, online_cr=n > 5) for n in range(1, 13)]
    minus = trial(13, trial_type="minus", online_valid=True, online_cr=False)
    invalid = trial(14, trial_type="minus", online_valid=False, online_cr=True)
    puff = trial(15, trial_type="puff", online_valid=True, online_cr=None)
    result = summarise_results(follow(start(), *plus, minus, invalid, puff))
    assert result.lines == ["Recent CRs: plus 7 of 10, minus 0 of 1"]
    assert result.curves["plus"][-1] == (12, 70)
    assert result.curves["minus"] == [(13, 0)]


def test_choices_are_scored_against_the_larger_offer_where_there_is_one():
    offers = {"first_ml": 0.1, "second_ml": 0.4}
    progress = follow(
        start(needs=["gaze"]),
        trial(1, cells=offers, choice="second"),
        trial(2, cells=offers, choice="first"),
        trial(3, cells=offers | {"first_ml": 0.4}, choice="first"),
        trial(4, cells=offers, status="broken", choice=None),
    )
    assert summarise_results(progress).lines == [
        "Chose the larger: 1 of 2",
        "Choices: first 2, second 1",
        "Completed: 3 of 4",
    ]


@pytest.mark.parametrize(
    ("saved", "line"),
    [
        ({"flight_s": 41.2}, "Last flight: 41 s, longest 41 s"),
        ({"response": None}, "Answered: 0 of 1"),
        ({"score": 0.12345, "word": "cat"}, "Last saved: score 0.123, word cat"),
        ({"correct": "yes"}, "Last saved: correct yes"),
    ],
)
def test_any_script_gets_a_running_result(saved, line):
    assert summarise_results(follow(start(), trial(1, **saved))).lines == [line]
