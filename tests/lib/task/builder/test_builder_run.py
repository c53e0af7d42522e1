"""A Builder experiment in real time, with no network, from the command line to its tables."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.support.builder import loop, part, write_experiment
from tests.support.isolated import run_isolated

END = "continueRoutine = frameN < 1"
PRESS = "import subprocess\nif frameN == 3: subprocess.run(['xdotool', 'key', 'f'])"


def run_command(folder):
    command = [sys.executable, "-m", "autonomic", "run", "task.psyexp", "--subject", "P7"]
    command += ["--rig", "simulated", "--no-console"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
def test_trials_onsets_and_psychopys_files_are_whole_even_after_a_crash(tmp_path):
    (tmp_path / "blocks.csv").write_text("side\nleft\nright\n")
    (tmp_path / "trials.csv").write_text("paired,answer\n1,f\n0,j\n")
    (tmp_path / "task.toml").write_text('trial_type = "paired"\nmarker_codes = { word = 40 }')
    with (tmp_path / "task.toml").open("a") as settings:
        settings.write('\ntrial_loops = ["trials", "stairs"]')
    puff = "if paired and side == 'left': rig.puff(0.02, event='us')"
    trial = [
        part("Text", "word", stopVal=""),
        part("Keyboard", "resp", allowedKeys="'f','j'", storeCorrect=True, correctAns="$answer"),
        part("Code", "code", Begin_Routine=puff, Each_Frame=PRESS),
    ]
    rest = [part("Code", "rate", End_Routine="thisExp.addData('effort', len(side))")]
    one_frame = [part("Text", "dot", stopVal=""), part("Code", "end", Each_Frame=END)]
    once = {"nReps": 1, "loopType": "sequential"}
    trials = loop("trials", trial, conditionsFile="trials.csv", **once)
    crash = "stairs.addResponse(1)\n1 / (2 - stairs.thisTrialN)"
    step = [
        part("Text", "probe", stopVal=""),
        part("Code", "bug", Each_Frame=END, End_Routine=crash),
    ]
    write_experiment(
        tmp_path / "task.psyexp",
        loop("wait", one_frame, nReps=2, conditionsFile="blocks.csv"),
        loop("blocks", trials, rest, conditionsFile="blocks.csv", **once),
        loop("stairs", step, staircase=True, start_value=0.5),
        Save_excel_file=True,  # which PsychoPy itself fails at, in a loop that repeats
    )

    done = run_isolated(run_command, tmp_path, screen=True)

    assert done.returncode == 1, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    assert "component 'bug', End Routine, at `1 / (2 - stairs.thisTrialN)`" in done.stderr
    [table] = tmp_path.glob("rehearsal/sub-P7/*/beh/*_events.tsv")
    events = pd.read_csv(table, sep="\t")
    rows = pd.read_csv(str(table).replace("_events", "_beh"), sep="\t")
    assert list(rows.trial_type) == ["paired_1", "paired_0"] * 2 + ["stairs"] * 3
    assert list(rows.status) == ["completed"] * 6 + ["interrupted"]
    assert list(rows.block) == [1, 1, 2, 2, 3, 3, 3]
    assert (rows.level[4], rows.correct[4]) == (0.5, 1)
    first = rows[:4]
    assert list(first.side) == ["left", "left", "right", "right"]
    assert list(first.effort) == [4, 4, 5, 5]
    assert (list(first.response), list(first.correct)) == (["f"] * 4, [1, 0, 1, 0])
    assert list(events.trial[events.event == "us"]) == [1]

    [own_file] = tmp_path.glob("rehearsal/sourcedata/**/psychopy/P7_task_*.csv")
    own = pd.read_csv(own_file).dropna(subset="word.started")
    words, keys = (events[events.event == name] for name in ("word", "resp.keys"))
    zero = events.onset[events.event == "psychopy_zero"].item()
    assert list(words.onset - zero) == pytest.approx(list(own["word.started"]), abs=0.001)
    assert list(first.rt_s) == pytest.approx(list(own["resp.rt"]), abs=1e-5)
    assert (list(words.value), list(keys.trial)) == ([40] * 4, [1, 2, 3, 4])
    assert json.loads(table.with_suffix(".json").read_text())["Autonomic"]["Status"] == "failed"
    assert not (tmp_path / "data").exists()
