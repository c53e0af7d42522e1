"""A cell such as 1,2 is a number only in a file that was saved with decimal commas."""

import pytest

from autonomic.apps.cli.sheets import sheet
from autonomic_analysis.readers.events import read_events_file


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('onset,trial_type,keys\n1,a,"1,2"\n2,b,3\n', "1,2"),
        ("onset\ttrial_type\tkeys\n1.5\ta\t1,2\n2\tb\t3\n", "1,2"),
        ("onset;trial_type;keys\n1,5;a;1,2\n2;b;NA\n", 1.2),
    ],
)
def test_in_an_events_file_and_a_printed_sheet(tmp_path, capsys, text, expected):
    (path := tmp_path / "a.csv").write_text(text)
    assert read_events_file(path)["keys"][0] == expected
    path.write_text(text.replace("onset", "iti_s"))
    sheet(path)
    assert capsys.readouterr().out.splitlines()[1].strip('"').endswith(str(expected))
