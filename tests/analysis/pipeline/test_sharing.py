"""A shared copy holds nothing that was planted in its dataset, and gives the same answers."""

import gzip
import json
import platform
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

from autonomic.apps.cli import main
from autonomic.core.errors import UserError
from autonomic.core.layout import list_run_folders
from autonomic.recording.exporting import export_stale_runs
from autonomic_analysis import find_runs, measure_study, read_run
from autonomic_analysis.measures.heart.edits import Edits, save_edits
from autonomic_analysis.pipeline.attach.attach import attach_recording
from autonomic_analysis.pipeline.importing import import_recordings
from autonomic_analysis.pipeline.questions import list_defaults
from autonomic_analysis.pipeline.sharing import share_dataset
from autonomic_analysis.pipeline.sharing.screening import Screen
from autonomic_analysis.readers.dataset import read_eeg
from tests.conftest import ROOT
from tests.support.raw_runs import add_stream
from tests.support.validator import assert_valid_bids

COMPUTER, DAY = "booth-pc7", "2031-05-17"
SECRET = f"Marta Quill took sertraline on {DAY} at {COMPUTER}, see /home/mquill/consent.pdf"
PLANTED = ("marta", "quill", "sertraline", DAY, "20310517", COMPUTER, "/home", "c:\\")


def edit_json(path, change):
    content = json.loads(path.read_text(encoding="utf-8"))
    change(content)
    path.write_text(json.dumps(content), encoding="utf-8")


def add_columns(path, **columns):
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False).assign(**columns)
    table.to_csv(path, sep="\t", index=False)


def plant_in_run(run):
    path = run.path("events.tsv")
    events = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    for name, kind in (("note", "session"), ("warning", "session"), ("key", "key")):
        row = {"onset": events.onset.iloc[-1], "duration": "0", "event": name, "event_kind": kind}
        events.loc[len(events)] = row | {"event_detail": SECRET}
    events.fillna("n/a").to_csv(path, sep="\t", index=False)
    picture = "C:\\Users\\Marta Quill\\face.png"
    add_columns(run.path("beh.tsv"), guess=SECRET, Experimenter="Marta", picture=picture)
    add_columns(run.path("beh.tsv"), saved=f"{DAY}T10:00 {COMPUTER.upper()}")
    add_columns(path, stamp="1936778400.5")
    add_columns(run.path("beh.tsv"), **{"box.text": "Marta", "source": f"as in {run.stem}"})
    edit_json(run.path("beh.json"), lambda x: x.update(guess={"Typed": True}, Remark=SECRET))
    facts = {"Checklist": {SECRET: "yes"}, "Reason": SECRET, "Rig": COMPUTER, "Future": SECRET}
    edit_json(run.path("events.json"), lambda x: x["Autonomic"].update(facts))
    edit_json(run.path("events.json"), lambda x: x["Autonomic"]["Settings"].update(who=SECRET))
    for signal in run.folder.glob("beh/*.gz"):
        samples = gzip.decompress(signal.read_bytes())
        with signal.open("wb") as raw, gzip.GzipFile("marta", "wb", 1, raw, 1936778400) as file:
            file.write(samples)
    for name in (run.source / "Marta.mp4", run.path("notes.txt"), run.dataset / "stimuli/1050.jpg"):
        name.parent.mkdir(exist_ok=True)
        name.write_text(SECRET)


def write_asc(path):
    lines = [f"** DATE: Sat May 17 10:00:00 2031\n** RECORDED BY {SECRET}", f"MSG\t900 {SECRET}"]
    lines += ["START\t1000 \tLEFT\tSAMPLES\tEVENTS", "PUPIL\tAREA"]
    lines += ["SAMPLES\tGAZE\tLEFT\tRATE\t 250.00\tTRACKING\tCR\tFILTER\t2"]
    for time in range(1000, 33_000, 4):
        if time % 8000 == 2000:
            said = [f"start_trial {time // 8000}", "cue", "var who Marta Quill", f"var at {DAY}"]
            said += ["var lab north", f"var side {'ab'[time // 8000 % 2]}", "stop_trial"]
            lines += [f"MSG\t{time} {text}" for text in said]
        lines.append(f"{time}\t500.0\t400.0\t{1000 + 50 * np.sin(time / 1700):.1f}\t...")
    path.write_text("\n".join([*lines, "END\t33000 \tSAMPLES\tEVENTS\n"]))


