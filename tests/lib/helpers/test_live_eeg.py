"""A real EEG recording, streamed through the real LSL into a flight, in real time."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from tests.support.isolated import run_isolated
from tests.support.raw_runs import read_stored
from tests.support.studies import only_run, read_table, write_rig

SHEET = """trial_type,count,block,stage,course,feedback,iti_s
calibration,9,1,calibration,easy,silence,0.5
easy,1,2,closed_loop,easy,bci,4
"""
RIG = """
[screen]
size_px = [320, 180]
[simulation]
pilot_noise = 0.2
[sensors.eeg]
driver = "lsl"
name = "replay"
kind = "eeg"
"""


@contextmanager
def amplifier(names, samples, rate_hz):
    import pylsl

    info = pylsl.StreamInfo("replay", "EEG", len(names), rate_hz, "float32", "replay")
    info.set_channel_labels(names)
    info.set_channel_units("microvolts")
    stop = threading.Event()

    def send(outlet):
        start, sent = pylsl.local_clock(), 0
        while not stop.wait(0.02):
            due = int((pylsl.local_clock() - start) * rate_hz)
            if due > sent:
                chunk = samples.take(range(sent, due), axis=0, mode="wrap")
                outlet.push_chunk(chunk, start + (due - 1) / rate_hz)
                sent = due

    thread = threading.Thread(target=send, args=[pylsl.StreamOutlet(info)])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def fly_and_pull_the_cable(folder, names, samples, rate_hz):
    def await_entry(count=1, **wanted):
        while task.poll() is None:
            folders = folder.glob("out/sourcedata/*/*/*")
            if sum(wanted.items() <= e.items() for f in folders for e in read_stored(f)) >= count:
                return
            time.sleep(0.3)

    command = [sys.executable, "-m", "autonomic", "run", "boundary_avoidance", "--subject", "01"]
    command += ["--conditions", "short.csv", "--rig", write_rig(folder, RIG), "--no-console"]
    command += ["--out", "out", "--set", "course_s=24", "--set", "calibration_s=70"]
    with amplifier(names, samples, rate_hz):
        task = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL)
        await_entry(3, name="heartbeat", type="event")
    await_entry(state="paused")
    await_entry(detail="No data is coming from 'eeg'. The session pauses until it does.")
    with amplifier(names, samples, rate_hz):
        assert task.wait() == 0


def test_real_eeg_drives_the_feedback_and_its_loss_pauses_the_session(tmp_path, shared_data):
    mne = pytest.importorskip("mne")
    raw = mne.io.read_raw_edf(shared_data / "eeg" / "S001R06.edf", verbose="error")
    samples = np.ascontiguousarray(raw.get_data(units="uV").T, np.float32)
    (tmp_path / "short.csv").write_text(SHEET)
    run_isolated(
        fly_and_pull_the_cable, tmp_path, raw.ch_names, samples, raw.info["sfreq"], screen=True
    )

    run = only_run(tmp_path / "out")
    trials, events = read_table(run, "beh.tsv"), read_table(run, "events.tsv")
    lost, repeat = trials[trials.stage == "closed_loop"].itertuples()
    assert (lost.reason, repeat.status, repeat.repeat_of) == ("eeg_lost", "completed", lost.trial)
    assert "eeg" in events[events.event == "pause"].event_detail.item()
    beats = [e for e in read_stored(run.source) if e["type"] == "event" and "shape" in e["values"]]
    levels = [beat["values"]["level_db"] for beat in beats]
    assert 59.6 <= min(levels) < max(levels) - 0.2 < 71.1

    saved = mne.io.read_raw_brainvision(run.bids("eeg.vhdr", "eeg"), verbose="error")
    assert saved.ch_names == raw.ch_names
    second = saved.get_data(units="uV")[:, 160:320].T
    start = np.argmin(np.abs(samples - second[0]).sum(axis=1))
    np.testing.assert_allclose(second, samples[start : start + 160], atol=1e-3)
