from pathlib import Path

import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.pipeline.importing.patterns import NamePattern


@pytest.mark.parametrize(
    ("pattern", "name", "fields"),
    [
        ("{subject}_{session}.edf", "raw/07_pre.EDF", {"subject": "07", "session": "pre"}),
        ("P916{subject}{session}.edf", "P91607B.edf", {"subject": "07", "session": "B"}),
        ("{subject:3}{run}.acq", "10412.acq", {"subject": "104", "run": "12"}),
        ("{subject}/{session}/EDA.csv", "a/m1/2/EDA.csv", {"subject": "m1", "session": "2"}),
        ("{subject}\\{subject}.txt", "m1/m1.txt", {"subject": "m1"}),
        ("{subject}_*.csv", "p1_fear_2024-01-01.csv", {"subject": "p1"}),
        ("*_{participant}.csv", "fear_task_p1.csv", {"subject": "p1"}),
        ("{subject}.txt.gz", "s_14_part2.txt.gz", {"subject": "s_14_part2"}),
        ("[a] ({subject}).csv", "[a] (4).csv", {"subject": "4"}),
        ("{subject}/{subject}.txt", "m1/m2.txt", None),
        ("{subject}.edf", "07.edf.bak", None),
    ],
)
def test_fields_are_read_from_the_end_of_a_path(pattern, name, fields):
    assert NamePattern(pattern).read(Path(name)) == fields


@pytest.mark.parametrize(
    ("pattern", "name"),
    [("{subject}{session}.edf", "1012.edf"), ("{subject}_{session}.txt", "s_14_part2.txt")],
)
def test_a_name_that_fits_in_two_ways_is_not_guessed(pattern, name):
    with pytest.raises(UserError, match="several ways"):
        NamePattern(pattern).read(Path(name))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("*.edf", "no {subject}"), ("{subjet}.edf", "Did you mean"), ("{subject.edf", "not a field")],
)
def test_a_mistaken_pattern_is_explained(pattern, cause):
    with pytest.raises(UserError, match=cause):
        NamePattern(pattern)
