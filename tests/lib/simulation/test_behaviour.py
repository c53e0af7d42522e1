"""Key presses, fixation and choice."""

import math

import numpy as np
import pytest

from autonomic.core.events import Event
from autonomic.hardware.interfaces import Press
from autonomic.task.responses.choice import Choice
from autonomic.task.responses.fixation import Area, Fixation
from autonomic.task.responses.hold import Hold
from autonomic.task.responses.key import Key, PageTurn
from tests.lib.simulation.bench import Bench

WINDOW = Area(1.5, 4, -2)


def ask(bench, response, seconds=2, deadline=True):
    """The key and the reaction time of the answer, or None."""
    onset = bench.ask(response, seconds if deadline else math.inf)
    presses = [r for r in bench.wait(seconds, step_s=seconds) if isinstance(r, Press)]
    bench.tell("prompt", "done")
    return (presses[0].key, presses[0].time - onset) if presses else None


def is_looking(bench, window=WINDOW):
    x, y, _ = bench.blocks("eye1")[-1].values[-1]
    return window.holds((x, y))


def test_presses_have_reaction_times_misses_and_errors(tmp_path):
    bench = Bench(tmp_path, miss_rate=0.1, error_rate=0.2)
    answers = [ask(bench, Key(["f", "j"], "j")) for _ in range(200)]
    given = [answer for answer in answers if answer]
    assert len(given) == pytest.approx(180, abs=12)
    assert np.mean([key == "f" for key, _ in given]) == pytest.approx(0.2, abs=0.08)
    assert 0.2 < min(rt for _, rt in given) < np.median([rt for _, rt in given]) < 1


def test_a_response_to_a_late_sound_waits_for_it(tmp_path):
    _, rt_s = ask(Bench(tmp_path, miss_rate=0), Key(["space"]))
    bench = Bench(tmp_path, miss_rate=0)
    bench.subject.expect_sound(bench.now)
    planned = bench.ask(Key(["space"]), 2)
    assert bench.subject.take_presses(planned + rt_s + 0.1) == []
    bench.subject.tell(Event("oddball", "sound", planned + rt_s + 0.1, planned=planned))
    (press,) = bench.subject.take_presses(planned + 2)
    assert press.time == pytest.approx(planned + 2 * rt_s + 0.1)


def test_instructions_are_always_answered_within_a_second(tmp_path):
    bench = Bench(tmp_path, miss_rate=1, stops_after_trials=0)
    bench.tell("session", "trial_start")
    assert all(ask(bench, PageTurn(), seconds=1, deadline=False) for _ in range(20))


def test_no_press_comes_after_the_wait_has_ended(tmp_path):
    bench = Bench(tmp_path, miss_rate=0)
    bench.ask(Key(["space"]), 5)
    bench.wait(0.1)
    bench.tell("prompt", "done")
    bench.wait(5)
    assert not bench.of(Press)


@pytest.mark.parametrize(("valence", "key"), [("positive", "up"), ("negative", "down")])
def test_ratings_follow_valence(tmp_path, valence, key):
    bench, keys = Bench(tmp_path, miss_rate=0), []
    for _ in range(40):
        bench.tell("visual", "picture", trial_type=valence, picture=True)
        keys.append(ask(bench, Key(["down", "up"]))[0])
    assert keys.count(key) > 30


def test_frequent_tones_draw_false_alarms(tmp_path):
    bench = Bench(tmp_path, false_alarm_rate=0.1)
    for _ in range(200):
        bench.tell("sound", "standard", shape="tone", hz=440)
        bench.wait(1, step_s=1)
    assert len(bench.of(Press)) == pytest.approx(20, abs=10)


def fixate(bench, hold_s=4):
    bench.tell("session", "trial_start")
    ask(bench, Fixation(WINDOW), 1)
    outcome = "absent"
    if is_looking(bench):
        ask(bench, Hold(WINDOW, 0.3), hold_s)
        outcome = "held" if is_looking(bench) else "broken"
    bench.tell("session", "trial_end")
    bench.wait(1, step_s=1)
    assert not is_looking(bench)
    return outcome


def test_fixation_is_mostly_held_but_sometimes_absent_or_broken(tmp_path):
    bench = Bench(tmp_path, blinks_per_min=0, no_fixation_rate=0.1, fixation_breaks_per_s=0.05)
    outcomes = [fixate(bench) for _ in range(120)]
    assert outcomes.count("absent") == pytest.approx(12, abs=8)
    assert outcomes.count("broken") == pytest.approx(19, abs=10)


def test_blinks_are_held_back_during_fixation(tmp_path):
    bench = Bench(tmp_path, blinks_per_min=30)
    ask(bench, Hold(WINDOW, 0.3), 60)
    bench.wait(60)
    onsets = np.array([row["time_s"] for row in bench.truth("blink")])
    assert 3 * (onsets < 60).sum() < (onsets > 60).sum()


def test_the_subject_can_stop_working_for_a_while(tmp_path):
    steady = {"blinks_per_min": 0, "no_fixation_rate": 0, "fixation_breaks_per_s": 0}
    bench = Bench(tmp_path, stops_after_trials=2, stops_for_s=5, **steady)
    assert [fixate(bench) for _ in range(6)] == ["held"] * 2 + ["absent"] * 3 + ["held"]


def test_choices_by_key_follow_the_softmax(tmp_path):
    bench = Bench(tmp_path, miss_rate=0)
    offer = Choice({"a": "f", "b": "j"}, {"a": 0.1, "b": 0.2})
    keys = [ask(bench, offer)[0] for _ in range(200)]
    assert keys.count("j") / 200 == pytest.approx(1 / (1 + np.exp(-1)), abs=0.08)


def test_a_choice_by_gaze_lands_on_the_better_option(tmp_path):
    bench = Bench(tmp_path, miss_rate=0, blinks_per_min=0)
    options = {"a": WINDOW, "b": Area(1.5, -4, -2)}
    for better in "abba":
        ask(bench, Choice(options, {better: 0.8}))
        assert is_looking(bench, options[better])
