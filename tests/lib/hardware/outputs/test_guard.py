import math
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from autonomic.core.errors import LimitError
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.sound import sound_dose
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.sounds import noise, sound_file, synthesize, tone
from tests.lib.hardware.outputs.owners import SPEAKER, calibrate, play, puff, reward


def admit(*orders, doses=None, **changes):
    guard = Guard(calibrate(**changes), doses or Doses())
    return [guard.admit(order, 0.0) for order in orders]


SPEAKING = {"sound": SPEAKER, "limits": {"sound_max_db": 90}}


@pytest.mark.parametrize(
    ("allowed", "refused", "changes", "named"),
    [
        ([play(1, noise(1, 90))], [play(1, noise(1, 90.1))], SPEAKING, "sound_max_db"),
        ([play(1, noise(3, 60))], [play(1, noise(3.1, 60))], SPEAKING, "sound_max_s"),
        ([play(1, noise(1, 86.9))] * 2, [play(1, noise(1, 87.1))] * 2, SPEAKING, "together"),
        # Two tones of one pitch may be in phase, and then are 6 dB louder, not 3.
        ([play(1, tone(900, 1, 83.9))] * 2, [play(1, tone(900, 1, 85))] * 2, SPEAKING, "together"),
        ([play(1, noise(1, 95))], [play(1, noise(1, 96))], {"sound": SPEAKER}, "clipping"),
        ([play(1, tone(8000, 1, 60))], [play(1, tone(9500, 1, 60))], SPEAKING, "not calibrated"),
        ([play(1, noise(1, 82))], [play(1, noise(1, 85))], {}, "gates cannot make noise at 85"),
        (
            [play(1, noise(1, 82)), play(2, noise(1, 92))],
            [play(1, noise(1, 82))] * 2,
            {},
            "overlap",
        ),
        ([puff(5, 0.1)], [puff(5, 0.101)], {}, "puff_max_s"),
        ([puff(5), puff(10)], [puff(5), puff(9.9)], {}, "puff_min_interval_s"),
        ([puff(5), puff(15)], [puff(15), puff(5)], {}, "in their order"),
        ([puff(4.1)], [puff(4.0)], {}, "to refill"),
        ([reward(1, 1.0)], [reward(1, 1.01)], {}, "reward_max_ml"),
        ([reward(1, 0.05)], [reward(1, 0.04)], {}, "only from 0.05 to 1 ml"),
        (
            [reward(1, 1.0)] * 2,
            [reward(1, 1.0)] * 2 + [reward(9, 0.05)],
            {"limits": {"reward_session_max_ml": 2}},
            "reward_session_max_ml",
        ),
    ],
)
def test_each_limit_admits_up_to_its_edge_and_no_further(allowed, refused, changes, named):
    assert len(admit(*allowed, **changes)) == len(allowed)
    with pytest.raises(LimitError, match=named):
        admit(*refused, **changes)


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0])
def test_numbers_that_are_none_are_refused(value):
    for order in (puff(5, value), reward(1, value), puff(value)):
        with pytest.raises(LimitError):
            admit(order)


def test_a_gate_is_judged_by_its_measured_level():
    with pytest.raises(LimitError, match=r"measured 102\.5 dB"):
        admit(play(1, noise(0.05, 102)), limits={"sound_max_db": 102})


def test_the_daily_dose_follows_the_3_db_rule_and_counts_earlier_runs():
    assert sound_dose(85, 8 * 3600) == pytest.approx(1)
    assert sound_dose(100, 15 * 60) == pytest.approx(1)
    burst = play(1, noise(1, 85))
    admit(burst, doses=Doses(sound=1 - 1.5 / 28800), **SPEAKING)
    with pytest.raises(LimitError, match="sound_daily_dose"):
        admit(burst, doses=Doses(sound=1 - 0.5 / 28800), **SPEAKING)


def test_a_lab_rig_refuses_what_it_was_never_calibrated_for():
    guard = Guard(Calibration(calibrate().rig, {}), Doses())
    for order, topic in ((play(1, noise(1, 82)), "sound"), (reward(1), "reward")):
        with pytest.raises(LimitError, match=f"autonomic calibrate {topic}"):
            guard.admit(order, 0.0)


def test_the_desktop_caps_a_loud_sound_and_says_so():
    guard = Guard(Calibration(load_rig("desktop"), {}), Doses())
    event = guard.admit(play(1, noise(1, 102)), 0.0).event
    assert (event.values["level_db"], event.detail) == (85, "uncalibrated, capped")


def test_a_file_is_never_longer_than_the_guard_was_told(tmp_path):
    soundfile.write(tmp_path / "long.wav", np.sin(np.arange(48000)), 48000)
    short = replace(sound_file(tmp_path / "long.wav", 70), duration_s=0.1)
    assert len(synthesize(short, 48000, 0.1)) == 4800


def test_limits_cannot_be_assigned_to():
    with pytest.raises(ValidationError):
        calibrate().rig.limits.puff_max_s = 1


@given(st.lists(st.tuples(st.floats(0, 3), st.floats(0.05, 1.2)), max_size=12))
def test_rewards_stay_apart_whole_and_within_the_session_limit(requests):
    guard, given_ = Guard(calibrate(limits={"reward_session_max_ml": 4}), Doses()), []
    for at, ml in requests:
        try:
            given_.append(guard.admit(reward(at, ml), 0.0))
        except LimitError:
            assert ml > 1 or guard.doses["fluid_ml"] + ml > 4
    assert sum(delivery.event.values["ml"] for delivery in given_) <= 4 + 1e-9
    edges = sorted((delivery.start, delivery.stop) for delivery in given_)
    assert (np.diff(np.ravel(edges))[1::2] > 0.0499).all()
