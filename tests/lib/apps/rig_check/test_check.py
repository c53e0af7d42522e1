import json
import re
import threading
import time

import numpy as np

from autonomic.apps.rig_check import outputs
from autonomic.apps.rig_check.bench import open_outputs
from autonomic.apps.rig_check.check import check_calibrations
from autonomic.hardware.rig.calibration import Calibration, calibration_path
from tests.support.lab import BOOTH_MARKERS, PANIC, write_rig
from tests.support.null_sink import DEVICE, null_sink


def read_findings(done):
    """The verdict and text of each topic's last finding."""
    rows = re.findall(r"(?m)^(ok|warning|FAILED) +(.+?)  +(.*)$", done.stdout)
    return {topic: (verdict, text) for verdict, topic, text in rows}


def list_failures(done):
    return {topic for topic, found in read_findings(done).items() if found[0] == "FAILED"}


def test_the_simulated_rig_passes_with_every_set_of_figures(cli):
    found = read_findings(cli("check", "--rig", "simulated"))
    figures = [f"figures '{name}'" for name in ("tilt", "shift", "grey", "colour")]
    for topic in ("screen", *figures, "speaker", "outputs", "recording", "pressure"):
        assert found[topic][0] == "ok"


def test_a_sound_booth_passes_and_no_valve_or_gate_moves(cli, tmp_path, daq, display):
    shock = {"line": "port0/line2", "max_s": 0.01, "max_pulses": 5}
    shock |= {"min_interval_s": 5, "session_max": 30}
    sound = {"gates": [{"hz": 800, "level_db": 80, "lines": ["port0/line0"]}]}
    write_rig(tmp_path, "eyeblink_booth", daq.grpc_port(), outputs={"shock": shock}, sound=sound)
    daq.feed("ai1", lambda times: np.sin(2 * np.pi * 50 * times))
    daq.feed("ai2", lambda times: np.sin(times))
    found = read_findings(cli("check"))

    assert {line for _, line, _ in daq.changes()} == set(BOOTH_MARKERS)
    assert "came back on 'marker'" in found["markers"][1]
    assert "port0/line2 is inactive, and was not pulsed" in found["output 'shock'"][1]
    assert found["pressure"] == ("ok", "5.0 psi, within 5 +/- 1.")
    assert found["channel 'respiration'"][0] == found["sound calibration"][0] == "ok"
    assert "is flat" in found["channel 'emg'"][1]
    assert "mains hum" in found["channel 'ecg'"][1]
    assert found["vertical sync"][0] == found["luminance calibration"][0] == "warning"


def test_each_fault_of_a_booth_is_named(cli, tmp_path, daq, display):
    (tmp_path / "stimuli").mkdir()
    (tmp_path / "stimuli" / "figures.toml").write_text(
        "[own]\ngrey = 200\nfigures.a.bars = [{ width = 2, height = 2 }]\n"
        "figures.b.bars = [{ width = 2, height = 2.02 }]\n"
    )
    box = {"driver": "serial", "port": str(tmp_path / "no"), "channels": {"ppg": {"rate_hz": 99}}}
    controls = {"buttons": {"left": "port0/line0"}}
    changes = {"sound": None, "controls": controls, "reward": {"line": "port0/line2"}}
    port = daq.grpc_port()
    write_rig(tmp_path, "eyeblink_booth", port, calibrated=False, sensors={"box": box}, **changes)
    daq.feed("ai3", 0.5)
    daq.feed("ai5", 0.0)
    daq.set_input("port0/line0", True)
    done = cli("check", check=False)

    assert done.returncode == 1
    assert list_failures(done) == {
        "figures 'own'", "markers", "pressure", "box", "button 'left'", "reward calibration",
    }  # fmt: skip
    assert "failed 6 checks" in done.stderr


def test_a_missing_speaker_gets_the_list_of_names_and_the_rest_goes_on(cli, tmp_path, daq, display):
    sound, device = {"backend": "sounddevice"}, {"device": "Dev2"}
    write_rig(tmp_path, "eyelink_booth", daq.grpc_port(), sound=sound, daq=device)
    with null_sink() as sink:
        done = cli("check", env=sink.env, check=False)
    found = read_findings(done)
    assert list_failures(done) == {"DAQ", "speaker", "tracker"}
    assert f"'{DEVICE}'" in found["speaker"][1]
    assert "Dev1" in found["DAQ"][1]
    assert "tracker.address is 'FILL IN'" in found["tracker"][1]


def test_the_desktop_passes_in_silence(cli, display):
    with null_sink() as sink, sink.record() as recording:
        assert read_findings(cli("check", "--rig", "desktop", env=sink.env))["speaker"][0] == "ok"
    assert recording.sounds() == []


def test_buttons_are_tried_when_somebody_is_there(tmp_path, daq, monkeypatch):
    monkeypatch.setattr(outputs, "_PRESS_WITHIN_S", 1.0)
    controls = {"buttons": {"left": "port0/line0"}}
    rig = write_rig(tmp_path, "eyeblink_booth", daq.grpc_port(), sound=None, controls=controls)
    with open_outputs(Calibration.load(rig)) as bench:
        findings = outputs.check_controls(bench, ask=True)
        assert "No press came on port0/line0" in next(findings).text
        threading.Timer(0.1, daq.set_input, (PANIC, True)).start()
        assert next(findings).text == f"Its press was seen on {PANIC}."


def test_an_old_or_a_wrong_calibration_is_pointed_out(tmp_path):
    rig = write_rig(tmp_path, "eyeblink_booth")
    content = json.loads(calibration_path(rig).read_text())
    content["history"]["sound"][0]["date"] = time.strftime(
        "%Y-01-01", time.gmtime(time.time() - 4e7)
    )
    content["history"]["sound"][0]["points"][-1][2] = 97
    calibration_path(rig).write_text(json.dumps(content))
    old, wrong, _ = check_calibrations(Calibration.load(rig))
    assert (old.verdict, wrong.verdict) == ("warning", "FAILED")
    assert "days old" in old.text
    assert "it measured 97 dB" in wrong.text
