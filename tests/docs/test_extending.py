"""The code in docs/extending.md runs as it is printed."""

import re
from pathlib import Path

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
