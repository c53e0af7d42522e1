"""The operator is a function, who reads a meter that is fed by what the rig really put out."""

import contextlib
import json

import numpy as np
import pytest

from autonomic.apps.rig_check import asking, luminance, reward, sound
from autonomic.core.errors import UserError
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.rig.calibration import Calibration, calibration_path
from tests.support.lab import write_rig
from tests.support.stalls import lateness_bound, retry_if_late


@pytest.fixture
def operator(monkeypatch, capsys):
    """Answers `y` to doubts, Enter to pauses, and a call for a reading with `read()`."""

    def hire(read):
        said = []

        def answer():
            said.append(capsys.readouterr().err)
            return read() if "Reading in" in said[-1] else "y" * ("(y/n)" in said[-1])

        monkeypatch.setattr("builtins.input", answer)
        return said

    return hire


@pytest.fixture
def delivered(monkeypatch):
    """What the guard admits, with no device and no waiting."""
    deliveries = []

    class PaperBench:
        def __init__(self, calibration):
            self.rig, self.clock = calibration.rig, self
            self.guard = Guard(calibration, Doses())

        def now(self):
            return 10.0 * len(deliveries)

        def deliver(self, orders):
            deliveries.extend(self.guard.admit(order, self.now()) for order in orders)

    for module in (sound, reward):
        opened = lambda calibration, **_: contextlib.nullcontext(PaperBench(calibration))  # noqa: E731
        monkeypatch.setattr(module, "open_outputs", opened)
    return deliveries


def load(folder, shipped, *port, **changes):
    return Calibration.load(write_rig(folder, shipped, *port, calibrated=False, **changes))


@pytest.mark.parametrize(
    ("typed", "read"),
    [("72,5", 72.5), ("72.5 db(z)", 72.5), ("1,234 g", 1.234), (",5", 0.5), ("80.", 80)]
    + [(text, None) for text in ("", "-3", "nan", "inf", "7 2", "1,2,3", "1e9")],
)
def test_readings_take_a_point_or_a_comma(typed, read):
    assert asking.parse_reading(typed) == read


def test_an_unlikely_reading_is_questioned_and_a_repeat_is_given(monkeypatch, capsys):
    answers, given = iter(["725", "n", "loud", "0", "r", "72,5"]), []
    monkeypatch.setattr("builtins.input", lambda: next(answers))
    assert asking.ask_reading("Noise", "dB", (60, 80), lambda: given.append(1)) == 72.5
    assert len(given) == 2
    assert "725 dB is unlikely" in capsys.readouterr().err


@pytest.mark.parametrize("full_scale_db", [82, 104, 138])
def test_a_speaker_is_measured_from_soft_to_loud(tmp_path, operator, delivered, full_scale_db):
    def hear(delivery):
        response_db = {100: -12, 4000: 5}.get(delivery.sound.hz, 0)
        return full_scale_db + response_db + 20 * np.log10(delivery.rms)

    room = 10 ** (35 / 10)
    said = operator(lambda: f"{10 * np.log10(room + 10 ** (hear(delivered[-1]) / 10)):.1f}")
    calibration = load(tmp_path, "eyelink_booth")
    sound.calibrate_sound(calibration, [440])

    stored = Calibration.load(calibration.rig)
    found = [stored.full_scale_db(hz) - full_scale_db for hz in (None, 100, 440, 4000)]
    assert found == pytest.approx([0, -12, 0, 5], abs=0.2)
    levels = [hear(delivery) for delivery in delivered]
    assert levels[0] <= 78
    assert max(levels) <= 85.1
    assert not any("unlikely" in text for text in said)


def test_a_compressing_amplifier_is_not_stored(tmp_path, operator, delivered):
    operator(lambda: f"{min(110 + 20 * np.log10(delivered[-1].rms), 79):.1f}")
    calibration = load(tmp_path, "eyelink_booth")
    with pytest.raises(UserError, match="does not follow the signal"):
        sound.calibrate_sound(calibration)
    assert not calibration_path(calibration.rig).exists()


def test_a_speaker_that_is_never_heard_is_given_up(tmp_path, operator, delivered):
    operator(lambda: "0")
    with pytest.raises(UserError, match="turn the amplifier up"):
        sound.calibrate_sound(load(tmp_path, "eyelink_booth"))


def test_loud_gates_are_left_out_when_the_soft_ones_run_high(tmp_path, delivered, monkeypatch):
    monkeypatch.setattr(sound, "ask", str)
    monkeypatch.setattr(sound, "confirm", lambda question: False)
    monkeypatch.setattr("builtins.input", lambda: str(delivered[-1].sound.level_db + 6))
    sound.calibrate_sound(load(tmp_path, "eyeblink_booth"))
    assert [delivery.sound.level_db for delivery in delivered] == [80, 80, 82, 92]


