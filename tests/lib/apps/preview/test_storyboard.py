import base64
import io
import re

import pytest
from PIL import Image

from autonomic.apps.preview import write_storyboard
from autonomic.apps.preview.doses import compare_doses
from autonomic.apps.preview.sketch import sketch_session
from autonomic.conditions.study import Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare

SCRIPT = """\
from psychopy import visual
import autonomic as an

class Condition(an.Condition):
    level_db: an.Decibels = an.column("Level", default=60)

def run(session):
    square = visual.Rect(session.window, 5, 5, color="red")
    for block in session.blocks():
        session.window.color = (0, 0, 100 * block.label)
        for trial in block:
            {body}
"""


def prepare_task(folder, body, sheet="trial_type,block,iti_s\na,1,2\n", **options):
    for kind, name, text in (
        ("experiments", "mine.py", SCRIPT.format(body=body)),
        ("conditions", "mine.csv", sheet),
    ):
        (folder / kind).mkdir()
        (folder / kind / name).write_text(text, encoding="utf-8")
    return prepare(Study(folder).paradigm("mine"), load_rig("simulated"), **options)


def read_centre(picture):
    image = Image.open(io.BytesIO(base64.b64decode(picture.whole.partition(",")[2])))
    return image.getpixel((image.width // 2, image.height // 2))


def list_screens(example):
    screens = sorted(example.screens.items())
    return [(round(time - example.onset, 3), read_centre(picture)) for time, picture in screens]


def test_it_shows_a_completed_trial_of_each_type_and_each_blocks_look(tmp_path, display):
    body = "trial.show(square, 0.5, at=1); trial.number == 1 and trial.fail('slip')"
    sheet = "trial_type,block,iti_s\na,1,2\na,1,2\na,1,2\nb,1,2\nb,2,2\na,2,2\n"
    examples = sketch_session(prepare_task(tmp_path, body, sheet)).examples

    assert [example.number for example in examples] == [2, 4, 5]
    assert list_screens(examples[0]) == [(0, (0, 0, 100)), (1, (255, 0, 0)), (1.5, (0, 0, 100))]
    assert list_screens(examples[2])[0] == (0, (0, 0, 200))


@pytest.mark.parametrize(
    ("body", "times"),
    [
        ("square.draw(); session.window.flip(); trial.wait(2)", [0]),
        ("[square.draw() for _ in trial.frames(2)]", [0, 0.5, 1, 1.5]),
    ],
)
def test_it_shows_what_a_script_draws_by_itself(tmp_path, display, body, times):
    (example,) = sketch_session(prepare_task(tmp_path, body)).examples
    assert [time for time, colour in list_screens(example) if colour == (255, 0, 0)] == times


def test_the_page_stands_alone_keeps_text_as_text_and_shows_a_breach(tmp_path, display):
    body = "trial.play(an.noise(1, trial.condition.level_db), event='<burst>')"
    sheet = "trial_type,block,level_db,note,iti_s\n<b>é,1,60,<script>,2\nloud,1,110,,2\n"
    prepared = prepare_task(tmp_path, body, sheet, overrides=["instructions=fixation"])
    write_storyboard(prepared, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")

    assert not re.search("<script|<burst|<b>é", page)
    assert all(source.startswith("data:") for source in re.findall('src="([^"]*)"', page))
    code = prepared.assign_codes()["<b>é/<burst>"]
    assert re.search(rf'&lt;b&gt;é/&lt;burst&gt;.*\n.*class="code">{code}<', page)
    assert "<b>Instructions</b>" in page
    assert "A sound of 110 dB is outside the rig" in page
    assert "refused: noise, 110 dB, 1 s" in page


def test_doses_count_what_is_asked_for_against_the_limits():
    rig = load_rig("simulated")
    forecast = prepare(Study().paradigm("eyeblink_delay"), rig).forecast
    doses = {dose.name: dose for dose in compare_doses(forecast, rig)}
    assert (doses["Loudest sound"].asked, doses["Loudest sound"].limit) == ("80 dB", "105 dB")
    assert doses["Longest of 111 puffs"].share == 0.5


def test_the_command_never_writes_over_a_file_that_is_not_a_page(cli, tmp_path):
    (tmp_path / "sheet.csv").write_text("mine", encoding="utf-8")
    done = cli("preview", "oddball", "--out", "sheet.csv", check=False)
    assert "ends in .html" in done.stderr
    assert (tmp_path / "sheet.csv").read_text(encoding="utf-8") == "mine"
