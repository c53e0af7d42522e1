"""The IAPS selection, on made-up norms and blank pictures."""

from collections import Counter
from dataclasses import replace
from statistics import fmean

import pytest
from PIL import Image

from autonomic.apps.cli import main
from autonomic.conditions import Condition, Decibels, Picture, Seconds, Settings, make_plan
from autonomic.conditions.iaps import read_norms
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError

# Arousal rises with the number in each kind.
FIRST = {"negative": (1000, 2.5), "neutral": (2000, 5), "positive": (3000, 7.5)}


class Row(Condition):
    picture: Picture | None
    level_db: Decibels | None
    duration_s: Seconds


@pytest.fixture
def lab(tmp_path, monkeypatch):
    rows = [
        (kind, first + rank, valence, 2 + rank / 20)
        for kind, (first, valence) in FIRST.items()
        for rank in range(70)
    ]
    rows += [("EroticCouple", 4000, 7, 8.9), ("Snake", 1500.1, 3, 8.5)]
    lines = ["Made-up ratings", "", "desc\tIAPS\tvalmn\tvalsd\taromn\tarosd\tdom1mn\tset"]
    folder = tmp_path / "stimuli" / "iaps"
    folder.mkdir(parents=True)
    for description, number, valence, arousal in rows:
        lines.append(f"{description}\t{number}\t{valence}\t1\t{arousal}\t1\t.\t1")
        Image.new("L", (1, 1)).save(folder / f"{number}.JPG")
    (tmp_path / "norms.txt").write_text("\n".join(lines), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_iaps(*options):
    with pytest.raises(SystemExit) as stop:
        main(["iaps", "stimuli/iaps", "norms.txt", *options])
    return stop.value.code


def plan_trials(name):
    paradigm = replace(Study().paradigm(name), settings_file=None)  # those are the script's
    return make_plan(paradigm, Settings, Row, subject="01", seed=1).trials


def list_numbers(trials, kind):
    return sorted(t.cells["iaps"] for t in trials if t.condition.trial_type == kind)


def test_the_calmest_neutral_and_the_most_arousing_others_are_chosen(lab, capsys):
    assert run_iaps() == 0
    assert "Assumed" in capsys.readouterr().out
    trials = plan_trials("pictures_iaps")
    assert list_numbers(trials, "neutral") == [str(n) for n in range(2000, 2016)]
    assert list_numbers(trials, "negative") == [*map(str, range(1055, 1070)), "1500.1"]
    assert list_numbers(trials, "positive") == [str(n) for n in range(3054, 3070)]
    assert all(t.cells["picture"] == f"stimuli/iaps/{t.cells['iaps']}.JPG" for t in trials)


def test_blocks_get_distinct_and_equally_arousing_pictures_and_keep_their_sounds(lab):
    assert run_iaps("--paradigm", "sounds_and_pictures") == 0
    trials = plan_trials("sounds_and_pictures_iaps")
    assert list(Counter((t.block, t.condition.trial_type) for t in trials).values()) == [20] * 12
    assert len({t.condition.picture for t in trials if t.condition.picture}) == 120
    positive = [t for t in trials if t.condition.trial_type == "positive"]
    means = [fmean(float(t.cells["arousal"]) for t in positive if t.block == b) for b in (1, 2, 3)]
    assert max(means) - min(means) < 0.01


def test_excluded_and_absent_pictures_give_way_to_the_next(lab, capsys):
    (lab / "stimuli/iaps/1068.JPG").unlink()
    assert run_iaps("--exclude", "snake,1069") == 0
    assert "lacks the negative 1068" in capsys.readouterr().err
    chosen = list_numbers(plan_trials("pictures_iaps"), "negative")
    assert chosen == [str(n) for n in range(1052, 1068)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--exclude", "snaek"], "snaek matches no number or description"),
        (["--exclude", "neutral"], "16 neutral pictures are needed"),
        (["--paradigm", "white_noise"], "Use --paradigm pictures"),
    ],
)
def test_a_selection_that_cannot_be_made_is_explained_and_writes_nothing(lab, options, message):
    assert message in run_iaps(*options)
    assert not (lab / "conditions").exists()


def test_a_sheet_is_never_overwritten(lab):
    (lab / "mine.csv").write_bytes(b"mine")
    assert "exists already" in run_iaps("--out", "mine.csv")
    assert (lab / "mine.csv").read_bytes() == b"mine"


def test_norms_are_read_in_other_spellings_and_duplicates_are_averaged(tmp_path):
    path = tmp_path / "norms.csv"
    text = "Description;Slide No.;Valence Mean(SD);Arousal Mean(SD)\n"
    text += "Cup;2345,1;4,5(1,2);2(1)\nCup;2345,1;5,5(1,2);3(1)\nA footnote\n"
    path.write_text(text, encoding="utf-16")
    (cup,) = read_norms(path)
    assert (cup.number, cup.valence, cup.arousal) == ("2345.1", 5, 2.5)
    path.write_text(text.replace("5,5", "55"), encoding="utf-8")
    with pytest.raises(UserError, match=r"row 3.*from 1 to 9"):
        read_norms(path)
