"""Named outputs and a lab's own, in the guard and in the owner of the lines."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import autonomic as an
from autonomic.core.errors import DeviceError, LimitError, UserError
from autonomic.core.events import Event
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.orders import Order
from autonomic.hardware.rig import load_rig
from tests.lib.hardware.outputs.owners import Owned, calibrate, puff, train
from tests.lib.hardware.outputs.test_lines import approx, either_timing, list_codes
from tests.support.lab import PUFF, ROOT
from tests.support.studies import write_rig

LINE = "port2/line2"
LIMITS = {"max_s": 0.01, "min_interval_s": 5, "max_pulses": 5, "session_max": 3}
ODOUR = {"driver": "olfactometer:Odour", "cable": "cable.txt", "channels": {"lemon": 2}}
ODOUR |= LIMITS | {"max_s": 1, "session_max_ml": 25}


def with_shock(**changes):
    return calibrate(outputs={"shock": {"line": LINE} | LIMITS | changes})


@pytest.mark.parametrize(
    ("allowed", "refused", "named"),
    [
        ([train(1, 0.01)], [train(1, 0.0101)], "outputs.shock.max_s"),
        ([train(1, count=5)], [train(1, count=6)], "outputs.shock.max_pulses"),
        ([train(1), train(6.11)], [train(1), train(6.1)], "min_interval_s"),
        ([train(6.11), train(1)], [train(6.1), train(1)], "min_interval_s"),
        ([train(9 * n) for n in range(3)], [train(9 * n) for n in range(4)], "session_max"),
        ([train(1, every_s=0.011)], [train(1, every_s=0.01)], "run together"),
        ([train(1, every_s=29)], [train(1, every_s=50)], "in seconds"),
        ([train(1, 0.0002)], [train(1, 0.0001)], "at least"),
        ([], [train(1, output="shok")], "Did you mean 'shock'"),
        ([], [train(1, evry_s=2)], "unexpected keyword argument 'evry_s'"),
        ([], [train(1, math.nan)], "max_s"),
        ([], [train(1, every_s=math.nan)], "run together"),
        ([], [train(1, count=0)], "at least"),
    ],
)
def test_each_limit_admits_up_to_its_edge_and_no_further(allowed, refused, named):
    guard = Guard(with_shock(), Doses())
    assert len([guard.admit(order, 0) for order in allowed]) == len(allowed)
    guard = Guard(with_shock(), Doses())
    with pytest.raises(LimitError, match=named):
        for order in refused:
            guard.admit(order, 0)


def test_an_order_of_no_known_type_raises_and_is_never_a_marker_or_a_reward():
    owned = Owned()
    with pytest.raises(TypeError, match="No output takes"):
        owned.order(Order(Event("us", "reward", 1, code=3, values={"ml": 0.1})))


@either_timing
def test_a_train_is_one_event_with_one_marker_and_shares_a_sequence(clocked):
    owned = Owned(with_shock(), clocked=clocked)
    owned.order(train(5), puff(5.03))
    owned.run(6)
    assert owned.port.pulses(LINE) == approx([(5, 5.01), (5.05, 5.06), (5.1, 5.11)])
    assert owned.port.pulses(PUFF) == approx([(5.03, 5.08)])
    (event,) = owned.events("pulse")
    assert (event.onset, event.duration) == approx((5, 0.11))
    assert (event.output, event.timing) == ("shock", "hardware" if clocked else "software")
    assert [code for _, code in list_codes(owned)] == [4, 0, 2, 0]


def test_a_long_train_in_software_does_not_drift():
    owned = Owned(with_shock(max_pulses=200))
    owned.order(train(1, 0.002, count=200, every_s=0.01))
    owned.run(4)
    assert owned.port.pulses(LINE)[-1] == approx((2.99, 2.992))


@either_timing
@given(st.lists(st.tuples(st.floats(0.001, 0.2), st.floats(0, 0.3)), max_size=6))
def test_however_the_owner_stalls_pulses_never_bunch_and_trains_stay_spaced(clocked, stalls):
    owned = Owned(with_shock(min_interval_s=0.3), clocked=clocked)
    owned.order(train(0.1), train(0.52))
    for run_s, stall_s in stalls:
        owned.run(owned.clock.time + run_s)
        owned.stall(stall_s)
    owned.run(owned.clock.time + 2)

    gaps = np.diff(np.ravel(owned.port.pulses(LINE)))[1::2]
    assert len(owned.port.pulses(LINE)) == 3 * len(owned.events("pulse"))
    assert len(owned.events("pulse")) + len(owned.reasons()) == 2
    assert (gaps > 0.039).all()
    assert (gaps[2:3] > 0.269).all()


@either_timing
@pytest.mark.parametrize("cause", ["panic", "the task stopped responding", "the session ended"])
def test_a_failure_ends_a_train_mid_pulse(clocked, cause):
    owned = Owned(with_shock(max_s=0.5), clocked=clocked)
    owned.order(train(1, 0.5, every_s=0.6), train(9))
    owned.run(1.7)
    if cause == "the session ended":
        owned.owner.close()
    else:
        owned.shared.panic, owned.alive = cause == "panic", cause == "panic"
        owned.run(10)
    _, (_, shut) = owned.port.pulses(LINE)
    assert shut < 1.91
    assert owned.reasons() == [("us", cause, True), ("us", cause, False)]


def test_the_owner_keeps_the_limits_whatever_the_task_thought():
    owned = Owned(with_shock())
    owned.order(train(1, 0.5), train(2, count=50), train(3, output="other"))
    owned.run(6)
    assert (owned.port.history, len(owned.reasons())) == ([], 3)


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ({"line": LINE} | {k: v for k, v in LIMITS.items() if k != key}, f"{key}: is missing")
        for key in LIMITS
    ]
    + [
        (LIMITS, "line: is missing"),
        (LIMITS | {"line": "port0/line1"}, "line: port0/line1 is used twice"),
        (LIMITS | {"line": "2"}, "line: '2' is not a valid name"),
        (LIMITS | {"line": LINE, "max_s": math.inf}, "max_s: is inf"),
        (LIMITS | {"line": LINE, "max_pulses": True}, "max_pulses: is True"),
        (LIMITS | {"line": LINE, "max_pulse": 1}, "max_pulse: unknown key. Did you mean"),
        (ODOUR | {"driver": "olfactometer:Valves"}, "driver: .* subclass of autonomic.NamedOutput"),
        (ODOUR | {"driver": "nowhere:Odour"}, "driver: There is no nowhere.py"),
        (ODOUR | {"channels": 2}, "channels: is 2"),
        (ODOUR | {"session_max_ml": -1}, "session_max_ml: a limit has no default"),
    ],
)
def test_a_mistake_in_the_table_is_named_by_its_key(tmp_path, table, named):

    shutil.copy(ROOT / "tests/example_study/olfactometer.py", tmp_path)
    with pytest.raises(UserError, match=rf"outputs\.x\.{named}"):
        load_rig(write_rig(tmp_path, tomli_w.dumps({"outputs": {"x": table}})))


def with_odour(folder, **changes):
    calibration = calibrate(outputs={"odour": ODOUR | changes})
    places = {"path": folder / "rig.toml", "folders": [ROOT / "tests/example_study"]}
    return replace(calibration, rig=calibration.rig.model_copy(update=places))


def smell(at, duration_s=1, odour="lemon"):
    return train(at, duration_s, count=1, output="odour", odour=odour)


def test_a_labs_own_device_is_timed_limited_and_stopped_by_the_same_owner(tmp_path):
    owned = Owned(with_odour(tmp_path))
    owned.order(smell(1), smell(3, 1.5), smell(3, odour="tar"), smell(3), smell(10), smell(17))
    owned.run(10.5)
    owned.shared.panic = True
    owned.run(12)
    owned.owner.close()

    said = (tmp_path / "cable.txt").read_text().splitlines()
    assert said[:5] == ["all shut", "valve2 open", "valve2 shut", "valve2 open", "all shut"]
    assert [event.onset for event in owned.events("pulse")] == approx([3, 10])
    causes = ["to get ready", "odour.max_s", "no 'tar'", "odour.session_max_ml", "panic"]
    assert all(cause in said[1] for cause, said in zip(causes, owned.reasons(), strict=True))


def test_a_labs_device_that_does_not_open_stops_the_start(tmp_path):
    with pytest.raises(DeviceError, match=r"\[outputs.odour\] did not open: .*olfactometer.py"):
        Owned(with_odour(tmp_path, cable="no/such/port"))


def test_a_labs_class_can_neither_replace_the_limits_nor_drive_anothers_line(monkeypatch):
    with pytest.raises(TypeError, match="must not define admit"):
        type("Bold", (an.NamedOutput,), {"admit": lambda *_: None})
    guard = Guard(with_shock(), Doses())
    monkeypatch.setattr(guard.named[0], "choose_lines", lambda: [PUFF])
    with pytest.raises(LimitError, match=r"lines that .outputs.shock. names"):
        guard.admit(train(1), 0)
