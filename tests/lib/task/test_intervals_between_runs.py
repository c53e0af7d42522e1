"""A least interval holds from one run to the next, and across a resume."""

import time

import pytest

from autonomic.core import layout
from autonomic.core.clock import VirtualClock
from autonomic.core.entries import Logged, Ordered, Start
from autonomic.core.events import Event
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.markers import assign_codes
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording import spacing
from autonomic.recording.history import History
from autonomic.recording.provenance import write_manifest
from autonomic.task import recorder as recording


def open_recorder(folder, subject="01"):
    rig = load_rig("simulated")
    rig = rig.model_copy(
        update={"limits": rig.limits.model_copy(update={"puff_min_interval_s": 100})}
    )
    run = layout.claim_run(folder / "out", subject, 1, "bare", simulated=True)
    write_manifest(run, rig, assign_codes([], rig), paradigm="bare", study=folder)
    recorder = recording.Recorder(
        run, Calibration.load(rig), Doses(), recording.Options(), needs=["airpuff"]
    )
    recorder.open()
    recorder.begin()
    return recorder


def test_a_run_waits_for_the_puff_of_its_subjects_last_run(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "Clock", VirtualClock)
    begun_s = []
    for subject in ("01", "02", "01"):
        recorder = open_recorder(tmp_path, subject)
        begun_s.append(now := recorder.engine.clock.now())
        recorder.engine.write(Logged(Event("us", "puff", now, 0.1)))
        recorder.close()
    assert max(begun_s[:2]) < 5
    assert 70 < begun_s[2] <= 105


@pytest.mark.parametrize(
    ("entry", "ago_s", "expected_s"),
    [(Logged, 30, 42), (Ordered, 30, 42), (Logged, 80, 0), (Logged, -3600, 60)],
)
def test_a_train_counts_from_its_end_by_the_clock_of_its_own_part(
    tmp_path, monkeypatch, entry, ago_s, expected_s
):
    now, history = time.time(), History()
    history.add(Start(time=0, wall_time=now - 5000))
    history.add(Start(time=400, wall_time=now - ago_s))
    history.add(entry(Event("us", "pulse", 410, 2, output="shock", values={"order": 1})))
    run = layout.claim_run(tmp_path, "01", 1, "bare", simulated=True)
    monkeypatch.setattr(spacing, "list_run_folders", lambda *_: [run])
    monkeypatch.setattr(layout.RunFolder, "last_started", lambda _: now - ago_s)
    monkeypatch.setattr(History, "read", lambda _: history)
    waits_s = spacing.find_waits(run, {"outputs.shock": 60, "outputs.lamp": 60})
    assert waits_s.pop("outputs.shock", 0) == pytest.approx(expected_s, abs=2)
    assert not waits_s
