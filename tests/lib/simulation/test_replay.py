"""The `[simulation]` table, and recordings in place of simulated channels."""

import gzip

import numpy as np
import pytest
import wfdb

from autonomic.core.errors import UserError
from autonomic.hardware.interfaces import Notice
from autonomic.simulation.open import check_simulation
from autonomic.simulation.parameters import Parameters, Replay
from tests.conftest import ROOT
from tests.lib.simulation.bench import Bench, make_rig

WAVE = np.round(np.sin(2 * np.pi * np.arange(200) / 50), 4)
TEXT = "time,Lead II\n" + "".join(f"{index / 100},{value}\n" for index, value in enumerate(WAVE))


def replaying(folder, name="ecg", **replay):
    return make_rig({"replay": {name: replay}}, path=folder / "rig.toml")


def assert_replays(folder, rig, channel="ecg"):
    bench = Bench(folder / "run", rig=rig)
    bench.wait(5)
    times, values = bench.close().signal(channel)
    assert values == pytest.approx(np.sin(4 * np.pi * times), abs=0.003)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        gzip.compress(TEXT.encode()),
        TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        ("Exported by the recorder\n\n" + TEXT.replace(",", "\t") + "\t\n\n").encode("utf-8-sig"),
        TEXT.replace("II\n", "II\ns,mV\n").replace("-", "\u2212").encode(),
    ],
    ids=["plain", "gzip", "european", "titled", "typeset"],
)
def test_text_is_replayed_in_a_loop_however_it_was_saved(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    assert_replays(tmp_path, replaying(tmp_path, file="a.csv", channel="lead ii", rate_hz=100))


@pytest.mark.parametrize(("file", "name"), [("a", "ecg"), ("a.hea", "ppg"), ("a.dat", "Cz")])
def test_wfdb_is_replayed_into_any_channel(tmp_path, file, name):
    wfdb.wrsamp("a", 100, ["mV"], ["II"], WAVE[:, None], fmt=["16"], write_dir=str(tmp_path))
    assert_replays(tmp_path, replaying(tmp_path, name, file=file), name)


def test_the_end_of_a_recording_is_told_once(tmp_path):
    (tmp_path / "a.csv").write_text(TEXT, encoding="utf-8")
    rig = replaying(tmp_path, file="a.csv", channel=2, rate_hz=100, loop=False)
    bench = Bench(tmp_path, rig=rig)
    assert not [reading for reading in bench.wait(2) if isinstance(reading, Notice)]
    bench.wait(3)
    assert ["ecg has ended" in notice.text for notice in bench.of(Notice)] == [True]
    assert np.ptp(bench.signal("ecg")[1][-2000:]) == 0


def test_a_replayed_pupil_keeps_its_own_losses(tmp_path):
    (tmp_path / "a.csv").write_text(
        "pupil\n" + "4\n" * 90 + "n/a\n" * 10 + "4\n" * 200, encoding="utf-8"
    )
    bench = Bench(tmp_path, rig=replaying(tmp_path, "pupil", file="a.csv", rate_hz=100))
    bench.tell("puff", "us")
    bench.wait(2)
    times, pupil = bench.signal("pupil")
    assert times[np.isnan(pupil)][[0, -1]] == pytest.approx([0.89, 1.0], abs=0.003)
    assert np.nanmin(pupil) == 4


@pytest.mark.parametrize(
    ("replay", "content", "words"),
    [
        ({"file": "b.csv"}, b"", "b.csv is not a file"),
        ({"file": "a.csv"}, TEXT.encode(), "Add `rate_hz`"),
        ({"file": "a.csv", "rate_hz": 9, "channel": "Lead I"}, TEXT.encode(), "mean 'Lead II'"),
        ({"file": "a.csv", "rate_hz": 9}, gzip.compress(TEXT.encode())[:99], "cannot be read"),
        ({"file": "a.csv", "rate_hz": 9}, b"", "cannot be read"),
        ({"file": "a.csv", "rate_hz": 9}, b"ecg\nhigh\nlow\n", "no numbers"),
        ({"file": "a.csv", "rate_hz": 9}, b"ecg\n1\n(2)\n3\n", "sample 2 is '(2)'"),
        ({"file": "a.hea"}, b"a 1 100 200\na.dat 16\n", "not a whole WFDB record"),
    ],
    ids=range(8),
)
def test_a_bad_recording_is_named_before_the_session(tmp_path, replay, content, words):
    for name in ("a.csv", "a.hea"):
        (tmp_path / name).write_bytes(content)
    (mistake,) = check_simulation(replaying(tmp_path, **replay))
    assert mistake.startswith("simulation.replay.ecg: ")
    assert words in mistake


def test_all_mistakes_are_listed_with_suggestions(tmp_path):
    table = {"efect_scale": 0, "miss_rate": 2, "replay": {"ecg": {"flie": "a.csv"}}}
    text = "\n".join(check_simulation(make_rig(table)))
    assert "simulation.efect_scale: unknown key. Did you mean 'effect_scale'?" in text
    assert "simulation.miss_rate: Input should be less than or equal to 1. It is 2." in text
    assert "simulation.replay.ecg.flie: unknown key. Did you mean 'file'?" in text
    assert "mean 'ecg'" in check_simulation(make_rig({"replay": {"ecg1": {"file": "a"}}}))[0]
    assert check_simulation(make_rig()) == []
    with pytest.raises(UserError, match="efect_scale"):
        Bench(tmp_path, rig=make_rig(table))


def test_the_manual_names_every_key():
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    keys = [*Parameters.model_fields, *Replay.model_fields]
    assert [key for key in keys if f"`{key}`" not in manual] == []
