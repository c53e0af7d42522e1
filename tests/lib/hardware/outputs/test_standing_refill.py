"""A reservoir that is kept filled, for puffs that come with no notice."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import FillOrder
from autonomic.hardware.sounds import tone
from tests.lib.hardware.outputs.owners import Owned, calibrate, play, puff
from tests.support.lab import PUFF, REFILL

either_timing = pytest.mark.parametrize("clocked", [False, True], ids=["software", "hardware"])


def keep_filled(calibration=None, **options):
    owned = Owned(calibration, **options)
    owned.order(FillOrder(Event("refill", "session", 0)))
    return owned


def approx(pulses):
    return pytest.approx(np.array(pulses), abs=0.01)


@either_timing
def test_it_is_filled_at_the_start_and_after_each_puff(clocked):
    owned = keep_filled(clocked=clocked)
    for now in (5, 10.01):
        owned.run(now)
        owned.order(play(now, tone(800, 0.5, 80)))
        owned.order(puff(now + 0.45))
    owned.run(16)
    assert owned.port.pulses(PUFF) == approx([(5.45, 5.5), (10.46, 10.51)])
    assert owned.port.pulses(REFILL) == approx([(0, 4), (5.95, 9.95), (10.96, 14.96)])
    assert {event.timing for event in owned.events("puff")} == {
        "hardware" if clocked else "software"
    }


@either_timing
def test_a_puff_during_the_refill_is_withheld_and_not_given_late(clocked):
    owned = keep_filled(clocked=clocked)
    owned.order(puff(2))
    owned.run(8)
    assert owned.port.pulses(PUFF) == []
    assert owned.reasons() == [("us", "the reservoir could not be refilled in time", False)]


def test_a_refill_stops_in_a_hang_begins_again_after_it_and_never_after_a_panic():
    owned = keep_filled()
    owned.run(1)
    owned.alive = False
    owned.run(3)
    owned.alive = True
    owned.run(4)
    owned.shared.panic = True
    owned.run(9)
    assert owned.port.pulses(REFILL) == approx([(0, 1.2), (3, 4)])


def test_nothing_is_filled_while_the_pressure_is_unread():
    owned = keep_filled()
    owned.psi, owned.shared.pressure_time = None, -np.inf
    owned.run(2)
    assert owned.port.pulses(REFILL) == []


@either_timing
@given(st.lists(st.tuples(st.floats(0, 0.6), st.floats(0.01, 0.7), st.floats(0, 0.4)), max_size=5))
def test_however_the_owner_stalls_each_puff_has_a_whole_refill_to_itself(clocked, steps):
    quick = calibrate(airpuff={"refill_s": 0.2}, limits={"puff_min_interval_s": 0.4})
    owned = keep_filled(quick, clocked=clocked)
    for ahead_s, run_s, stall_s in steps:
        owned.order(puff(owned.clock.time + ahead_s))
        owned.run(owned.clock.time + run_s)
        owned.stall(stall_s)
    owned.run(owned.clock.time + 1.2)

    puffs, refills = owned.port.pulses(PUFF), owned.port.pulses(REFILL)
    both = sorted(puffs + refills)
    assert (both[::2], both[1::2]) == (refills, puffs)
    assert all(after[0] - before[1] >= 0.049 for before, after in itertools.pairwise(both))
    assert all(stop - start > 0.199 for start, stop in refills)
    assert len(puffs) + len(owned.reasons()) == len(steps)
