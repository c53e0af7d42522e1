import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.readers.spikes import read_spikes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2.5\n1.125\n", {"1": [1.125, 2.5]}),
        ("1.125 3\n2.5 4\n", {"3": [1.125], "4": [2.5]}),
        ("Unit;Time (s)\nb;1,125\na;2,5\n", {"b": [1.125], "a": [2.5]}),
        ("time_ms\n1125\n2500\n", {"1": [1.125, 2.5]}),
    ],
)
def test_spike_times_are_read_as_people_save_them(tmp_path, text, expected):
    (tmp_path / "spikes.csv").write_text(text, encoding="utf-16")
    found = read_spikes(tmp_path / "spikes.csv")
    assert {unit: times.tolist() for unit, times in found.items()} == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s\n1.5\nsoon\n", "line 3: 'soon'"),
        ("time_s\n1.5\n#REF!\n", "line 3: '#REF!'"),
        ("1,0.25\n1,0.5\n", "columns are unclear"),
        ("a,b\n1,2\n", "is the time"),
        ("", "no spike times"),
    ],
)
def test_unclear_files_are_refused(tmp_path, text, cause):
    (tmp_path / "spikes.csv").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=cause):
        read_spikes(tmp_path / "spikes.csv")
