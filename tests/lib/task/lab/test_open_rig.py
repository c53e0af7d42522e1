"""A lab's own script, with no `__main__` guard, on the stand-in DAQ and tracker."""

import time

import pytest

from tests.support.fake_daq import USB_6001
from tests.support.lab import PANIC, PUFF, REFILL
from tests.support.stalls import lateness_bound, retry_if_late

TRACKER = {"driver": "eyelink", "address": "127.0.0.1"}  # the stand-in, which uses no network
SCRIPT = """\
from psychopy import event, visual

import autonomic as an

win = visual.Window((480, 270), checkTiming=False)
rig = an.open_rig(subject="01", window=win, console=False)
for number in range(2):
    with rig.trial("paired"):
        rig.mark("cue", on_flip=True)
        win.flip()
        rig.puff(1.0, after_s=0.5, event="us")
        rig.save(keys=event.waitKeys(keyList=["a"]))
"""


def start(booth):
    limits = {"puff_max_s": 1.0, "puff_min_interval_s": 1.5}
    booth.open(USB_6001, airpuff={"refill_s": 0.3}, limits=limits, tracker=TRACKER)
    (booth.folder / "own.py").write_text(SCRIPT, encoding="utf-8")
    return booth.start("own.py")


def wait_for_puff(booth, session, number):
    session.wait_for(lambda: len(booth.daq.pulses(PUFF)) == number or "withheld" in session.said)
    booth.require_stimuli_on_time(session)


@retry_if_late
def test_a_script_that_waits_for_a_key_is_served_and_can_be_paused_and_panicked(booth):
    session = start(booth)
    wait_for_puff(booth, session, 1)
    session.press("F9")
    session.wait_for(lambda: len(booth.daq.pulses(REFILL)) == 2 and not booth.daq.high_lines())
    session.press("a")
    session.wait_for(lambda: any(entry.get("state") == "paused" for entry in session.entries))
    session.press("F9")
    wait_for_puff(booth, session, 2)
    pressed = time.perf_counter()
    booth.daq.set_input(PANIC, True)
    session.finish()
    booth.daq.set_input(PANIC, False)
    assert booth.finish(session) == 1, session.said

    (opened, shut), (_, cut) = booth.daq.pulses(PUFF)
    with lateness_bound():
        assert shut - opened == pytest.approx(1.0, abs=0.05)
        assert cut - pressed < 0.25
    assert "Panic" in session.said
    events = booth.read_data(session).events
    assert {"calibration", "cue", "us", "pause"} <= set(events["event"])
    assert "['a']" in session.run.bids("beh.tsv").read_text(encoding="utf-8")


@retry_if_late
def test_killing_it_in_a_puff_leaves_the_lines_safe_and_the_data_open(booth):
    session = start(booth)
    wait_for_puff(booth, session, 1)
    session.list_workers()
    killed = time.perf_counter()
    session.process.kill()
    booth.finish(session)
    with lateness_bound():
        assert booth.daq.pulses(PUFF)[0][1] - killed < 0.25
    assert "cue" in set(booth.read_data(session).events["event"])
