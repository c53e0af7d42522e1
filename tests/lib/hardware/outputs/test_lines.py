import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autonomic.core.errors import DeviceError
from autonomic.core.events import Event
from autonomic.hardware.interfaces import Notice, Press
from autonomic.hardware.outputs.markers import assign_codes, find_code
from autonomic.hardware.sounds import noise, tone
from tests.lib.hardware.outputs.owners import REWARD, Owned, calibrate, marker, play, puff, reward
from tests.support.lab import BOOTH_MARKERS, PANIC, PUFF, REFILL, TONE

either_timing = pytest.mark.parametrize("clocked", [False, True], ids=["software", "hardware"])
QUICK = {"airpuff": {"refill_s": 0.3}, "limits": {"puff_min_interval_s": 0.5}}


def approx(pulses):
    return pytest.approx(np.array(pulses), abs=1e-3)


def list_codes(owned):
    """(time, code) for each write to the marker lines."""
    writes = [step for step in owned.port.history if set(step[1]) == set(BOOTH_MARKERS)]
    return [(t, sum(on[x] << bit for bit, x in enumerate(BOOTH_MARKERS))) for t, on in writes]


@either_timing
def test_a_pair_is_delivered_on_time_marked_and_logged_with_its_timing(clocked):
    owned = Owned(clocked=clocked)
    owned.order(play(5, tone(800, 0.5, 80)), puff(5.45))
    owned.run(6)

    assert owned.port.pulses(TONE) == approx([(5, 5.5)])
    assert owned.port.pulses(PUFF) == approx([(5.45, 5.5)])
    assert owned.port.pulses(REFILL) == approx([(0, 4)])
    logged = owned.events("sound", "puff")
    assert [event.onset for event in logged] == approx([5, 5.45])
    assert {event.timing for event in logged} == {"hardware" if clocked else "software"}
    assert list_codes(owned) == approx([(5, 1), (5.005, 0), (5.45, 2), (5.455, 0)])
    assert np.diff(owned.port.feeds).max() < 0.11


@either_timing
@given(
    st.lists(st.tuples(st.sampled_from("ptnr"), st.floats(0, 1.5), st.booleans()), max_size=8),
    st.lists(st.tuples(st.floats(0.01, 0.5), st.floats(0, 0.8)), min_size=8, max_size=8),
)
def test_however_the_owner_stalls_valves_and_gates_stay_apart(clocked, requests, stalls):
    owned, orders = Owned(calibrate(**QUICK), clocked=clocked), []
    for (kind, ahead_s, waits), (run_s, stall_s) in zip(requests, stalls, strict=False):
        at = owned.clock.time + ahead_s
        sound = tone(800, 0.3, 80) if kind == "t" else noise(0.2, 92)
        orders.append({"p": puff(at), "r": reward(at)}.get(kind) or play(at, sound))
        if waits:
            owned.order(*orders)
            orders = []
            owned.run(owned.clock.time + run_s)
            owned.stall(stall_s)
    owned.order(*orders)
    for run_s, stall_s in stalls[:3]:
        owned.run(owned.clock.time + run_s)
        owned.stall(stall_s)
    owned.run(owned.clock.time + 3)

    pulses = owned.port.pulses
    for lines, rest_s in (([PUFF, REFILL], 0.049), ([TONE, "port0/line3"], 0), ([REWARD], 0.049)):
        edges = sorted(pulse for line in lines for pulse in pulses(line))
        assert all(stop is not None for _, stop in edges)
        assert all(b[0] - a[1] >= rest_s for a, b in itertools.pairwise(edges))
    assert (np.diff([start for start, _ in pulses(PUFF)]) > 0.449).all()
    assert len(pulses(REFILL)) >= len(pulses(PUFF)) == len(owned.events("puff"))
    assert len(owned.events("puff", "sound", "reward")) + len(owned.reasons()) == len(requests)


