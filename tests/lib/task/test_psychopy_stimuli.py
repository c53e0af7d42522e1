"""PsychoPy's own controls, movies and apertures, given to `trial.show`."""

import time

import cv2
import numpy as np
import pytest

from tests.lib.task.test_real_time import on_desktop
from tests.support.studies import read_table, run_fast, write_task

CONTROLS = """
window = session.window
slider = visual.Slider(
    window, ticks=range(1, 6), granularity=1, units="pix", size=(400, 40), pos=(0, 250), name="fear"
)
box = visual.TextBox2(
    window, "", editable=True, units="pix", size=(300, 50), pos=(0, 170), letterHeight=20,
    borderColor="white",
)
button = visual.ButtonStim(
    window, "Done", units="pix", size=(120, 50), pos=(0, -250), letterHeight=20
)
items = [{"itemText": "Awake?", "type": "radio", "options": "no,yes", "layout": "horiz"}]
form = visual.Form(window, items=items, size=(1, 0.3), textHeight=0.03, name="state")
for trial in session.trials():
    trial.show([slider, box, button, form])
    while trial.number == 1 and not button.numClicks:
        trial.wait(0.05)
    trial.wait(0.2)
"""
TWO_TRIALS = "trial_type,count,iti_s\ngo,2,1.2\n"


def click(session, x, y):
    session.do("mousemove", str(x), str(y), "sleep", "0.2", "mousedown", "1", "sleep", "0.5")
    session.do("mouseup", "1", "sleep", "0.3")


def test_answers_by_mouse_and_keyboard_are_saved_and_do_not_reach_the_next_trial(tmp_path):
    write_task(tmp_path, CONTROLS, TWO_TRIALS)
    with on_desktop(tmp_path, "task") as session:
        session.await_entry(type="zero")
        session.press("x")  # before the box is shown
        shown = session.await_entry(name="visual")
        time.sleep(0.3)
        click(session, 500, 50)
        click(session, 400, 130)
        session.do("type", "calm")
        click(session, 612, 343)
        click(session, 400, 550)
        ended = session.await_entry(type="trial_end")
        first, second = read_table(session.finish(), "beh.tsv").to_dict("records")
    answers = ["fear_response", "text_response", "state_1_response", "button_response"]
    assert [first[name] for name in answers] == [4, "calm", "yes", 1]
    assert 0.5 < first["fear_rt_s"] < first["state_1_rt_s"] < first["button_rt_s"]
    assert first["state_1_rt_s"] < ended["time"] - shown["onset"]
    assert np.isnan([second[name] for name in answers[:3]]).all()
    assert second["button_response"] == 0


@pytest.mark.usefixtures("display")
def test_a_simulated_subject_answers_so_that_a_waiting_script_goes_on(tmp_path):
    write_task(tmp_path, CONTROLS, TWO_TRIALS)
    first = read_table(run_fast(tmp_path).run, "beh.tsv").iloc[0]
    assert first.fear_response in range(1, 6)
    assert first.state_1_response in ("no", "yes")
    assert (first.text_response, first.button_response) == ("simulated", 1)


@pytest.mark.usefixtures("display")
def test_an_aperture_masks_only_while_it_is_shown_and_a_movie_ends(tmp_path):
    path = tmp_path / "film.avi"
    video = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 25, (64, 48))
    for _ in range(50):
        video.write(np.full((48, 64, 3), 255, np.uint8))
    video.release()
    body = f"""
    white = visual.Rect(session.window, 200, 200, units="pix", color="white")
    hole = visual.Aperture(session.window, 100, shape="square", units="pix")
    movie = visual.MovieStim(session.window, {str(path)!r}, noAudio=True)
    for trial in session.trials():
        trial.show(white, 2)
        trial.show(hole, 0.5, at=1)
        trial.show(movie, at=3)
        trial.wait(3)
        while not movie.isFinished:
            trial.wait(0.25)
        trial.save(end_s=trial.time)
    """
    write_task(tmp_path, body, TWO_TRIALS)
    areas = []
    outcome = run_fast(tmp_path, watcher=lambda _, p: areas.append((p[..., 0] > 250).sum()))
    assert [area for area in areas if area > 5000][:3] == [40000, 10000, 40000]
    assert read_table(outcome.run, "beh.tsv").end_s.tolist() == pytest.approx([5, 5], abs=0.26)
