"""The work-up, with an operator who types what a test gives."""

from unittest.mock import Mock

import pytest

import autonomic as an

FELT = an.Rating("That was", scale=(0, 10), points=11)


def work_up(typed, *, most=3, results=(), delivered=True):
    session = Mock(results=list(results))
    session.ask_operator.side_effect = typed
    session.pulse.return_value, session.rate.return_value = delivered, 5
    return session, an.work_up(session, FELT, most, "shock", 0.002, count=3, every_s=0.05)


def test_each_command_gives_one_train_and_an_earlier_current_can_be_kept():
    session, kept_ma = work_up(["1,5 mA", "give", "2", "GIVE", "keep 1.5"])
    assert (kept_ma, session.pulse.call_count) == (1.5, 2)
    session.pulse.assert_called_with("shock", 0.002, event="work_up", count=3, every_s=0.05)
    assert [call.kwargs["label"] for call in session.rate.call_args_list] == ["1.5 mA", "2 mA"]
    assert "1.5 mA was rated 5; 2 mA was rated 5" in session.ask_operator.call_args.args[0]
    session.note.assert_called_with("current_kept_ma", "1.5")
    assert "1.5 mA" in session.cue_operator.call_args.args[0]


@pytest.mark.parametrize(
    "slip",
    [[""], ["give"], ["0"], ["-1"], ["nan"], ["1e3"], ["1 2"], ["keep"], ["keep 4"], ["4", ""]],
)
def test_a_slip_gives_no_train_and_keeps_no_current(slip):
    session, kept_ma = work_up([*slip, "1", "give", *slip, "keep 1"])
    assert (kept_ma, session.pulse.call_count) == (1, 1)


def test_no_train_is_given_beyond_the_most():
    session, _ = work_up(["1", "give", "2", "give", "keep 1"], most=1)
    assert session.pulse.call_count == 1


def test_a_withheld_train_is_not_rated_and_cannot_be_kept():
    with pytest.raises(an.UserError, match="No train of the work-up was delivered"):
        work_up(["1", "give", "keep 1", "1", "give"], most=2, delivered=False)


def test_a_resumed_session_keeps_its_current_and_has_the_operator_check_it():
    session, kept_ma = work_up([], results=[{"current_ma": 2.5}, {}])
    assert (kept_ma, session.pulse.call_count) == (2.5, 0)
    assert "2.5 mA" in session.cue_operator.call_args.args[0]
