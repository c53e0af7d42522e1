"""What keys, buttons, the mouse and typing make of a rating or a typed answer."""

from collections import deque
from types import SimpleNamespace

import pytest

import autonomic as an
from autonomic.hardware.rig.schema import Controls
from autonomic.task.responses.rating import RatingResponse
from autonomic.task.responses.typed import TypedResponse

SLIDER, ROW = an.Rating("How much?"), an.Rating("How much?", ("No", "Yes"), (-3, 3), 7)
NINE, HEBREW = an.Rating("How much?", points=9), an.Rating("כמה?", points=4)
PANEL = SimpleNamespace(mark=lambda place: None, find_place=lambda x: x, write=lambda text: None)


def answer(rating, *actions, controls=None, time_s=1.0):
    """An action is a key, a place that the mouse moves to, or one in a list that it clicks."""
    response = RatingResponse(rating, PANEL, controls or Controls())
    mouse = SimpleNamespace(events=deque([(0.9, False), (0.9, True)]))  # from before the question
    given = response.poll(an.Inputs(0.3, 5, device=mouse))
    for action in actions:
        key = action if isinstance(action, str) else None
        assert given is None
        assert key is None or key in response.keys
        if not key:
            mouse.events.append((action[0], True) if isinstance(action, list) else (action, False))
        given = response.poll(an.Inputs(time_s, 5, key, device=mouse))
    return given and given.value


@pytest.mark.parametrize(
    ("rating", "actions", "value"),
    [
        (SLIDER, [0.1, [0.257]], 25.7),
        (SLIDER, ["right", "right", "right", "return"], 60),
        (SLIDER, [1.0, "right", "space"], 100),
        (SLIDER, ["return", [0.3]], None),
        (ROW, [0.3, [0.3]], -1),
        (ROW, ["2"], 2),
        (NINE, ["num_7"], 7),
        (HEBREW, [0.0, [0.0]], 4),
        (HEBREW, ["right", "return"], 2),
        (HEBREW, ["1"], 1),
        (an.Rating("?", keys=("f", "j", "b")), ["f", "f", "b"], 45),
    ],
)
def test_the_marker_is_placed_and_then_confirmed(rating, actions, value):
    assert answer(rating, *actions) == value


def test_buttons_move_and_confirm():
    lines = {"left": "port0/line0", "right": "port0/line1", "ok": "port0/line2"}
    assert answer(NINE, "left", "left", "ok", controls=Controls(buttons=lines)) == 4


@pytest.mark.parametrize("time_s", [0.1, 5.01])
def test_a_click_that_is_too_soon_or_too_late_is_no_answer(time_s):
    assert answer(SLIDER, 0.2, [0.2], time_s=time_s) is None


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"points": 1}, "Give 2 to 21"),
        ({"scale": (9, 1)}, "lowest value and its highest"),
        ({"labels": "low, high"}, "give a list"),
        ({"labels": ("a", "b", "c"), "points": 4}, "spread evenly"),
        ({"keys": ("f", "j")}, "three different keys"),
        ({"name": "my rating"}, "cannot name a column"),
    ],
)
def test_a_rating_that_cannot_be_shown_is_refused(fields, words):
    with pytest.raises(an.UserError, match=words):
        an.Rating("How much?", **fields)


@pytest.mark.parametrize(("letters", "time_s"), [("שלוx\bם \r", 2), ("שלום", 5)])
def test_typing_ends_with_enter_or_at_the_deadline(letters, time_s):
    response, keyboard = TypedResponse("text", "?", PANEL), SimpleNamespace(letters=deque("old\r"))
    assert response.poll(an.Inputs(0, 5, device=keyboard)) is None
    keyboard.letters.extend(letters)
    assert response.poll(an.Inputs(time_s, 5, device=keyboard)) == an.Answer("שלום", time_s)
