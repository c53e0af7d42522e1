"""Codes that a user fixes, and codes that wait for a flip."""

import pytest

from autonomic.core.events import Event
from autonomic.hardware.outputs.markers import assign_codes, find_clashes, find_code
from autonomic.hardware.outputs.orders import MarkerOrder
from autonomic.hardware.rig import load_rig
from tests.lib.hardware.outputs.owners import Owned
from tests.support.studies import read_table, run_fast, write_task

BODY = """
for trial in session.trials():
    trial.mark("cs")
    trial.mark("us", at=0.5)
"""
SHEET = "trial_type,iti_s\ncs_minus,1\ncs_plus,1\n"


def test_fixed_codes_hold_whatever_else_there_is_and_no_other_event_gets_them():
    rig, fixed = load_rig("simulated"), {"plus/us": 1, "cs": 3, "sync": 200}
    for kinds in (["plus"], ["minus", "plus", "a"]):
        events = [Event(name, "mark", 0, trial_type=t) for t in kinds for name in ("cs", "us")]
        codes = assign_codes(events, rig, fixed)
        assert codes.items() >= fixed.items()
        assert len(set(codes.values())) == len(codes)
        assert {find_code(codes, event) for event in events if event.name == "cs"} == {3}


@pytest.mark.parametrize(
    ("fixed", "said"),
    [
        ({"a": 7, "b": 7}, "'a' and 'b' both have the code 7"),
        ({"a": 255}, "'sync' and 'a' both have the code 255"),
        ({"a": 256}, "from 1 to 255"),
        ({"a": 0}, "from 1 to 255"),
        ({"a": "7"}, "'a' is '7'"),
        ({"a": True}, "'a' is True"),
        ({7: "a"}, "name and then its code"),
    ],
)
def test_a_clash_is_named(fixed, said):
    (clash,) = find_clashes(fixed, load_rig("simulated"))
    assert said in clash


def test_a_reserved_code_can_be_had_by_moving_its_owner():
    assert find_clashes({"a": 255, "sync": 100}, load_rig("simulated")) == []


def test_a_held_marker_goes_out_only_at_its_flip_and_never_after_a_panic():
    owned = Owned()
    owned.order(*(MarkerOrder(Event("cue", "marker", 0, code=n), number=n) for n in (1, 2, 3)))
    owned.run(0.02)
    owned.shared.released_marker = 1
    owned.run(0.5)
    owned.shared.released_marker = 2
    owned.run(0.6)
    owned.shared.released_marker, owned.shared.panic = 3, True
    owned.run(0.7)
    assert [(e.code, round(e.onset, 2)) for e in owned.events("marker")] == [(1, 0.02), (2, 0.5)]


def test_a_session_sends_the_codes_that_its_settings_fix(tmp_path, display):
    write_task(tmp_path, BODY, SHEET, 'marker_codes = { "cs_plus/us" = 70, cs = 1 }')
    events = read_table(run_fast(tmp_path).run, "events.tsv").query("event_kind == 'mark'")
    assert list(events.value) == [1, 2, 1, 70]


def test_plan_prints_the_table_and_names_a_clash_and_a_misspelling(tmp_path, cli):
    write_task(tmp_path, BODY, SHEET, '[marker_codes]\ncs = 7\nus = 7\n"cs_plus/uss" = 9')
    done = cli("plan", "task", check=False)
    assert done.returncode == 1
    assert ["7", "cs", "fixed"] in [line.split() for line in done.stdout.splitlines()]
    assert "task.toml: 'cs' and 'us' both have the code 7" in done.stderr
    assert "Did you mean 'cs_plus/us'?" in done.stderr
