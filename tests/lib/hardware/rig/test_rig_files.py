import re

import pytest

from autonomic.conditions.study import Study
from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError, UserError
from autonomic.hardware.drivers.open import find_daq_problems, open_source
from autonomic.hardware.drivers.trackers import eyelink
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig import driver, load_rig, schema
from autonomic.hardware.rig.loading import FILES
from autonomic.task.preparing import prepare
from tests.support.fake_daq import USB_6001, X_SERIES, fake_daq
from tests.support.lab import ROOT, write_rig

PRIMATE = ["brightness_curve", "pavlovian_tilt", "pavlovian_shift", "reward_choice"]
EYEBLINK = [f"eyeblink_{kind}" for kind in ("delay", "trace", "discrimination", "reversal")]
PARADIGMS = {
    "eyeblink_booth": [*EYEBLINK, "white_noise_intensities"],
    "eyelink_booth": ["white_noise", "oddball", "resting_states", *PRIMATE],
    "primate_rig": [*PRIMATE, "fixation_training"],
}


def find_problems(folder, rig, paradigm, **options):
    return prepare(Study(folder).paradigm(paradigm), rig, **options).forecast.problems


@pytest.mark.parametrize("shipped", PARADIGMS)
def test_a_shipped_rig_runs_its_paradigms_once_it_is_calibrated(tmp_path, shipped):
    first = PARADIGMS[shipped][0]
    problems = find_problems(tmp_path, load_rig(FILES / f"{shipped}.toml"), first, max_trials=9)
    assert "autonomic calibrate" in problems[0]
    rig = write_rig(tmp_path, shipped)
    for paradigm in PARADIGMS[shipped]:
        assert find_problems(tmp_path, rig, paradigm) == []


@pytest.mark.parametrize("model", [X_SERIES, USB_6001])
def test_the_shipped_rigs_fit_both_devices(tmp_path, capsys, model):
    with fake_daq(model) as daq:
        for shipped in PARADIGMS:
            rig = write_rig(tmp_path, shipped, daq.grpc_port(), calibrated=False)
            assert find_daq_problems(rig) == []
    assert capsys.readouterr().err == ""


