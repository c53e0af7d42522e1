"""The dataset is deleted in a whole session, on the real clock and the stand-in DAQ."""

import shutil
import sys

import pytest

from autonomic.recording.history import History
from autonomic_analysis.readers import find_runs, read_run
from tests.support.fake_daq import USB_6001
from tests.support.lab import PUFF
from tests.support.stalls import retry_if_late
from tests.support.studies import only_run


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody delete open files")
@retry_if_late
def test_no_puff_follows_the_deletion_and_the_data_is_rescued(booth):
    session = booth.reach_mid_puff(USB_6001)  # the next puff is 2.5 s away
    shutil.rmtree(session.dataset)

    assert session.finish() == 1
    assert len(booth.daq.pulses(PUFF)) == 1
    booth.assert_safe()
    assert not session.dataset.exists()
    (rescued,) = booth.folder.glob("rescued-*")
    assert f"{session.dataset} was deleted" in session.said
    assert f"saved in {rescued}" in session.said
    assert History.read(only_run(rescued).source).status == "failed"
    (run,) = find_runs(rescued)
    recording = read_run(run)
    (onset,) = recording.events.query("event == 'us'")["onset"]
    pressure = next(signal for signal in recording.signals if signal.kind == "pressure")
    assert pressure.start_s + len(pressure.values) / pressure.rate_hz > onset
