"""The care log as people keep it, and the days that it makes with the runs' journals."""

import json
from datetime import date, datetime, time, timedelta

import pytest

from autonomic.apps.cli import main
from autonomic.apps.cli.care import warn_of_shortfall
from autonomic.core import entries
from autonomic.core.care_days import gather_days
from autonomic.core.care_log import CareEntry, add_to_care_log, care_log_path, read_care_log
from autonomic.core.errors import UserError
from autonomic.core.events import Event
from autonomic.core.layout import RunFolder
from autonomic_analysis.pipeline.care import tabulate_care
from autonomic_analysis.report.care import draw_care
from autonomic_analysis.report.page import render_page

DAY = date(2024, 3, 14)


def write_log(dataset, text, encoding="utf-8"):
    path = care_log_path(dataset, "M1")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_run(dataset, day, session, *journal):
    source = RunFolder(dataset, "M1", session, "task", 1).source
    source.mkdir(parents=True)
    start = entries.Start(wall_time=datetime.combine(day, time(23, 0)).timestamp())
    lines = (json.dumps(entries.to_stored(entry)) + "\n" for entry in (start, *journal))
    (source / "journal-1.jsonl").write_text("".join(lines), "utf-8")


def reward(ml, at=1.0, **values):
    return entries.Logged(Event("reward", "reward", at, values={"ml": ml, **values}), time=at)


@pytest.fixture
def dataset(tmp_path):
    write_log(
        tmp_path,
        "date\tweight_kg\tsupplement_ml\tminimum_ml_per_kg\tminimum_weight_kg\n"
        "2024-03-14\t5\t60\t20\t4.5\n2024-03-17\t4.4\t88\t\t\n2024-03-14\t\t10\t\t\n",
    )
    cancelled = entries.Logged(Event("cancelled", "session", 2, values={"order": 7}))
    ends = [entries.TrialEnd(1, "completed"), entries.TrialEnd(2, "broken", "no_fixation")]
    write_run(tmp_path, DAY, 1, reward(20), reward(5, order=7), cancelled, *ends)
    write_run(tmp_path, DAY, 2, reward(10), reward(9, points=900), reward(3, at=4000))
    return tmp_path


def test_days_add_up_runs_and_supplements_and_warn_below_a_minimum(dataset):
    days = list(gather_days(dataset, "M1").values())
    assert [(x.earned_ml, x.total_ml, x.minimum_ml) for x in days] == [
        (30, 100, 100),
        (3, 3, 100),  # earned after midnight
        (0, 0, 100),
        (0, 88, 88),
    ]
    assert [x.warnings for x in days] == [
        [],
        ["fluid is 97 ml below the minimum of 100 ml"],
        ["fluid is 100 ml below the minimum of 100 ml"],
        ["weight is 4.4 kg, below the minimum of 4.5 kg"],
    ]
    assert list(gather_days(dataset, "M1", first=DAY + timedelta(1)).values()) == days[1:]


def test_the_report_shows_performance_and_flags_the_low_days(dataset):
    table = tabulate_care(dataset, [], [])
    assert (table.trials[0], table.completed_percent[0]) == (2, 50)
    page = render_page("Study", [draw_care(table)])
    assert "3 of 4" in page
    assert "could not be drawn" not in page


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Date;Weight kg;cage\r\n14.03.2024;5,25;B\r\n02.04.2024;5,5;B\r\n", "utf-8-sig"),
        ("date\tweight_kg\tcage\r\n3/14/2024\t5.25\tB\r\n4/2/2024\t5.5\tB\r\n", "utf-16"),
        ("M1's log\n\ndate,weight_kg,cage\n14/03/24 09:00,5.25,B\n02/04/24,5.5,B\n", "cp1252"),
    ],
)
def test_a_log_that_a_spreadsheet_saved_is_read_and_added_to_with_no_loss(tmp_path, text, encoding):
    path = write_log(tmp_path, text, encoding)
    old = [CareEntry(DAY, {"weight_kg": 5.25}), CareEntry(date(2024, 4, 2), {"weight_kg": 5.5})]
    add_to_care_log(path, new := CareEntry(DAY, {"supplement_ml": 40}, "=fruit"))
    assert read_care_log(path) == [*old, new]
    assert "2024-03-14\t5.25\tB" in path.read_text("utf-8")
    assert [copy.read_bytes() for copy in path.parent.glob("*.bak")] == [text.encode(encoding)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,weight_kg\n3/4/2024,5\n", "day or the month first"),
        ("date,weight_kg\n2024-03-14,5200\n", "row 2, weight_kg: '5200' is not a number above 0"),
        ("date,weight_kg\n2999-03-14,5\n", "row 2, date"),
        ("date,suplement_ml\n2024-03-14,5\n", "Did you mean 'supplement_ml'"),
    ],
)
def test_a_log_with_a_mistake_is_named_and_left_alone(tmp_path, text, message):
    path, failures = write_log(tmp_path, text), []
    with pytest.raises(UserError, match=message):
        add_to_care_log(path, CareEntry(DAY, {"weight_kg": 5}))
    assert path.read_text("utf-8") == text
    assert tabulate_care(tmp_path, [], failures).empty
    assert message in failures[0]


def test_the_command_and_a_sessions_end_say_what_today_still_lacks(tmp_path, capsys):
    write_run(tmp_path, date.today(), 1, reward(25))
    given = ["--weight-kg", "4,5", "--minimum-ml-per-kg", "20", "--supplement-ml", "50"]
    with pytest.raises(SystemExit, match="0"):
        main(["care", str(tmp_path), "--subject", "M1", *given])
    printed = capsys.readouterr()
    assert printed.out.split()[-7:] == ["4.5", "25", "50", "75", "90", "0", "LOW"]
    assert "15 ml below the minimum of 90 ml" in printed.err
    warn_of_shortfall(tmp_path, "M1")
    assert "15 ml below" in capsys.readouterr().err
