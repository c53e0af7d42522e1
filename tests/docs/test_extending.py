"""The code in docs/extending.md runs as it is printed."""

import re
from pathlib import Path

from autonomic.conditions.study import Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from tests.support.studies import write_task

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


def list_blocks(heading):
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"(?ms)^```\w+\n(.*?)^```", section)


def test_the_driver_loads_from_its_rig_file_and_conforms(tmp_path, monkeypatch):
    driver, rig, check = list_blocks("A driver")
    (tmp_path / "file_daq.py").write_text(driver, encoding="utf-8")
    (tmp_path / "rig.toml").write_text(rig, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(check, {})
    assert "port0/line2 0" in (tmp_path / "lines.txt").read_text(encoding="utf-8")


def test_the_measure_is_the_one_that_the_example_study_runs():
    example = Path(__file__).parents[1] / "example_study" / "measures" / "breathing.py"
    assert list_blocks("A measure") == [example.read_text(encoding="utf-8")]


def test_the_output_gives_its_pulses_within_its_own_dose(tmp_path):
    output, rig, call = list_blocks("An output")
    (tmp_path / "odours.py").write_text(output, encoding="utf-8")
    (tmp_path / "rig.toml").write_text(rig, encoding="utf-8")
    sheet = "trial_type,count,iti_s\nlemon,3,5\n"
    write_task(tmp_path, f"for trial in session.trials():\n    {call}", sheet)
    forecast = prepare(Study(tmp_path).paradigm("task"), load_rig(tmp_path / "rig.toml")).forecast
    assert forecast.problems == []
    assert forecast.doses == {"outputs.smell.session_max": 3, "outputs.smell.session_max_ml": 45}


def test_the_response_is_the_example_studys_and_its_script_gets_answers(tmp_path):
    response, body = list_blocks("A response")
    assert response == (PAGE.parents[1] / "tests/example_study/rating.py").read_text("utf-8")
    write_task(tmp_path, body)
    (tmp_path / "experiments" / "rating.py").write_text(response, encoding="utf-8")
    forecast = prepare(Study(tmp_path).paradigm("task"), load_rig("simulated")).forecast
    assert [event.detail for event in forecast.events if event.name == "rating"] == ["5"] * 3
