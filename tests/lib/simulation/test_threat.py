"""The participant fears what really came before a US, and startles by fear and by prepulses."""

from dataclasses import replace

import numpy as np
import pytest

from autonomic.core.events import Event
from autonomic.hardware.interfaces import SourceContext
from autonomic.simulation.opinions import Opinions
from autonomic.simulation.parameters import Parameters
from autonomic.simulation.threat import ThreatMemory
from tests.lib.simulation.bench import Bench

SQUARE = Event("cs", "visual", 0, 8, values={"look": "square"})
DIAMOND = replace(SQUARE, values={"look": "diamond"})
TONE = Event("cs", "sound", 0, 8, values={"shape": "tone", "hz": 800, "level_db": 70})
NOISE = Event("us", "sound", 7.5, 0.5, values={"shape": "noise", "level_db": 95})
PUFF = Event("us", "puff", 7.5, 0.05)


def make_run(*trials):
    return tuple(
        replace(event, onset=20 * number + event.onset, trial=number)
        for number, events in enumerate(trials, 1)
        for event in events
    )


def remember(*runs, model=ThreatMemory, **parameters):
    return model(Parameters(**parameters), SourceContext(None, "01", 1, earlier_runs=runs))


TRAINING = make_run(*[(SQUARE, NOISE), (DIAMOND,)] * 10)


@pytest.mark.parametrize(
    ("cue", "follower", "teaches"),
    [
        (SQUARE, NOISE, True),
        (SQUARE, PUFF, True),
        (SQUARE, Event("us", "pulse", 7.5, 0.1, output="shock"), True),
        (TONE, PUFF, True),
        (TONE, replace(PUFF, onset=0.45), False),  # that conditions the blink
        (SQUARE, Event("us", "pulse", 7.5, 0.1, output="lamp"), False),
        (SQUARE, replace(NOISE, duration=0.05), False),
        (SQUARE, replace(NOISE, values={"shape": "noise", "level_db": 60}), False),
        (SQUARE, replace(NOISE, onset=-1), False),
        (SQUARE, Event("us", "mark", 7.5), False),
    ],
)
def test_only_something_aversive_after_a_cue_teaches_fear(cue, follower, teaches):
    memory = remember(make_run((cue, follower), (cue, follower)))
    assert memory.tell(cue).fear == pytest.approx(0.51 * teaches)


def test_a_cue_is_known_by_its_look_whatever_it_is_called():
    memory = remember(TRAINING)
    assert memory.tell(replace(DIAMOND, trial_type="cs_plus")).fear == 0
    assert memory.tell(replace(SQUARE, name="other", trial_type="cs_minus")).fear > 0.95


def test_trials_without_a_us_extinguish_fear_and_ratings_do_not():
    learnt = remember(TRAINING).tell(SQUARE).fear
    assert remember(TRAINING, (SQUARE,) * 8).tell(SQUARE).fear == learnt
    after = remember(TRAINING, make_run(*[(SQUARE,)] * 8)).tell(SQUARE).fear
    assert after == pytest.approx(learnt * 0.85**8)


def test_a_us_in_another_trial_or_run_is_not_paired():
    assert remember(make_run((SQUARE,), (NOISE,))).tell(SQUARE).fear == 0
    assert remember(make_run((SQUARE,)), make_run((NOISE,))).tell(SQUARE).fear == 0


@pytest.mark.parametrize(
    ("name", "difference"), [("expectancy", 0.85), ("valence", -0.39), ("arousal", 0.49)]
)
@pytest.mark.parametrize("scale", [1, 0])
def test_opinions_follow_what_was_learnt(name, difference, scale):
    opinions, means = remember(TRAINING, model=Opinions, effect_scale=scale), []
    for cue in (SQUARE, DIAMOND):
        opinions.tell(cue)
        opinions.tell(replace(cue, values={"look": "a slider", "panel": True}))
        means.append(np.mean([opinions.opinion(name) for _ in range(100)]))
    assert means[0] - means[1] == pytest.approx(scale * difference, abs=0.04)
    assert opinions.opinion("hunger") is None


@pytest.mark.parametrize(("needs", "dilates"), [((), False), (("reward",), True)])
def test_the_name_cs_plus_means_nothing_in_a_session_with_no_rewards(tmp_path, needs, dilates):
    bench = Bench(tmp_path, needs)
    bench.tell("visual", "cs", trial_type="cs_plus", look="square")
    bench.wait(1)
    assert [x["pupil_mm"] > 0 for x in bench.close().truth("response")] == [dilates]


def startle(bench, level_db=105):
    bench.tell("sound", "probe", duration=0.04, shape="noise", level_db=level_db)
    bench.wait(1, step_s=1)


def list_startles(bench):
    return np.array([x["size"] for x in bench.close().truth("blink") if x["cause"] == "startle"])


@pytest.mark.parametrize("scale", [1, 0])
def test_a_feared_cue_potentiates_startle_while_it_is_on(tmp_path, scale):
    sizes = {}
    for look in ("square", "diamond"):
        given = {"earlier_runs": [TRAINING], "responsiveness": 1, "effect_scale": scale}
        bench = Bench(tmp_path / look, **given)
        bench.trial = 1
        bench.tell("visual", "cs", duration=8, look=look)
        for wait_s in (6, 5):
            bench.wait(wait_s, step_s=wait_s)
            startle(bench)
        sizes[look] = list_startles(bench)
        assert [x["skin_us"] > 0 for x in bench.truth("fear")] == [bool(scale)] * (look == "square")
    assert sizes["square"] / sizes["diamond"] == pytest.approx([1 + 0.583 * scale, 1], abs=0.005)


@pytest.mark.parametrize(
    ("lead_s", "background_db", "scale", "inhibition"),
    [
        (0.03, 70, 1, 0.3),
        (0.06, 70, 1, 0.5),
        (0.12, 70, 1, 0.6),
        (0.12, 80, 1, 0.2),
        (0.12, 90, 1, 0),
        (1.0, 70, 1, 0),
        (0.12, 70, 0, 0),
    ],
)
def test_a_prepulse_inhibits_by_its_lead_and_its_level_over_the_background(
    tmp_path, lead_s, background_db, scale, inhibition
):
    sizes = []
    for prepulses in (0, 1):
        bench = Bench(tmp_path / str(prepulses), responsiveness=1, effect_scale=scale)
        bench.tell("sound", "background", shape="noise", level_db=background_db, background=True)
        for _ in range(prepulses):
            bench.tell("sound", "prepulse", duration=0.02, shape="noise", level_db=85)
        bench.wait(lead_s)
        startle(bench)
        (size,) = list_startles(bench)
        sizes.append(size)
    assert 1 - sizes[1] / sizes[0] == pytest.approx(inhibition, abs=0.001)