def test_an_order_beyond_a_limit_moves_nothing_whatever_the_task_thought():
    owned = Owned()
    owned.order(puff(5, 0.5), reward(1, 3), play(1, noise(9, 102)))
    owned.run(6)
    assert owned.port.history == []
    limits = ["puff_max_s", "reward_max_ml", "sound_max_s"]
    assert all(limit in said[1] for limit, said in zip(limits, owned.reasons(), strict=True))


@pytest.mark.parametrize(("asked", "used"), [("auto", "software"), ("hardware", "hardware")])
def test_a_reward_for_now_waits_for_the_device_only_if_the_rig_says_so(asked, used):
    owned = Owned(calibrate(daq={"timing": asked}), clocked=True)
    owned.order(reward(0))
    owned.run(1)
    assert [event.timing for event in owned.events("reward")] == [used]


@either_timing
@pytest.mark.parametrize("late", ["order", "owner"])
def test_a_late_pair_keeps_its_interval(clocked, late):
    owned = Owned(calibrate(airpuff={"refill_line": None}), clocked=clocked)
    pair = play(1, tone(800, 0.5, 80)), puff(1.45)
    if late == "owner":
        owned.order(*pair)
    owned.run(0.9)
    owned.stall(0.3)
    if late == "order":
        owned.order(*pair)
    owned.run(3)
    assert owned.port.pulses(TONE) + owned.port.pulses(PUFF) == approx([(1.2, 1.7), (1.65, 1.7)])
    assert [event.planned for event in owned.events("sound", "puff")] == [1, 1.45]


def test_a_late_valve_is_not_a_short_one():
    owned = Owned()
    owned.order(reward(1, 1.0))
    owned.run(0.9)
    owned.stall(0.3)
    owned.run(2)
    assert owned.port.pulses(REWARD) == approx([(1.2, 1.71)])


@either_timing
def test_a_puff_is_withheld_if_its_refill_comes_too_late(clocked):
    owned = Owned(clocked=clocked)
    owned.order(play(4, tone(800, 0.5, 80)), puff(4.45))
    owned.stall(1)
    owned.run(5)
    assert owned.port.pulses(PUFF) == owned.port.pulses(REFILL) == []
    assert owned.reasons() == [("us", "the reservoir could not be refilled in time", False)]


@either_timing
def test_a_puff_is_withheld_while_the_pressure_is_unknown(clocked):
    owned = Owned(clocked=clocked)
    owned.order(puff(6))
    owned.run(4.5)
    owned.psi = None
    owned.run(7)
    assert owned.port.pulses(PUFF) == []
    assert owned.reasons() == [("us", "the air pressure could not be read", False)]


def test_a_weak_puff_is_reported():
    owned = Owned()
    owned.psi = 2.0
    owned.order(puff(5))
    owned.run(6)
    assert "2.0 psi" in owned.said[Notice][0].text


def test_too_much_pressure_shuts_the_refill_valve():
    owned = Owned()
    owned.order(puff(5))
    owned.run(1)
    owned.psi = 7.5
    with pytest.raises(DeviceError, match="above the limit of 7"):
        owned.run(2)
    assert owned.port.pulses(REFILL) == approx([(0, 1)])


@either_timing
def test_a_hung_task_shuts_an_open_valve_and_the_next_trial_is_whole(clocked):
    owned = Owned(clocked=clocked)
    owned.order(reward(1, 1.0), reward(9), marker(1.4, 5))
    owned.run(1.1)
    owned.alive = False
    owned.run(2)
    owned.alive = True
    owned.order(reward(3, 1.0))
    owned.run(10)

    (_, shut), whole = owned.port.pulses(REWARD)
    assert 1.1 < shut < 1.1 + 0.21
    assert whole == approx((3, 3.51))
    assert [begun for _, _, begun in owned.reasons()] == [True, False]
    assert 5 in dict(list_codes(owned)).values()


