"""Background noise and prepulses, from the order to the waveform, the dose and the events table."""

import numpy as np
import pytest

from autonomic.conditions.study import Study
from autonomic.core.entries import Logged
from autonomic.core.errors import LimitError
from autonomic.core.events import Event
from autonomic.hardware.interfaces import Notice
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.outputs.orders import SoundOrder
from autonomic.hardware.outputs.sound import sound_dose
from autonomic.hardware.rig import load_rig
from autonomic.hardware.sounds import noise, tone
from autonomic.recording.history import History, count_doses
from autonomic.task.background import Background
from autonomic.task.preparing import prepare
from tests.lib.hardware.outputs.owners import SPEAKER, Owned, TickingClock, calibrate, play
from tests.support.studies import read_table, run_fast, write_rig, write_task

RATE_HZ = 48000
BOOTH = calibrate(sound=SPEAKER, limits={"sound_max_db": 90})  # full scale is 100 dB


class Playing(Owned):
    """A speaker's owner, with a task that keeps a background going while it is `alive`."""

    def __init__(self, level_db=70):
        super().__init__(BOOTH)
        self.background = Background(self.clock, self.order)
        self.background.play(level_db)

    def run(self, until):
        while self.clock.time < until:
            if self.alive:
                self.background.order_due()
            super().run(min(until, self.clock.time + 0.05))

    def mix(self):
        heard = np.zeros(round((self.clock.time + 3) * RATE_HZ))
        for at, samples in self.speaker.played:
            heard[round(at * RATE_HZ) :][: len(samples)] += samples
        return heard


