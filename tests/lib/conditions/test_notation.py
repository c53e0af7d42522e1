"""What a cell may say, and what is drawn from it."""

from collections import Counter

import pytest
from PIL import Image

from autonomic.conditions import PLACEHOLDER
from tests.lib.conditions.tasks import list_values, plan_task


def draw(folder, name, cell, count=1, **options):
    sheet = f"trial_type;count;iti_s;{name}\na;{count};1;{cell}\n"
    return list_values(plan_task(folder, sheet, **options), name)


def test_a_range_is_uniform_between_its_ends(tmp_path):
    quarters = Counter(level // 10 for level in draw(tmp_path, "level_db", "40 to 79,99", 2000))
    assert sorted(quarters) == [4, 5, 6, 7]
    assert all(430 < count < 570 for count in quarters.values())


def test_a_range_of_whole_numbers_includes_both_ends(tmp_path):
    assert set(draw(tmp_path, "grey", "3 to 5", 60)) == {3, 4, 5}


def test_a_choice_is_as_equal_as_can_be_in_each_type_and_overall(tmp_path):
    for seed in range(10):
        rows = "".join(f"{kind},29 or 34 or 39\n" for kind in "ab" * 10)
        plan = plan_task(tmp_path, f"trial_type,iti_s\n{rows}", seed=seed)
        itis = list_values(plan, "iti_s")
        assert sorted(Counter(itis).values()) == [6, 7, 7]
        assert sorted(Counter(itis[::2]).values()) == [3, 3, 4]
        assert itis[:6] != itis[6:12] or itis[:6] != itis[12:18]


@pytest.mark.parametrize(
    ("subject", "tone_hz"), [("01", 440), ("2", 460), ("P007", 440), ("study1p10", 460)]
)
def test_counterbalancing_follows_the_participant_s_number_not_the_seed(tmp_path, subject, tone_hz):
    for seed in (1, 2, 3):
        tones = draw(
            tmp_path, "tone_hz", "440 or 460 by participant", 3, subject=subject, seed=seed
        )
        assert tones == [tone_hz] * 3


def test_codes_without_a_number_fall_on_both_sides_and_stay_there(tmp_path):
    def assign(seed):
        cell = "left or right by participant"
        return [draw(tmp_path, "side", cell, subject=s, seed=seed)[0] for s in "abcdefgh"]

    assert assign(1) == assign(2)
    assert set(assign(1)) == {"left", "right"}


@pytest.mark.parametrize(
    "text", ["Press left or right", "1 to 2", "Rated by participant", "=1+1", "n/a"]
)
def test_free_text_is_kept_as_it_is(tmp_path, text, capsys):
    assert draw(tmp_path, "prompt", text) == [text]
    assert not capsys.readouterr().err


def test_text_is_a_choice_only_in_quotes_and_a_doubtful_case_is_told(tmp_path, capsys):
    assert set(draw(tmp_path, "prompt", '"""go on"" or ""stop"""', 2)) == {"go on", "stop"}
    assert draw(tmp_path, "prompt", "like or dislike") == ["like or dislike"]
    assert 'write "like" or "dislike"' in capsys.readouterr().err
    assert draw(tmp_path, "prompt", "a.wav or b.wav by participant") == ["a.wav"]
    draw(tmp_path, "prompt", "go on or stop by participant")
    assert 'write "go on" or "stop" by participant' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "cell", "values"),
    [
        ("side", "Left OR right", {"left", "right"}),
        ("side", "up or down", {"up or down"}),
        ("catch", "WAHR", {True}),
        ("catch", "FAUX", {False}),
        ("catch", "yes or no", {True, False}),
        ("level_db", "85 dB", {85}),
        ("level_db", "", {70}),
        ("tone_hz", "n/a", {None}),
        ("tone_hz", "440 or none", {440, None}),
        ("picture", "Placeholder", {PLACEHOLDER}),
    ],
)
def test_cells_are_read_by_their_column_s_type(tmp_path, name, cell, values):
    assert set(draw(tmp_path, name, cell, 2)) == values


def test_files_are_found_in_stimuli_and_recorded_as_written(tmp_path):
    path = tmp_path / "stimuli" / "my pictures" / "cat or dog.png"
    path.parent.mkdir(parents=True)
    Image.new("L", (2, 2)).save(path)
    trial = plan_task(tmp_path, "trial_type,iti_s,picture\na,1,my pictures\\cat or dog.png").trials[
        0
    ]
    assert trial.condition.picture.samefile(path)
    assert trial.cells["picture"] == "my pictures/cat or dog.png"