def test_a_busy_task_loses_nothing_while_no_stimulus_is_due():
    sync = {"sync_line": "port2/line2", "sync_interval_s": (0.5, 0.6)}
    owned = Owned(calibrate(pulses=sync))
    owned.order(reward(3))
    owned.alive = False
    owned.run(2.9)
    owned.alive = True
    owned.run(4)
    assert len(owned.port.pulses(REWARD)) == 1
    onsets = [start for start, _ in owned.port.pulses("port2/line2")]
    assert [event.onset for event in owned.events("sync")] == approx(onsets)
    assert np.diff(onsets).min() >= 0.5
    assert np.ptp(np.diff(onsets)) > 0.001


@either_timing
@pytest.mark.parametrize("by", ["key", "line"])
def test_a_panic_stops_everything_for_good(clocked, by):
    owned = Owned(clocked=clocked)
    owned.order(play(1, noise(2, 102)), puff(5), marker(2, 7))
    owned.run(1.5)
    if by == "key":
        owned.shared.panic = True
    else:
        owned.port.inputs = {PANIC}
    owned.run(1.515)
    assert owned.shared.panic
    written = len(owned.port.history)
    owned.shared.panic, owned.port.inputs = False, set()
    owned.order(reward(2), marker(2, 1))
    owned.run(6)

    assert len(owned.port.history) == written
    for line in (REFILL, "port0/line3", "port0/line4"):
        assert 1.5 <= owned.port.pulses(line)[0][1] < 1.515
    assert [reason for _, reason, _ in owned.reasons()] == ["panic"] * 3


def test_closing_shuts_an_open_valve():
    owned = Owned()
    owned.order(reward(0, 1.0))
    owned.run(0.2)
    owned.owner.close()
    assert owned.port.closed
    assert owned.port.pulses(REWARD) == approx([(0, 0.2)])
    assert owned.reasons() == [("reward", "the session ended", True)]


@given(st.lists(st.tuples(st.floats(0, 0.05), st.integers(1, 15)), min_size=1, max_size=10))
def test_codes_that_fall_together_are_queued_and_never_merged(requests):
    owned = Owned()
    requests = [(round(at, 3), code) for at, code in requests]
    owned.order(*(marker(at, code) for at, code in requests))
    owned.run(0.2)

    times, codes = zip(*list_codes(owned), strict=True)
    assert list(codes[::2]) == [code for _, code in sorted(requests, key=lambda r: r[0])]
    assert set(codes[1::2]) == {0}
    assert (np.diff(times) >= 0.005).all()
    assert [event.onset for event in owned.events("marker")] == approx(times[::2])


def test_a_flood_of_markers_holds_up_neither_the_watchdog_nor_a_panic():
    owned = Owned(calibrate(pulses={"width_s": 0.001, "gap_s": 0.001}))
    owned.order(*[marker(0.1, 1)] * 1000)
    owned.run(0.5)
    owned.port.inputs = {PANIC}
    owned.run(3)
    assert np.diff(owned.port.feeds).max() < 0.15
    assert list_codes(owned)[-1][0] < 0.65


def test_a_bouncing_button_is_one_press():
    owned = Owned(calibrate(controls={"buttons": {"left": "port2/line3"}}))
    for until, down in ((1, False), (1.004, True), (1.01, False), (1.2, True), (2, 0), (2.1, 1)):
        owned.port.inputs = {"port2/line3"} if down else set()
        owned.run(until)
    assert [press.time for press in owned.said[Press]] == pytest.approx([1, 2], abs=0.003)


@pytest.mark.parametrize(("types", "distinct"), [(6, 12), (7, 2)])
def test_trial_types_share_codes_only_when_the_lines_are_too_few(types, distinct):
    events = [Event(x, "sound", 0, trial_type=f"t{n}") for n in range(types) for x in ("cs", "us")]
    codes = assign_codes(events, calibrate().rig)
    assert len({find_code(codes, event) for event in events}) == distinct
    assert sorted(codes.values()) == [*range(1, distinct + 1), 14, 15]