def measure_levels(heard, start_s, stop_s):
    """In dB, for each 50 ms. Noise alone moves them with an SD of 0.08 dB."""
    windows = heard[round(start_s * RATE_HZ) : round(stop_s * RATE_HZ)].reshape(-1, RATE_HZ // 20)
    return 100 + 10 * np.log10(np.mean(windows**2, axis=1) + 1e-20)


def guard_background(level_db, calibration=BOOTH):
    guard, clock = Guard(calibration, Doses()), TickingClock()
    return guard, Background(clock, lambda order: guard.admit(order, clock.time).stop)


def order_pair(at, lead_s, pulse_db=88):
    prepulse = SoundOrder(Event("prepulse", "sound", at), noise(0.02, 80, ramp_s=0))
    pulse = noise(0.04, pulse_db, ramp_s=0)
    return prepulse, SoundOrder(Event("probe", "sound", at + lead_s), pulse, lead_s)


def test_the_level_is_steady_through_every_join_until_the_stop():
    owned = Playing()
    owned.run(12)  # longer than any one sound may be
    silent_at = owned.background.stop()
    owned.run(16)
    assert measure_levels(owned.mix(), 0.65, 12) == pytest.approx(70, abs=0.5)
    assert silent_at < 15
    assert not owned.mix()[round(silent_at * RATE_HZ) + 1 :].any()
    assert owned.reasons() == owned.said[Notice] == []


def test_a_piece_that_is_late_is_not_heard_on_top_of_the_next():
    owned = Playing()
    owned.run(2.7)
    owned.background.stop()
    owned.run(2.8)
    owned.stall(1.1)
    owned.run(6)
    assert measure_levels(owned.mix(), 0, 6).max() < 70.5
    assert "gap" in owned.said[Notice][0].text


@pytest.mark.parametrize(("cause", "within_s"), [("panic", 0.01), ("hang", 1.02)])
def test_a_panic_or_a_hung_task_stops_it(cause, within_s):
    owned = Playing()
    owned.run(2.55)  # in a cross-fade
    owned.shared.panic, owned.alive = cause == "panic", cause == "panic"
    owned.run(9)
    (stopped_at,) = owned.speaker.stops
    assert stopped_at < 2.55 + within_s
    (cut,) = [message for message in owned.said[Cancelled] if message.begun]
    assert cut.time == pytest.approx(stopped_at, abs=0.001)
    assert max(at for at, _ in owned.speaker.played) < stopped_at + 1  # those that stop() dropped


def test_after_a_hang_it_starts_again_as_a_new_event():
    owned = Playing()
    owned.run(3)
    owned.alive = False
    owned.run(7)
    owned.alive = True
    owned.run(11)
    history = History()
    for event in owned.events("sound"):
        history.add(Logged(event))
    assert [(round(e.onset, 1), e.duration) for e in history.events] == [(0.5, 4), (7.5, 4)]


def test_a_sound_is_judged_with_the_background_whichever_is_ordered_first():
    guard, background = guard_background(80)
    background.play(80)
    guard.admit(play(60, noise(1, 89)), 0)
    with pytest.raises(LimitError, match=r"90\.4 dB together with the background"):
        guard.admit(play(70, noise(1, 90)), 0)
    with pytest.raises(LimitError, match=r"90\.5 dB together with the background"):
        background.play(85)


def test_sounds_that_are_apart_are_not_added_up_for_sharing_a_piece():
    guard, background = guard_background(70)
    for at in (0.6, 0.8, 1.0):
        guard.admit(play(at, tone(1000, 0.05, 89)), 0)
    background.play(70)
    assert guard.doses["sound"] == pytest.approx(sound_dose(89, 0.15) + sound_dose(70, 1))


def test_a_gated_rig_refuses_it():
    with pytest.raises(LimitError, match="Background noise needs a speaker"):
        guard_background(70, calibrate())[1].play(82)


@pytest.mark.parametrize("stall_s", [0, 2])
def test_a_prepulse_keeps_its_lead_to_the_sample_however_late(stall_s):
    owned = Owned(BOOTH)
    owned.order(*order_pair(1.00001, 0.03))
    owned.stall(stall_s)
    owned.run(4)
    ((_, samples),) = owned.speaker.played
    assert list(np.flatnonzero(samples)) == [*range(960), *range(1440, 3360)]
    prepulse, pulse = owned.events("sound")
    assert pulse.onset - prepulse.onset == pytest.approx(0.03, abs=1e-9)


def test_a_panic_withholds_both_of_a_pair():
    owned = Owned(BOOTH)
    owned.order(*order_pair(1, 0.03))
    owned.shared.panic = True
    owned.run(2)
    assert owned.reasons() == [("prepulse", "panic", False), ("probe", "panic", False)]


SCRIPT = """
session.play_background(70)
session.rest(20)
session.play_background(75)
for trial in session.trials():
    trial.play(an.noise(0.04, 95), event="probe", prepulse=an.noise(0.02, 85), lead_s=0.06)
"""


def test_a_session_logs_one_row_for_each_level_and_counts_the_dose(display, tmp_path):
    write_task(tmp_path, SCRIPT)
    planned = prepare(Study(tmp_path).paradigm("task"), load_rig("simulated")).forecast
    outcome = run_fast(tmp_path)
    assert outcome.status == "completed", outcome.reason
    events = read_table(outcome.run, "events.tsv")
    assert not {"cancelled", "unconfirmed", "warning"} & set(events.event)
    soft, loud = events[events.event == "background"].itertuples()
    assert (soft.duration, soft.onset + soft.duration) == (22, pytest.approx(loud.onset))
    assert loud.onset + loud.duration > events[events.event == "probe"].onset.max() + 2
    dose = sound_dose(70, 22) + sound_dose(75, loud.duration)
    dose += 3 * (sound_dose(95, 0.04) + sound_dose(85, 0.02))
    assert count_doses(tmp_path / "out", "01", 1)["sound"] == pytest.approx(dose)
    assert planned.doses["sound"] == pytest.approx(dose)


def test_a_plan_is_refused_if_its_background_would_pass_the_dose(tmp_path):
    write_task(tmp_path, "session.play_background(100)\nsession.rest(600)")
    rig = load_rig(write_rig(tmp_path, "[limits]\nsound_daily_dose = 0.5"))
    (problem,) = prepare(Study(tmp_path).paradigm("task"), rig).forecast.problems
    assert problem.startswith("Outside the trials: The day's sound dose would pass")


def test_a_desktop_turns_a_sound_down_to_leave_room_for_the_background(tmp_path):
    write_task(tmp_path, SCRIPT)
    forecast = prepare(Study(tmp_path).paradigm("task"), load_rig("desktop")).forecast
    assert forecast.problems == []
    assert {e.values["level_db"] for e in forecast.events if e.name == "probe"} == {84.54}