def test_gates_are_sounded_through_the_owner_softest_first(cli, tmp_path, daq):
    rig = load(tmp_path, "eyeblink_booth", daq.grpc_port(), limits={"sound_max_s": 0.2}).rig
    done = cli("calibrate", "sound", input="\n\n80,4\n\n79.6\n\n82\n\n920\nn\n92\n\n101,5\n")

    assert "noise at 102 dB: measured 101.5 dB" in done.stdout
    rises = [line[-1] for _, line, high in daq.changes() if high and line != "port0/line3"]
    assert rises == list("02654")
    assert daq.high_lines() == set()
    assert Calibration.load(rig).gate_db(rig.sound.gates[0]) == 80.4


@pytest.mark.parametrize("typed", ["\n\n80\nq\n", "\n\n80\n"], ids=["q", "end of input"])
def test_nothing_is_stored_when_it_is_abandoned(cli, tmp_path, daq, typed):
    rig = load(tmp_path, "eyeblink_booth", daq.grpc_port(), limits={"sound_max_s": 0.2}).rig
    done = cli("calibrate", "sound", input=typed, check=False)
    assert done.returncode == 1
    assert "nothing was stored" in done.stderr
    assert not calibration_path(rig).exists()
    assert daq.high_lines() == set()


@pytest.mark.parametrize("rig", ["simulated", "desktop"])
def test_built_in_rigs_are_refused(cli, rig):
    done = cli("calibrate", "luminance", "--rig", rig, check=False)
    assert done.returncode == 1
    assert "takes no calibration" in done.stderr


@pytest.mark.parametrize(("ml_per_s", "dead_s"), [(2, 0.006), (0.4, 0.015), (5, 0)])
def test_a_valve_is_measured_up_to_the_limit(tmp_path, operator, delivered, ml_per_s, dead_s):
    def weigh():
        cup.append([ml_per_s * max(d.event.duration - dead_s, 0) for d in delivered])
        delivered.clear()
        return f"{sum(cup[-1]):.2f}".replace(".", ",")

    cup = []
    said = operator(weigh)
    calibration = load(tmp_path, "primate_rig")
    reward.calibrate_reward(calibration)

    for ml in (0.1, 0.4, 1.0):
        open_s = Calibration.load(calibration.rig).valve_open_s(ml)
        assert ml_per_s * (open_s - dead_s) == pytest.approx(ml, rel=0.02)
    assert max(map(max, cup)) <= 1.02
    assert not any("unlikely" in text for text in said)


@retry_if_late
def test_the_real_valve_opens_as_often_and_as_long_as_was_said(tmp_path, daq, operator):
    def list_drops():
        return daq.pulses("port0/line0")[earlier:]

    def weigh():
        return f"{len(list_drops()) * 0.02:.2f}" if len(said) == 2 else "q"

    earlier = len(daq.pulses("port0/line0"))
    said = operator(weigh)
    limits = {"reward_session_max_ml": 0.5}
    with pytest.raises(UserError, match="abandoned"):
        reward.calibrate_reward(load(tmp_path, "primate_rig", daq.grpc_port(), limits=limits))
    assert "5 drops of 10 ms" in said[0]
    lengths = np.diff(list_drops()).ravel()
    with lateness_bound():
        assert np.median(lengths[:5]) == pytest.approx(0.01, abs=0.004)
    with lateness_bound():
        assert np.median(lengths[5:]) == pytest.approx(0.025, abs=0.004)
    assert len(lengths) == 10


def type_greys(white):
    return "\n" + "".join(f"{0.2 + white * (g / 255) ** 2.4:.2f}\n" for g in luminance.GREYS)


def test_luminance_keeps_a_history_and_warns_of_a_slow_decline(cli, tmp_path, display):
    calibration = load(tmp_path, "primate_rig")
    for white in (100, 97):
        readings = map(float, type_greys(white).split())
        calibration = calibration.add(
            "luminance", list(zip(luminance.GREYS, readings, strict=True))
        )
    assert luminance.describe_drift(calibration.list_entries("luminance")) == ""

    done = cli("calibrate", "luminance", input=type_greys(94).replace(".", ","))
    assert "6% dimmer" in done.stderr
    assert done.stdout.count("gamma 2.40") == 3
    stored = Calibration.load(calibration.rig)
    assert stored.linear_light()[100] == pytest.approx((100 / 255) ** 2.4, rel=0.01)
    assert len(json.loads(calibration_path(stored.rig).read_text())["history"]["luminance"]) == 3
