"""A recording with no plan, script or window."""

import pytest

from autonomic.core import layout
from autonomic.core.errors import UserError
from autonomic.core.events import Event
from autonomic.hardware.interfaces import Press
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.markers import assign_codes
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording.history import History
from autonomic.recording.provenance import write_manifest
from autonomic.task.asking import ask
from autonomic.task.engine import Change
from autonomic.task.recorder import Options, Recorder
from autonomic.task.responses.typed import TypedResponse
from autonomic_analysis import find_runs, read_run
from tests.support.studies import read_table


@pytest.fixture
def recorder(tmp_path):
    rig = load_rig("simulated")
    run = layout.claim_run(tmp_path / "out", "01", 1, "bare", simulated=True)
    codes = assign_codes([Event("cue", "mark", 0)], rig)
    write_manifest(run, rig, codes, paradigm="bare", study=tmp_path)
    opened = Recorder(run, Calibration.load(rig), Doses(), Options(fast=True))
    opened.open()
    return opened


@pytest.mark.parametrize(
    ("error", "status"), [(None, "completed"), (SystemExit(), "stopped"), (KeyError(), "failed")]
)
def test_events_and_signals_are_exported_however_it_ends(recorder, error, status):
    recorder.begin()
    engine, start = recorder.engine, recorder.engine.clock.now()
    for onset in (start + 1, start + 2.5):
        engine.change(Change(onset, event=engine.event("cue", "mark", onset)))
    engine.wait(start + 4)
    outcome = recorder.close(error)

    assert outcome.status == status
    cues = read_table(outcome.run, "events.tsv").query("event == 'cue'")
    assert cues.onset.diff().iloc[1] == pytest.approx(1.5, abs=1e-4)
    assert read_run(*find_runs(outcome.run.dataset)).first("ecg").stop_s > cues.onset.max()


def test_a_recording_that_never_began_leaves_no_run(recorder, tmp_path):
    with pytest.raises(UserError, match=r"did not start\. No cable"):
        recorder.close(UserError("No cable"))
    assert not layout.list_run_folders(tmp_path / "out")


def test_typing_on_past_a_deadline_is_not_logged(recorder, monkeypatch):
    recorder.begin()
    engine = recorder.engine
    monkeypatch.setattr(engine, "await_answer", lambda *_: None)
    monkeypatch.setattr(engine, "refresh", lambda: None)
    ask(engine, TypedResponse("text", "Your name?", None), start := engine.clock.now(), 1)
    for key, after_s in (("a", 0.2), ("n", 8), ("n", 16), ("space", 27)):
        engine.hear(Press(key=key, time=start + after_s))
    events = History.read(recorder.close().run.source).events
    assert [event.detail for event in events if event.kind == "key"] == ["space"]
