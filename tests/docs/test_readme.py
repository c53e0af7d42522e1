"""The README's script runs as it stands, in real time, and its data ends in a report."""

import json
import re
import subprocess
import sys

from autonomic_analysis import analyze_dataset
from tests.conftest import ROOT
from tests.support.stalls import lateness_bound, retry_if_late
from tests.support.studies import only_run, read_table
from tests.test_rehearsals import assert_valid_bids


@retry_if_late
def test_the_ten_line_example_gives_a_valid_dataset_and_a_report(tmp_path_factory, display):
    folder, readme = tmp_path_factory.mktemp("study"), (ROOT / "README.md").read_text("utf-8")
    (folder / "mine.py").write_text(re.search(r"(?s)```python\n(.*?)```", readme)[1], "utf-8")
    done = subprocess.run(
        [sys.executable, "mine.py"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
    )
    assert done.returncode == 0, done.stderr

    run = only_run(folder / "rehearsal")
    events = read_table(run, "events.tsv")
    cues, puffs = (events[events.event == name] for name in ("cue", "us"))
    assert list(cues.event_timing) == ["flip"] * 2
    with lateness_bound():
        assert len(puffs) == 2
        assert abs(puffs.onset.values - cues.onset.values - 0.45).max() < 0.02
    truth = "".join(path.read_text("utf-8") for path in run.source.rglob("truth*.jsonl"))
    reactions = [json.loads(line).get("kind") for line in truth.splitlines()]
    assert reactions.count("puff") == 2
    assert (run.source / "script" / "mine.py").is_file()
    assert analyze_dataset(run.dataset, jobs=1).is_file()
    assert_valid_bids(run.dataset)