def test_the_shipped_eyelink_booth_never_reaches_pylink(tmp_path, monkeypatch):
    monkeypatch.setattr(eyelink, "load_pylink", lambda: pytest.fail("pylink was loaded"))
    rig = load_rig(FILES / "eyelink_booth.toml")
    with pytest.raises(DeviceError, match=r"tracker\.address is 'FILL IN'\. Give the four numbers"):
        open_source(rig, "tracker", Clock(), SourceContext(tmp_path, "01", 1))


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("refill_s =", "refil_s =", "airpuff.refil_s: unknown key. Did you mean 'refill_s'?"),
        ("[limits]", "[limit]", "limit: unknown key. Did you mean 'limits'?"),
        ('refill_line = "port0/line7"', 'refill_line = "port0/line1"', "port0/line1 is used twice"),
        ('"port2/line0"', '"port0/line3"', "sound.gates and controls.panic_line"),
        ('"port2/line0"', '"P2.0"', 'Write it like "port0/line3"'),
        ('"ai1"', '"ai0"', "ai0 is used twice"),
        ('"port0/line7"', '"port0/line1"\nrefil = 1', "port0/line1 is used twice"),
        ('puff_line = "port0/line1"', "", "airpuff.puff_line: is missing"),
        ("pressure_psi = 5", "pressure_psi = 8", "above limits.puff_max_psi"),
        ("puff_max_s = 0.1", "puff_max_s = 100", "limits.puff_max_s: is 100"),
        ("puff_max_s = 0.1", "puff_max_s = nan", "limits.puff_max_s: is nan"),
        ("puff_max_s = 0.1", "puff_max_s = 0,1", "write decimals with a point"),
        ('units = "psi", ', "", "limits are in psi"),
        ('driver = "gated"', "", "a speaker has no gates"),
        ('3", "port0/line5"', '3", "port0/line4"', "sound.gates.4 and sound.gates.5"),
        ("level_db = 92", "level_db = 82", "noise at 82 dB is used twice"),
        ("[controls]", '[controls]\npanic_key = "F 12"', "controls.panic_key: 'F 12' is no key"),
        ("[controls]", '[controls]\npanic_key = "esc"', "'esc' is no key. Did you mean 'escape'?"),
        ("[controls]", '[controls]\nstop_key = "enter"', "Did you mean 'return'?"),
        ("[controls]", '[controls]\npause_key = "f99"', "controls.pause_key: 'f99' is no key"),
        ("puff_max_s = 0.1", "puff_max_s = true", "limits.puff_max_s: is True. Write a number"),
        ("puff_max_s = 0.1", 'puff_max_s = "0.1"', "limits.puff_max_s: is '0.1'. Write a number"),
        ("level_db = 92", "level_db = true", "level_db: is True. Write a number"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, old, new, named):
    text = (FILES / "eyeblink_booth.toml").read_text(encoding="utf-8")
    assert text.count(old) == 1
    (tmp_path / "rig.toml").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(UserError, match=re.escape(named)):
        load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("row", "settings", "named"),
    [
        ("800,80,0.5,0.45,0.5,20", "", "limits.puff_max_s"),
        ("800,110,0.5,0.45,0.05,20", "", "limits.sound_max_db"),
        ("800,80,0.5,0.45,0.05,2", "", "to refill the reservoir"),
        ("800,80,0.5,0.45,0.5,20", "puff_max_s = 1", "puff_max_s"),
        ("800,80,0.5,0.45,0.5,20", "[limits]\npuff_max_s = 1", "limits"),
    ],
)
def test_no_sheet_or_settings_file_can_pass_a_limit(tmp_path, row, settings, named):
    (tmp_path / "conditions").mkdir()
    header = "trial_type,count,tone_hz,tone_db,tone_s,puff_onset_s,puff_s,iti_s"
    (tmp_path / "conditions/eyeblink_own.csv").write_text(f"{header}\npaired,3,{row}\n")
    (tmp_path / "conditions/eyeblink_own.toml").write_text(settings)
    rig = write_rig(tmp_path, "eyeblink_booth")
    with pytest.raises(UserError, match=re.escape(named)):
        prepare(Study(tmp_path).paradigm("eyeblink_own"), rig).refuse_problems()


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("screen.fullscreen = 1", "screen.fullscreen: is 1. Write true or false"),
        ("screen.fullscreen = 'off'", "screen.fullscreen: is 'off'"),
        ("screen.size_px = [800, true]", "screen.size_px: is [800, True]"),
        ("simulation.emg_polarity = true", "simulation.emg_polarity"),
        ("simulation.heart_responses_ms.tone = [1, 2, 3, 4, 5, '6']", "tone: Write a number"),
        ("screen.keyboard = 'ptb'\ncontrols.panic_key = 'f20'", "the ptb keyboard has no 'f20'"),
        ("controls.buttons.F12 = 'port2/line7'", "controls.panic_key and controls.buttons.F12"),
    ],
)
def test_a_value_that_would_be_misread_is_refused_in_every_table(tmp_path, text, named):
    (tmp_path / "rig.toml").write_text(f'extends = "simulated"\n{text}')
    with pytest.raises(UserError, match=re.escape(named)):
        load_rig(tmp_path / "rig.toml")


def test_a_number_may_be_written_with_or_without_a_point(tmp_path):
    text = 'extends = "simulated"\nsound.rate_hz = 44100.0\nlimits.puff_max_s = 1'
    (tmp_path / "rig.toml").write_text(text)
    rig = load_rig(tmp_path / "rig.toml")
    assert (rig.sound.rate_hz, rig.limits.puff_max_s) == (44100, 1.0)


def test_the_manual_names_every_key():
    manual = (ROOT / "docs" / "rigs.md").read_text(encoding="utf-8")
    for kind in driver.Driver.__subclasses__():
        for name in kind.built_in:
            driver.find_driver(kind, {"driver": name}, {})
    tables = [schema.Table]
    for table in tables:
        tables += [
            x for x in table.__subclasses__() if x.__module__.startswith("autonomic.hardware")
        ]
    keys = {key for table in tables for key in table.model_fields} - {"path", "folders"}
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\].]", manual)] == []
