"""The real pylink, in its dummy mode and with no network."""

import itertools
from importlib.util import find_spec

import numpy as np
import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.core.events import Event
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.schema import Rig
from tests.support import fake_eyelink
from tests.support.fake_display import FakeDisplay
from tests.support.isolated import isolated
from tests.support.readings import notices, read_for, samples

pytestmark = pytest.mark.skipif(not find_spec("pylink"), reason="pylink is not installed")


@isolated
def test_a_dummy_records_an_unseen_eye_calibrates_and_is_dead_once_closed(tmp_path):
    rig = Rig.model_validate({"tracker": {"driver": "eyelink", "address": "dummy"}})
    clock = Clock()
    tracker = open_source(rig, "tracker", clock, SourceContext(tmp_path, "01", 1))
    tracker.tell(Event("cs", "sound", clock.now()))
    keys = itertools.cycle([[], ["escape"]])
    display = FakeDisplay(lambda _: next(keys), lambda _: tracker.read())
    tracker.calibrate(display)
    assert "C: calibrate" in display.all("text")[0]

    def hang_up(_):
        raise EOFError

    with pytest.raises(EOFError):
        tracker.calibrate(FakeDisplay(hang_up, lambda _: None))
    readings = read_for(tracker, 0.05)
    assert notices(readings) == "The EyeLink is a dummy: no gaze or pupil is recorded."
    assert np.isnan(samples(readings)[1]).all()
    assert notices(tracker.close()) == ""
    with pytest.raises(DeviceError, match="closed"):
        tracker.tell(Event("us", "puff", clock.now()))
    assert list(tmp_path.iterdir()) == []


@isolated
def test_the_stand_in_and_the_set_up_screens_have_pylinks_own_names():
    import pylink

    from autonomic.hardware.drivers.trackers.eyelink_display import SetupScreens

    def names(kind):
        return {name for name in dir(kind) if not name.startswith("_")}

    assert {
        name: getattr(pylink, name) for name in fake_eyelink.CONSTANTS
    } == fake_eyelink.CONSTANTS
    assert names(fake_eyelink.EyeLink) <= names(pylink.EyeLink)
    assert names(pylink.EyeLinkCustomDisplay) - set(vars(SetupScreens)) == {"draw_cross_hair"}