@pytest.fixture(scope="module", autouse=True)
def computer():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(platform, "node", lambda: COMPUTER)
        yield


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run of format 1, and a crashed one with EEG, which is exported in today's format."""
    folder = tmp_path_factory.mktemp("mquill")
    data = shutil.copytree(ROOT / "tests/fixtures/format_1", folder / "Marta")
    add_stream(list_run_folders(data)[1], "cap", ["eeg"])
    export_stale_runs(data)
    first, second = find_runs(data)
    (folder / "Marta.csv").write_text("eda\n" + "".join(f"{5 + n / 999}\n" for n in range(999)))
    attach_recording(first, folder / "Marta.csv", rate_hz=50, kinds={"eda": "eda"}, start="0")
    save_edits(Edits(recording=first.path("events.tsv").name, excluded_s=[(1, 3)]), first._edits)
    (first.source / "spikes.csv").write_text(f"# {SECRET}\ntime_s,unit\n1.25,a\n2.5,a\n")
    for run in (first, second):
        plant_in_run(run)
    for header in second.folder.glob("eeg/*.v*"):
        header.write_bytes(
            header.read_bytes() + f"Mk1=New Segment,,1,1,0,20310517\n;{SECRET}".encode()
        )
    people = {"group": ["a", "b"], "age": "30", "name": "Marta", "drug": "sertraline", "score": "4"}
    add_columns(data / "participants.tsv", **people)
    add_columns(data / "sub-02/sub-02_sessions.tsv", exclude=SECRET, phase="after")
    (data / "phenotype").mkdir()
    (data / "phenotype/mood.tsv").write_text(
        f"participant_id\tsession_id\ttotal\tzip\twhy\nsub-01\tses-01\t7\t90210\t{SECRET}\n"
    )
    (data / "phenotype/mood.json").write_text('{"zip": {"Typed": true}}')
    (data / "README").write_text(SECRET)
    (data / "analysis.toml").write_text(
        f"# {SECRET}\nkeep = {{ subject = [1, 2] }}\n"
        "questions = [{ name = 'x', measure = 'pupil', covariates = ['score'] }]"
    )
    return data


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mquill")
    write_asc(path := folder / "Marta_20310517.asc")
    import_recordings([path], folder / "data", names=["{subject}_{session}.asc"], jobs=1)
    (folder / "data/analysis.toml").write_text("event_messages = ['cue']\ntrial_variable = 'side'")
    return folder / "data"


@pytest.fixture(scope="module", params=["recorded", "imported"])
def pair(request, tmp_path_factory):
    data, copy = request.getfixturevalue(request.param), tmp_path_factory.mktemp("shared")
    share_dataset(data, copy, new_codes=True)
    return data, copy


def read_every_byte(folder):
    found = {}
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        held = path.relative_to(folder).as_posix().encode() + path.read_bytes()
        if path.suffix == ".gz":
            held += gzip.decompress(path.read_bytes())
        found[path] = held.replace(b"\0", b"").lower()  # NumPy's text has four bytes to a letter
    return found


def test_nothing_that_was_planted_is_in_any_byte(pair):
    data, copy = pair
    words = [*PLANTED, str(data.parent).lower(), "sub-01", "sub-02", "1936778400", "\t90210"]
    words += [
        x[:10] for run in find_runs(data) if (x := read_run(run).info["Autonomic"].get("StartedAt"))
    ]
    assert all(word.encode() in b"".join(read_every_byte(data).values()) for word in PLANTED[:4])
    for path, held in read_every_byte(copy).items():
        assert [word for word in words if word.encode() in held] == [], path
    for path in copy.rglob("*.gz"):
        assert path.read_bytes()[3:8] == bytes(5)  # no name, comment or time
    for path in copy.rglob("*.npz"):
        with zipfile.ZipFile(path) as file:
            assert {entry.date_time[0] for entry in file.infolist()} == {1980}


