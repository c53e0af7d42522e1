"""Following a study's schedule."""

from datetime import date, timedelta

from autonomic.conditions.protocol import Protocol, Visit
from autonomic.recording.progress import PastRun, follow_schedule, tabulate_progress
from tests.conftest import ROOT

SCHEDULE = [
    Visit(day=1, paradigms=("rest", "learn")),
    Visit(day=2, paradigms=("learn",)),
    Visit(day=9, paradigms=("tasks/recall.psyexp",)),
]


def follow(*runs):
    past = [PastRun(n, name, how, date.today() - timedelta(ago)) for n, name, how, ago in runs]
    return follow_schedule("07", past, SCHEDULE)


def test_a_stopped_run_is_still_to_do():
    progress = follow((1, "rest", "completed", 0), (1, "learn", "stopped", 0))
    assert progress.describe_next() == "Day 1, due today: learn"
    assert progress.describe_done() == "1: learn (stopped), rest"
    assert progress.list_departures(["learn"]) == []
    assert "day 1 next for participant 07: learn" in progress.list_departures(["rest"])[0]


def test_a_repeat_within_a_session_is_not_the_next_day():
    progress = follow((1, "rest", "completed", 0), *[(1, "learn", "completed", 0)] * 2)
    assert progress.coming.day == 2
    assert progress.list_departures(["learn"])[0].endswith("today is 1 day early.")


def test_a_late_day_moves_the_next_and_what_was_passed_over_is_missed():
    runs = [(1, "learn", "completed", 20), (2, "learn", "completed", 7)]
    assert follow(*runs).describe_next() == "Day 9, due today: tasks/recall.psyexp; missed rest"
    assert follow(*runs, (3, "recall", "completed", 0)).describe_next() == "Finished; missed rest"


def test_the_table_has_those_with_raw_data_alone():
    schedule = [{"day": 1, "paradigms": ["white_noise"]}]
    protocol = Protocol(schedule=schedule, counterbalancing={"cells": 2})
    header, *rows = tabulate_progress(ROOT / "tests/fixtures/format_1", protocol)
    assert header == ["Participant", "Cell", "Last seen", "Next", "Sessions"]
    assert [[row[0], row[1], row[4]] for row in rows] == [
        ["01", "1", "1: white_noise"],
        ["02", "2", "1: white_noise (interrupted)"],
    ]
