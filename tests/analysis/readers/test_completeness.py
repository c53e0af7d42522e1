"""A half-copied run is never analysed as if it were whole."""

import shutil

import pytest

import autonomic_analysis as aa
from autonomic.core.errors import UserError
from autonomic.recording.bids import export_run
from autonomic_analysis.readers import read_eeg
from tests.support.chapters import use_only
from tests.support.raw_runs import add_stream, copy_run, cut


@pytest.fixture(params=["format 1", "today's format"])
def run(tmp_path, request, monkeypatch):
    use_only(monkeypatch, "signals")
    return copy_run(tmp_path / "data", exported_again=request.param != "format 1")


def read(run):
    (found,) = aa.find_runs(run.dataset)
    return aa.read_run(found)


@pytest.mark.parametrize(
    "pattern", ["*daq_physio.*", "*eye1_physioevents.tsv.gz", "*beh.tsv", "*events.tsv", "*.json"]
)
def test_a_missing_file_is_named(run, pattern):
    for path in list(run.bids("").parent.glob(pattern)):
        path.unlink()
    with pytest.raises(UserError, match=r"is missing.*half-copied"):
        read(run)


@pytest.mark.parametrize(
    ("ending", "share"), [("events.tsv", 0.6), ("beh.tsv", 0.9), ("recording-daq_physio.tsv.gz", 0)]
)
def test_a_file_that_was_cut_is_named(run, ending, share):
    cut(run.bids(ending), share)
    with pytest.raises(UserError, match=f"{ending} is .*half-copied"):
        read(run)


def test_a_table_that_lacks_whole_rows_is_flagged_in_the_report(run):
    path = run.bids("events.tsv")
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:3]))
    page = aa.analyze_dataset(run.dataset, jobs=1).read_text("utf-8")
    assert "Incomplete files" in page


def test_a_table_saved_again_by_an_editor_is_whole(run):
    path, events = run.bids("events.tsv"), read(run).events
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().strip().replace(b"\n", b"\r\n"))
    assert read(run).events.equals(events)
    assert read(run).info["Lacking"] == []


def test_a_tab_after_each_row_does_not_shift_the_columns(run):
    path = run.bids("events.tsv")
    header, _, rows = path.read_bytes().partition(b"\n")
    path.write_bytes(header + b"\n" + rows.replace(b"\n", b"\t\n"))
    assert list(read(run).events.query("event == 'noise'").onset) == [1, 5, 9]


def test_short_or_missing_eeg_is_named(run):
    add_stream(run, "cap", ["eeg"])
    export_run(run)
    cut(run.bids("eeg.eeg", "eeg"), 0.5)
    with pytest.raises(UserError, match=r"eeg\.eeg is cut short"):
        read_eeg(aa.find_runs(run.dataset)[0])
    run.bids("eeg.eeg", "eeg").unlink()
    assert read(run).info["Lacking"] == [f"{run.stem}_eeg.eeg is missing"]


def test_a_recording_under_two_names_counts_once_and_an_absent_one_is_named(run, capsys):
    shutil.copytree(run.dataset / "sub-01", run.dataset / "sub-07")
    with (run.dataset / "participants.tsv").open("a", encoding="utf-8") as file:
        file.write("sub-09\thuman\tn/a\n")
    page = aa.analyze_dataset(run.dataset, jobs=1).read_text("utf-8")
    assert page.count("the same recording as sub-01") >= 1
    assert "the same recording as sub-07" not in page
    assert "lists sub-09, with no run" in capsys.readouterr().err