def test_the_copy_is_valid_bids(pair):
    assert_valid_bids(pair[1])


def test_the_copy_gives_the_same_numbers(pair):
    data = pair[0]
    key = pd.read_csv(data / "sourcedata/shared_codes.tsv", sep="\t").map(lambda x: x[4:])
    was, now = (measure_study(folder, jobs=1) for folder in pair)
    assert (was.failures, now.failures) == ([], [])
    for results in (was, now):
        results.tables.pop("white_noise_settings", None)  # it lists those of text too
    assert was.tables.keys() == now.tables.keys()
    codes = dict(zip(key.shared_id, key.participant_id, strict=True))
    for name, table in was.tables.items():
        other = now.tables[name].map(lambda cell: codes.get(cell, cell))
        if "measure" in table:  # the original also sums up what was withheld
            table = table[~table.measure.astype(str).str.contains("(?i)guess|experimenter|box")]
        if "subject" in table:
            table, other = (x.sort_values("subject", kind="stable") for x in (table, other))
        numbers = table.select_dtypes("number").columns.drop("stamp", errors="ignore")
        assert np.array_equal(table[numbers], other[numbers], equal_nan=True), name
    assert len(was.tables) > 3


def test_the_command_keeps_what_the_analysis_needs_and_lists_the_rest(recorded, tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["share", str(recorded), "--out", str(tmp_path), "--keep", "drug"])
    listed = capsys.readouterr().out
    assert "typed answers: box.text, guess, zip" in listed
    assert "drug: 'sertraline'" in listed.partition("Check before")[2]
    first, second = find_runs(tmp_path)
    assert read_run(first).trials.picture[0] == "face.png"
    assert np.array_equal(
        *(read_run(x).first("eda").values for x in (first, find_runs(recorded)[0]))
    )
    assert json.loads(first._edits.read_text())["excluded_s"] == [[1, 3]]
    assert len(read_eeg(second).signals[0].values) == 1000
    assert (tmp_path / "participants.tsv").read_text().splitlines()[::2] == [
        "participant_id\tspecies\tage\tdrug\tscore\tgroup\texclude",
        "sub-02\thuman\t30\tsertraline\t4\tb\tyes",
    ]


def test_a_run_of_format_1_keeps_its_paradigms_questions(recorded, tmp_path):
    share_dataset(recorded, tmp_path)
    was, now = (read_run(find_runs(x)[0]).info["Autonomic"] for x in (recorded, tmp_path))
    assert "questions" not in was["Settings"]
    assert list_defaults(now) == list_defaults(was) != []


def test_a_later_copy_has_the_same_new_codes(imported, tmp_path):
    for name in "ab":
        share_dataset(imported, tmp_path / name, new_codes=True)
    assert find_runs(tmp_path / "a")[0].stem == find_runs(tmp_path / "b")[0].stem


def test_a_refusal_leaves_nothing(recorded, tmp_path):
    for out, keep, cause in (
        (recorded / "copy", [], "inside the dataset"),
        (recorded.parent, [], "not empty"),
        (tmp_path / "copy", ["drgu"], "Did you mean 'drug'"),
    ):
        with pytest.raises(UserError, match=cause):
            share_dataset(recorded, out, keep=keep)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "17.05.2031",
        "5/17/31",
        "17 May 2031",
        "2031_May_17_1015",
        "Sat May 17 10:00:00 2031",
        "2031-05-17_10h15.30",
    ],
)
def test_a_date_is_found_however_it_is_written(text):
    assert "31" not in Screen().clean(f"at {text}")


def test_conditions_are_left_alone_and_stay_apart():
    screen = Screen()
    same = ["cs_plus/us", "iaps/1050.jpg", "µV/cm", "n/a", "2026.1.3", "https://bids.example/a/b"]
    assert list(map(screen.clean, same)) == same
    paths = ["/a/happy/1.jpg", "/a/sad/1.jpg", r"\\nas\marta", "~/marta/x.csv"]
    assert list(map(screen.clean, paths)) == ["1.jpg", "[1.jpg 2]", "[path 3]", "[path 4]"]
