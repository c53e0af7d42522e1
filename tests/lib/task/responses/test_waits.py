"""Fixation and choice, against gaze traces whose every moment is known."""

import pytest

from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.task.asking import Polling, ask
from autonomic.task.dry_run.engine import DryRunEngine
from autonomic.task.responses.base import Answer
from autonomic.task.responses.choice import Choice
from autonomic.task.responses.fixation import Area, Fixation
from autonomic.task.responses.hold import Hold

CENTRE, IN, OUT, BLINK = Area(2), (0.5, 0.5), (9, 0), None


class Tracked(DryRunEngine):
    """Its gaze follows (from this time, position) pairs, looked at every millisecond."""

    def __init__(self, *trace):
        super().__init__(None, Calibration(load_rig("simulated"), {}), Doses())
        self.trace = trace

    def gaze(self):
        return [position for time, position in self.trace if time <= self.clock.now()][-1]

    def await_answer(self, response, since, within_s):
        return Polling(self, response, since, within_s, None).wait()

    def wait(self, until, ready=None):
        while not ready():
            if self.clock.now() >= until:
                return False
            self.clock.jump_to(min(until, self.clock.now() + 0.001))
        return True


@pytest.mark.parametrize(
    ("trace", "reason", "end"),
    [
        ([(0, IN)], "", 4),
        ([(0, IN), (1, BLINK), (1.25, IN)], "", 4),
        ([(0, IN), (1, OUT), (1.03, BLINK), (1.2, OUT), (1.23, IN)], "", 4),
        ([(0, IN), (3.9, BLINK), (4.1, IN)], "", 4.1),
        ([(0, IN), (1, BLINK), (1.4, IN)], "long_blink", 1.3),
        ([(0, IN), (3.9, BLINK)], "long_blink", 4.2),
        ([(0, IN), (2, OUT)], "broke_fixation", 2.05),
    ],
    ids=["steady", "blink", "lid swings", "ends after blink", "long blink", "shut at end", "left"],
)
def test_a_hold_allows_blinks_but_never_counts_one_as_fixation(trace, reason, end):
    answer, ended = ask(Tracked(*trace), Hold(CENTRE, blink_s=0.3), 0, 4)
    assert (answer.value, ended) == (reason, pytest.approx(end, abs=0.003))


def test_fixation_is_acquired_when_the_gaze_enters_and_not_by_a_blink():
    entering = Tracked((0, OUT), (0.2, BLINK), (0.7, IN))
    assert ask(entering, Fixation(CENTRE), 0, 2)[0] == Answer(True, pytest.approx(0.7, abs=0.002))
    assert ask(Tracked((0, BLINK)), Fixation(CENTRE), 0, 2) == (None, 2)


def test_a_glance_that_passes_through_an_option_does_not_choose_it():
    options = {"left": Area(2, -9), "right": Area(2, 9)}
    engine = Tracked((0, IN), (0.2, OUT), (0.22, IN), (0.5, (-9, 0)))
    response, _ = ask(engine, Choice(options), 0, 2)
    assert (response.value, response.rt_s) == ("left", pytest.approx(0.5, abs=0.002))
