"""Pictures' onsets from a photodiode's channel."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.signals.photodiode import time_by_photodiode
from autonomic_analysis.signals.recording import Recording, Signal

LOGGED = np.array([1.0, 1.05, 3.0, 5.0, 7.0])


def record(flashes, sign=1, flicker=False):
    times = np.arange(0, 9, 0.001)
    light = sum(
        (np.clip((times - t) / 0.004 + 0.5, 0, 1) * (times < t + 0.017) for t in flashes), 0
    )
    light = light * (np.arange(len(times)) % 10 < 8 if flicker else 1)
    values = 3 + sign * light + np.random.default_rng(0).normal(0, 0.005, len(times))
    values[8000:8100] = np.nan
    events = pd.DataFrame({"onset": [*LOGGED, 8.0], "event_kind": ["visual"] * 5 + ["sound"]})
    events = events.assign(duration=0.0, trial=range(1, 7), trial_type="go", event="cue")
    return Recording(Path("run.tsv"), [Signal("light", values, 1000, "photodiode")], events)


@pytest.mark.parametrize(("sign", "flicker"), [(1, False), (-1, False), (1, True)])
def test_each_picture_takes_its_own_flash_and_a_sound_stays(sign, flicker):
    flashes = LOGGED + np.array([0.0123, 0.0123, 0.0333, 0.0123, 0.0127])
    onsets = time_by_photodiode(record(flashes, sign, flicker)).events["onset"]
    assert onsets.tolist() == pytest.approx([*flashes, 8.0], abs=0.0002)


def test_a_picture_with_no_flash_moves_by_the_median_and_takes_no_other_flash():
    timed = time_by_photodiode(record(LOGGED[1:] + 0.012))
    assert timed.events["onset"][:5].tolist() == pytest.approx(LOGGED + 0.012, abs=0.0002)
    assert "saw 4 of 5" in timed.notes[0]


def test_a_photodiode_that_has_fallen_off_is_refused():
    with pytest.raises(UserError, match="saw only 0 of 5"):
        time_by_photodiode(record([]))
