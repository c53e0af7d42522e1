"""Sessions on the real clock, with a process for each worker."""

import csv
import io
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from autonomic_analysis import find_runs, read_run
from tests.support.hands import act
from tests.support.lab import virtual_screen
from tests.support.null_sink import RATE_HZ, null_sink
from tests.support.raw_runs import read_stored
from tests.support.stalls import lateness_bound, require_on_time, retry_if_late
from tests.support.studies import only_run, read_facts, read_table, write_task

SHORT_ODDBALL = """trial_type,count,block,standard_hz,oddball_hz,iti_s
standard,1,1,440,,2
oddball,3,2,440,460,3 or 4
"""


class Running:
    """A session in another process, on a screen of its own, with a hand on its keyboard."""

    def __init__(self, process, folder, env):
        self.process, self.dataset, self.env = process, folder / "out", env

    def await_entry(self, count=1, **wanted):
        while True:
            folders = self.dataset.glob("sourcedata/*/*/*")
            entries = [e for f in folders for e in read_stored(f) if wanted.items() <= e.items()]
            if len(entries) >= count:
                return entries[count - 1]
            assert self.process.poll() is None, self.process.stderr.read()
            time.sleep(0.02)

    def press(self, key):
        self.do("key", key)

    def do(self, *action):
        act(self.process, self.env, *action)

    def finish(self, code=0):
        self.said = self.process.communicate(timeout=120)[1]
        assert self.process.returncode == code, self.said
        return only_run(self.dataset)


@contextmanager
def on_desktop(folder, paradigm, *arguments, env=None, rig="desktop"):
    with virtual_screen("-screen", "0", "800x600x24") as screen:
        env = {**(env or os.environ), "DISPLAY": screen}
        command = [sys.executable, "-m", "autonomic", "run", paradigm, "--subject", "01"]
        command += ["--rig", rig, "--no-console", "--out", "out", *arguments]
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        try:
            yield Running(process, folder, env)
        finally:
            process.kill()


def measure_pitch(samples):
    return np.argmax(np.abs(np.fft.rfft(samples[: RATE_HZ // 20], RATE_HZ)))


@retry_if_late
def test_oddball_on_the_desktop_sounds_as_planned_and_hears_the_keys(tmp_path):
    (tmp_path / "short.csv").write_text(SHORT_ODDBALL)
    with (
        null_sink() as sink,
        sink.record() as recording,
        on_desktop(tmp_path, "oddball", "--conditions", "short.csv", env=sink.env) as session,
    ):
        session.await_entry(name="key", kind="prompt")
        session.press("space")
        delays_s = []
        for name, count in (("standard", 1), ("oddball", 1), ("oddball", 3)):  # a false alarm first
            onset = session.await_entry(count, name=name, type="event")["onset"]
            session.press("space")
            delays_s.append(time.perf_counter() - onset)
        run = session.finish()

    assert not read_facts(run)["SoundCalibrated"]
    spoiled = re.search("had a gap|it was late|stopped responding", session.said)
    require_on_time(not spoiled, f"a sound was late: {spoiled}")
    events, trials = read_table(run, "events.tsv"), read_table(run, "beh.tsv")
    tones, heard = events[events.event_kind == "sound"], recording.sounds(gap_s=0.3)
    assert [measure_pitch(samples) for _, samples in heard] == pytest.approx(
        [460 if name == "oddball" else 440 for name in tones.event], abs=9
    )
    lengths = [len(samples) / RATE_HZ for _, samples in heard]
    with lateness_bound():
        assert np.median(lengths) == pytest.approx(0.05, abs=0.002)
    with lateness_bound():
        assert np.median(np.diff([onset for onset, _ in heard])) == pytest.approx(1, abs=0.005)
    # The session's clock has a zero of its own, so each press is compared with the promptest.
    require_on_time(np.ptp(delays_s) < 0.5, "the test itself pressed a key too late")
    assert list(trials.correct[1:]) == [1, 0, 1]
    assert list(events.trial[events.event_kind == "key"]) == [1]


def test_a_pause_holds_the_next_trial_and_an_abort_keeps_everything(tmp_path):
    body = "for trial in session.trials():\n    trial.show(visual.Circle(session.window), 0.2)"
    write_task(tmp_path, body, "trial_type,count,iti_s\ngo,50,1.2\n")
    with on_desktop(tmp_path, "task") as session:
        session.await_entry(type="trial_end")
        session.press("F9")
        session.await_entry(state="paused")
        time.sleep(2)
        session.press("F9")
        pause = session.await_entry(name="pause")
        session.await_entry(4, type="trial_end")
        session.press("Escape")
        run = session.finish()
    trials, events = read_table(run, "beh.tsv"), read_table(run, "events.tsv")
    assert 4 <= (trials.status == "completed").sum() < 50
    assert np.diff(trials.trial_onset).max() > pause["duration"] >= 2
    assert events.event.iloc[-1] == read_facts(run)["Status"] == "stopped"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_a_stalled_frame_is_logged_and_a_request_to_quit_ends_the_session_in_order(tmp_path):
    body = """
    import time
    for trial in session.trials():
        for time_s in trial.frames(1.5):
            time.sleep(0.1)
    """
    write_task(tmp_path, body, "trial_type,count,iti_s\ngo,5,1\n")
    with on_desktop(tmp_path, "task") as session:
        assert session.await_entry(name="dropped_frames")["values"]["frames"] >= 4
        session.process.send_signal(signal.SIGTERM)
        run = session.finish()
    assert read_facts(run)["Status"] == "stopped"


def test_fast_and_real_time_runs_have_the_trials_and_times_of_the_plan(tmp_path, cli, display):
    (tmp_path / "short.csv").write_text(SHORT_ODDBALL)
    shared = ["oddball", "--conditions", "short.csv", "--subject", "07"]
    planned = list(csv.DictReader(io.StringIO(cli("plan", *shared, "--csv").stdout)))
    tones = []
    for out, speed in (("real", []), ("fast", ["--fast"])):
        cli("run", *shared, "--rig", "simulated", "--no-console", "--out", out, *speed)
        run = only_run(tmp_path / out)
        onsets = read_table(run, "beh.tsv").trial_onset
        assert list(onsets) == [float(trial["onset"]) for trial in planned]
        events = read_table(run, "events.tsv")
        columns = ["trial", "trial_type", "event", "planned_onset", "value"]
        tones.append(events[events.event_kind == "sound"][columns].to_numpy().tolist())
    assert tones[0] == tones[1]


@pytest.mark.parametrize(
    ("stick", "climb"), [("keys", ["keydown", "Up"]), ("mouse", ["mousemove", "400", "20"])]
)
def test_a_person_can_fly_by_keys_or_mouse(tmp_path, stick, climb):
    (tmp_path / "desk.toml").write_text(f'extends = "desktop"\ncontrols.stick = "{stick}"')
    arguments = ["--trials", "1", "--set", "instructions="]
    with on_desktop(tmp_path, "boundary_avoidance", *arguments, rig="desk.toml") as session:
        session.await_entry(type="trial_start")
        session.do(*climb)
        session.await_entry(type="trial_end")
        session.press("Escape")
        run = session.finish()
    flight = {s.name: s.values for s in read_run(find_runs(run.dataset)[0]).signals}
    assert flight["stick"][-1] == 1
    assert flight["height"][-1] > flight["target"][-1] + 0.5
    assert "crash" in set(read_table(run, "events.tsv").event)
