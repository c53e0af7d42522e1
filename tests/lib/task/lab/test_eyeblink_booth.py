from contextlib import nullcontext

import numpy as np
import pytest

from tests.support.fake_daq import USB_6001, X_SERIES
from tests.support.lab import BOOTH_MARKERS, PUFF, REFILL, TONE
from tests.support.stalls import lateness_bound, retry_if_late

SHEET = """\
trial_type,block,tone_hz,tone_db,tone_s,puff_onset_s,puff_s,iti_s
calibration,0,,,,0,0.05,5.5
paired,1,800,80,0.5,0.45,0.05,0.5
"""


@pytest.mark.parametrize(
    ("model", "timing", "within_s"), [(X_SERIES, "hardware", 1e-6), (USB_6001, "software", 0.02)]
)
@retry_if_late
def test_the_shipped_script_runs_on_the_shipped_booth(booth, model, timing, within_s):
    daq = booth.open(model)
    (booth.folder / "short.csv").write_text(SHEET, encoding="utf-8")
    session = booth.start("eyeblink_delay", "--conditions", "short.csv", "--set", "baseline_s=0")
    assert booth.finish(session) == 0, session.said

    booth.require_stimuli_on_time(session)
    (tone,), (_, puff) = daq.pulses(TONE), daq.pulses(PUFF)
    edges = np.subtract([tone[1], *puff], tone[0])
    with lateness_bound() if timing == "software" else nullcontext():  # a device is never late
        assert edges == pytest.approx([0.5, 0.45, 0.5], abs=within_s)
    with lateness_bound():
        assert np.diff(daq.pulses(REFILL)).ravel() == pytest.approx([4, 4], abs=0.05)
    assert daq.pulses(REFILL)[1][1] < tone[0]

    recording = booth.read_data(session)
    stimuli = recording.events.query("event in ('cs', 'us')")
    assert list(stimuli["event"]) == ["us", "cs", "us"]
    assert set(stimuli["event_timing"]) == {timing}
    marker = next(signal for signal in recording.signals if signal.kind == "marker")
    for onset, code in zip(stimuli["onset"], stimuli["value"], strict=True):
        first = round((onset - marker.start_s) * marker.rate_hz)
        codes = np.round(marker.values[first - 5 :] * 255 / 5)
        assert code in codes
        with lateness_bound():
            assert codes[:45].max() == code
    assert sum(len(daq.pulses(line)) for line in BOOTH_MARKERS) >= 3
    assert "paired/cs" in (session.run.source / "marker_codes.tsv").read_text(encoding="utf-8")
