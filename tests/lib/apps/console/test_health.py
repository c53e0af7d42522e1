import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from autonomic.apps.console.health import check_signals
from autonomic.hardware.rig import load_rig
from tests.analysis.measures.heart.made_ecg import make_ecg, make_times
from tests.lib.apps.console.scene import VOLTS, Scene, make_stream, start, state

RATE_HZ = 500
TIME = np.arange(30 * RATE_HZ) / RATE_HZ
ECG = 2 * make_ecg(make_times(32, bpm=72), RATE_HZ)[: len(TIME)]
NOISE = np.random.default_rng(0).normal(0, 0.02, len(TIME))
HUM = np.sin(2 * np.pi * 50 * TIME)
BLINK = 3 * np.exp(-(((TIME - 10) / 0.05) ** 2))
BREATH = np.sin(2 * np.pi * 0.25 * TIME)
RIG = load_rig("simulated")


def check(kind, values, units="V", limits=VOLTS, gives_puffs=True):
    stream = make_stream("daq", RATE_HZ, ("x", kind, units, limits), eye="left")
    recent = [(stream, values[:, None].astype(np.float32))]
    return check_signals(recent, RIG, gives_puffs=gives_puffs)


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        ("ecg", np.where(TIME > 25, 0.3, ECG), "'x' is flat"),
        ("ecg", np.where(TIME > 25, np.nan, ECG), "'x' gives no values"),
        ("ecg", ECG * 9.3 / ECG.max(), "'x' is clipped"),
        ("respiration", np.clip(6 * BREATH, -4, 4), "'x' is clipped"),
        ("ecg", ECG * 0.8 / np.ptp(ECG), "'x' is weak"),
        ("emg", NOISE, "'x' is weak"),
        ("ecg", ECG + HUM, "'x' is full of mains hum"),
        ("emg", BLINK + NOISE + HUM, "'x' is full of mains hum"),
        ("ecg", 30 * NOISE, "no clear heartbeat"),
        ("pupil", np.where(TIME > 28, np.nan, 4), "has lost the left eye"),
        ("pupil", np.where(TIME % 1 < 0.5, 0, 4), "misses the left eye 50% of the time"),
        ("pressure", 3.5 + NOISE, "is 3.5 psi, but should be 5 +/- 1"),
    ],
)
def test_each_fault_is_named_in_plain_words(kind, values, words):
    health = check(kind, values)
    (alert,) = health.alerts.values()
    assert words in alert
    assert health.faulty == {("daq", "x")}


@pytest.mark.parametrize(
    ("kind", "values", "options"),
    [
        ("ecg", ECG + 0.03 * HUM, {}),
        ("ecg", ECG / 10, {"units": "mV"}),
        ("ecg", ECG / 10, {"limits": (-1, 1)}),
        ("ecg", ECG / 1000, {"limits": None}),
        ("ecg", np.where(TIME < 10, 9.9, ECG), {}),
        ("emg", BLINK + NOISE + 0.1 * HUM, {}),
        ("emg", NOISE[: 10 * RATE_HZ], {}),
        ("respiration", BREATH + NOISE, {}),
        ("marker", 0 * TIME, {}),
        ("pupil", np.where(TIME > 29.6, np.nan, 4), {}),
        ("pressure", np.where(TIME > 29.7, 2, 5), {}),
        ("pressure", 0 * TIME, {"gives_puffs": False}),
    ],
)
def test_a_healthy_channel_raises_no_alarm(kind, values, options):
    assert check(kind, values, **options).alerts == {}


def test_the_heart_rate_is_read_and_never_made_up(capsys):
    assert check("ecg", -ECG).heart_bpm == pytest.approx(72, abs=2)
    assert check("ecg", 0 * ECG).heart_bpm is None
    assert capsys.readouterr().err == ""


def test_many_faulty_eeg_channels_make_one_warning():
    stream = make_stream("eeg", RATE_HZ, *[(f"E{n}", "eeg", "uV") for n in range(20)])
    values = np.outer(NOISE, np.arange(20) >= 6).astype(np.float32)
    (alert,) = check_signals([(stream, values)], RIG, gives_puffs=False).alerts.values()
    assert alert.startswith("Each of 6 channels (E0, E1, E2, E3, ...) is flat.")


def test_the_monitor_judges_the_files_that_are_being_recorded(tmp_path, monkeypatch):
    scene = Scene(tmp_path, start(), state("running"))
    monitor = scene.monitor()
    monitor.check()
    assert "being checked" in monitor.read_status().verdict

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e9))
    scene.record(make_stream("daq", RATE_HZ, ("ecg", "ecg", "V", VOLTS)), ECG[:, None])
    monitor.check()
    status = monitor.read_status()
    assert (status.alerts, "nothing wrong" in status.verdict) == ({}, True)
    assert status.heart_bpm == pytest.approx(72, abs=2)

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3e8))
    scene.clock.jump_to(40)
    monitor.check()
    status = monitor.read_status()
    alerts = status.alerts
    assert (status.heart_bpm, "stopped sending" in alerts["daq"]) == (None, True)
    assert "300 MB" in alerts["disk"]
    assert "not answered for 10 s" in alerts["busy"]
