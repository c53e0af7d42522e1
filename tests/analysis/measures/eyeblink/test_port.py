import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.measures.eyeblink.port import decode_port
from autonomic_analysis.measures.eyeblink.trials import group_stimuli
from tests.analysis.measures.eyeblink.synthetic import make_port


def delay(tone=1, refill=True):
    pulses = [(6, 0.05, 2), (20, 0.5, tone), (20.45, 0.05, 2), (35, 0.5, tone)]
    return pulses + [(1.5, 4, 128), (16, 4, 128)] * refill


@pytest.mark.parametrize("refill", [True, False])
@pytest.mark.parametrize("tone", [1, 4])
@pytest.mark.parametrize(
    "converter",
    [
        {},
        {"rate_hz": 1000, "noise": 0.006},
        {"step": -0.0196, "rest": 5, "noise": 0.001},
        {"step": 1, "rest": 0, "noise": 0},
        {"step": 0.5, "rest": -3, "noise": 0.02},
    ],
)
def test_tones_and_puffs_are_read_from_any_converter(converter, tone, refill):
    stimuli, step = decode_port(make_port(delay(tone, refill), 40, **converter))
    assert stimuli["event"].tolist() == ["us", "cs", "us", "cs"]
    assert stimuli["onset"].tolist() == pytest.approx([6, 20, 20.45, 35], abs=0.0051)
    assert stimuli["duration"].tolist() == pytest.approx([0.05, 0.5, 0.05, 0.5], abs=0.0051)
    assert step == pytest.approx(abs(converter.get("step", 0.039)), rel=0.05)


def test_a_trace_interval_keeps_tone_and_puff_in_one_trial():
    pulses = [(5, 0.5, 1), (6, 0.05, 2), (15, 0.5, 4), (25, 0.05, 2), (30, 0.5, 4)]
    events = group_stimuli(decode_port(make_port(pulses, 40))[0])
    assert events["trial"].tolist() == [1, 1, 2, 3, 4]
    assert events["trial_type"].tolist() == ["cs_plus"] * 2 + ["cs_minus", "us_alone", "cs_minus"]


def test_noise_bursts_carry_their_level():
    stimuli, _ = decode_port(make_port([(5, 0.05, 24), (10, 0.05, 72), (15, 0.05, 40)], 20))
    assert stimuli["level_db"].tolist() == [102, 82, 92]


def test_one_level_alone_needs_the_step():
    port = make_port([(5, 0.05, 40), (10, 0.05, 40)], 20)
    with pytest.raises(UserError, match="marker_step_v"):
        decode_port(port)
    assert decode_port(port, 0.039)[0]["level_db"].tolist() == [92, 92]


@pytest.mark.parametrize(
    ("codes", "duration"), [([10, 21, 33, 47], 1), ([1, 2, 1, 2], 0.05), ([1, 2, 1, 2], 1)]
)
def test_other_codes_are_refused(codes, duration):
    port = make_port([(5 * n + 5, duration, code) for n, code in enumerate(codes)], 30)
    with pytest.raises(UserError, match="does not hold the codes"):
        decode_port(port)
    port.values[:] = np.zeros(len(port.values))
    with pytest.raises(UserError, match="never leaves"):
        decode_port(port)


def test_slow_edges_hum_coarse_steps_and_a_gap_lose_no_trial():
    trial = [(0, 4, 128), (4.1, 0.5, 4), (4.55, 0.05, 2)]
    pulses = [(5 + 12 * n + at, *rest) for n in range(40) for at, *rest in trial]
    port = make_port(pulses, 500, rate_hz=1000, noise=0.001)
    slow = np.convolve(port.values + 4, np.ones(5) / 5, "same")
    port.values[:] = 0.005 * np.round((slow + 0.004 * np.sin(0.377 * np.arange(len(slow)))) / 0.005)
    port.values[12_000:13_000] = np.nan
    stimuli, _ = decode_port(port)
    assert stimuli["event"].tolist() == ["cs", "us"] * 40
    assert np.diff(stimuli["onset"])[::2] == pytest.approx(0.45, abs=0.003)
